//! What each kind of client decodes and decrypts.

use crate::model::protection::COMMON_ENCRYPTION;
use crate::model::{Descriptor, Kind, Presentation, Representation, codec_family, codec_kind};

/// The DRM systems that some browser has: Widevine, PlayReady, FairPlay, and Clear Key by both its names.
const BROWSER_SYSTEMS: [&str; 5] = [
    "urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed",
    "urn:uuid:9a04f079-9840-4286-ab92-e65be0885f95",
    "urn:uuid:94ce86fb-07ff-4f43-adb8-93d2fa968ca2",
    "urn:uuid:e2719d58-a985-b3c9-781a-b030af78d30e",
    "urn:uuid:1077efec-c0b2-4d02-ace3-3c1e52e2fb4b",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Clients {
    /// OIPF 4.5 allows the codecs of Volume 2.
    Terminals,
    EveryBrowser,
    /// Those that have a decoder from the system, too.
    SomeBrowser,
    /// Going by Apple's published authoring rules.
    Apple,
}

impl Clients {
    fn decode(self, codec: &str) -> bool {
        let codec = codec.to_ascii_lowercase();

        match (self, codec_family(&codec).as_str()) {
            (Self::SomeBrowser, "avc") | (_, "aac") => true,
            (_, "avc") => has_8_bits_and_420(&codec),

            (Self::Terminals, "mpeg2-video" | "mp2v" | "s263" | "mp4v.20") => true,
            (Self::Terminals, "mpeg-audio" | "mp3" | "ac-3" | "ec-3") => true,
            (Self::Terminals, "samr" | "sawb" | "sawp" | "dtsc" | "dtse" | "dtsh" | "dtsl") => true,

            // Media Source Extensions refuse MPEG audio under the names that MP4 has for it.
            (Self::EveryBrowser | Self::SomeBrowser, "vp09" | "vp9" | "vp8" | "vp08" | "av01") => {
                true
            }
            (Self::EveryBrowser | Self::SomeBrowser, "opus" | "flac" | "vorbis" | "mp3") => true,
            (Self::SomeBrowser, "hevc" | "dvh1" | "dvhe" | "ac-3" | "ec-3") => true,

            // The parameter sets have to be in the init.
            (Self::Apple, "hevc") => codec.starts_with("hvc1"),
            (Self::Apple, "dvh1" | "av01" | "ac-3" | "ec-3" | "alac" | "flac") => true,
            _ => false,
        }
    }

    /// The codec of each Period's picture and sound, where it has none that they decode.
    pub fn undecodable(self, presentation: &Presentation) -> Vec<&str> {
        let mut found = Vec::new();

        for period in &presentation.periods {
            for kind in [Kind::Video, Kind::Audio] {
                let sets = period.sets.iter().filter(|set| !set.is_trick());
                let members = sets.flat_map(|set| &set.representations);
                let codecs: Vec<&str> = members.flat_map(|each| codecs_of(each, kind)).collect();

                if !codecs.iter().any(|codec| self.decode(codec)) {
                    found.extend(codecs.first().filter(|codec| !found.contains(*codec)));
                }
            }
        }
        found
    }
}

/// Whether H.264 is of the Baseline, Main or High profile. The others have more bits or more chroma.
fn has_8_bits_and_420(codec: &str) -> bool {
    let profiles = ["42", "4d", "64", "66.", "77.", "100."];
    codec
        .split_once('.')
        .is_none_or(|(_, rest)| profiles.iter().any(|profile| rest.starts_with(profile)))
}

/// A codec that is not known is of its Representation's kind, if that has no other.
fn codecs_of(representation: &Representation, kind: Kind) -> impl Iterator<Item = &str> {
    let only_kind = Some(representation.kind()).filter(|_| representation.codecs.len() == 1);
    let codecs = representation.codecs.iter().map(String::as_str);

    codecs.filter(move |codec| codec_kind(codec).or(only_kind) == Some(kind))
}

/// The DRM system of a Representation that names some, and none that a browser has.
pub fn system_that_browsers_lack(presentation: &Presentation) -> Option<&str> {
    let is_known = |each: &Descriptor| BROWSER_SYSTEMS.iter().any(|system| each.has_scheme(system));

    let mut foreign = presentation
        .representations()
        .filter(|each| !each.protection.iter().any(is_known));
    let named = foreign.find_map(|each| {
        each.protection
            .iter()
            .find(|own| !own.has_scheme(COMMON_ENCRYPTION))
    });
    named.map(|descriptor| descriptor.scheme.as_str())
}

/// Whether it is encrypted in the mode that Apple's devices lack.
pub fn is_cenc(presentation: &Presentation) -> bool {
    let mut protection = presentation
        .representations()
        .flat_map(|each| &each.protection);
    protection.any(|each| each.is(COMMON_ENCRYPTION, "cenc"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::fixtures;

    fn undecodable(clients: Clients, codecs: &[&str]) -> Vec<String> {
        let set = |codec: &&str| {
            let kind = codec_kind(codec).unwrap().name();
            fixtures::set(&format!(r#"codecs="{codec}""#), "")
                .replace("video/", &format!("{kind}/"))
        };
        let title = fixtures::dash(&codecs.iter().map(set).collect::<Vec<_>>());
        clients
            .undecodable(&title)
            .into_iter()
            .map(str::to_owned)
            .collect()
    }

    #[test]
    fn picture_and_sound_each_need_one_codec_that_is_decoded() {
        assert!(undecodable(Clients::Apple, &["hvc1.1.6.L93.B0", "ec-3"]).is_empty());
        assert!(undecodable(Clients::Apple, &["avc1.4D401E", "opus", "mp4a.40.5"]).is_empty());
        assert_eq!(
            undecodable(Clients::Apple, &["vp09.00.10.08", "opus"]),
            ["vp09.00.10.08", "opus"]
        );
    }

    #[test]
    fn each_kind_of_client_lacks_other_codecs() {
        use Clients::{Apple, EveryBrowser, SomeBrowser, Terminals};

        for (codec, able) in [
            (
                "avc1.64001f",
                &[Terminals, EveryBrowser, SomeBrowser, Apple][..],
            ),
            ("avc1.7a0028", &[SomeBrowser]),
            ("hev1.1.6.L93.B0", &[SomeBrowser]),
            ("vp09.00.10.08", &[EveryBrowser, SomeBrowser]),
            ("mp4v.61", &[Terminals]),
            ("mp4a.6B", &[Terminals]),
            ("samr", &[Terminals]),
            ("ac-3", &[Terminals, SomeBrowser, Apple]),
        ] {
            let all = [Terminals, EveryBrowser, SomeBrowser, Apple];
            let found: Vec<_> = all.into_iter().filter(|each| each.decode(codec)).collect();
            assert_eq!(found, able, "{codec}");
        }
    }

    #[test]
    fn one_system_that_a_browser_has_is_enough() {
        let lacks = |systems: &[&str]| {
            let descriptor = |scheme| format!(r#"<ContentProtection schemeIdUri="{scheme}"/>"#);
            let title = fixtures::dash(&[fixtures::set(
                "",
                &systems.iter().map(descriptor).collect::<String>(),
            )]);
            system_that_browsers_lack(&title).is_some()
        };
        let marlin = "urn:uuid:5E629AF5-38DA-4063-8977-97FFBD9902D4";

        assert!(lacks(&[COMMON_ENCRYPTION, marlin]));
        assert!(!lacks(&[marlin, BROWSER_SYSTEMS[0]]) && !lacks(&[COMMON_ENCRYPTION]));
    }
}
