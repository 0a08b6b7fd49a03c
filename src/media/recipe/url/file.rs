//! The last part of a derived URL, which says which of a recipe's files is meant. Each file has one
//! spelling, so that caches keep it once.

use crate::media::recipe::SidecarForm;
use crate::media::recipe::{
    Edition, InitRecipe, JoinedInit, JoinedSegments, ListName, Packaging, Recipe, SegmentRecipe,
    TrackFile, TrackFileInit,
};
use crate::media::recipe::{SidecarRecipe, SourceTrack};
use crate::model::Resource;

pub const INIT_FILE: &str = "init.mp4";
pub const CLOCK_FILE: &str = "time";

/// After a segment's number or time.
pub const SEGMENT_EXTENSION: &str = ".m4s";

/// In its place, for subtitles as a WebVTT file.
pub const WEBVTT_EXTENSION: &str = ".vtt";
/// Directly after the marker: a WebVTT file without cues.
pub const NO_SUBTITLES_FILE: &str = "none.vtt";
/// After a HAS segment's index. Where its recipe calls it otherwise, a hyphen and that name come between.
pub const JOINED_EXTENSION: &str = ".3gs";

/// A DECE segment is its stem, an underscore, at least this many digits, and this extension.
pub const TRACK_FILE_DIGITS: usize = 6;
pub const TRACK_FILE_EXTENSION: &str = ".mp4";

/// What a client asks for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum DerivedFile {
    Alias {
        list: ListName,
        number: u64,
    },
    Clock(Resource),
    Init(InitRecipe),
    JoinedInit(JoinedInit),
    TrackFileInit(TrackFileInit, Edition),
    Sidecar {
        recipe: Box<SidecarRecipe>,
        source: Resource,
    },
    /// `name` is the segment's number or time, as its recipe has it.
    Segment {
        recipe: Box<SegmentRecipe>,
        name: u64,
        packaging: Packaging,
    },
}

pub(super) fn find(recipe: Recipe, file: &str) -> Option<DerivedFile> {
    match recipe {
        Recipe::Init(recipe) => (file == INIT_FILE).then_some(DerivedFile::Init(recipe)),
        Recipe::JoinedInit(recipe) => {
            (file == INIT_FILE).then_some(DerivedFile::JoinedInit(recipe))
        }
        Recipe::Clock(service) => (file == CLOCK_FILE).then_some(DerivedFile::Clock(service)),
        Recipe::TrackFile(recipe) => in_track_file(*recipe, file),
        Recipe::Segment(recipe) => {
            let is_subtitles = matches!(recipe.track, SourceTrack::Subtitles(_));
            let (name, packaging) = match file.strip_suffix(WEBVTT_EXTENSION) {
                Some(name) if is_subtitles => (name, Packaging::WebVtt),
                _ => (file.strip_suffix(SEGMENT_EXTENSION)?, Packaging::Alone),
            };
            Some(DerivedFile::Segment {
                recipe,
                name: number(name, 0)?,
                packaging,
            })
        }
        Recipe::Sidecar(recipe) => Some(DerivedFile::Sidecar {
            source: recipe.source(number(
                file.strip_suffix(sidecar_extension(recipe.form))?,
                0,
            )?)?,
            recipe,
        }),
        Recipe::JoinedSegments(recipe) => among_joined(*recipe, file),
        Recipe::Alias(list) => {
            let (digits, extension) = file.split_once('.')?;
            let number = number(digits, 0).filter(|_| is_plain_extension(extension))?;
            Some(DerivedFile::Alias { list, number })
        }
    }
}

pub fn sidecar_extension(form: SidecarForm) -> &'static str {
    match form {
        SidecarForm::WebVttFile(_) => WEBVTT_EXTENSION,
        SidecarForm::WebVttSegment(_) | SidecarForm::TtmlSegment(_) => SEGMENT_EXTENSION,
    }
}

/// The file name of the segment that has `index` in a HAS manifest, and `name` in its recipe.
pub fn joined_name(index: u64, name: u64) -> String {
    match index == name {
        true => format!("{index}{JOINED_EXTENSION}"),
        false => format!("{index}-{name}{JOINED_EXTENSION}"),
    }
}

fn among_joined(recipe: JoinedSegments, file: &str) -> Option<DerivedFile> {
    let stem = file.strip_suffix(JOINED_EXTENSION)?;
    let (index, stated) = stem.split_once('-').unwrap_or((stem, stem));
    let (index, stated) = (number(index, 0)?, number(stated, 0)?);
    if joined_name(index, stated) != file {
        return None;
    }

    let name = match &recipe.names {
        Some(_) if stated != index => return None,
        Some(names) => *names
            .starts
            .get(usize::try_from(index).ok()?.checked_sub(1)?)?,
        None => stated,
    };

    let packaging = Packaging::Joined {
        joining: Box::new(recipe.joining),
        index,
    };
    Some(DerivedFile::Segment {
        recipe: Box::new(recipe.segments),
        name,
        packaging,
    })
}

fn in_track_file(recipe: TrackFile, file: &str) -> Option<DerivedFile> {
    let file = file.strip_prefix(&recipe.stem)?.strip_prefix('_')?;
    if file == INIT_FILE {
        return Some(DerivedFile::TrackFileInit(
            recipe.init,
            recipe.segments.edition,
        ));
    }

    let (name, filing) = recipe.find(number(
        file.strip_suffix(TRACK_FILE_EXTENSION)?,
        TRACK_FILE_DIGITS,
    )?)?;
    Some(DerivedFile::Segment {
        recipe: Box::new(recipe.segments),
        name,
        packaging: Packaging::Filed(Box::new(filing)),
    })
}

/// Whether an alias may keep its source's extension, which some players go by.
pub fn is_plain_extension(extension: &str) -> bool {
    (1..=8).contains(&extension.len()) && extension.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// A number that is padded to `width`, and no further.
fn number(digits: &str, width: usize) -> Option<u64> {
    digits
        .parse()
        .ok()
        .filter(|number: &u64| format!("{number:0width$}") == digits)
}
