//! Version 1 of a recipe's encoding: the fields of each type, in order, and a tag for each variant.
//!
//! Viewers and CDNs hold these URLs across upgrades. A later release may add tags, and may never
//! change what is here.

use super::wire::{Streams, WireFormat, WireReader, above_zero};
use crate::media::clock::{Pace, Rounding};
use crate::media::recipe::{
    Description, Edition, IndexRecipe, InitSource, ListName, Listing, MovieTrack, Recipe, Schedule,
    SegmentRecipe, SourceSegments, SourceTrack, StatedTrack, SubtitleRecipe, TimeAddressing,
    TrackClock,
};

use crate::media::{Cadence, Fingerprint, Splice, Splices};
use crate::model::{ByteRange, Resource, Template};

/// The tags of the parts that a recipe may end with, in their order.
const EVENT_OFFSET: u8 = 1;
const ENCODING: u8 = 2;

/// The tags 4 and 5 are taken by `has-joined`, and 6 by `dece`.
impl WireFormat for Recipe {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Alias(list) => out.tag(0).put(list),
            Self::Init(init) => out.tag(1).put(init),
            Self::Segment(segment) => out.tag(2).put(&**segment),
            Self::Clock(service) => out.tag(3).put(service),
            Self::Sidecar(sidecar) => out.tag(7).put(&**sidecar),
            Self::Sheet(sheet) => out.tag(8).put(&**sheet),
            Self::Tables(map) => out.tag(9).put(map),
            Self::Transport(transport) => out.tag(10).put(&**transport),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Alias(from.get()?),
            1 => Self::Init(from.get()?),
            2 => Self::Segment(Box::new(from.get()?)),
            3 => Self::Clock(from.get()?),
            7 => Self::Sidecar(Box::new(from.get()?)),
            8 => Self::Sheet(Box::new(from.get()?)),
            9 => Self::Tables(from.get()?),
            10 => Self::Transport(Box::new(from.get()?)),
            _ => return None,
        })
    }
}

impl WireFormat for InitSource {
    fn write(&self, out: &mut Streams) {
        out.put(&self.description);
        out.put(&self.lead);
        out.put(&self.edition);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            description: from.get()?,
            lead: from.get()?,
            edition: from.get()?,
        })
    }
}

impl WireFormat for Description {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::InFile { init, track } => out.tag(0).put(init).put(track),
            Self::Stated(track) => out.tag(1).put(track),
            Self::Encoded(picture, encoder) => out.tag(2).put(picture).put(encoder),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::InFile {
                init: from.get()?,
                track: from.get()?,
            },
            1 => Self::Stated(from.get()?),
            2 => Self::Encoded(from.get()?, from.get()?),
            _ => return None,
        })
    }
}

impl WireFormat for MovieTrack {
    fn write(&self, out: &mut Streams) {
        out.put(&self.track_id);
        out.put(&self.description);
        out.digest(self.digest);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            track_id: from.get()?,
            description: from.get()?,
            digest: from.digest()?,
        })
    }
}

impl WireFormat for StatedTrack {
    fn write(&self, out: &mut Streams) {
        out.path.extend(self.handler);
        out.put(&self.timescale);
        out.put(&self.media_time);
        out.put(&self.entries);
        out.put(&self.systems);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            handler: from.array()?,
            timescale: above_zero(from.get()?)?,
            media_time: from.get()?,
            entries: from.get()?,
            systems: from.get()?,
        })
    }
}

impl WireFormat for Edition {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Title(fingerprint) => out.tag(0).put(fingerprint),
            Self::Run(start) => out.tag(1).put(start),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Title(from.get()?),
            1 => Self::Run(from.get()?),
            _ => return None,
        })
    }
}

impl WireFormat for Fingerprint {
    fn write(&self, out: &mut Streams) {
        out.put(&self.head);
        out.digest(self.digest);
        out.put(&self.file_size);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            head: Self::head_of(&from.get()?),
            digest: from.digest()?,
            file_size: from.get()?,
        })
    }
}

impl WireFormat for SegmentRecipe {
    fn write(&self, out: &mut Streams) {
        out.put(&self.track);
        out.put(&self.clock);
        out.put(&self.time_offset);
        out.put(&self.decode_offset);
        out.put(&self.splices);
        out.put(&self.edition);
        out.put(&self.segments);

        // What a recipe may do without follows, each part after a tag.
        if let Some(offset) = &self.event_offset {
            out.tag(EVENT_OFFSET).put(offset);
        }
        if let Some(encoding) = &self.encoding {
            out.tag(ENCODING).put(&**encoding);
        }
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            track: from.get()?,
            clock: from.get()?,
            time_offset: from.get()?,
            decode_offset: from.get()?,
            splices: from.get()?,
            edition: from.get()?,
            segments: from.get()?,
            event_offset: from.optional(EVENT_OFFSET)?,
            encoding: from.optional(ENCODING)?.map(Box::new),
        })
    }
}

impl WireFormat for SourceTrack {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Mp4 { init, track } => out.tag(0).put(init).put(track),
            Self::Ts { selection, edges } => out.tag(1).put(&**selection).put(edges),
            Self::Subtitles(subtitles) => match &subtitles.look_back.in_manifest {
                None => out.tag(2).put(&**subtitles),
                Some(earlier) => out.tag(3).put(earlier).put(&**subtitles),
            },
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Mp4 {
                init: from.get()?,
                track: from.get()?,
            },
            1 => Self::Ts {
                selection: Box::new(from.get()?),
                edges: from.get()?,
            },
            2 => Self::Subtitles(Box::new(from.get()?)),
            3 => {
                let earlier = from.get()?;
                let mut subtitles: SubtitleRecipe = from.get()?;
                subtitles.look_back.in_manifest = Some(earlier);
                Self::Subtitles(Box::new(subtitles))
            }
            _ => return None,
        })
    }
}

impl WireFormat for TrackClock {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Carried => out.tag(0),
            Self::Paced(pace) => out.tag(1).put(pace),
            Self::Announced => out.tag(2),
            Self::Indexed(index) => out.tag(3).put(&**index),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Carried,
            1 => Self::Paced(from.get()?),
            2 => Self::Announced,
            3 => Self::Indexed(Box::new(from.get()?)),
            _ => return None,
        })
    }
}

impl WireFormat for Splices {
    fn write(&self, out: &mut Streams) {
        out.put(&(self.0.len() as u64));
        for splice in &self.0 {
            out.put(&splice.index).put(&splice.jump);
        }
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        let splices = (0..from.get::<u64>()?).map(|_| {
            Some(Splice {
                index: from.get()?,
                jump: from.get()?,
            })
        });
        splices.collect::<Option<_>>().map(Self)
    }
}

impl WireFormat for Pace {
    fn write(&self, out: &mut Streams) {
        out.put(&self.cadence);
        out.put(&self.frame);
        out.put(&self.rounding);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            cadence: from.get()?,
            frame: from.get()?,
            rounding: from.get()?,
        })
    }
}

impl WireFormat for Cadence {
    fn write(&self, out: &mut Streams) {
        out.put(&self.head);
        out.put(&self.step);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            head: from.get()?,
            step: from.get()?,
        })
    }
}

impl WireFormat for Rounding {
    fn write(&self, out: &mut Streams) {
        out.tag(match self {
            Self::None => 0,
            Self::Nearest => 1,
            Self::Next => 2,
            Self::Previous => 3,
        });
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::None,
            1 => Self::Nearest,
            2 => Self::Next,
            3 => Self::Previous,
            _ => return None,
        })
    }
}

impl WireFormat for IndexRecipe {
    fn write(&self, out: &mut Streams) {
        out.put(&self.segments);
        out.put(&self.init);
        out.put(&self.track_id);
        out.put(&self.declared);
        out.digest(self.digest);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            segments: from.get()?,
            init: from.get()?,
            track_id: from.get()?,
            declared: from.get()?,
            digest: from.digest()?,
        })
    }
}

impl WireFormat for SourceSegments {
    fn write(&self, out: &mut Streams) {
        out.put(&self.listing);
        out.put(&self.schedule);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            listing: from.get()?,
            schedule: from.get()?,
        })
    }
}

impl WireFormat for Schedule {
    fn write(&self, out: &mut Streams) {
        out.put(&self.first_number);
        out.put(&self.first_index);
        out.put(&self.count);
        out.put(&self.start);
        out.put(&self.step);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            first_number: from.get()?,
            first_index: from.get()?,
            count: from.get()?,
            start: from.get()?,
            step: from.get()?,
        })
    }
}

impl WireFormat for Listing {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Numbered {
                template,
                first_number,
            } => out.tag(0).put(template).put(first_number),
            Self::Timed(addressing) => out.tag(1).put(addressing),
            Self::InManifest(list) => out.tag(2).put(list),
            Self::InFile { url, index } => out.tag(3).reference(url).put(index),
            Self::Single { segment, following } => out.tag(4).put(segment).put(following),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Numbered {
                template: from.get()?,
                first_number: from.get()?,
            },
            1 => Self::Timed(from.get()?),
            2 => Self::InManifest(from.get()?),
            3 => Self::InFile {
                url: from.reference()?,
                index: from.get()?,
            },
            4 => Self::Single {
                segment: from.get()?,
                following: from.get()?,
            },
            _ => return None,
        })
    }
}

impl WireFormat for TimeAddressing {
    fn write(&self, out: &mut Streams) {
        out.put(&self.template);
        out.put(&self.timescale);
        out.put(&self.source_offset);
        out.put(&self.factor);
        out.put(&self.offset);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            template: from.get()?,
            timescale: above_zero(from.get()?)?,
            source_offset: from.get()?,
            factor: above_zero(from.get()?)?,
            offset: from.get()?,
        })
    }
}

impl WireFormat for ListName {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Fixed { digest } => out.tag(0).digest(*digest),
            Self::Sliding {
                run,
                period,
                representation,
            } => out.tag(1).put(run).put(period).put(representation),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Fixed {
                digest: from.digest()?,
            },
            1 => Self::Sliding {
                run: from.get()?,
                period: from.get()?,
                representation: from.get()?,
            },
            _ => return None,
        })
    }
}

/// As DASH spells it.
impl WireFormat for Template {
    fn write(&self, out: &mut Streams) {
        out.reference(&self.encode("Number"));
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Self::parse(&from.reference()?, |_| None).ok()
    }
}

impl WireFormat for Resource {
    fn write(&self, out: &mut Streams) {
        out.reference(&self.url).put(&self.range);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            url: from.reference()?,
            range: from.get()?,
        })
    }
}

impl WireFormat for ByteRange {
    fn write(&self, out: &mut Streams) {
        out.put(&self.first).put(&self.last);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        let first = from.get()?;
        let last = from.get()?;
        (first <= last).then_some(Self { first, last })
    }
}
