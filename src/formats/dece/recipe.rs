//! The recipe of a DECE track file: an init and all its segments, whose names DECE prescribes
//! (Common Streaming 7.1). Its encoding is version 1, and may never change.

use super::package::DeceSegment;
use crate::media::mp4::{KeyFrames, SetsPlace};
use crate::media::recipe::url::file::number;
use crate::media::recipe::url::wire::{Streams, WireFormat, WireReader};
use crate::media::recipe::url::{DerivedFile, INIT_FILE, UrlRecipe};
use crate::media::recipe::{
    DerivedSegment, Description, EditSkip, InitRecipe, InitTrack, Listing, SegmentRecipe,
    Timetable, TrackRemap, Transform,
};
use crate::model::Time;

/// A segment is called by its stem, an underscore, at least this many digits, and this extension.
pub const DIGITS: usize = 6;
pub const EXTENSION: &str = ".mp4";
/// In its place, for only the key frame that a segment starts with.
pub const KEY_FRAME_ENDING: &str = "-key.mp4";

const TAG: u8 = 6;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TrackFile {
    /// What each file's name starts with: the Representation's id.
    pub stem: String,
    pub description: Description,
    pub remap: TrackRemap,
    /// What the edit list skips, which is the same in every bitrate.
    pub media_time: u64,
    pub naming: SegmentNaming,
    /// When each segment starts, where a name is a time: here, or in `segments`.
    pub timetable: Option<Timetable>,
    pub segments: SegmentRecipe,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SegmentNaming {
    /// SEQNO_1: a segment's number, from 1.
    Numbers,
    /// TIME_1: its first decode time, which is its place in the timetable plus `shift`.
    Times { shift: Time },
}

impl UrlRecipe for TrackFile {
    fn find(self, file: &str) -> Option<DerivedFile> {
        let file = file.strip_prefix(&self.stem)?.strip_prefix('_')?;
        if file == INIT_FILE {
            return Some(DerivedFile::Init(self.init()));
        }

        let of_key_frame = file.strip_suffix(KEY_FRAME_ENDING);
        let name = number(of_key_frame.or(file.strip_suffix(EXTENSION))?, DIGITS)?;

        let mut segment = self.segment(name)?;
        let thinning = of_key_frame.map(|_| Transform::KeyFrames(KeyFrames::First));
        segment.transforms.extend(thinning);
        Some(DerivedFile::Segment(Box::new(segment)))
    }
}

impl TrackFile {
    /// Video has its parameter sets in band (6.3).
    fn init(self) -> InitRecipe {
        let track = InitTrack {
            id: self.remap.track_id,
            descriptions: vec![self.description],
            timescale: Some(self.remap.timescale),
            skip: EditSkip::Exactly(self.media_time),
            sets_place: Some(SetsPlace::InBand),
        };
        InitRecipe::of_track(track, self.segments.edition)
    }

    fn segment(self, name: u64) -> Option<DerivedSegment> {
        let position = self.position_of(name)?;
        let source = &self.segments.segments;
        let source_name = match source.listing {
            Listing::Timed(_) => *self.timetable?.starts.get(position)?,
            _ => source.schedule.first_number.checked_add(position as u64)?,
        };

        let mut transforms = vec![
            Transform::Remap(self.remap),
            Transform::ParameterSetsInBand(self.description),
        ];
        if self.naming != SegmentNaming::Numbers {
            transforms.push(Transform::DecodeFrom(name));
        }

        Some(DerivedSegment {
            recipe: self.segments,
            name: source_name,
            transforms,
            packager: Box::new(DeceSegment {
                track_id: self.remap.track_id,
                sequence_number: u32::try_from(position).ok()?.checked_add(1)?,
            }),
        })
    }

    /// How many segments come before the one that is called `name`.
    fn position_of(&self, name: u64) -> Option<usize> {
        match self.naming {
            SegmentNaming::Numbers => usize::try_from(name).ok()?.checked_sub(1),
            SegmentNaming::Times { shift } => {
                let timetable = self.timetable.as_ref()?;
                let name_of = |start: &u64| timetable.convert(*start, shift, self.remap.timescale);
                timetable.starts.binary_search_by_key(&name, name_of).ok()
            }
        }
    }
}

impl WireFormat for TrackFile {
    fn write(&self, out: &mut Streams) {
        out.tag(TAG).put(&self.stem);
        out.put(&self.description);
        out.put(&self.remap);
        out.put(&self.media_time);
        out.put(&self.naming);
        out.put(&self.timetable);
        out.put(&self.segments);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        if from.tag()? != TAG {
            return None;
        }

        Some(Self {
            stem: from.get()?,
            description: from.get()?,
            remap: from.get()?,
            media_time: from.get()?,
            naming: from.get()?,
            timetable: from.get()?,
            segments: from.get()?,
        })
    }
}

impl WireFormat for SegmentNaming {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Numbers => out.tag(0),
            Self::Times { shift } => out.tag(1).put(shift),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Numbers,
            1 => Self::Times { shift: from.get()? },
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::recipe_fixtures::{
        assert_pinned, description, remap, segments, source_name, timetable,
    };

    fn numbered() -> TrackFile {
        TrackFile {
            stem: "A0_Q1".into(),
            description: description(),
            remap: remap(),
            media_time: 1024,
            naming: SegmentNaming::Numbers,
            timetable: None,
            segments: segments(),
        }
    }

    fn timed() -> TrackFile {
        TrackFile {
            naming: SegmentNaming::Times {
                shift: Time::seconds(1),
            },
            timetable: Some(timetable()),
            ..numbered()
        }
    }

    #[test]
    fn version_1_is_read_as_it_always_was() {
        let files = vec![
            (numbered(), "A0_Q1_init.mp4"),
            (numbered(), "A0_Q1_000002.mp4"),
            (timed(), "A0_Q1_216000.mp4"),
        ];

        assert_pinned(include_str!("version1.txt"), files);
    }

    #[test]
    fn a_files_name_leads_to_the_sources_segment() {
        assert_eq!(source_name(numbered(), "A0_Q1_000002.mp4"), Some(8));
        assert_eq!(source_name(timed(), "A0_Q1_216000.mp4"), Some(9));
    }

    #[test]
    fn a_segment_has_one_name() {
        for name in ["A0_Q1_2.mp4", "A0_Q1_000000.mp4", "A0_Q2_000002.mp4"] {
            assert_eq!(source_name(numbered(), name), None, "{name}");
        }
        assert_eq!(source_name(timed(), "A0_Q1_216001.mp4"), None);
    }
}
