//! The library's public face. It is small, because all of it is a promise.

use std::time::SystemTime;

use futures_util::FutureExt;

use crate::formats::Format;
use crate::model::{Error, Finding, Findings, Time};
use crate::title::{self, Context, Delivery};

/// The format to convert to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// MPEG-DASH, at the OIPF interoperability points where the source allows it.
    Dash,
    /// OIPF HAS on 3GPP Release 9.
    Has,
}

/// How to convert.
#[derive(Debug, Clone)]
pub struct Options {
    target: Target,
    base_url: String,
    now: Option<SystemTime>,
}

impl Options {
    /// Converts to `target`, and leaves relative URLs relative.
    pub fn new(target: Target) -> Self {
        Self {
            target,
            base_url: String::new(),
            now: None,
        }
    }

    /// Says where the source is published. Its URLs are then written in full.
    #[must_use]
    pub fn base_url(self, url: impl Into<String>) -> Self {
        Self {
            base_url: url.into(),
            ..self
        }
    }

    /// Says what time it is, which decides the segments that are listed for a live channel. The
    /// library reads no clock: without this it goes by the manifest's own times.
    #[must_use]
    pub fn now(self, now: SystemTime) -> Self {
        Self {
            now: Some(now),
            ..self
        }
    }
}

/// A converted manifest.
#[derive(Debug, Clone)]
pub struct Conversion {
    manifest: String,
    findings: Vec<Finding>,
}

impl Conversion {
    /// The manifest's text.
    pub fn manifest(&self) -> &str {
        &self.manifest
    }

    /// What was repaired, assumed or dropped.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }
}

/// Converts a HAS or DASH manifest without looking at its media.
///
/// # Errors
///
/// If `source` is no manifest, breaks a limit, or has no form in the target format.
pub fn convert(source: &[u8], options: &Options) -> Result<Conversion, Error> {
    let format = match options.target {
        Target::Dash => Format::DASH,
        Target::Has => Format::HAS,
    };

    let now = options
        .now
        .and_then(|now| now.duration_since(SystemTime::UNIX_EPOCH).ok())
        .map(|now| Time::from_nanos(now.as_nanos().cast_signed()));

    let context = Context {
        now,
        ..Context::new(format, &options.base_url)
    };

    let mut findings = Findings::default();

    // Only probes wait for anything.
    let title = title::prepare(source, context, &mut findings)
        .now_or_never()
        .ok_or_else(|| Error::new("the conversion waited for media"))?
        .map_err(Error::new)?;
    let document =
        title::render(title, source, Delivery::new(&()), &mut findings).map_err(Error::new)?;

    Ok(Conversion {
        manifest: String::from_utf8(document.bytes).map_err(Error::new)?,
        findings: findings.into_vec(),
    })
}
