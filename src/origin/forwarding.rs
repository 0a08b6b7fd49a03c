//! Which of a client's headers reach the origin, and what the proxy adds (RFC 9110, 7.6).

use std::net::{IpAddr, SocketAddr};

use http::header::{self, HeaderName};
use http::{HeaderMap, HeaderValue, Version};

use super::cookies::Ignored;
use super::headers::listed;
use super::request::Caller;
use crate::config::{self, Ask};
use crate::model::digest;

const X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");

/// The connection on which a client's request came.
#[derive(Debug, Clone, Copy, Default)]
pub struct Hop {
    pub address: Option<IpAddr>,
    /// Whether it comes from a gateway that may say who the viewer is.
    pub is_trusted: bool,
    pub version: Version,
}

/// What a request header is to a proxy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum HeaderRole {
    EndToEnd,
    /// It is about one connection or message, or the proxy writes it anew.
    HopByHop,
    /// It makes an origin answer for another host, path or method, which would poison the cache.
    Override,
    /// It names the viewer's address, and anyone can write it.
    Address,
    /// It picks a part, version or coding. The cache asks for what it needs, and picks itself.
    Selection,
    /// It says who the client is, whether or not the route counts it among its `credentials`.
    Identity,
}

impl HeaderRole {
    fn of(name: &HeaderName) -> Self {
        // To CGI and its heirs, `_` and `-` in a name are the same.
        match name.as_str() {
            name if name.contains('_') => Self::of_text(&name.replace('_', "-")),
            name => Self::of_text(name),
        }
    }

    fn of_text(name: &str) -> Self {
        const OVERRIDE_FAMILIES: [&str; 5] = [
            "x-forwarded",
            "x-original-",
            "x-rewrite-",
            "x-override-",
            "x-envoy-",
        ];

        match name {
            "connection"
            | "keep-alive"
            | "te"
            | "trailer"
            | "transfer-encoding"
            | "upgrade"
            | "http2-settings"
            | "proxy"
            | "proxy-connection"
            | "proxy-authorization"
            | "host"
            | "content-length"
            | "expect"
            | "via"
            | "forwarded"
            | "x-forwarded-for" => Self::HopByHop,
            "x-real-ip"
            | "x-client-ip"
            | "client-ip"
            | "true-client-ip"
            | "cf-connecting-ip"
            | "fastly-client-ip"
            | "x-cluster-client-ip" => Self::Address,
            "range"
            | "request-range"
            | "if-range"
            | "if-match"
            | "if-none-match"
            | "if-modified-since"
            | "if-unmodified-since"
            | "accept-encoding"
            | "a-im" => Self::Selection,
            "authorization" | "cookie" => Self::Identity,
            "x-host" | "x-http-host" | "x-http-method" | "x-method" | "x-scheme"
            | "x-url-scheme" | "x-script-name" | "front-end-https" => Self::Override,
            _ if name.ends_with("-override")
                || OVERRIDE_FAMILIES.iter().any(|each| name.starts_with(each)) =>
            {
                Self::Override
            }
            _ => Self::EndToEnd,
        }
    }
}

/// A route's rules for its clients' headers.
pub struct Forwarding {
    pub credentials: Vec<HeaderName>,
    pub ignored_cookies: Ignored,
    /// Headers that are meant for the route's plugins, or for its access service.
    withheld: Vec<HeaderName>,
    /// Whether the origin is asked about each viewer, so that credentials make no reply private.
    is_origin_asked: bool,
}

impl Forwarding {
    pub fn new(route: &config::RouteConfig) -> Self {
        let credentials = route.credentials.iter().map(|name| name.0.clone());
        let (credentials, withheld) = match route.ask() {
            Some(Ask::Service(_)) => (Vec::new(), credentials.collect()),
            _ if route.has_bucket() => (Vec::new(), credentials.collect()),
            _ => (credentials.collect(), Vec::new()),
        };

        let is_origin_asked = route.ask() == Some(&Ask::Origin);
        let mut ignored_cookies = route.ignore_cookies.clone();
        if let Some(access) = route.access.as_ref().filter(|_| !is_origin_asked) {
            ignored_cookies.extend_from_slice(&access.params);
        }

        Self {
            credentials,
            ignored_cookies: Ignored(ignored_cookies),
            withheld,
            is_origin_asked,
        }
    }

    /// Keeps the inputs of plugins from the origin, apart from those that every browser sends it.
    pub fn withhold(&mut self, inputs: &[HeaderName]) {
        let is_usual = |name: &HeaderName| {
            matches!(
                name.as_str(),
                "user-agent" | "accept-language" | "referer" | "traceparent" | "tracestate"
            )
        };

        let own = inputs.iter().filter(|name| !is_usual(name));
        self.withheld.extend(own.cloned());
    }

    fn passes(&self, name: &HeaderName, role: HeaderRole) -> bool {
        role == HeaderRole::EndToEnd && !self.withheld.contains(name)
            || self.credentials.contains(name)
    }

    /// Whether the origin gets the same header of this `name` by both rules, whatever a client sends.
    pub fn agrees_with(&self, other: &Self, name: &HeaderName) -> bool {
        let role = HeaderRole::of(name);
        self.passes(name, role) == other.passes(name, role)
            && (name != header::COOKIE || self.ignored_cookies == other.ignored_cookies)
    }

    /// The caller for a request whose reply may be stored.
    pub fn caller(&self, client: &HeaderMap, hop: Hop) -> Caller {
        let mut headers = forwarded(client, hop, &self.ignored_cookies, |name, role| {
            self.passes(name, role)
        });

        // The route's own word for what names a viewer holds for the address too.
        if let (false, true) = (hop.is_trusted, self.credentials.contains(&X_FORWARDED_FOR)) {
            headers.extend(chain(listed(client, &X_FORWARDED_FOR), hop));
        }

        let is_sent = |name: &HeaderName| client.contains_key(name) && headers.contains_key(name);
        Caller {
            has_credentials: !self.is_origin_asked && self.credentials.iter().any(is_sent),
            headers,
            trace: None,
        }
    }

    /// The caller for a request that goes past the cache, which therefore need not hold back.
    pub fn writer(&self, client: &HeaderMap, hop: Hop) -> Caller {
        let headers = forwarded(client, hop, &Ignored::default(), |name, role| {
            matches!(
                role,
                HeaderRole::EndToEnd | HeaderRole::Selection | HeaderRole::Identity
            ) || self.credentials.contains(name)
        });

        Caller {
            headers,
            has_credentials: true,
            trace: None,
        }
    }
}

/// What an access service gets of a client's headers: all that says who it is, and nothing of a range.
pub fn for_service(client: &HeaderMap, hop: Hop) -> HeaderMap {
    forwarded(client, hop, &Ignored::default(), |_, role| {
        matches!(role, HeaderRole::EndToEnd | HeaderRole::Identity)
    })
}

/// A digest of all by which any route's origin can tell this client from another. Headers that are
/// known to change with every request are left out; any other such header only costs probes.
pub fn identity(client: &HeaderMap, hop: Hop) -> u64 {
    const FLEETING: [&str; 15] = [
        "traceparent",
        "tracestate",
        "baggage",
        "b3",
        "x-b3-",
        "cmcd-",
        "x-request-id",
        "x-correlation-id",
        "x-amzn-trace-id",
        "x-cloud-trace-context",
        "sentry-trace",
        "uber-trace-id",
        "cf-ray",
        "x-amz-cf-id",
        "x-varnish",
    ];

    // An entry that ends in a dash stands for a family of headers.
    let is_fleeting = |name: &str| {
        FLEETING
            .iter()
            .any(|known| name == *known || known.ends_with('-') && name.starts_with(known))
    };
    let lasting: Vec<_> = client
        .iter()
        .filter(|(name, _)| {
            HeaderRole::of(name) != HeaderRole::Selection && !is_fleeting(name.as_str())
        })
        .collect();

    digest(&(lasting, hop.address))
}

/// The client's headers that `passes` accepts, with a record of the way that they came.
fn forwarded(
    client: &HeaderMap,
    hop: Hop,
    ignored: &Ignored,
    passes: impl Fn(&HeaderName, HeaderRole) -> bool,
) -> HeaderMap {
    let options: Vec<&str> = listed(client, &header::CONNECTION).collect();
    let is_option = |name: &str| options.iter().any(|each| each.eq_ignore_ascii_case(name));

    let mut headers = HeaderMap::with_capacity(client.len() + 2);
    for (name, value) in client {
        let role = HeaderRole::of(name);
        let is_vouched_for = role == HeaderRole::Address && hop.is_trusted;

        if (is_vouched_for || passes(name, role)) && !is_option(name.as_str()) {
            headers.append(name, value.clone());
        }
    }

    if headers.remove(header::COOKIE).is_some() {
        headers.extend(ignored.others(client).map(|line| (header::COOKIE, line)));
    }

    headers.insert(header::VIA, via(client, hop.version));
    headers.extend(chain(
        earlier_addresses(client, hop).iter().map(String::as_str),
        hop,
    ));
    headers
}

fn via(client: &HeaderMap, version: Version) -> HeaderValue {
    let own = match version {
        Version::HTTP_10 => "1.0 hasdash",
        Version::HTTP_2 => "2 hasdash",
        _ => "1.1 hasdash",
    };

    if !client.contains_key(header::VIA) {
        return HeaderValue::from_static(own);
    }

    let all: Vec<&str> = listed(client, &header::VIA).chain([own]).collect();
    HeaderValue::try_from(all.join(", ")).unwrap_or(HeaderValue::from_static(own))
}

/// The `X-Forwarded-For` that ends with the hop's own address.
fn chain<'a>(
    earlier: impl Iterator<Item = &'a str>,
    hop: Hop,
) -> Option<(HeaderName, HeaderValue)> {
    let mut line: String = earlier.flat_map(|address| [address, ", "]).collect();
    line += &hop.address?.to_canonical().to_string();

    Some((X_FORWARDED_FOR, line.try_into().ok()?))
}

/// The viewer's address: the nearest one on a request's way that is not a gateway's. Anything further
/// back is the viewer's own claim. `None` if a gateway names something that is no address.
pub fn viewer(client: &HeaderMap, peer: IpAddr, gateways: &[config::Network]) -> Option<IpAddr> {
    let is_gateway = |address| gateways.iter().any(|each| each.contains(address));
    let hop = Hop {
        is_trusted: is_gateway(peer),
        ..Hop::default()
    };

    let mut earlier = earlier_addresses(client, hop);
    let mut address = peer;
    while is_gateway(address)
        && let Some(node) = earlier.pop()
    {
        address = address_of(&node)?;
    }
    Some(address.to_canonical())
}

/// The addresses before a trusted gateway, from its `X-Forwarded-For` or else its `Forwarded`.
fn earlier_addresses(client: &HeaderMap, hop: Hop) -> Vec<String> {
    if !hop.is_trusted {
        return Vec::new();
    }
    if client.contains_key(X_FORWARDED_FOR) {
        return listed(client, &X_FORWARDED_FOR).map(Into::into).collect();
    }

    let mut addresses = Vec::new();
    for pair in listed(client, &header::FORWARDED).flat_map(|element| element.split(';')) {
        if let Some((name, node)) = pair.trim().split_once('=')
            && name.eq_ignore_ascii_case("for")
        {
            addresses.push(match address_of(node) {
                Some(address) => address.to_string(),
                None => "unknown".into(),
            });
        }
    }
    addresses
}

/// The address in a node of RFC 7239, which may be quoted and have a port.
fn address_of(node: &str) -> Option<IpAddr> {
    let node = node.trim_matches('"');
    let with_port = node.parse::<SocketAddr>().map(|address| address.ip());

    with_port
        .or_else(|_| node.trim_matches(['[', ']']).parse())
        .ok()
}

#[cfg(test)]
mod tests {
    use http::{HeaderMap, HeaderName, Version};

    use super::{Caller, Forwarding, Hop};
    use crate::config::RouteConfig;

    const GATEWAY: Hop = Hop {
        address: Some(std::net::IpAddr::V4(std::net::Ipv4Addr::new(10, 0, 0, 1))),
        is_trusted: true,
        version: Version::HTTP_2,
    };

    const STRANGER: Hop = Hop {
        is_trusted: false,
        ..GATEWAY
    };

    fn caller(route: &str, headers: &[(&str, &str)], hop: Hop) -> Caller {
        let headers: HeaderMap = headers
            .iter()
            .map(|(name, value)| (name.parse::<HeaderName>().unwrap(), value.parse().unwrap()))
            .collect();

        Forwarding::new(&toml::from_str::<RouteConfig>(route).unwrap()).caller(&headers, hop)
    }

    #[test]
    fn nothing_that_overrides_the_host_path_or_method_passes() {
        for name in [
            "X-Forwarded-Host",
            "X_Forwarded_Host",
            "X-Forwarded-Proto",
            "X-Original-URL",
            "X-Rewrite-URL",
            "X-HTTP-Method-Override",
            "X-Host",
            "Forwarded",
        ] {
            let passed = caller("", &[(name, "x")], GATEWAY).headers;
            assert!(!passed.contains_key(name), "{name}");
        }
    }

    #[test]
    fn a_header_that_connection_names_stays_on_its_hop() {
        let sent = [("Connection", "X-Hop"), ("X-Hop", "1"), ("X-End", "2")];
        let passed = caller("", &sent, STRANGER).headers;

        assert!(!passed.contains_key("x-hop") && !passed.contains_key("connection"));
        assert_eq!(passed["x-end"], "2");
    }

    #[test]
    fn only_a_trusted_gateway_can_name_the_viewer() {
        let sent = [("X-Forwarded-For", "192.0.2.7"), ("X-Real-IP", "192.0.2.7")];

        let trusted = caller("", &sent, GATEWAY).headers;
        assert_eq!(trusted["x-forwarded-for"], "192.0.2.7, 10.0.0.1");
        assert_eq!(trusted["x-real-ip"], "192.0.2.7");

        let doubted = caller("", &sent, STRANGER).headers;
        assert_eq!(doubted["x-forwarded-for"], "10.0.0.1");
        assert!(!doubted.contains_key("x-real-ip"));
    }

    #[test]
    fn a_gateways_forwarded_gives_its_addresses_and_no_more() {
        let sent = [("Forwarded", r#"For="[2001:db8::7]:80";host=evil, for=_x"#)];

        assert_eq!(
            caller("", &sent, GATEWAY).headers["x-forwarded-for"],
            "2001:db8::7, unknown, 10.0.0.1"
        );
    }

    #[test]
    fn only_headers_that_are_known_to_be_fleeting_do_not_tell_clients_apart() {
        let tells_apart = |name: &'static str| {
            let [one, other] = [1, 2].map(|value| {
                let headers = HeaderMap::from_iter([(HeaderName::from_static(name), value.into())]);
                super::identity(&headers, STRANGER)
            });
            one != other
        };

        for name in ["traceparent", "x-b3-spanid", "cmcd-request", "range"] {
            assert!(!tells_apart(name), "{name}");
        }
        for name in ["cookie", "x-web3-token", "x-tracer-key", "b3-session"] {
            assert!(tells_apart(name), "{name}");
        }
    }

    #[test]
    fn via_grows_by_this_hop() {
        let passed = caller("", &[("Via", "1.1 cdn")], GATEWAY).headers;
        assert_eq!(passed["via"], "1.1 cdn, 2 hasdash");
    }

    #[test]
    fn a_cookie_that_is_ignored_or_no_credential_is_withheld() {
        for route in ["ignore_cookies = ['lb']", "credentials = ['authorization']"] {
            let caller = caller(route, &[("Cookie", "lb=7")], STRANGER);
            assert!(!caller.has_credentials && !caller.headers.contains_key("cookie"));
        }
    }

    #[test]
    fn a_credential_passes_whatever_its_name() {
        let sent = [("X-Original-User", "7")];
        let caller = caller("credentials = ['x-original-user']", &sent, STRANGER);

        assert!(caller.has_credentials);
        assert_eq!(caller.headers["x-original-user"], "7");
    }

    #[test]
    fn the_viewer_is_the_nearest_address_that_is_no_gateway() {
        let gateways = ["10.0.0.0/8".parse().unwrap()];
        let viewer = |peer: &str, chain: &'static str| {
            let headers =
                http::HeaderMap::from_iter([(super::X_FORWARDED_FOR, chain.parse().unwrap())]);
            super::viewer(&headers, peer.parse().unwrap(), &gateways).map(|found| found.to_string())
        };

        assert_eq!(
            viewer("10.0.0.1", "192.0.2.9, 192.0.2.7, 10.0.0.2").unwrap(),
            "192.0.2.7"
        );
        assert_eq!(viewer("192.0.2.1", "192.0.2.9").unwrap(), "192.0.2.1");
        assert_eq!(viewer("10.0.0.1", "unknown"), None);
    }
}
