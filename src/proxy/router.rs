//! The routes of one configuration, ready to serve.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use http::HeaderName;
use tokio::sync::Semaphore;

use super::workers::Workers;
use crate::config::{self, Config, Pattern};
use crate::limits::TITLES_IN_PROGRESS;
use crate::origin::Site;
use crate::plugin::Plugin;

pub struct Router {
    pub config: Config,
    pub routes: Vec<Arc<Route>>,
}

pub struct Route {
    /// New with every reload, so that nothing converted under old settings is served under new ones.
    pub id: u64,
    pub config: config::Route,
    pub site: Arc<Site>,
    pub plugins: Vec<Plugin>,
    /// The request headers that its plugins read.
    pub plugin_headers: Vec<HeaderName>,
    /// Each route has its own of these two, so that one's slow origin or script holds up no other.
    pub title_turns: Semaphore,
    pub workers: Workers,
}

impl Router {
    pub fn new(config: Config) -> Result<Self, String> {
        let build = |route: &config::Route| {
            let built = Route::new(route, &config.routes).map(Arc::new);
            built.map_err(|cause| {
                if route.line > 0 {
                    format!("the route of line {}: {cause}", route.line)
                } else {
                    cause
                }
            })
        };

        Ok(Self {
            routes: config.routes.iter().map(build).collect::<Result<_, _>>()?,
            config,
        })
    }

    /// The first route that takes a host and a decoded path.
    pub fn find(&self, host: &str, path: &str) -> Option<&Arc<Route>> {
        let takes = |pattern: &Option<Pattern>, text: &str| {
            pattern
                .as_ref()
                .is_none_or(|Pattern(pattern)| pattern.is_match(text))
        };

        self.routes
            .iter()
            .find(|route| takes(&route.config.host, host) && takes(&route.config.path, path))
    }

    /// Starts the health checks, which end by themselves when the routes are replaced.
    pub fn watch_health(&self) {
        for route in &self.routes {
            tokio::spawn(Site::watch_health(Arc::downgrade(&route.site)));
        }
    }
}

impl Route {
    fn new(config: &config::Route, all: &[config::Route]) -> Result<Self, String> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        // A manifest may lead to any path that the same host's routes send to the same origin.
        let host = |route: &config::Route| {
            route
                .host
                .as_ref()
                .map(|Pattern(host)| host.as_str().to_owned())
        };

        let siblings = all.iter().filter(|other| {
            other.origins.first() == config.origins.first()
                && (other.host.is_none() || host(other) == host(config))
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

        Ok(Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            site: Arc::new(site),
            plugin_headers,
            plugins,
            title_turns: Semaphore::new(TITLES_IN_PROGRESS),
            workers: Workers::per_core(2),
            config: config.clone(),
        })
    }

    pub fn is_manifest(&self, path: &str) -> bool {
        match &self.config.manifests {
            Some(Pattern(pattern)) => pattern.is_match(path),
            None => crate::title::has_manifest_extension(path),
        }
    }

    pub fn is_plugin_param(&self, name: &str) -> bool {
        self.plugins
            .iter()
            .any(|plugin| plugin.inputs.query.iter().any(|declared| declared == name))
    }
}
