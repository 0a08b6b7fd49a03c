//! What the derived URLs of `has-joined` hold. Their encoding is version 1, and may never change.

use super::package::{self, JoinedSegment, Joining};
use crate::limits::TRACKS;
use crate::media::recipe::url::file::number;
use crate::media::recipe::url::wire::{Streams, WireFormat, WireReader, above_zero};
use crate::media::recipe::url::{DerivedFile, INIT_FILE, UrlRecipe};
use crate::media::recipe::{DerivedSegment, InitRecipe, SegmentRecipe, Timetable, Transform};

/// After a segment's index. Where its recipe calls it otherwise, a hyphen and that name come between.
pub const EXTENSION: &str = ".3gs";

const INIT_TAG: u8 = 4;
const SEGMENTS_TAG: u8 = 5;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum JoinedRecipe {
    /// One that [`package::init`] has made.
    Init(InitRecipe),
    Segments(Box<JoinedSegments>),
}

/// Those of one Representation.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JoinedSegments {
    pub joining: Joining,
    /// What `segments` calls the segment of each index, from 1. Without it, each URL says that.
    pub names: Option<Timetable>,
    pub segments: SegmentRecipe,
}

/// The file name of the segment that has `index` in the manifest, and `name` in its recipe.
pub fn file_name(index: u64, name: u64) -> String {
    match index == name {
        true => format!("{index}{EXTENSION}"),
        false => format!("{index}-{name}{EXTENSION}"),
    }
}

impl UrlRecipe for JoinedRecipe {
    fn find(self, file: &str) -> Option<DerivedFile> {
        match self {
            Self::Init(recipe) => (file == INIT_FILE).then_some(DerivedFile::Init(recipe)),
            Self::Segments(recipe) => Some(DerivedFile::Segment(Box::new(recipe.find(file)?))),
        }
    }
}

impl JoinedSegments {
    fn find(self, file: &str) -> Option<DerivedSegment> {
        let stem = file.strip_suffix(EXTENSION)?;
        let (index, stated) = stem.split_once('-').unwrap_or((stem, stem));
        let (index, stated) = (number(index, 0)?, number(stated, 0)?);
        if file_name(index, stated) != file {
            return None;
        }

        let name = match &self.names {
            Some(_) if stated != index => return None,
            Some(names) => {
                let position = usize::try_from(index).ok()?.checked_sub(1)?;
                *names.starts.get(position)?
            }
            None => stated,
        };

        Some(DerivedSegment {
            recipe: self.segments,
            name,
            transforms: vec![Transform::Remap(self.joining.remap)],
            packager: Box::new(JoinedSegment {
                joining: self.joining,
                index,
            }),
        })
    }
}

impl WireFormat for JoinedRecipe {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Init(init) => {
                out.tag(INIT_TAG).put(&(init.tracks.len() as u64));
                for track in &init.tracks {
                    out.put(&track.id);
                    out.put(&track.timescale.unwrap_or_default());
                    out.list(&track.descriptions);
                }
                out.put(&init.edition);
            }
            Self::Segments(recipe) => {
                out.tag(SEGMENTS_TAG).put(&recipe.joining);
                out.put(&recipe.names).put(&recipe.segments);
            }
        }
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        match from.tag()? {
            INIT_TAG => read_init(from).map(Self::Init),
            SEGMENTS_TAG => Some(Self::Segments(Box::new(JoinedSegments {
                joining: from.get()?,
                names: from.get()?,
                segments: from.get()?,
            }))),
            _ => None,
        }
    }
}

/// It has a track at least, and all together have no more descriptions than the limit.
fn read_init(from: &mut WireReader<'_>) -> Option<InitRecipe> {
    let mut tracks = Vec::new();
    let mut room = TRACKS;

    for _ in 0..above_zero(from.get()?)? {
        let (id, timescale) = (above_zero(from.get()?)?, above_zero(from.get()?)?);
        let descriptions = from.list(room)?;
        room -= descriptions.len();
        tracks.push(package::trak(id, timescale, descriptions));
    }
    Some(package::init(tracks, from.get()?))
}

impl WireFormat for Joining {
    fn write(&self, out: &mut Streams) {
        out.put(&self.remap);
        out.put(&self.descriptions_before);
        out.put(&self.origin);
        out.put(&self.step);
        out.put(&self.shortest_step);
        out.put(&self.tracks);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            remap: from.get()?,
            descriptions_before: from.get()?,
            origin: from.get()?,
            step: from.get()?,
            shortest_step: from.get()?,
            tracks: from.get()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::recipe_fixtures::{
        assert_pinned, description, remap, segments, source_name, timetable,
    };
    use crate::model::Time;

    fn joined(names: Option<Timetable>) -> JoinedRecipe {
        let joining = Joining {
            remap: remap(),
            descriptions_before: 2,
            origin: Time::seconds(10),
            step: Time::seconds(4),
            shortest_step: Time::seconds(2),
            tracks: 5,
        };

        JoinedRecipe::Segments(Box::new(JoinedSegments {
            joining,
            names,
            segments: segments(),
        }))
    }

    #[test]
    fn version_1_is_read_as_it_always_was() {
        let trak = package::trak(3, 48_000, vec![description(); 2]);
        let init = package::init(vec![trak], segments().edition);
        let files = vec![
            (JoinedRecipe::Init(init), "init.mp4"),
            (joined(None), "2-8.3gs"),
            (joined(Some(timetable())), "3.3gs"),
        ];

        assert_pinned(include_str!("version1.txt"), files);
    }

    #[test]
    fn a_files_name_leads_to_the_sources_segment() {
        assert_eq!(source_name(joined(None), "2-8.3gs"), Some(8));
        assert_eq!(source_name(joined(Some(timetable())), "3.3gs"), Some(3500));
    }

    #[test]
    fn a_segment_has_one_name() {
        for name in ["2-2.3gs", "02.3gs"] {
            assert_eq!(source_name(joined(None), name), None, "{name}");
        }
        for name in ["3-9.3gs", "4.3gs"] {
            assert_eq!(source_name(joined(Some(timetable())), name), None, "{name}");
        }
    }
}
