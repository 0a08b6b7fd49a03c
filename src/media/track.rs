//! One track, as probing finds it.

use super::Captions;
use super::coding::{Coding, Encryption};
use super::part::TrackPart;
use super::track_init::TrackInit;
use crate::model::{Kind, Purpose, Time, codec_family};

#[derive(Debug, Clone)]
pub struct Track {
    /// The track id or PID.
    pub id: u32,
    pub kind: Kind,
    pub lang: Option<String>,
    pub purpose: Purpose,
    pub coding: Coding,
    pub encryption: Option<Encryption>,
    /// What an init for this track alone would hold, or why there can be none.
    pub init: Result<TrackInit, String>,
    /// What the edit list adds to a decode time.
    pub edit_offset: Time,
    /// Those in the first pictures that were probed.
    pub captions: Captions,
    /// Whether it is `hev1`, and yet has its parameter sets in the init alone.
    pub could_be_hvc1: bool,
    /// Its share of the segment that was probed.
    pub first: TrackPart,
}

impl Track {
    /// Its codec. HE-AAC can look like plain AAC in every header, and no header has TTML's profile, so
    /// there the manifest is believed.
    pub fn codec(&self, declared: &[String]) -> Option<String> {
        let probed = self.coding.codec.as_ref()?;
        let may_be_he_aac =
            probed == "mp4a.40.2" && self.coding.sampling_rate.is_some_and(|rate| rate <= 24_000);
        let is_he_aac = |codec: &&String| {
            codec_family(codec) == "aac" && (codec.ends_with(".5") || codec.ends_with(".29"))
        };

        let believed = match probed.as_str() {
            "stpp" => declared.iter().find(|codec| codec.starts_with("stpp.")),
            _ => declared.iter().find(is_he_aac).filter(|_| may_be_he_aac),
        };
        Some(believed.unwrap_or(probed).clone())
    }
}
