//! Which codecs each kind of client decodes.

use super::representation::codec_family;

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
    pub fn decode(self, codec: &str) -> bool {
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
}

/// Whether H.264 is of the Baseline, Main or High profile. The others have more bits or more chroma.
fn has_8_bits_and_420(codec: &str) -> bool {
    let profiles = ["42", "4d", "64", "66.", "77.", "100."];
    codec
        .split_once('.')
        .is_none_or(|(_, rest)| profiles.iter().any(|profile| rest.starts_with(profile)))
}

#[cfg(test)]
mod tests {
    use super::Clients;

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
}
