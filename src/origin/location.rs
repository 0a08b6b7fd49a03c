//! A manifest that the command line names, and the way to its media.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use tokio::sync::Semaphore;

use super::files::Files;
use super::{Cache, Caller, Memory, Reader, Request, Site};
use crate::config::{self, BaseUrl, Size};
use crate::limits::MANIFEST_BYTES;
use crate::media::Fault;
use crate::media::probe::Source;
use crate::model::{Names, href};
use crate::store::Class;
use crate::title::Manifests;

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

/// A manifest's media, and the place that a proxy in front of it would give the manifest.
pub struct Surroundings {
    pub media: Box<dyn Source>,
    /// `None` for a file.
    pub manifests: Option<Box<dyn Manifests>>,
    pub names: Names,
    pub path: String,
}

/// Opens locations. Only the hosts that they name themselves are ever contacted.
pub struct Opener {
    aliases: Vec<BaseUrl>,
    cache: std::sync::OnceLock<Arc<Cache>>,
    sites: Mutex<HashMap<String, Arc<Site>>>,
    /// Shared by all titles, so that it bounds the load on the origin.
    turns: Arc<Semaphore>,
}

impl Opener {
    pub fn new(aliases: &[BaseUrl], concurrency: usize) -> Self {
        Self {
            aliases: aliases.to_vec(),
            cache: Default::default(),
            sites: Mutex::default(),
            turns: Arc::new(Semaphore::new(concurrency)),
        }
    }

    fn cache(&self) -> &Arc<Cache> {
        self.cache.get_or_init(|| {
            Cache::new(
                config::Cache {
                    size: Size(32 << 20),
                    ..config::Cache::default()
                },
                0,
            )
        })
    }

    /// The site of a URL's host, and the URL's path and query.
    fn site(&self, url: &str) -> Result<(Arc<Site>, String), String> {
        let parts = href::parts(url);
        let root = [parts.scheme, parts.authority].concat();
        let mut sites = self.sites.lock().unwrap_or_else(PoisonError::into_inner);
        let site = match sites.get(&root) {
            Some(site) => site.clone(),
            None => {
                let route = config::Route {
                    origins: vec![config::Origin::Server(root.parse()?)],
                    aliases: self.aliases.clone(),
                    ..config::Route::default()
                };

                sites
                    .entry(root)
                    .or_insert(Arc::new(Site::new(&route, None)?))
                    .clone()
            }
        };

        let target = site.names.target(&href::resolve(
            &site.names.url("/"),
            &[parts.path, parts.query].concat(),
        ));

        Ok((site, target.ok_or("the URL's path climbs out of its host")?))
    }

    /// A manifest's bytes, and its URL after any redirect; that of a file is empty.
    pub async fn read(&self, location: &Location) -> Result<(Bytes, String), Fault> {
        let url = match location {
            Location::StandardInput => return local(Ok(std::io::stdin()), 0),
            Location::File(path) => {
                return local(
                    std::fs::File::open(path),
                    path.metadata().map_or(0, |file| file.len()),
                );
            }
            Location::Url(url) => url,
        };

        let (site, target) = self.site(url).map_err(Fault::Unsupported)?;
        let failed = |cause: super::Error| Fault::Unavailable(cause.to_string());
        let mut request = Request::new(target, Class::Manifest, &Arc::new(Caller::default()));
        let _turn = self.turns.acquire().await;
        let reply = self
            .cache()
            .follow(&site, &mut request)
            .await
            .map_err(failed)?;

        match reply.head.status.as_u16() {
            200..300 => {}
            404 | 410 => return Err(Fault::Missing("it".into())),
            _ => {
                return Err(Fault::Unavailable(format!(
                    "the origin answered {}",
                    reply.head.status
                )));
            }
        }

        let content = self
            .cache()
            .collect(&site, &reply.head, reply.body, MANIFEST_BYTES)
            .await
            .map_err(failed)?;

        Ok((content.bytes.clone(), site.names.url(&request.target)))
    }

    /// What surrounds a manifest that was read from `location` and is published at `url`.
    pub fn surroundings(&self, location: &Location, url: &str) -> Result<Surroundings, String> {
        if href::is_absolute(url) {
            let (site, target) = self.site(url)?;
            let mut reader = Reader::new(self.cache(), &site, &Arc::new(Caller::default()));
            reader.turns = self.turns.clone();
            reader.memory = Some(Memory {
                probes: moka::sync::Cache::new(64),
                site: site.id,
                path: target.clone(),
            });

            return Ok(Surroundings {
                media: Box::new(reader.clone()),
                manifests: Some(Box::new(reader)),
                names: site.names.clone(),
                path: href::parts(&target).path.to_owned(),
            });
        }

        let manifest = match location {
            Location::File(path) => path,
            _ => Path::new(""),
        };

        let names = Names::new(self.aliases.iter().map(|alias| &alias.0), None);

        Ok(Surroundings {
            media: Box::new(Files::new(manifest, names.clone())),
            manifests: None,
            names,
            path: "/manifest.mpd".into(),
        })
    }
}

/// Reads one byte more than a manifest may have, which is enough for it to be refused.
fn local(file: std::io::Result<impl Read>, size: u64) -> Result<(Bytes, String), Fault> {
    let mut bytes = Vec::with_capacity(usize::try_from(size).unwrap_or(0).min(MANIFEST_BYTES) + 1);
    file.and_then(|file| file.take(MANIFEST_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| match cause.kind() {
            std::io::ErrorKind::NotFound => Fault::Missing("it".into()),
            _ => Fault::Unavailable(cause.to_string()),
        })?;

    Ok((bytes.into(), String::new()))
}
