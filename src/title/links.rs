//! Leads a manifest's URLs through the proxy. They are written as relative URLs, so that they hold
//! behind any balancer or CDN.

use crate::media::recipe::url::UrlSecret;
use crate::model::{DERIVED_MARKER, Links, Place, href};

/// How one client's manifest writes its URLs.
#[derive(Clone, Copy)]
pub struct ThroughProxy<'a> {
    pub place: Place<'a>,
    /// Query parameters that go from the manifest's URL to those of its segments.
    pub carried_params: &'a str,

    /// The proxy's own parameters, such as `format`, which the next refresh has to repeat.
    pub own_params: &'a str,
    /// What derived URLs are signed with.
    pub secret: Option<&'a UrlSecret>,
}

impl<'a> ThroughProxy<'a> {
    /// For a client that sent no parameters.
    pub fn new(place: Place<'a>) -> Self {
        Self {
            place,
            carried_params: "",
            own_params: "",
            secret: None,
        }
    }

    fn signed(&self, target: &str) -> Option<String> {
        let path = self.place.path;
        let name = target.strip_prefix(path)?.strip_prefix(DERIVED_MARKER)?;
        Some([path, DERIVED_MARKER, &self.secret?.sign(path, name)?].concat())
    }
}

impl Links for ThroughProxy<'_> {
    fn link(&self, url: &str) -> (String, &str) {
        if let Some(target) = self.place.derived_target(url) {
            let target = self.signed(&target).unwrap_or(target);
            return (
                href::relative(self.place.path, &target),
                self.carried_params,
            );
        }

        match self.place.names.local(url) {
            Some(target) => (
                href::relative(self.place.path, &target),
                self.carried_params,
            ),
            None => (url.to_owned(), ""),
        }
    }

    fn location(&self, url: &str) -> String {
        let Some(target) = self.place.names.local(url) else {
            return url.to_owned();
        };

        let params = href::params(self.carried_params).chain(href::params(self.own_params));
        href::with_lacking(href::relative(self.place.path, &target), params)
    }
}

#[cfg(test)]
mod tests {
    use super::ThroughProxy;
    use crate::model::{Links, Names, Place};

    fn names() -> Names {
        Names::new([&"http://origin.example/vod".parse().unwrap()], None)
    }

    fn links(names: &Names) -> ThroughProxy<'_> {
        ThroughProxy {
            secret: None,
            carried_params: "token=1",
            own_params: "format=has",
            ..ThroughProxy::new(Place {
                names,
                path: "/film/m.mpd",
            })
        }
    }

    #[test]
    fn the_origins_urls_become_relative_and_get_the_carried_parameters() {
        assert_eq!(
            links(&names()).link("http://origin.example/vod/advert/1.ts"),
            ("../advert/1.ts".into(), "token=1")
        );
    }

    #[test]
    fn another_host_is_left_alone_and_gets_no_token() {
        assert_eq!(
            links(&names()).link("http://cdn.example/1.ts"),
            ("http://cdn.example/1.ts".into(), "")
        );
    }

    #[test]
    fn a_refresh_keeps_its_format_and_prefers_the_origins_new_token() {
        assert_eq!(
            links(&names()).location("http://origin.example/vod/film/next.mpd?token=2"),
            "next.mpd?token=2&format=has"
        );
    }
}
