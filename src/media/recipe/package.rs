//! The last stage: the headers around one segment's samples. A format with headers of its own has
//! its [`Packager`] in its folder.

use std::fmt::Debug;

use super::samples::TrackSamples;
use super::track::mp4_media_type;
use crate::media::Fault;
use crate::media::mp4::MovieFragment;
use crate::media::subtitles::{samples, webvtt};
use crate::model::Kind;

pub trait Packager: Debug + Send + Sync {
    fn write(&self, samples: TrackSamples<'_>) -> Result<Vec<u8>, Fault>;

    fn media_type(&self, kind: Kind) -> &'static str {
        mp4_media_type(kind)
    }
}

/// For a track with an init of its own.
#[derive(Debug)]
pub struct FragmentedMp4;

impl Packager for FragmentedMp4 {
    fn write(&self, samples: TrackSamples<'_>) -> Result<Vec<u8>, Fault> {
        MovieFragment::write_all(&samples.fragments, samples.index)
    }
}

/// For players that take WebVTT as a file and not in MP4.
#[derive(Debug)]
pub struct PlainWebVtt;

impl Packager for PlainWebVtt {
    fn write(&self, samples: TrackSamples<'_>) -> Result<Vec<u8>, Fault> {
        let subtitles = samples::read(&samples.fragments);
        Ok(webvtt::WebVttFile::of_samples(&subtitles, samples.timescale).into_bytes())
    }

    fn media_type(&self, _: Kind) -> &'static str {
        webvtt::CONTENT_TYPE
    }
}
