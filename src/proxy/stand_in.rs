//! A proxy without listeners. `convert`, `audit` and `export` are its clients, so they get what `serve` would
//! give with the same routes.

use std::sync::Arc;

use super::Proxy;
use super::router::{Route, Router};
use super::stores::Stores;
use crate::config::{self, Config};
use crate::encoder::Encoder;

#[derive(Clone)]
pub struct StandIn(pub(super) Arc<Proxy>);

impl StandIn {
    /// The `routes` are those of one host, and so are told apart by their paths alone.
    pub fn new(
        stores: &Arc<Stores>,
        mut routes: Vec<config::RouteConfig>,
        encoder: Option<Arc<Encoder>>,
    ) -> Result<Self, String> {
        for route in &mut routes {
            route.is_stand_in = true;
            route.host = None;
            route.has.public_url = None;
        }

        let router = Router::new(Config::with_routes(routes), encoder)?;
        Ok(Self(Arc::new(Proxy::with(stores.clone(), router))))
    }

    /// The route that takes a path and query.
    pub(super) fn route(&self, target: &str) -> Option<Arc<Route>> {
        self.0.router.load().find_target("", target).cloned()
    }

    pub fn takes(&self, target: &str) -> bool {
        self.route(target).is_some()
    }

    /// The path and query at which it serves what an origin or an alias has at `url`.
    pub fn target_of(&self, url: &str) -> Option<String> {
        self.find(|route| route.site.names.target(url))
    }

    /// The same for a file, where `target_in` gives its path and query in an origin.
    pub fn target_by(
        &self,
        target_in: impl Fn(&config::Origin) -> Option<String>,
    ) -> Option<String> {
        self.find(|route| target_in(route.config.origins.first()?))
    }

    /// The first target that a route has for something, and that leads to that route.
    fn find(&self, target_in: impl Fn(&Route) -> Option<String>) -> Option<String> {
        self.0.router.load().routes.iter().find_map(|route| {
            let target = target_in(route)?;
            Arc::ptr_eq(&self.route(&target)?, route).then_some(target)
        })
    }
}
