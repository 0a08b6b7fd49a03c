//! What is encoded anew, and by which program.

use std::num::NonZeroU8;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::values::TimeSpan;

/// One item of a route's `transcode`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Transcoded {
    Sound,
    Picture,
    Thumbnails,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FfmpegConfig {
    /// A name without a slash is looked for in `PATH`.
    pub path: PathBuf,
    /// How many may run at a time. The default is one for each core.
    pub jobs: Option<NonZeroU8>,
    /// How long one may take, beyond twice the length of what it encodes.
    #[serde(deserialize_with = "TimeSpan::above_zero")]
    pub timeout: TimeSpan,
}

impl Default for FfmpegConfig {
    fn default() -> Self {
        Self {
            path: "ffmpeg".into(),
            jobs: None,
            timeout: TimeSpan::seconds(15),
        }
    }
}

impl FfmpegConfig {
    /// Makes a relative path lead from the configuration's `folder`.
    pub(super) fn place_in(&mut self, folder: &Path) {
        if self.path.components().count() > 1 {
            self.path = folder.join(&self.path);
        }
    }
}
