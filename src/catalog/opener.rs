//! Finds the route that would serve a title, or makes one up.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;

use super::root;
use super::subject::Subject;
use crate::cache::Content;
use crate::config::{self, BaseUrl, BucketUrl, Config, Origin, Pattern, RouteConfig, Symlinks};
use crate::encoder::Encoder;
use crate::limits::MANIFEST_BYTES;
use crate::media::Fault;
use crate::model::{Names, href};
use crate::origin::{Bucket, Location, host_and_target, target_in};
use crate::proxy::{StandIn, Stores, Visit};

/// What the command line says of routes.
pub enum Routing {
    /// Those of a configuration file.
    Configured(Box<Config>),
    /// One without origins. Each title's server, folder or bucket becomes its origin.
    Pattern(Box<RouteConfig>),
}

impl Routing {
    fn routes(&self) -> &[RouteConfig] {
        match self {
            Self::Configured(config) => &config.routes,
            Self::Pattern(route) => std::slice::from_ref(&**route),
        }
    }

    fn encoder(&self) -> Result<Option<Arc<Encoder>>, String> {
        match self {
            Self::Configured(config) => Encoder::find(&config.ffmpeg, self.routes()),
            Self::Pattern(_) => Encoder::find(&Default::default(), self.routes()),
        }
    }

    /// The route whose headers, timeouts and authorities hold for a bucket that is searched.
    pub fn for_buckets(&self) -> RouteConfig {
        match self {
            Self::Configured(config) => {
                let found = config.routes.iter().find(|route| route.has_bucket());
                found.cloned().unwrap_or_default()
            }
            Self::Pattern(route) => RouteConfig::clone(route),
        }
    }

    /// The query parameters that the routes treat as tokens.
    pub fn tokens(&self) -> Vec<String> {
        let names = self
            .routes()
            .iter()
            .flat_map(|route| route.carry_params.iter().chain(&route.ignore_params));
        names.cloned().collect()
    }
}

/// Opens titles. Only the servers that the routes or the titles' own URLs name are ever contacted.
pub struct Catalog {
    stores: Arc<Stores>,
    encoder: Option<Arc<Encoder>>,
    /// The configuration's routes, for each host that it tells apart.
    hosts: Vec<(Option<Pattern>, StandIn)>,
    /// For the titles that no configured route has.
    pattern: RouteConfig,
    tokens: Vec<String>,
    /// By their origin, so that its connections are used again.
    made_up: Mutex<HashMap<BaseUrl, StandIn>>,
}

impl Catalog {
    /// The origins get `reads` requests at a time.
    pub fn new(
        routing: Routing,
        limits: config::CacheConfig,
        reads: usize,
    ) -> Result<Self, String> {
        let stores = Stores::new(&limits, None, Some(reads));
        let (encoder, tokens) = (routing.encoder()?, routing.tokens());
        let (hosts, pattern) = match routing {
            Routing::Pattern(pattern) => {
                // A script that does not compile is a mistake in the command, and no title's fault.
                pattern
                    .plugins
                    .iter()
                    .try_for_each(|plugin| plugin.load().map(drop))?;
                (Vec::new(), *pattern)
            }
            Routing::Configured(config) => (
                by_host(&stores, &config.routes, encoder.as_ref())?,
                for_copies(&config.routes),
            ),
        };

        Ok(Self {
            stores,
            encoder,
            hosts,
            pattern,
            tokens,
            made_up: Mutex::default(),
        })
    }

    pub async fn open(&self, location: &Location) -> Result<Visit, Fault> {
        match (self.configured(location), location) {
            (Some((stand_in, target)), _) => Visit::start(stand_in, target).await,
            (None, Location::Url(_)) if !self.hosts.is_empty() => Err(Fault::Unavailable(
                "no route of the configuration leads to it".into(),
            )),
            (None, Location::Url(url)) => self.on_server(url).await,
            (None, Location::File(path)) => self.in_folder(location, path).await,
            (None, Location::StandardInput) => self.in_folder(location, Path::new("-")).await,
            (None, Location::Bucket(url)) => self.in_bucket(url).await,
        }
    }

    /// The path and query under which viewers have asked for a title that has been opened.
    pub fn old_target(&self, subject: &Subject, visit: &Visit) -> String {
        subject.old_target(visit.target(), &self.tokens)
    }

    /// A title may be named by its place at the origin, or by its URL or its path at the proxy.
    fn configured(&self, location: &Location) -> Option<(&StandIn, String)> {
        let at_origin = |stand_in: &StandIn| match location {
            Location::Url(url) => stand_in.target_of(url),
            Location::File(file) => stand_in.target_by(|origin| match origin {
                Origin::Folder(folder, _) => {
                    target_in(&root::absolute(folder), &root::absolute(file))
                }
                _ => None,
            }),
            Location::Bucket(object) => stand_in.target_by(|origin| match origin {
                Origin::Bucket(prefix) => target_in(&prefix.to_path(), &object.to_path()),
                _ => None,
            }),
            Location::StandardInput => None,
        };

        let at_proxy = |host: &Option<Pattern>| match location {
            Location::Url(url) => {
                let (BaseUrl(root), target) = host_and_target(url).ok()?;
                host.as_ref()?
                    .0
                    .is_match(root.host_str()?)
                    .then_some(target)
            }
            Location::File(path) if path.is_absolute() && !path.exists() => {
                let url = [config::FOLDER_URL, path.to_str()?].concat();
                host_and_target(&url).ok().map(|(_, target)| target)
            }
            _ => None,
        };

        for (_, stand_in) in &self.hosts {
            if let Some(target) = at_origin(stand_in) {
                return Some((stand_in, target));
            }
        }
        for (host, stand_in) in &self.hosts {
            if let Some(target) = at_proxy(host)
                && stand_in.takes(&target)
            {
                return Some((stand_in, target));
            }
        }
        None
    }

    async fn on_server(&self, url: &str) -> Result<Visit, Fault> {
        let (host, target) = host_and_target(url).map_err(Fault::Unsupported)?;
        let visit = Visit::start(&self.for_server(&host)?, target).await?;

        let folder = root::on_server(&visit, &self.pattern.urls()).await;
        let Some(target) = visit
            .target()
            .strip_prefix(&folder)
            .filter(|_| !folder.is_empty())
        else {
            return Ok(visit);
        };

        let origin = href::resolve(host.0.as_str(), &folder)
            .parse()
            .map_err(Fault::Unsupported)?;
        let target = target.to_owned();
        visit.moved(&self.for_server(&origin)?, target)
    }

    fn for_server(&self, url: &BaseUrl) -> Result<StandIn, Fault> {
        let mut known = self.made_up.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(stand_in) = known.get(url) {
            return Ok(stand_in.clone());
        }

        let stand_in = self.make_up(Origin::Server(url.clone()))?;
        known.insert(url.clone(), stand_in.clone());
        Ok(stand_in)
    }

    async fn in_folder(&self, location: &Location, path: &Path) -> Result<Visit, Fault> {
        let origin = |folder: &Path| Some(Origin::Folder(folder.to_owned(), Symlinks::All));
        let is_file = async |path: &Path| path.is_file();

        self.among_files(
            &root::absolute(path),
            location.read_local()?,
            origin,
            is_file,
        )
        .await
    }

    async fn in_bucket(&self, url: &BucketUrl) -> Result<Visit, Fault> {
        let bucket = Bucket::new(url, &self.pattern).map_err(Fault::Unavailable)?;
        let manifest = match bucket.read(&url.key, MANIFEST_BYTES).await {
            Ok(manifest) => manifest,
            Err(error) if error.is_absence() => return Err(Fault::Missing("it".into())),
            Err(error) => return Err(Fault::Unavailable(error.to_string())),
        };

        let origin = |folder: &Path| url.at_path(folder).map(Origin::Bucket);
        let is_file = async |path: &Path| match url.at_path(path) {
            Some(object) => matches!(bucket.size(&object.key).await, Ok(Some(_))),
            None => false,
        };
        self.among_files(&url.to_path(), manifest, origin, is_file)
            .await
    }

    /// For a `manifest` at the path `file`. The folder that its URLs count from becomes the `origin`.
    async fn among_files(
        &self,
        file: &Path,
        manifest: Bytes,
        origin: impl FnOnce(&Path) -> Option<Origin>,
        is_file: impl AsyncFn(&Path) -> bool,
    ) -> Result<Visit, Fault> {
        let aliases = Names::new(&self.pattern.urls(), None);
        let folder = root::of_file(file, &manifest, &aliases, is_file).await;

        let origin = origin(folder).ok_or_else(|| Fault::Missing("its folder".into()))?;
        let target = target_in(folder, file).unwrap_or_default();
        Visit::new(&self.make_up(origin)?, target, Content::new(manifest))
    }

    fn make_up(&self, origin: Origin) -> Result<StandIn, Fault> {
        let route = RouteConfig {
            origins: vec![origin],
            ..self.pattern.clone()
        };
        StandIn::new(&self.stores, vec![route], self.encoder.clone()).map_err(Fault::Unavailable)
    }
}

/// A stand-in for each `host` of the routes, with those that a request for it can reach.
fn by_host(
    stores: &Arc<Stores>,
    routes: &[RouteConfig],
    encoder: Option<&Arc<Encoder>>,
) -> Result<Vec<(Option<Pattern>, StandIn)>, String> {
    let text = |host: &Option<Pattern>| host.as_ref().map(|Pattern(each)| each.as_str().to_owned());
    let mut hosts: Vec<(Option<Pattern>, StandIn)> = Vec::new();

    for RouteConfig { host, .. } in routes {
        if hosts.iter().all(|(known, _)| text(known) != text(host)) {
            let reached = routes
                .iter()
                .filter(|route| route.host.is_none() || text(&route.host) == text(host));
            hosts.push((
                host.clone(),
                StandIn::new(stores, reached.cloned().collect(), encoder.cloned())?,
            ));
        }
    }
    Ok(hosts)
}

/// The route for local copies of the origin's files: the first, with its servers as aliases.
fn for_copies(routes: &[RouteConfig]) -> RouteConfig {
    let first = routes.first().cloned().unwrap_or_default();

    RouteConfig {
        aliases: first.urls().into_iter().map(BaseUrl).collect(),
        origins: Vec::new(),
        path: None,
        ..first
    }
}
