//! Opens one location for `convert`. Only the host that it names is ever contacted.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use crate::config::{self, BaseUrl, ByteSize};
use crate::media::Fault;
use crate::media::probe::MediaSource;
use crate::model::{Names, href};
use crate::origin::{Files, Location, host_and_target};
use crate::proxy::{StandIn, Stores, Visit};

const CACHE_SIZE: ByteSize = ByteSize(32 << 20);

pub struct TitleOpener {
    aliases: Vec<BaseUrl>,
    /// The visit that fetched the manifest, if one did.
    visit: Option<Visit>,
}

impl TitleOpener {
    pub fn new(aliases: &[BaseUrl]) -> Self {
        Self {
            aliases: aliases.to_vec(),
            visit: None,
        }
    }

    /// A stand-in for a URL's host, and the URL's path and query.
    fn stand_in(&self, url: &str) -> Result<(StandIn, String), String> {
        let (host, target) = host_and_target(url)?;
        let route = config::RouteConfig {
            origins: vec![config::Origin::Server(host)],
            aliases: self.aliases.clone(),
            ..config::RouteConfig::default()
        };
        let limits = config::CacheConfig {
            size: CACHE_SIZE,
            ..config::CacheConfig::default()
        };

        let stand_in = StandIn::new(&Stores::new(&limits, None, None), vec![route], None)?;
        Ok((stand_in, target))
    }

    /// A manifest's bytes, and its URL after any redirect; that of a file is empty.
    pub async fn read(&mut self, location: &Location) -> Result<(Bytes, String), Fault> {
        let url = match location {
            Location::Url(url) => url,
            Location::Bucket(_) => {
                let remedy =
                    "convert reads no bucket; use audit or export, or serve it with --origin";
                return Err(Fault::Unsupported(remedy.into()));
            }
            _ => return Ok((location.read_local()?, String::new())),
        };

        let (stand_in, target) = self.stand_in(url).map_err(Fault::Unsupported)?;
        let visit = self.visit.insert(Visit::start(&stand_in, target).await?);
        Ok((visit.manifest.bytes.clone(), visit.url()))
    }

    /// The media of a manifest that was read from `location` and is published at `url`.
    pub fn media(&self, location: &Location, url: &str) -> Result<Box<dyn MediaSource>, Fault> {
        if let Some(visit) = self.visit.as_ref().filter(|visit| visit.url() == url) {
            return Ok(Box::new(visit.reader()));
        }
        if href::is_absolute(url) {
            let (stand_in, target) = self.stand_in(url).map_err(Fault::Unsupported)?;
            return Ok(Box::new(
                Visit::new(&stand_in, target, Arc::default())?.reader(),
            ));
        }

        let manifest = match location {
            Location::File(path) => path,
            _ => Path::new(""),
        };

        let names = Names::new(self.aliases.iter().map(|alias| &alias.0), None);
        Ok(Box::new(Files::new(manifest, names)))
    }
}
