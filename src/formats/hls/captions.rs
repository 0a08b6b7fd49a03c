//! The channels of CEA-608 captions that a title's pictures have, as SCTE 214 states them.

use std::collections::BTreeMap;

use crate::formats::tracks::CEA_608;
use crate::model::{Presentation, known_tag, language_name, language_tag};

#[derive(Debug, PartialEq, Eq)]
pub struct CaptionChannel {
    /// From 1 to 4.
    number: u8,
    pub language: Option<String>,
}

impl CaptionChannel {
    pub fn all(presentation: &Presentation) -> Vec<Self> {
        let descriptors = presentation
            .representations()
            .flat_map(|each| &each.components)
            .flat_map(|each| &each.accessibility);
        let mut found = BTreeMap::new();

        for descriptor in descriptors.filter(|each| each.has_scheme(CEA_608)) {
            for channel in Self::read(descriptor.value.as_deref().unwrap_or("")) {
                found.entry(channel.number).or_insert(channel);
            }
        }
        found.into_values().collect()
    }

    /// Reads `CC1=eng;CC3=spa`, or languages alone, which are those of the two fields.
    fn read(value: &str) -> Vec<Self> {
        let channel = |(item, unstated): (&str, u8)| {
            let (number, language) = match item.trim().strip_prefix("CC") {
                Some(rest) => (rest.get(..1)?.parse().ok()?, rest.get(2..).unwrap_or("")),
                None => (unstated, item),
            };

            let language = language_tag(language).and_then(|tag| known_tag(&tag));
            (1..=4)
                .contains(&number)
                .then_some(Self { number, language })
        };
        value
            .split(';')
            .zip([1, 3, 2, 4])
            .filter_map(channel)
            .collect()
    }

    pub fn id(&self) -> String {
        format!("CC{}", self.number)
    }

    pub fn name(&self) -> String {
        let language = self.language.as_deref().map_or("Captions", language_name);
        format!("{language} ({})", self.id())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn channels_are_named_or_counted() {
        let names = |value: &str| {
            CaptionChannel::read(value)
                .iter()
                .map(CaptionChannel::name)
                .collect::<Vec<_>>()
        };

        assert_eq!(
            names("CC1=eng;CC4=swe;CC9=fra"),
            ["English (CC1)", "Swedish (CC4)"]
        );
        assert_eq!(names("eng;spa"), ["English (CC1)", "Spanish (CC3)"]);
        assert_eq!(names(""), ["Captions (CC1)"]);
    }
}
