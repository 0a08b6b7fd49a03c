//! What a media playlist follows: one choice of picture, sound or subtitles through all the Periods.
//!
//! A playlist's URL describes its rendition, and names no Representation. So it still means
//! something when a channel has moved on to Periods with other tracks.

use crate::model::{
    AdaptationSet, Component, Kind, Period, Purpose, Representation, codec_family, known_tag,
};

/// The most characters of a codec or a language that tell renditions apart.
pub const WORD_LENGTH: usize = 35;

/// The kinds of track that are cut and counted apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RenditionType {
    Video,
    Audio,
    Subtitles,
    IFrames,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rendition {
    pub kind: RenditionType,
    /// The [family](codec_family) of its codec.
    pub codec: String,
    /// Empty if none is known.
    pub language: String,
    pub purpose: Purpose,
    /// A picture's height, or a sound's channels; 0 if that is not known.
    pub size: u32,
    pub bandwidth: u32,
    /// A digest of its [`Component::identity`].
    pub identity: u32,
}

impl Rendition {
    fn of(set: &AdaptationSet, representation: &Representation) -> Self {
        let unknown = Component::new(representation.kind());
        let component = representation.components.first().unwrap_or(&unknown);
        let kind = match representation.kind() {
            Kind::Video if set.is_trick() => RenditionType::IFrames,
            Kind::Video => RenditionType::Video,
            Kind::Audio => RenditionType::Audio,
            Kind::Text | Kind::Other => RenditionType::Subtitles,
        };
        let codec = representation
            .codecs
            .first()
            .filter(|_| !representation.is_sidecar())
            .map(|codec| codec_family(codec));
        let language = component.lang.as_deref().and_then(known_tag);

        Self {
            kind,
            codec: word(&codec.unwrap_or_default()),
            language: word(&language.unwrap_or_default()),
            purpose: component.purpose(),
            size: representation
                .picture
                .height
                .or(component.channels)
                .unwrap_or(0),
            bandwidth: representation.bandwidth,
            identity: xxhash_rust::xxh3::xxh3_64(component.identity().as_bytes()) as u32,
        }
    }

    pub fn is_webvtt(&self) -> bool {
        self.kind == RenditionType::Subtitles && self.codec.is_empty()
    }

    /// Whether every HLS player decodes it.
    pub fn is_universal(&self) -> bool {
        matches!(self.codec.as_str(), "avc" | "aac")
    }

    /// The track of a Period that it plays. Where the Period lacks it, the nearest stands in, so
    /// that all playlists have the same discontinuities. No subtitles stand in for a language.
    pub fn track_in<'t, 'a>(
        &self,
        tracks: &'t [RenditionTrack<'a>],
    ) -> Option<&'t RenditionTrack<'a>> {
        let may_stand_in = |track: &&RenditionTrack<'_>| {
            let is_readable = self.kind != RenditionType::Subtitles
                || (&track.rendition.language, &track.rendition.codec)
                    == (&self.language, &self.codec);
            track.rendition.kind == self.kind && is_readable
        };
        tracks
            .iter()
            .filter(may_stand_in)
            .min_by_key(|track| self.distance(track))
    }

    fn distance(&self, track: &RenditionTrack<'_>) -> Distance {
        let other = &track.rendition;
        let is_other_component = other.identity != self.identity;

        Distance {
            may_not_decode: other.codec != self.codec && !other.is_universal(),
            is_description_unasked: self.kind == RenditionType::Audio
                && self.purpose == Purpose::Everyone
                && other.purpose != Purpose::Everyone,
            is_other_language: other.language != self.language,
            is_other_purpose: other.purpose != self.purpose,
            is_other_component,
            is_other_codec: other.codec != self.codec,
            is_alternative: is_other_component && !track.is_main,
            channels: if self.kind == RenditionType::Audio {
                other.size.abs_diff(self.size)
            } else {
                0
            },
            bandwidth: other.bandwidth.abs_diff(self.bandwidth),
            size: other.size.abs_diff(self.size),
        }
    }
}

/// How unlike a rendition a track is. Each field weighs more than all those after it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Distance {
    may_not_decode: bool,
    is_description_unasked: bool,
    is_other_language: bool,
    is_other_purpose: bool,
    is_other_component: bool,
    is_other_codec: bool,
    is_alternative: bool,
    channels: u32,
    bandwidth: u32,
    size: u32,
}

/// A Representation of one track, with the rendition that it is exactly.
#[derive(Debug, Clone)]
pub struct RenditionTrack<'a> {
    pub representation: &'a Representation,
    pub rendition: Rendition,
    pub is_main: bool,
}

/// A Period's tracks, in order of preference.
pub fn tracks(period: &Period) -> Vec<RenditionTrack<'_>> {
    let mut tracks = Vec::new();
    for set in &period.sets {
        tracks.extend(
            set.representations
                .iter()
                .map(|representation| RenditionTrack {
                    representation,
                    rendition: Rendition::of(set, representation),
                    is_main: set.main,
                }),
        );
    }
    tracks
}

pub fn is_in_word(character: char) -> bool {
    matches!(character, 'a'..='z' | '0'..='9' | '-' | '.')
}

/// Text as it can stand in a playlist's name.
fn word(text: &str) -> String {
    text.chars()
        .filter(|each| is_in_word(*each))
        .take(WORD_LENGTH)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{DESCRIPTION, audio, on_demand, subtitles, video};
    use super::*;

    /// The id of the track among `others` that stands in for `wanted`.
    fn stand_in(wanted: String, others: &[String]) -> Option<String> {
        let presentation = on_demand(&[&[wanted], others]);
        let [first, second] = [0, 1].map(|index| tracks(&presentation.periods[index]));

        let found = first[0].rendition.track_in(&second);
        found.map(|track| track.representation.id.clone())
    }

    #[test]
    fn the_nearest_bitrate_stands_in() {
        let others = [video("low", 300_000), video("high", 2_000_000)];
        assert_eq!(stand_in(video("v", 900_000), &others).unwrap(), "low");
    }

    #[test]
    fn a_language_is_followed_under_any_spelling() {
        let others = [audio("en", "mp4a.40.2", ""), audio("fre", "mp4a.40.2", "")];
        assert_eq!(
            stand_in(audio("fr", "mp4a.40.2", ""), &others).unwrap(),
            "fre-mp4a.40.2"
        );
    }

    #[test]
    fn neither_description_nor_a_rare_codec_stands_in_for_plain_sound() {
        let others = [
            audio("fr", "mp4a.40.2", DESCRIPTION),
            audio("fr", "ac-3", ""),
            audio("en", "mp4a.40.2", ""),
        ];
        assert_eq!(
            stand_in(audio("fr", "mp4a.40.2", ""), &others).unwrap(),
            "en-mp4a.40.2"
        );
    }

    #[test]
    fn no_other_language_stands_in_for_subtitles() {
        assert_eq!(stand_in(subtitles("fr"), &[subtitles("en")]), None);
    }
}
