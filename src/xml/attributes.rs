//! Attributes as typed values: taking them out of an element, and setting them on one.
//!
//! An attribute that has been read is removed, so what is left of an element is exactly what the
//! reader did not understand.

use super::value::XmlValue;
use crate::limits::VALUE_BYTES;
use crate::model::markup::{Attribute, Element};
use crate::model::{Code, Error, Findings, FrameRate, Picture, Result, quoted};

impl Element<'_> {
    /// Removes an attribute and reads it. An empty one counts as absent.
    pub fn take<T: XmlValue>(&mut self, name: &str) -> Result<Option<T>> {
        let Some(index) = self
            .attributes
            .iter()
            .position(|attribute| attribute.name.is(name))
        else {
            return Ok(None);
        };

        let text = self.attributes.remove(index).value;
        if text.len() > VALUE_BYTES {
            return Err(Error::at(
                self.place_of(name),
                format_args!("longer than the limit of {VALUE_BYTES} bytes"),
            ));
        }

        match T::parse(&text) {
            _ if text.is_empty() => Ok(None),
            None => Err(Error::at(
                self.place_of(name),
                format_args!("expected {}, found {}", T::EXPECTED, quoted(&text)),
            )),
            value => Ok(value),
        }
    }

    /// [`Self::take`] for an attribute that goes by several names.
    pub fn take_any<T: XmlValue>(&mut self, names: &[&str]) -> Result<Option<T>> {
        names
            .iter()
            .try_fold(None, |found, name| Ok(found.or(self.take(name)?)))
    }

    /// [`Self::take`] for an attribute that a title can play without: a bad value is a finding.
    pub fn take_hint<T: XmlValue>(&mut self, name: &str, findings: &mut Findings) -> Option<T> {
        let text: String = self.take(name).ok()??;
        let value = T::parse(&text);
        if value.is_none() {
            let message = format_args!("expected {}, found {}", T::EXPECTED, quoted(&text));
            findings.add(Code::BadValue, self.place_of(name), message);
        }

        value
    }

    pub fn require<T: XmlValue>(&mut self, name: &str) -> Result<T> {
        self.take(name)?.ok_or_else(|| {
            Error::at(
                self.place_of(name),
                format_args!("expected {}, found nothing", T::EXPECTED),
            )
        })
    }

    /// Names what is left of an element that the model has no place to keep.
    pub fn note_unread(&self, findings: &mut Findings) {
        let attributes = self.attributes.iter().map(|each| format!("@{}", each.name));
        let children = self.elements().map(|child| child.name.to_string());
        for name in attributes.chain(children) {
            let message = format_args!("{name} on {} is not kept", self.name);
            findings.add(Code::Dropped, self.place(), message);
        }
    }

    /// Takes the attributes that describe a picture, which both dialects spell alike.
    pub fn take_picture(&mut self, findings: &mut Findings) -> Picture {
        let is_ratio = |text: &String| {
            text.split_once(':')
                .is_some_and(|(x, y)| x.parse::<u32>().and(y.parse::<u32>()).is_ok())
        };

        let frame_rate = self.take_hint::<FrameRate>("frameRate", findings);
        Picture {
            width: self.take_hint("width", findings).filter(|width| *width > 0),
            height: self
                .take_hint("height", findings)
                .filter(|height| *height > 0),
            frame_rate,
            sar: self.take_hint("sar", findings).filter(is_ratio),
            interlaced: self
                .take_hint::<String>("scanType", findings)
                .is_some_and(|scan| scan == "interlaced"),
            hdr: None,
        }
    }
}

impl Element<'static> {
    pub fn set(mut self, name: &'static str, value: impl XmlValue) -> Self {
        self.attributes.reserve_exact(1);
        self.attributes.push(Attribute {
            name: name.into(),
            value: value.encode().into(),
        });

        self
    }

    pub fn set_some(self, name: &'static str, value: Option<impl XmlValue>) -> Self {
        match value {
            Some(value) => self.set(name, value),
            None => self,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Code, Element, Findings};

    #[test]
    fn an_attribute_that_has_been_read_is_gone() {
        let mut element = Element::new("Representation").set("bandwidth", "5000.0");

        assert_eq!(element.take("bandwidth"), Ok(Some(5000_u32)));
        assert!(element.attributes.is_empty());
    }

    #[test]
    fn a_bad_value_says_what_was_expected_and_found() {
        let error = Element::new("Representation")
            .set("bandwidth", "5 Mbps")
            .require::<u32>("bandwidth");

        assert_eq!(
            error.unwrap_err().to_string(),
            r#"line 0, Representation@bandwidth: expected a whole number, found "5 Mbps""#
        );
    }

    #[test]
    fn a_bad_hint_is_only_a_finding() {
        let mut findings = Findings::default();

        let picture = Element::new("Representation")
            .set("width", "wide")
            .set("height", "180")
            .take_picture(&mut findings);

        assert_eq!((picture.width, picture.height), (None, Some(180)));
        assert!(findings.has(Code::BadValue));
    }
}
