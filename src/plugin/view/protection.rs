//! A `ContentProtection` element as a script sees it.

use serde::{Deserialize, Serialize};

use crate::model::protection::ca_system;
use crate::model::{Descriptor, quoted};
use crate::xml::Element;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Protection {
    scheme: String,
    value: Option<String>,
    /// The DVB CA system id, whichever format the scheme is in. It is for reading only.
    system: Option<u16>,
    default_kid: Option<String>,
    license_url: Option<String>,
    pssh: Option<String>,
    marlin_content_ids: Vec<String>,
}

impl Protection {
    pub fn of(descriptor: &Descriptor) -> Self {
        let text = |name: &str| descriptor.extras.child(name).map(Element::text);
        let marlin = descriptor
            .extras
            .child("mas:MarlinContentIds")
            .into_iter()
            .flat_map(Element::elements);

        Self {
            scheme: descriptor.scheme.clone(),
            value: descriptor.value.clone(),
            system: ca_system(descriptor),
            default_kid: descriptor.extras.get("cenc:default_KID").map(str::to_owned),
            license_url: text("dashif:Laurl"),
            pssh: text("cenc:pssh"),
            marlin_content_ids: marlin.map(Element::text).collect(),
        }
    }

    /// The descriptor with the script's changes, and with whatever else its original held.
    pub fn edit(&self, originals: &[Descriptor]) -> Result<Descriptor, String> {
        if self.scheme.is_empty() {
            return Err("protection needs a scheme".into());
        }

        let is_original =
            |each: &&Descriptor| each.has_scheme(&self.scheme) && each.value == self.value;
        let is_same_system = |each: &&Descriptor| {
            each.has_scheme(&self.scheme) || self.system.is_some() && ca_system(each) == self.system
        };

        let mut edited = originals
            .iter()
            .find(is_original)
            .or(originals.iter().find(is_same_system))
            .cloned()
            .unwrap_or_default();

        let before = Self::of(&edited);
        edited.scheme = self.scheme.clone();
        edited.value = self.value.clone();
        let extras = &mut edited.extras;
        match &self.default_kid {
            Some(id) => extras.set("cenc:default_KID", id.clone()),
            None => drop(extras.take("cenc:default_KID")),
        }

        for (name, old, new) in [
            ("dashif:Laurl", before.license_url, &self.license_url),
            ("cenc:pssh", before.pssh, &self.pssh),
        ] {
            if old != *new {
                extras.remove_children(name);
                new.iter()
                    .for_each(|text| extras.push(Element::new(name).with_text(text)));
            }
        }

        if before.marlin_content_ids != self.marlin_content_ids {
            let ids: Vec<_> = self
                .marlin_content_ids
                .iter()
                .map(|id| marlin_id(id))
                .collect::<Result<_, _>>()?;

            extras.remove_children("mas:MarlinContentIds");
            if !ids.is_empty() {
                extras.push(Element::new("mas:MarlinContentIds").with(ids));
            }
        }

        Ok(edited)
    }
}

/// A key id, in any of its usual spellings, as Marlin's content id.
fn marlin_id(text: &str) -> Result<Element<'static>, String> {
    let digits = text
        .to_ascii_lowercase()
        .trim_start_matches("urn:marlin:kid:")
        .replace('-', "");

    if digits.len() != 32 || !digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return Err(format!(
            "expected 32 hexadecimal digits as a Marlin content id, found {}",
            quoted(text)
        ));
    }

    Ok(Element::new("mas:MarlinContentId").with_text(format!("urn:marlin:kid:{digits}")))
}

#[cfg(test)]
mod tests {
    use super::{Descriptor, Protection, marlin_id};

    #[test]
    fn an_edit_keeps_what_the_script_cannot_see() {
        let mut original = Descriptor::new("urn:uuid:1", "");
        original.extras.set("robustness", "high".into());
        let seen = Protection {
            license_url: Some("https://keys.example".into()),
            ..Protection::of(&original)
        };

        let edited = seen.edit(&[original]).unwrap();

        assert_eq!(edited.extras.get("robustness"), Some("high"));
        assert_eq!(
            edited.extras.child("dashif:Laurl").unwrap().text(),
            "https://keys.example"
        );
    }

    #[test]
    fn a_marlin_id_is_a_key_id_in_any_spelling() {
        assert_eq!(
            marlin_id("00112233-4455-6677-8899-AABBCCDDEEFF")
                .unwrap()
                .text(),
            "urn:marlin:kid:00112233445566778899aabbccddeeff"
        );
        assert!(marlin_id("film").is_err());
    }
}
