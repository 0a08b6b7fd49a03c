//! Where the configuration comes from, and loading all that it names.

use std::path::PathBuf;
use std::sync::Arc;

use super::router::Router;
use crate::config::{Config, Overrides};
use crate::encoder::Encoder;
use crate::server::Certificate;

#[derive(Debug, Clone)]
pub struct Launch {
    pub file: Option<PathBuf>,
    pub overrides: Overrides,
}

/// A configuration with its plugins compiled, its certificates read and its encoder found.
pub struct Loaded {
    pub router: Router,
    pub certificate: Option<Arc<Certificate>>,
}

impl Launch {
    pub(super) fn config(&self) -> Result<Config, String> {
        Config::load(self.file.as_deref(), &self.overrides)
    }

    /// Does all that a start does, short of listening.
    pub fn check(&self) -> Result<Config, String> {
        Ok(Loaded::new(self.config()?)?.router.config)
    }
}

impl Loaded {
    pub fn new(config: Config) -> Result<Self, String> {
        let certificate = config.tls.as_ref().map(Certificate::load).transpose()?;
        let encoder = Encoder::find(&config.ffmpeg, &config.routes)?;
        Ok(Self {
            router: Router::new(config, encoder)?,
            certificate,
        })
    }
}
