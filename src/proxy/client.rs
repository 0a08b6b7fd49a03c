//! On whose behalf something is fetched or made, and by which route.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use http::{HeaderMap, header};

use super::admission::Admission;
use super::router::{Route, Router};
use super::stores::Stores;
use crate::cache::{Cache, Key};
use crate::model::{Place, digest, href};
use crate::origin::{self, Caller, Hop};
use crate::title::ThroughProxy;

/// All of a request that outlasts it, since what it has started goes on if the client leaves.
pub struct Client {
    pub stores: Arc<Stores>,
    pub router: Arc<Router>,
    pub route: Arc<Route>,
    /// The host that was asked for, as routes match it. Empty if none goes by that.
    pub host: String,
    pub headers: Arc<HeaderMap>,
    pub hop: Hop,
    pub trace: Option<opentelemetry::Context>,
    /// The parameters that go from a manifest's URL to its segments'.
    pub carried: String,
    /// Whether a token is among them.
    pub carries_token: bool,
    /// Worked out on first use, which a hit seldom has.
    pub caller: OnceLock<Caller>,
    pub admission: Admission,
}

impl Client {
    pub fn cache(&self) -> &Arc<Cache> {
        &self.stores.cache
    }

    /// What the route's origin gets to see.
    pub fn caller(&self) -> &Caller {
        self.caller.get_or_init(|| Caller {
            trace: self.trace.clone(),
            ..self.route.site.forwarding.caller(&self.headers, self.hop)
        })
    }

    /// A digest of everything by which this client can be told from another.
    pub fn identity(&self) -> u64 {
        digest(&(origin::identity(&self.headers, self.hop), &self.carried))
    }

    /// The key of something that is made of what this client can read. `kind` and `target` are
    /// everything else that it depends on.
    pub fn key(&self, kind: u64, mut target: String) -> Key {
        let reach = &self.route.reach;
        let host = reach.depends_on_host.then_some(&self.host);

        for param in href::params(&self.carried) {
            if !reach.ignored_params.iter().any(|name| name == param.name) {
                target.extend(["#", param.text]);
            }
        }
        Key::new(digest(&(kind, reach.id, host)), target)
    }

    /// The same client on the route that takes `target`, if that leads to the same origin.
    pub fn asking_for(self: &Arc<Self>, target: &str) -> Option<Arc<Self>> {
        let route = self.router.find_target(&self.host, target)?;
        if Arc::ptr_eq(route, &self.route) {
            return Some(self.clone());
        }

        let is_same_origin = route.config.origins.first() == self.route.config.origins.first();
        is_same_origin.then(|| self.changed(route, self.headers.clone()))
    }

    /// The same client, once it has taken the cookies that a reply sets.
    pub fn with_cookies(self: &Arc<Self>, reply: &HeaderMap) -> Arc<Self> {
        if !reply.contains_key(header::SET_COOKIE) {
            return self.clone();
        }

        let mut headers = HeaderMap::clone(&self.headers);
        let line = origin::cookies_after(&self.headers, reply);
        headers.extend(line.map(|line| (header::COOKIE, line)));
        self.changed(&self.route, headers.into())
    }

    fn changed(&self, route: &Arc<Route>, headers: Arc<HeaderMap>) -> Arc<Self> {
        Arc::new(Self {
            stores: self.stores.clone(),
            router: self.router.clone(),
            route: route.clone(),
            host: self.host.clone(),
            headers,
            hop: self.hop,
            trace: self.trace.clone(),
            carried: self.carried.clone(),
            carries_token: self.carries_token,
            caller: OnceLock::new(),
            admission: Admission::default(),
        })
    }

    /// The values of its parameters and its cookies that have one of these `names`.
    pub fn values_of<'a>(&'a self, names: &'a [String]) -> impl Iterator<Item = &'a str> {
        let params = href::params(&self.carried).map(|param| (param.name, param.value));
        params
            .chain(origin::cookies(&self.headers))
            .filter(|(name, _)| names.iter().any(|wanted| wanted == name))
            .map(|(_, value)| value)
    }

    pub fn without_tokens<'a>(&self, target: &'a str) -> Cow<'a, str> {
        href::without_params(target, |name| self.route.is_token_param(name))
    }

    /// The place of the manifest at `path` on this client's route.
    pub fn place<'a>(&'a self, path: &'a str) -> Place<'a> {
        Place {
            names: &self.route.site.names,
            path,
        }
    }

    /// How the manifest at `path` writes its URLs for this client.
    pub fn links<'a>(&'a self, path: &'a str) -> ThroughProxy<'a> {
        ThroughProxy {
            carried_params: &self.carried,
            secret: self.router.config.url_secrets.first(),
            ..ThroughProxy::new(self.place(path))
        }
    }

    /// A target with the carried parameters.
    pub fn carrying(&self, target: String) -> String {
        href::with_query(target, &self.carried)
    }

    /// Takes off what [`Self::carrying`] has added.
    pub fn without_carried<'a>(&self, target: &'a str) -> &'a str {
        let rest = target.strip_suffix(&self.carried);
        let rest = rest.and_then(|rest| rest.strip_suffix(['?', '&']));
        rest.filter(|_| !self.carried.is_empty()).unwrap_or(target)
    }
}
