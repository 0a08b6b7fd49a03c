//! The last part of a derived URL, which says which of a recipe's files is meant. Each file has one
//! spelling, so that caches keep it once.

use super::wire::WireFormat;
use crate::media::mp4::KeyFrames;
use crate::media::recipe::{
    DerivedSegment, FragmentedMp4, InitRecipe, ListName, Located, Packager, PlainWebVtt, Recipe,
    SegmentRecipe, SheetRecipe, SidecarForm, SidecarRecipe, Transform, TransportRecipe,
};
use crate::media::ts::ProgramMap;
use crate::model::Resource;

pub const INIT_FILE: &str = "init.mp4";
/// In its place, for an `hev1` track under the name `hvc1`.
pub const HVC1_INIT_FILE: &str = "init-hvc1.mp4";
/// The same for a transport stream.
pub const TABLES_FILE: &str = "tables.ts";
pub const TS_EXTENSION: &str = ".ts";
pub const CLOCK_FILE: &str = "time";

/// After a segment's number or time.
pub const SEGMENT_EXTENSION: &str = ".m4s";

/// In its place, for a trick track.
const FIRST_KEY_FRAME: &str = "-key.m4s";
const ALL_KEY_FRAMES: &str = "-keys.m4s";

/// In its place, for thumbnails.
pub const SHEET_EXTENSION: &str = ".jpg";

/// In its place, for subtitles as a WebVTT file.
pub const WEBVTT_EXTENSION: &str = ".vtt";
/// Directly after the marker: a WebVTT file without cues.
pub const NO_SUBTITLES_FILE: &str = "none.vtt";

/// What a client asks for.
#[derive(Debug)]
pub enum DerivedFile {
    Alias {
        list: ListName,
        number: u64,
    },
    Clock(Resource),
    Init(InitRecipe),
    Sidecar {
        recipe: Box<SidecarRecipe>,
        source: Resource,
    },
    Segment(Box<DerivedSegment>),
    Tables(ProgramMap),
    Transport {
        recipe: Box<TransportRecipe>,
        located: Located,
    },
    Sheet {
        recipe: Box<SheetRecipe>,
        name: u64,
    },
}

/// A kind of recipe that a URL can hold. Its encoding starts with a tag that no other kind has.
pub trait UrlRecipe: WireFormat {
    /// Its file of this name, if it has one.
    fn find(self, file: &str) -> Option<DerivedFile>;
}

impl UrlRecipe for Recipe {
    fn find(self, file: &str) -> Option<DerivedFile> {
        match self {
            Self::Init(source) if file == HVC1_INIT_FILE => Some(DerivedFile::Init(
                InitRecipe::from(source).with_sets_in_init(),
            )),
            Self::Init(source) => (file == INIT_FILE).then(|| DerivedFile::Init(source.into())),
            Self::Clock(service) => (file == CLOCK_FILE).then_some(DerivedFile::Clock(service)),
            Self::Segment(recipe) => segment(*recipe, file),
            Self::Sidecar(recipe) => {
                let digits = file.strip_suffix(sidecar_extension(recipe.form))?;
                let source = recipe.source(number(digits, 0)?)?;
                Some(DerivedFile::Sidecar { recipe, source })
            }
            Self::Sheet(recipe) => {
                let name = number(file.strip_suffix(SHEET_EXTENSION)?, 0)?;
                Some(DerivedFile::Sheet { recipe, name })
            }
            Self::Tables(map) => (file == TABLES_FILE).then_some(DerivedFile::Tables(map)),
            Self::Transport(recipe) => {
                let name = number(file.strip_suffix(TS_EXTENSION)?, 0)?;
                let located = recipe.segments.locate(name, None)?;
                Some(DerivedFile::Transport { recipe, located })
            }
            Self::Alias(list) => {
                let (digits, extension) = file.split_once('.')?;
                let number = number(digits, 0).filter(|_| is_plain_extension(extension))?;
                Some(DerivedFile::Alias { list, number })
            }
        }
    }
}

fn segment(recipe: SegmentRecipe, file: &str) -> Option<DerivedFile> {
    let (digits, ending) = file.split_at(file.find(['-', '.'])?);
    let is_subtitles = recipe.subtitles().is_some();

    let (key_frames, packager): (_, Box<dyn Packager>) = match ending {
        SEGMENT_EXTENSION => (None, Box::new(FragmentedMp4)),
        WEBVTT_EXTENSION if is_subtitles => (None, Box::new(PlainWebVtt)),
        FIRST_KEY_FRAME if !is_subtitles => (Some(KeyFrames::First), Box::new(FragmentedMp4)),
        ALL_KEY_FRAMES if !is_subtitles => (Some(KeyFrames::All), Box::new(FragmentedMp4)),
        _ => return None,
    };

    Some(DerivedFile::Segment(Box::new(DerivedSegment {
        recipe,
        name: number(digits, 0)?,
        transforms: Vec::from_iter(key_frames.map(Transform::KeyFrames)),
        packager,
    })))
}

/// What follows the number or time of an MP4 segment that has only these pictures, or all.
pub fn segment_ending(key_frames: Option<KeyFrames>) -> &'static str {
    match key_frames {
        None => SEGMENT_EXTENSION,
        Some(KeyFrames::First) => FIRST_KEY_FRAME,
        Some(KeyFrames::All) => ALL_KEY_FRAMES,
    }
}

pub fn sidecar_extension(form: SidecarForm) -> &'static str {
    match form {
        SidecarForm::WebVttFile(_) => WEBVTT_EXTENSION,
        SidecarForm::WebVttSegment(_) | SidecarForm::TtmlSegment(_) => SEGMENT_EXTENSION,
    }
}

/// Whether an alias may keep its source's extension, which some players go by.
pub fn is_plain_extension(extension: &str) -> bool {
    (1..=8).contains(&extension.len()) && extension.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// A number that is padded to `width`, and no further.
pub fn number(digits: &str, width: usize) -> Option<u64> {
    digits
        .parse()
        .ok()
        .filter(|number: &u64| format!("{number:0width$}") == digits)
}
