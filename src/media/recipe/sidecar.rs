//! The recipe of what is made from a subtitle file beside a title.

use super::description::{Description, StatedTrack};
use super::init::InitSource;
use super::track::{Derived, Edition, mp4_media_type};
use crate::media::Fault;
use crate::media::mp4::MovieFragment;
use crate::media::subtitles::sidecar::{self, Excerpt, Sidecar};
use crate::media::subtitles::{samples, ttml, webvtt};
use crate::model::{Kind, Resource, Template, Time};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SidecarRecipe {
    pub files: SidecarFiles,
    pub form: SidecarForm,
    /// Helps to guess a file's encoding.
    pub language: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SidecarFiles {
    /// It is called 0.
    One(Resource),
    /// Each is called by its number or its time, whichever the template has.
    Segments(Template),
}

/// What is made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SidecarForm {
    WebVttFile(Option<Excerpt>),
    /// The one segment of a track in MP4.
    WebVttSegment(Excerpt),
    TtmlSegment(Excerpt),
}

impl SidecarForm {
    /// The init of its track, if it is a segment.
    pub fn init(self) -> Option<InitSource> {
        let (handler, entries) = match self {
            Self::WebVttFile(_) => return None,
            Self::WebVttSegment(_) => (*b"text", webvtt::sample_entry()),
            Self::TtmlSegment(_) => (*b"subt", ttml::sample_entry()),
        };

        let track = StatedTrack {
            handler,
            timescale: sidecar::TIMESCALE,
            media_time: 0,
            entries,
            systems: Vec::new(),
        };
        // This init is made from no file, so it is the same for every edition.
        Some(InitSource {
            description: Description::Stated(track),
            lead: 0,
            edition: Edition::Run(Time::ZERO),
        })
    }
}

impl SidecarRecipe {
    pub fn source(&self, name: u64) -> Option<Resource> {
        match &self.files {
            SidecarFiles::One(file) => (name == 0).then(|| file.clone()),
            SidecarFiles::Segments(template) => Some(Resource::whole(template.expand(name, name))),
        }
    }

    pub fn make(&self, source: &[u8]) -> Result<Derived, Fault> {
        let read = || Sidecar::read(source, self.language.as_deref());
        let segment = |samples| MovieFragment::write_all(&[samples::write(samples)], 0);
        let of_mp4 = mp4_media_type(Kind::Text);

        let (damaged_frames, media_type, bytes) = match self.form {
            SidecarForm::WebVttFile(excerpt) => {
                let file = read()?;
                (
                    file.damaged,
                    webvtt::CONTENT_TYPE,
                    file.into_webvtt(excerpt),
                )
            }
            SidecarForm::WebVttSegment(excerpt) => {
                let file = read()?;
                (file.damaged, of_mp4, segment(file.into_samples(excerpt)?)?)
            }
            SidecarForm::TtmlSegment(excerpt) => {
                (0, of_mp4, segment(sidecar::ttml_samples(source, excerpt)?)?)
            }
        };
        Ok(Derived {
            kind: Kind::Text,
            media_type,
            bytes,
            damaged_frames,
        })
    }
}
