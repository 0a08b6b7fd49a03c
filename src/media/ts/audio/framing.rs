//! One way to ask each audio codec about its frames.

use crate::media::codec::aac::{self, adts, latm};
use crate::media::codec::{Frame, Payload, ac3, mpeg_audio, opus};
use crate::media::ts::format::Framing;

impl Framing {
    pub(super) fn frame(self, bytes: &[u8]) -> Option<Frame> {
        let frame = match self {
            Self::Adts => adts::frame(bytes),
            Self::Latm => latm::frame(bytes),
            Self::Ac3 => ac3::frame(bytes),
            Self::Mpeg => mpeg_audio::header(bytes).map(|header| header.frame),
            Self::Opus => opus::frame(bytes),
        };

        frame.filter(|frame| frame.length > 0)
    }

    /// A whole frame as a sample.
    pub(super) fn payload(self, frame: &[u8]) -> Option<Payload<'_>> {
        match self {
            Self::Adts => adts::payload(frame).map(Payload::Borrowed),
            Self::Latm => latm::payload(frame).map(Payload::Owned),
            Self::Opus => opus::payload(frame).map(Payload::Borrowed),
            Self::Ac3 | Self::Mpeg => Some(frame.into()),
        }
    }

    /// What a whole frame says of its stream, if it is AAC and says anything.
    pub(super) fn aac_config(self, frame: &[u8]) -> Option<aac::AudioSpecificConfig> {
        match self {
            Self::Adts => adts::config(frame),
            Self::Latm => latm::config(frame),
            Self::Ac3 | Self::Mpeg | Self::Opus => None,
        }
    }
}
