//! A manifest that the command line names.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use bytes::Bytes;
use http::StatusCode;

use crate::config::{BaseUrl, BucketUrl};
use crate::limits::MANIFEST_BYTES;
use crate::media::Fault;
use crate::model::{Names, href};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Location {
    StandardInput,
    File(PathBuf),
    Url(String),
    Bucket(BucketUrl),
}

impl Location {
    pub fn parse(text: &str) -> Result<Self, String> {
        Ok(
            match href::parts(text).scheme.to_ascii_lowercase().as_str() {
                _ if text == "-" => Self::StandardInput,
                "http:" | "https:" => Self::Url(text.to_owned()),
                "s3:" => Self::Bucket(text.parse()?),
                _ => Self::File(text.into()),
            },
        )
    }

    /// The path of a file, or what stands for that in a bucket.
    pub fn to_path(&self) -> Option<PathBuf> {
        match self {
            Self::File(path) => Some(path.clone()),
            Self::Bucket(url) => Some(url.to_path()),
            Self::StandardInput | Self::Url(_) => None,
        }
    }

    /// The bytes of a file, or else of standard input. It reads one more than a manifest may have,
    /// which is enough for it to be refused.
    pub fn read_local(&self) -> Result<Bytes, Fault> {
        let read = |from: &mut dyn Read, size: u64| {
            let most = MANIFEST_BYTES as u64 + 1;
            let mut bytes = Vec::with_capacity((size + 1).min(most) as usize);
            from.take(most)
                .read_to_end(&mut bytes)
                .map(|_| bytes.into())
        };

        let result = match self {
            Self::File(path) => File::open(path).and_then(|mut file| {
                let size = file.metadata()?.len();
                read(&mut file, size)
            }),
            _ => read(&mut std::io::stdin(), 0),
        };

        result.map_err(|cause| match cause.kind() {
            std::io::ErrorKind::NotFound => Fault::Missing("it".into()),
            _ => Fault::Unavailable(cause.to_string()),
        })
    }
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::StandardInput => f.write_str("standard input"),
            Self::File(path) => path.display().fmt(f),
            Self::Bucket(url) => url.fmt(f),
            Self::Url(url) => f.write_str(&href::redacted(url)),
        }
    }
}

/// The root of a URL's host, and the URL's path and query as a request spells them.
pub fn host_and_target(url: &str) -> Result<(BaseUrl, String), String> {
    let parts = href::parts(url);
    let host: BaseUrl = [parts.scheme, parts.authority].concat().parse()?;

    let names = Names::new([&host.0], None);
    let resolved = href::resolve(&names.url("/"), &[parts.path, parts.query].concat());
    let target = names.target(&resolved);

    Ok((host, target.ok_or("the URL's path climbs out of its host")?))
}

/// What it means that the origin gives a manifest this status.
pub fn fault_of_manifest(status: StatusCode) -> Fault {
    match status.as_u16() {
        404 | 410 => Fault::Missing("it".into()),
        _ => Fault::Unavailable(format!("the origin answered {status}")),
    }
}
