//! A manifest that the command line names, and the way to its media.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use http::StatusCode;

use super::files::Files;
use super::{Cache, Caller, Reader, Request, Site};
use crate::config::{self, BaseUrl, Size};
use crate::limits::MANIFEST_BYTES;
use crate::media::Fault;
use crate::media::probe::Source;
use crate::model::{Names, href};
use crate::store::Class;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Location {
    StandardInput,
    File(PathBuf),
    Url(String),
}

impl Location {
    pub fn parse(text: &str) -> Self {
        match href::parts(text).scheme.to_ascii_lowercase().as_str() {
            _ if text == "-" => Self::StandardInput,
            "http:" | "https:" => Self::Url(text.to_owned()),
            _ => Self::File(text.into()),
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
            Self::Url(url) => f.write_str(&href::redacted(url)),
        }
    }
}

/// Opens one location for `convert`. Only the host that it names is ever contacted.
pub struct Opener {
    aliases: Vec<BaseUrl>,
    cache: OnceLock<Arc<Cache>>,
}

impl Opener {
    pub fn new(aliases: &[BaseUrl]) -> Self {
        Self {
            aliases: aliases.to_vec(),
            cache: OnceLock::new(),
        }
    }

    fn cache(&self) -> &Arc<Cache> {
        let limits = config::Cache {
            size: Size(32 << 20),
            ..config::Cache::default()
        };
        self.cache
            .get_or_init(|| Cache::new(&limits, None, 0, None))
    }

    /// The site of a URL's host, and the URL's path and query.
    fn site(&self, url: &str) -> Result<(Arc<Site>, String), String> {
        let (host, target) = host_and_target(url)?;
        let route = config::Route {
            origins: vec![config::Origin::Server(host)],
            aliases: self.aliases.clone(),
            ..config::Route::default()
        };

        Ok((Arc::new(Site::new(&route, None)?), target))
    }

    /// A manifest's bytes, and its URL after any redirect; that of a file is empty.
    pub async fn read(&self, location: &Location) -> Result<(Bytes, String), Fault> {
        let Location::Url(url) = location else {
            return Ok((location.read_local()?, String::new()));
        };

        let (site, target) = self.site(url).map_err(Fault::Unsupported)?;
        let failed = |cause: super::Error| Fault::Unavailable(cause.to_string());
        let mut request = Request::new(target, Class::Manifest, &Arc::new(Caller::default()));
        let reply = self
            .cache()
            .follow(&site, &mut request)
            .await
            .map_err(failed)?;

        if !reply.head.status.is_success() {
            return Err(fault_of_manifest(reply.head.status));
        }

        let content = self
            .cache()
            .collect(&site, &reply.head, reply.body, MANIFEST_BYTES)
            .await
            .map_err(failed)?;

        Ok((content.bytes.clone(), site.names.url(&request.target)))
    }

    /// The media of a manifest that was read from `location` and is published at `url`.
    pub fn media(&self, location: &Location, url: &str) -> Result<Box<dyn Source>, String> {
        if href::is_absolute(url) {
            let (site, _) = self.site(url)?;
            let caller = Arc::new(Caller::default());
            return Ok(Box::new(Reader::new(self.cache(), &site, &caller)));
        }

        let manifest = match location {
            Location::File(path) => path,
            _ => Path::new(""),
        };

        let names = Names::new(self.aliases.iter().map(|alias| &alias.0), None);
        Ok(Box::new(Files::new(manifest, names)))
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
