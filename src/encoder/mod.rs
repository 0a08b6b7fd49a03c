//! The only code that runs ffmpeg. What it is asked to do comes from `media::recipe`.

mod child;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Semaphore, SemaphorePermit};

pub use self::child::ChildError;

use crate::config::{FfmpegConfig, RouteConfig, Transcoded};
use crate::media::recipe::EncoderJob;
use crate::telemetry::metrics;

/// An ffmpeg that has been found to have the encoders that are needed.
#[derive(Debug)]
pub struct Encoder {
    config: FfmpegConfig,
    /// A digest of what it says of its version.
    pub digest: u32,
    permits: Semaphore,
}

#[derive(Debug, thiserror::Error)]
pub enum EncoderError {
    #[error("every encoder is busy; see ffmpeg.jobs")]
    Busy,
    #[error("ffmpeg {0}")]
    Child(#[from] ChildError),
    #[error("ffmpeg did not give all the frames that it was asked for")]
    Incomplete,
}

/// The right to run one job.
pub struct EncoderPermit<'a> {
    config: &'a FfmpegConfig,
    _permit: SemaphorePermit<'a>,
}

impl Encoder {
    /// `None` if none of the `routes` encodes anything. Then no program is looked for.
    pub fn find(
        config: &FfmpegConfig,
        routes: &[RouteConfig],
    ) -> Result<Option<Arc<Self>>, String> {
        let kinds: Vec<_> = routes.iter().flat_map(|route| &route.transcode).collect();
        if kinds.is_empty() {
            return Ok(None);
        }

        let named = |cause: &dyn std::fmt::Display| {
            format!(
                "transcode needs ffmpeg, and {} {cause}",
                config.path.display()
            )
        };
        let ask = |option: &str| ask(config, option).map_err(|cause| named(&cause));
        let (version, encoders) = (ask("-version")?, ask("-encoders")?);

        for kind in kinds {
            let needed = match kind {
                Transcoded::Sound => "aac",
                Transcoded::Picture => "libx264",
                Transcoded::Thumbnails => "mjpeg",
            };
            if !encoders
                .lines()
                .any(|line| line.split_whitespace().nth(1) == Some(needed))
            {
                return Err(named(&format_args!("lacks the encoder {needed}")));
            }
        }

        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Ok(Some(Arc::new(Self {
            config: config.clone(),
            digest: xxhash_rust::xxh3::xxh3_64(version.as_bytes()) as u32,
            permits: Semaphore::new(config.jobs.map_or(cores, |jobs| jobs.get().into())),
        })))
    }

    /// Waits for as long as it takes.
    pub async fn permit(&self) -> Result<EncoderPermit<'_>, EncoderError> {
        Ok(EncoderPermit {
            config: &self.config,
            _permit: self
                .permits
                .acquire()
                .await
                .map_err(|_| EncoderError::Busy)?,
        })
    }

    /// Waits for no longer than a viewer would.
    pub async fn permit_soon(&self) -> Result<EncoderPermit<'_>, EncoderError> {
        let waiting = tokio::time::timeout(self.config.timeout.0, self.permit());
        waiting.await.unwrap_or(Err(EncoderError::Busy))
    }
}

impl EncoderPermit<'_> {
    pub async fn run(self, job: EncoderJob) -> Result<Vec<u8>, EncoderError> {
        let time_limit =
            self.config.timeout.0 + Duration::from_secs(2 * job.duration.to_duration().as_secs());

        let started = Instant::now();
        let output = child::run(&self.config.path, &job.arguments, &job.input, time_limit).await;
        metrics().encoding(job.kind.name(), output.is_ok(), started.elapsed());
        Ok(output?)
    }
}

/// What the program prints for an `option`. The caller may or may not be inside a runtime, so the question
/// gets a thread and a runtime of its own.
fn ask(config: &FfmpegConfig, option: &str) -> Result<String, ChildError> {
    let question = || {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let arguments = ["-hide_banner".to_owned(), option.to_owned()];
        runtime.block_on(child::run(&config.path, &arguments, &[], config.timeout.0))
    };

    let answer = std::thread::scope(|scope| scope.spawn(question).join());
    let bytes = answer.map_err(|_| std::io::Error::other("its thread was lost"))??;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
