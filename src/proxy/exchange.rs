//! A client's request, understood: its route, what it wants, and what of it the origin gets to see.

use std::borrow::Cow;
use std::net::IpAddr;
use std::sync::{Arc, OnceLock};

use http::header;

use super::admission::Admission;
use super::client::Client;
use super::origin_request::{Class, OriginRequest};
use super::refusal::Refusal;
use super::router::{Route, Router};
use super::stores::Stores;
use crate::config::Pattern;
use crate::formats::Format;
use crate::model::href::{self, Param, QueryWriter};
use crate::model::{DERIVED_MARKER, is_confined};
use crate::origin::{self, Hop};
use crate::server::ClientRequest;
use crate::title::has_playlist_extension;

#[derive(Debug, Clone, Copy)]
pub enum Wanted<'a> {
    Media,
    Manifest(Format),
    /// What follows the marker in a URL that the proxy made up.
    Derived(&'a str),
}

/// A request that cannot be understood, with its route if that much is known.
pub struct Rejected {
    pub refusal: Box<Refusal>,
    pub route: Option<Arc<Route>>,
}

impl Rejected {
    fn new(refusal: Refusal, route: Option<Arc<Route>>) -> Self {
        Self {
            refusal: Box::new(refusal),
            route,
        }
    }
}

pub struct Exchange<'a> {
    pub request: &'a ClientRequest,
    pub client: Arc<Client>,
    pub wanted: Wanted<'a>,
    /// The path at the origin; for a derived URL, its manifest's.
    pub path: &'a str,
    /// Which of its format's documents is wanted, if not the manifest itself.
    pub document: Option<&'a str>,
    /// Whether the path looks like a manifest's, whatever the query says.
    pub is_manifest_path: bool,
    /// The parameters for the origin, and those for the proxy and its plugins.
    pub query: String,
    pub own_query: String,
    /// Whether the format was left to the client rules.
    pub is_by_agent: bool,
}

impl<'a> Exchange<'a> {
    pub fn new(
        stores: &Arc<Stores>,
        router: Arc<Router>,
        request: &'a ClientRequest,
        client: Option<IpAddr>,
        trace: Option<opentelemetry::Context>,
        admission: Admission,
    ) -> Result<Self, Rejected> {
        let whole = request.uri.path();
        if !whole.starts_with('/') || !is_confined(whole) {
            let refusal =
                Refusal::bad_request("the path must start with / and may not climb with ..");
            return Err(Rejected::new(refusal, None));
        }

        let marked = split_at_marker(whole);
        let path = marked.map_or(whole, |(manifest, _)| manifest);
        let decoded = href::decoded(path);
        let host = match router.goes_by_host {
            true => host(request),
            false => Cow::default(),
        };
        let Some(route) = router
            .find(&host, &decoded)
            .filter(|_| !path.is_empty())
            .cloned()
        else {
            let refusal = Refusal::not_found("no route takes this host and path");
            return Err(Rejected::new(refusal, None));
        };

        let params = || href::params(request.uri.query().unwrap_or(""));
        let is_manifest_path = route.config.is_manifest(&decoded);
        let format = match format_in(params()) {
            Some(Ok(format)) => Some(format),
            Some(Err(cause)) if is_manifest_path => {
                let refusal = Refusal::bad_request(format_args!("format: {cause}"));
                return Err(Rejected::new(refusal, Some(route)));
            }
            // On any other file the parameter must be the origin's own.
            _ => None,
        };

        let of_document = marked.and_then(|(_, name)| Format::of_document(name));
        let document = marked
            .map(|(_, name)| name)
            .filter(|_| of_document.is_some());
        let is_by_agent = is_manifest_path
            && marked.is_none()
            && format.is_none()
            && !route.config.clients.is_empty();
        let wanted = match (marked, format) {
            (Some((_, name)), _) => of_document.map_or(Wanted::Derived(name), Wanted::Manifest),
            (None, Some(format)) => Wanted::Manifest(format),
            (None, None) if is_manifest_path => Wanted::Manifest(format_for_agent(&route, request)),
            (None, None) => Wanted::Media,
        };

        let query = SortedQuery::new(params(), &route, wanted);
        let client = Arc::new(Client {
            stores: stores.clone(),
            host: host.into_owned(),
            headers: request.headers.clone(),
            hop: hop(&router, request, client),
            trace,
            carried: query.carried,
            carries_token: query.carries_token,
            caller: OnceLock::new(),
            admission,
            route,
            router,
        });
        Ok(Self {
            request,
            client,
            wanted,
            path,
            document,
            is_manifest_path,
            query: query.for_origin,
            own_query: query.own,
            is_by_agent,
        })
    }

    /// What the metrics call it, if it is a GET or a HEAD.
    pub fn kind(&self) -> &'static str {
        match self.wanted {
            Wanted::Manifest(_) => "manifest",
            Wanted::Media if has_playlist_extension(self.path) => "manifest",
            Wanted::Media => "segment",
            Wanted::Derived(_) => "derived",
        }
    }

    pub fn route(&self) -> &Route {
        &self.client.route
    }

    /// The path and query at the origin.
    pub fn target(&self) -> String {
        match self.query.as_str() {
            "" => self.path.to_owned(),
            query => [self.path, "?", query].concat(),
        }
    }

    /// The same without the viewer's tokens.
    pub fn target_without_tokens(&self) -> Cow<'_, str> {
        let params = href::params(&self.query);
        match href::query_of(params.filter(|param| !self.route().is_token_param(param.name))) {
            rest if rest.is_empty() => self.path.into(),
            rest => [self.path, "?", &rest].concat().into(),
        }
    }

    pub fn origin_request(&self, class: Class) -> OriginRequest {
        OriginRequest::new(&self.client, self.target(), class)
    }

    /// The parameters by which a request for another document gets the same title.
    pub fn repeated(&self) -> String {
        let params = href::params(&self.query).chain(href::params(&self.own_query));
        href::query_of(params.filter(|param| param.name != origin::CMCD && param.name != "format"))
    }
}

/// The manifest's path and what follows the marker, if the proxy has made this path up.
fn split_at_marker(path: &str) -> Option<(&str, &str)> {
    match path.contains('_') {
        true => path.rsplit_once(DERIVED_MARKER),
        false => None,
    }
}

fn format_in<'q>(params: impl Iterator<Item = Param<'q>>) -> Option<Result<Format, String>> {
    let stated = params.filter(|param| param.name == "format").last()?;
    Some(href::decoded(stated.value).parse())
}

fn hop(router: &Router, request: &ClientRequest, address: Option<IpAddr>) -> Hop {
    let mut gateways = router.config.trusted_gateways.iter();
    Hop {
        address,
        is_trusted: address.is_some_and(|address| gateways.any(|each| each.contains(address))),
        version: request.version,
    }
}

/// A request's parameters, by whom they are for.
struct SortedQuery {
    for_origin: String,
    /// For the proxy and its plugins.
    own: String,
    /// Those for the origin that also go from a manifest's URL to its segments'.
    carried: String,
    carries_token: bool,
}

impl SortedQuery {
    fn new<'q>(params: impl Iterator<Item = Param<'q>>, route: &Route, wanted: Wanted<'_>) -> Self {
        let is_own = |name: &str| match wanted {
            Wanted::Manifest(format) => {
                name == "format" || route.is_plugin_param(name)
                    // Before a cut-over, clips are still the origin's to make.
                    || route.is_clip_param(name) && !format.is_verbatim()
            }
            _ => false,
        };
        let [mut for_origin, mut own, mut carried] = [(); 3].map(|()| QueryWriter::default());
        let mut carries_token = false;

        for param in params {
            if is_own(param.name) {
                own.add(param);
                continue;
            }

            for_origin.add(param);
            if route.is_carried_param(param.name) {
                carried.add(param);
                carries_token |= route.is_token_param(param.name);
            }
        }

        Self {
            for_origin: for_origin.finish(),
            own: own.finish(),
            carried: carried.finish(),
            carries_token,
        }
    }
}

/// The host that was asked for, in lower case and without its port.
pub fn host(request: &ClientRequest) -> Cow<'_, str> {
    let stated = request
        .uri
        .host()
        .or_else(|| request.headers.get(header::HOST)?.to_str().ok())
        .unwrap_or("");

    let name = without_port(stated).trim_end_matches('.');
    if name.bytes().any(|byte| byte.is_ascii_uppercase()) {
        name.to_ascii_lowercase().into()
    } else {
        name.into()
    }
}

pub fn without_port(host: &str) -> &str {
    match host.rsplit_once(':') {
        Some((name, port)) if !port.ends_with(']') => name,
        _ => host,
    }
}

fn format_for_agent(route: &Route, request: &ClientRequest) -> Format {
    let agent = || {
        request
            .headers
            .get(header::USER_AGENT)
            .map(|agent| String::from_utf8_lossy(agent.as_bytes()))
            .unwrap_or_default()
    };

    let mut rules = route.config.clients.iter();
    rules
        .find(|rule| matches!(&rule.user_agent, Pattern(pattern) if pattern.is_match(&agent())))
        .map_or(route.config.format, |rule| rule.format)
}
