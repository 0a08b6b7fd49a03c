//! Converts the samples of an MP4 subtitle track, one at a time.

use crate::media::TrackInit;
use crate::media::subtitles::{timed_text, ttml, webvtt};
use crate::model::Time;

/// What the samples of an MP4 track are.
pub enum SampleForm<'a> {
    /// With its sample entry.
    TimedText(&'a [u8]),
    WebVtt,
    Ttml,
}

impl<'a> SampleForm<'a> {
    pub fn of(init: &'a TrackInit) -> Self {
        let entry = init
            .descriptions
            .first()
            .map_or(&[][..], |(_, entry)| entry);
        match entry.get(4..8) {
            Some(b"wvtt") => Self::WebVtt,
            Some(b"stpp") => Self::Ttml,
            _ => Self::TimedText(entry),
        }
    }

    /// A sample as it is served, or `None` if it is damaged.
    pub fn convert(&self, sample: &[u8], offset: Time) -> Option<Vec<u8>> {
        match self {
            _ if sample.is_empty() => Some(self.blank()),
            Self::TimedText(entry) => Some(webvtt::sample(&timed_text::cues(sample, entry)?)),
            Self::WebVtt => webvtt::cues(sample).map(|_| sample.to_vec()),
            Self::Ttml if offset == Time::ZERO => {
                ttml::shifted(sample, offset)?;
                Some(ttml::in_utf_8(sample)?.into_owned().into_bytes())
            }
            Self::Ttml => ttml::shifted(sample, offset),
        }
    }

    pub fn blank(&self) -> Vec<u8> {
        match self {
            Self::Ttml => ttml::BLANK.to_vec(),
            _ => webvtt::sample(&[]),
        }
    }
}
