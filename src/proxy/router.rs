//! The routes of one configuration, ready to serve.

use std::borrow::Cow;
use std::sync::Arc;

use http::HeaderName;
use tokio::sync::Semaphore;

use super::build;
use super::guard::Guard;
use super::workers::Workers;
use crate::config::{self, Config, Pattern};
use crate::encoder::Encoder;
use crate::formats::Settings;
use crate::limits::{ORIGIN_PROBES, TITLES_IN_PROGRESS};
use crate::media::recipe::url::UrlSecret;
use crate::model::{digest, href, normal_path};
use crate::origin::{CMCD, Site};
use crate::plugin::Plugin;
use crate::title::Clip;

pub struct Router {
    pub config: Config,
    pub routes: Vec<Arc<Route>>,
    /// Whether a request's host makes any difference.
    pub goes_by_host: bool,
    pub has_guards: bool,
    /// `None` unless a route encodes.
    pub encoder: Option<Arc<Encoder>>,
}

pub struct Route {
    /// A digest of its settings and scripts, and of this build, so that nothing converted by others is
    /// served as if by these.
    pub id: u64,
    pub reach: Reach,
    pub config: config::RouteConfig,
    pub settings: Settings,
    pub site: Arc<Site>,
    pub guard: Option<Guard>,
    pub plugins: Vec<Plugin>,
    /// The request headers that its plugins read.
    pub plugin_headers: Vec<HeaderName>,
    /// Each route has its own of these two, so that one's slow origin or script holds up no other.
    pub title_permits: Semaphore,
    pub workers: Workers,
    /// Shared by the routes that have the same origin.
    pub probe_permits: Arc<Semaphore>,
}

/// The routes by which a route's titles may be read: those that have the same origin.
pub struct Reach {
    /// A digest of all in them that decides what is read, and how long that lasts.
    pub id: u64,
    /// Whether they differ between the hosts that the route itself takes.
    pub depends_on_host: bool,
    /// The parameters that make no difference to any of them.
    pub ignored_params: Vec<String>,
}

impl Reach {
    fn new(own: &config::RouteConfig, all: &[config::RouteConfig]) -> Self {
        let is_in_reach =
            |other: &&config::RouteConfig| other.origins.first() == own.origins.first();
        let routes = || all.iter().filter(is_in_reach);
        let id_of = |route: &config::RouteConfig| {
            let patterns = [&route.host, &route.path].map(text_of);
            let settings = (route.urls(), route.lifetimes, route.first_segment);
            digest(&(Site::id_of(route), patterns, format!("{settings:?}")))
        };

        let mut ignored_params = own.ignore_params.clone();
        ignored_params.retain(|name| routes().all(|route| route.ignore_params.contains(name)));
        Self {
            id: digest(&(id_of(own), routes().map(id_of).collect::<Vec<_>>())),
            depends_on_host: routes()
                .any(|other| other.host.is_some() && text_of(&other.host) != text_of(&own.host)),
            ignored_params,
        }
    }
}

fn text_of(pattern: &Option<Pattern>) -> Option<&str> {
    pattern.as_ref().map(|Pattern(pattern)| pattern.as_str())
}

impl Router {
    pub fn new(config: Config, encoder: Option<Arc<Encoder>>) -> Result<Self, String> {
        let mut routes: Vec<Arc<Route>> = Vec::new();
        for route in &config.routes {
            let sibling = routes
                .iter()
                .find(|other| other.config.origins.first() == route.origins.first());
            let probe_permits = match sibling {
                Some(sibling) => sibling.probe_permits.clone(),
                None => Arc::new(Semaphore::new(ORIGIN_PROBES)),
            };

            let built =
                Route::new(route, &config, encoder.as_deref(), probe_permits).map_err(|cause| {
                    match route.line {
                        0 => cause,
                        line => format!("the route of line {line}: {cause}"),
                    }
                })?;
            routes.push(Arc::new(built));
        }

        Ok(Self {
            goes_by_host: config
                .routes
                .iter()
                .any(|route| route.host.is_some() || route.ask().is_some()),
            has_guards: routes.iter().any(|route| route.guard.is_some()),
            encoder,
            config,
            routes,
        })
    }

    /// The route for a host and a decoded path. A guarded one also takes the other spellings of its
    /// paths, since an origin may give the same files for them.
    pub fn find(&self, host: &str, path: &str) -> Option<&Arc<Route>> {
        if let Some(route) = self.taking_all() {
            return Some(route);
        }
        if self.has_guards
            && let Cow::Owned(normal) = normal_path(path)
            && let Some(route) = self.first_taking(host, &normal)
            && route.guard.is_some()
        {
            return Some(route);
        }
        self.first_taking(host, path)
    }

    /// The first route, if it leaves nothing to the others.
    fn taking_all(&self) -> Option<&Arc<Route>> {
        let first = self.routes.first()?;
        (first.config.host.is_none() && first.config.path.is_none()).then_some(first)
    }

    fn first_taking(&self, host: &str, path: &str) -> Option<&Arc<Route>> {
        let takes = |pattern: &Option<Pattern>, text: &str| {
            pattern
                .as_ref()
                .is_none_or(|Pattern(pattern)| pattern.is_match(text))
        };

        self.routes
            .iter()
            .find(|route| takes(&route.config.host, host) && takes(&route.config.path, path))
    }

    /// The same for a path and query as a request has them.
    pub fn find_target(&self, host: &str, target: &str) -> Option<&Arc<Route>> {
        self.taking_all()
            .or_else(|| self.find(host, &href::decoded(href::parts(target).path)))
    }

    /// Starts the health checks, which end by themselves when the routes are replaced.
    pub fn watch_health(&self) {
        for route in &self.routes {
            tokio::spawn(Site::watch_health(Arc::downgrade(&route.site)));
        }
    }
}

impl Route {
    fn new(
        config: &config::RouteConfig,
        whole: &Config,
        encoder: Option<&Encoder>,
        probe_permits: Arc<Semaphore>,
    ) -> Result<Self, String> {
        let all = whole.routes.as_slice();
        // A manifest may lead to any path that the same host's routes send to the same origin.
        let siblings = all.iter().filter(|other| {
            other.origins.first() == config.origins.first()
                && (other.host.is_none() || text_of(&other.host) == text_of(&config.host))
        });

        let paths = siblings
            .map(|route| Some(route.path.as_ref()?.0.clone()))
            .collect();
        let plugins: Vec<Plugin> = config
            .plugins
            .iter()
            .map(config::PluginUse::load)
            .collect::<Result<_, _>>()?;

        let names = plugins.iter().flat_map(|plugin| &plugin.inputs.headers);
        let plugin_headers = names.map(|name| {
            name.parse()
                .map_err(|_| format!("a plugin declares {name:?}, which is no header name"))
        });

        let plugin_headers: Vec<HeaderName> = plugin_headers.collect::<Result<_, _>>()?;

        let mut site = Site::new(config, paths)?;
        site.forwarding.withhold(&plugin_headers);

        let settings = config::RouteConfig {
            line: 0,
            ..config.clone()
        };
        let scripts: Vec<u64> = plugins.iter().map(|plugin| plugin.digest).collect();

        let secret = whole.url_secrets.first().map(UrlSecret::id);
        let encoder = encoder.map_or(0, |encoder| encoder.digest);

        Ok(Self {
            id: digest(&(
                build::id(),
                format!("{settings:?}"),
                scripts,
                secret,
                encoder,
            )),
            settings: config.settings(encoder),
            reach: Reach::new(config, all),
            site: Arc::new(site),
            guard: Guard::new(config)?,
            plugin_headers,
            plugins,
            title_permits: Semaphore::new(TITLES_IN_PROGRESS),
            workers: Workers::per_core(2),
            probe_permits,
            config: config.clone(),
        })
    }

    /// Whether a path, as a request has it, looks like a manifest's.
    pub fn is_manifest_target(&self, path: &str) -> bool {
        self.config.is_manifest(&href::decoded(path))
    }

    /// Whether a parameter goes from a manifest's URL to its segments'.
    pub fn is_carried_param(&self, name: &str) -> bool {
        name != CMCD && self.config.carry_params.iter().any(|each| each == name)
    }

    pub fn is_token_param(&self, name: &str) -> bool {
        self.config.tokens.iter().any(|token| token == name)
    }

    pub fn is_clip_param(&self, name: &str) -> bool {
        let names = self.config.clip_params.as_ref();
        names.is_some_and(|names| names.include(name))
    }

    /// `None` if a query asks for the whole title.
    pub fn clip_in(&self, query: &str) -> Option<Clip> {
        self.config.clip_params.as_ref()?.clip_in(query)
    }

    pub fn is_plugin_param(&self, name: &str) -> bool {
        self.plugins
            .iter()
            .any(|plugin| plugin.inputs.query.iter().any(|declared| declared == name))
    }
}
