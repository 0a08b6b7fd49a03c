//! What DASH says in property descriptors, and HLS in attributes.

use crate::model::markup::Extras;
use crate::model::{Hdr, Kind, Presentation, Representation};

const TRANSFER: &str = "urn:mpeg:mpegB:cicp:TransferCharacteristics";
const EC3_EXTENSION: &str = "tag:dolby.com,2018:dash:EC3_ExtensionType:2018";
const EC3_COMPLEXITY: &str = "tag:dolby.com,2018:dash:EC3_ExtensionComplexityIndex:2018";

/// What Atmos for streaming has, where a manifest does not say.
const USUAL_OBJECTS: u32 = 16;

/// Adds what the descriptors say of each track to what its media does.
pub fn apply(presentation: &mut Presentation) {
    for set in presentation
        .periods
        .iter_mut()
        .flat_map(|period| &mut period.sets)
    {
        for track in &mut set.representations {
            let stated = Properties {
                set: &set.extras,
                track,
            };

            match track.kind() {
                Kind::Video => track.picture.hdr = track.picture.hdr.or(stated.hdr()),
                Kind::Audio => track.audio_objects = track.audio_objects.or(stated.audio_objects()),
                Kind::Text | Kind::Other => {}
            }
        }
    }
}

struct Properties<'a> {
    set: &'a Extras,
    track: &'a Representation,
}

impl Properties<'_> {
    /// Those of the essential and of the supplemental properties.
    fn values(&self, scheme: &str) -> Vec<&str> {
        let essential = self
            .track
            .essential
            .iter()
            .filter(|each| each.has_scheme(scheme));
        let mut values: Vec<_> = essential.filter_map(|each| each.value.as_deref()).collect();

        for element in self.track.extras.elements().chain(self.set.elements()) {
            let has_scheme = element
                .get("schemeIdUri")
                .is_some_and(|own| own.eq_ignore_ascii_case(scheme));
            if has_scheme && element.name.is("SupplementalProperty") {
                values.extend(element.get("value"));
            }
        }
        values
    }

    /// DVB states two functions for HLG, of which one is for older televisions.
    fn hdr(&self) -> Option<Hdr> {
        let mut codes = self.values(TRANSFER).into_iter();
        let stated = codes.find_map(|code| Hdr::from_code(code.trim().parse().ok()?));

        let is_dolby_vision = self
            .track
            .codecs
            .iter()
            .any(|codec| codec.starts_with("dvh"));
        stated.or(is_dolby_vision.then_some(Hdr::Pq))
    }

    fn audio_objects(&self) -> Option<u32> {
        self.values(EC3_EXTENSION).contains(&"JOC").then_some(())?;

        let mut counts = self.values(EC3_COMPLEXITY).into_iter();
        Some(
            counts
                .find_map(|count| count.trim().parse().ok())
                .unwrap_or(USUAL_OBJECTS),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{audio, master, on_demand, video, video_with};
    use super::*;

    fn property(kind: &str, scheme: &str, value: &str) -> String {
        format!(r#"<{kind}Property schemeIdUri="{scheme}" value="{value}"/>"#)
    }

    fn ranges(sets: &[String]) -> Vec<Option<String>> {
        let range = |variant: m3u8_rs::VariantStream| {
            Some(variant.other_attributes?.get("VIDEO-RANGE")?.to_string())
        };
        master(&on_demand(&[sets]), 0)
            .variants
            .into_iter()
            .map(range)
            .collect()
    }

    #[test]
    fn either_kind_of_property_gives_a_video_range() {
        let pq = video_with("pq", 2000, &property("Essential", TRANSFER, "16"));
        let dvb = [
            property("Essential", TRANSFER, "14"),
            property("Supplemental", TRANSFER, "18"),
        ]
        .concat();

        assert_eq!(ranges(&[video("plain", 1000)]), [None]);
        assert_eq!(ranges(&[video_with("v", 1000, &dvb)]), [Some("HLG".into())]);
        assert_eq!(
            ranges(&[pq, video("plain", 1000)]),
            [Some("PQ".into()), Some("SDR".into())]
        );
    }

    #[test]
    fn atmos_has_its_objects_for_channels() {
        let stated = [
            property("Supplemental", EC3_EXTENSION, "JOC"),
            property("Supplemental", EC3_COMPLEXITY, "12"),
        ]
        .concat();
        let title = on_demand(&[&[audio("en", "ec-3", &stated)]]);

        assert_eq!(
            master(&title, 0).alternatives[0].channels.as_deref(),
            Some("12/JOC")
        );
    }
}
