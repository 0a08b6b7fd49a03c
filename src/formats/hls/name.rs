//! The names of playlists, which follow `MANIFEST/_hasdash/`. Players keep them, so version 1 stays
//! readable for good:
//!
//! ```text
//! v1_TYPE_CODEC_LANGUAGE_PURPOSE_SIZE_BANDWIDTH_IDENTITY[_TARGET_ANCHOR_DISCONTINUITY[_RUN]].m3u8
//! ```
//!
//! The first part is a [`Rendition`], and the part in brackets a live channel's [`Tuning`].

use std::fmt;

use super::rendition::{Rendition, RenditionType, WORD_LENGTH, is_in_word};
use crate::model::{Error, Purpose, quoted};

pub const MASTER: &str = "master.m3u8";

const TYPES: [(&str, RenditionType); 4] = [
    ("video", RenditionType::Video),
    ("audio", RenditionType::Audio),
    ("subtitles", RenditionType::Subtitles),
    ("iframes", RenditionType::IFrames),
];

const PURPOSES: [(&str, Purpose); 4] = [
    ("plain", Purpose::Everyone),
    ("impaired", Purpose::Impaired),
    ("mix", Purpose::ReceiverMix),
    ("clean", Purpose::CleanAudio),
];

#[derive(Debug, PartialEq, Eq)]
pub enum PlaylistName {
    Master,
    Media(MediaName),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MediaName {
    pub rendition: Rendition,
    pub tuning: Option<Tuning>,
}

/// What held when a player tuned in to a channel, and must go on holding for that player.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tuning {
    /// In seconds.
    pub target_duration: u64,
    /// The start of the Period from which segments and discontinuities are counted.
    pub anchor_millis: i64,
    /// That Period's discontinuity sequence number.
    pub discontinuity: u64,
    /// The channel's `@availabilityStartTime`, in seconds since 1970.
    pub run: Option<i64>,
}

impl PlaylistName {
    /// The playlist that a client asks for, which is the master playlist unless it names another.
    pub fn wanted(document: Option<&str>) -> Result<Self, Error> {
        let name = document.unwrap_or(MASTER);
        Self::parse(name)
            .ok_or_else(|| Error::new(format_args!("there is no playlist {}", quoted(name))))
    }

    pub fn parse(name: &str) -> Option<Self> {
        if name == MASTER {
            return Some(Self::Master);
        }

        let fields = name.strip_suffix(".m3u8")?.strip_prefix("v1_")?;
        let fields: Vec<&str> = fields.splitn(12, '_').collect();
        let ([kind, codec, language, purpose, size, bandwidth, identity], rest) =
            fields.split_first_chunk()?;
        let word = |text: &str| {
            (text.len() <= WORD_LENGTH && text.chars().all(is_in_word)).then(|| text.to_owned())
        };

        let rendition = Rendition {
            kind: meaning(&TYPES, kind)?,
            codec: word(codec)?,
            language: word(language)?,
            purpose: meaning(&PURPOSES, purpose)?,
            size: size.parse().ok()?,
            bandwidth: bandwidth.parse().ok()?,
            identity: u32::from_str_radix(identity, 16).ok()?,
        };
        let tuning = match rest {
            [] => None,
            [target, anchor, discontinuity, run @ ..] if run.len() <= 1 => Some(Tuning {
                target_duration: target.parse().ok()?,
                anchor_millis: anchor.parse().ok()?,
                discontinuity: discontinuity.parse().ok()?,
                run: run.first().map(|run| run.parse()).transpose().ok()?,
            }),
            _ => return None,
        };
        Some(Self::Media(MediaName { rendition, tuning }))
    }
}

impl fmt::Display for MediaName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Rendition {
            kind,
            codec,
            language,
            purpose,
            size,
            bandwidth,
            identity,
        } = &self.rendition;
        let kind = spelling(&TYPES, *kind);
        let purpose = spelling(&PURPOSES, *purpose);

        write!(
            f,
            "v1_{kind}_{codec}_{language}_{purpose}_{size}_{bandwidth}_{identity:08x}"
        )?;
        if let Some(Tuning {
            target_duration,
            anchor_millis,
            discontinuity,
            run,
        }) = self.tuning
        {
            write!(f, "_{target_duration}_{anchor_millis}_{discontinuity}")?;
            if let Some(run) = run {
                write!(f, "_{run}")?;
            }
        }
        f.write_str(".m3u8")
    }
}

fn meaning<T: Copy>(words: &[(&str, T)], text: &str) -> Option<T> {
    words
        .iter()
        .find(|(word, _)| *word == text)
        .map(|(_, value)| *value)
}

fn spelling<T: PartialEq>(words: &[(&'static str, T)], value: T) -> &'static str {
    words
        .iter()
        .find(|(_, own)| *own == value)
        .map_or("", |(word, _)| word)
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{DESCRIPTION, audio, on_demand};
    use super::super::rendition::tracks;
    use super::*;

    #[test]
    fn version_1_stays_what_it_is() {
        let presentation = on_demand(&[&[audio("fre", "mp4a.40.2", DESCRIPTION)]]);
        let stem = "v1_audio_aac_fr_impaired_2_64000_90a9d127_2_7500_3";

        for (run, ending) in [(None, ".m3u8"), (Some(1_340_000_000), "_1340000000.m3u8")] {
            let name = MediaName {
                rendition: tracks(&presentation.periods[0]).remove(0).rendition,
                tuning: Some(Tuning {
                    target_duration: 2,
                    anchor_millis: 7500,
                    discontinuity: 3,
                    run,
                }),
            };

            let spelled = [stem, ending].concat();
            assert_eq!(name.to_string(), spelled);
            assert_eq!(
                PlaylistName::parse(&spelled),
                Some(PlaylistName::Media(name))
            );
        }
    }

    #[test]
    fn anything_else_is_no_playlist() {
        assert!(PlaylistName::parse("v1_video_avc__plain_720_900000_0a.m3u8").is_some());

        for name in [
            "index.m3u8",
            "v2_video_avc__plain_720_900000_0a.m3u8",
            "v1_video_avc__plain_720_900000.m3u8",
            "v1_video_avc__plain_720_900000_0a_2.m3u8",
            "v1_video_a/c__plain_720_900000_0a.m3u8",
        ] {
            assert_eq!(PlaylistName::parse(name), None, "{name}");
        }
    }
}
