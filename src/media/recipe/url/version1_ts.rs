//! The part of version 1 that selects a stream of a transport stream. It may never change either.

use super::wire::{Streams, WireFormat, WireReader, above_zero};
use crate::media::codec::nal::SliceSyntax;
use crate::media::recipe::{PeriodEdges, PeriodEnd};
use crate::media::ts::{Boundaries, Carried, Codec, Framing, StreamName, StreamSelection, Video};
use crate::model::Kind;

impl WireFormat for StreamSelection {
    fn write(&self, out: &mut Streams) {
        out.put(&self.name);
        out.put(&self.carried);
        out.put(&self.timescale);
        out.put(&self.frame_duration);
        out.put(&self.frame_start);
        out.put(&self.boundaries);
        out.put(&self.leeway);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            name: from.get()?,
            carried: from.get()?,
            timescale: above_zero(from.get()?)?,
            frame_duration: from.get()?,
            frame_start: from.get()?,
            boundaries: from.get()?,
            leeway: from.get()?,
        })
    }
}

impl WireFormat for StreamName {
    fn write(&self, out: &mut Streams) {
        out.put(&self.program);
        out.put(&self.pid);
        out.put(&self.kind);
        out.put(&self.lang);
        out.put(&self.position);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            program: from.get()?,
            pid: from.get()?,
            kind: from.get()?,
            lang: from.get()?,
            position: from.get()?,
        })
    }
}

impl WireFormat for Kind {
    fn write(&self, out: &mut Streams) {
        out.tag(match self {
            Self::Video => 0,
            Self::Audio => 1,
            Self::Text => 2,
            Self::Other => 3,
        });
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Video,
            1 => Self::Audio,
            2 => Self::Text,
            3 => Self::Other,
            _ => return None,
        })
    }
}

impl WireFormat for Carried {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Video(video) => out.tag(0).put(video),
            Self::Audio {
                framing,
                aac_config,
            } => out.tag(1).put(framing).put(aac_config),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Video(from.get()?),
            1 => Self::Audio {
                framing: from.get()?,
                aac_config: from.get()?,
            },
            _ => return None,
        })
    }
}

impl WireFormat for Video {
    fn write(&self, out: &mut Streams) {
        out.put(&self.codec);
        out.put(&self.syntax);
        out.put(&self.reorder_delay);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            codec: from.get()?,
            syntax: from.get()?,
            reorder_delay: from.get()?,
        })
    }
}

impl WireFormat for Codec {
    fn write(&self, out: &mut Streams) {
        out.tag(match self {
            Self::H264 => 0,
            Self::Hevc => 1,
            Self::Mpeg2 => 2,
        });
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::H264,
            1 => Self::Hevc,
            2 => Self::Mpeg2,
            _ => return None,
        })
    }
}

impl WireFormat for SliceSyntax {
    fn write(&self, out: &mut Streams) {
        out.put(&self.extra_bits);
        out.put(&self.has_output_flag);
        out.put(&self.has_colour_plane);
        out.put(&self.frame_num_bits);
        out.put(&self.may_be_field);
        out.put(&self.order_bits);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            extra_bits: from.get()?,
            has_output_flag: from.get()?,
            has_colour_plane: from.get()?,
            frame_num_bits: from.get()?,
            may_be_field: from.get()?,
            order_bits: from.get()?,
        })
    }
}

impl WireFormat for Framing {
    fn write(&self, out: &mut Streams) {
        out.tag(match self {
            Self::Adts => 0,
            Self::Latm => 1,
            Self::Ac3 => 2,
            Self::Mpeg => 3,
            Self::Opus => 4,
        });
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Adts,
            1 => Self::Latm,
            2 => Self::Ac3,
            3 => Self::Mpeg,
            4 => Self::Opus,
            _ => return None,
        })
    }
}

impl WireFormat for Boundaries {
    fn write(&self, out: &mut Streams) {
        out.tag(match self {
            Self::Trusted => 0,
            Self::Checked => 1,
            Self::Anywhere => 2,
        });
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Trusted,
            1 => Self::Checked,
            2 => Self::Anywhere,
            _ => return None,
        })
    }
}

impl WireFormat for PeriodEdges {
    fn write(&self, out: &mut Streams) {
        out.put(&self.starts_at_cut);
        out.put(&self.end);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            starts_at_cut: from.get()?,
            end: from.get()?,
        })
    }
}

impl WireFormat for PeriodEnd {
    fn write(&self, out: &mut Streams) {
        out.put(&self.time);
        out.put(&self.following);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            time: from.get()?,
            following: from.get()?,
        })
    }
}
