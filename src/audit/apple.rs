//! What Apple's devices make of a title's HLS, going by their published authoring rules.

use crate::model::protection::COMMON_ENCRYPTION;
use crate::model::{Kind, Presentation, codec_family};

#[derive(Debug, PartialEq, Eq)]
pub struct HlsOffer {
    /// The codec of a Period's picture or sound, where it has none that they decode.
    pub undecodable: Option<String>,
    pub is_cenc: bool,
}

impl HlsOffer {
    /// `presentation` has one track in each Representation.
    pub fn of(presentation: &Presentation) -> Self {
        let undecodable = presentation.periods.iter().find_map(|period| {
            [Kind::Video, Kind::Audio].into_iter().find_map(|kind| {
                let sets = || {
                    period
                        .sets
                        .iter()
                        .filter(|set| set.kind() == kind && !set.is_trick())
                };
                let codecs = || {
                    sets()
                        .flat_map(|set| &set.representations)
                        .flat_map(|track| &track.codecs)
                };
                codecs()
                    .next()
                    .filter(|_| !codecs().any(|codec| is_decoded(codec)))
            })
        });
        let mut protection = presentation
            .representations()
            .flat_map(|track| &track.protection);

        Self {
            undecodable: undecodable.cloned(),
            is_cenc: protection.any(|each| each.is(COMMON_ENCRYPTION, "cenc")),
        }
    }
}

fn is_decoded(codec: &str) -> bool {
    let codec = codec.to_ascii_lowercase();

    match codec_family(&codec).as_str() {
        // Baseline, Main and High. The others have more bits or more chroma.
        "avc" => ["42", "4d", "64", "66.", "77.", "100."]
            .iter()
            .any(|profile| {
                codec
                    .split_once('.')
                    .is_none_or(|(_, rest)| rest.starts_with(profile))
            }),
        // The parameter sets have to be in the init.
        "hevc" => codec.starts_with("hvc1"),
        "dvh1" | "av01" | "aac" | "ac-3" | "ec-3" | "alac" | "flac" => true,
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::fixtures;

    fn undecodable(codecs: &[&str]) -> Option<String> {
        let set = |codec: &&str| {
            let kind = crate::model::codec_kind(codec).unwrap().name();
            fixtures::set(&format!(r#"codecs="{codec}""#), "")
                .replace("video/", &format!("{kind}/"))
        };
        let sets: Vec<_> = codecs.iter().map(set).collect();
        HlsOffer::of(&fixtures::dash(&sets)).undecodable
    }

    #[test]
    fn picture_and_sound_each_need_one_codec_that_is_decoded() {
        assert_eq!(undecodable(&["hvc1.1.6.L93.B0", "ec-3"]), None);
        assert_eq!(undecodable(&["avc1.4D401E", "opus", "mp4a.40.5"]), None);

        for codec in [
            "avc1.7a0028",
            "hev1.1.6.L93.B0",
            "mp4v.20.3",
            "vp09.00.10.08",
            "mp4a.6b",
            "samr",
        ] {
            assert_eq!(undecodable(&[codec]).as_deref(), Some(codec));
        }
    }
}
