//! Where the proxy serves a manifest, and where the URLs that it makes up for it lie.

use super::href;
use super::names::{Names, normal_path};

/// What follows a manifest's path in every URL that the proxy makes up.
pub const DERIVED_MARKER: &str = "/_hasdash/";

/// A manifest's place behind the proxy.
#[derive(Debug, Clone, Copy)]
pub struct Place<'a> {
    pub names: &'a Names,
    /// The manifest's path at the proxy, without a query.
    pub path: &'a str,
}

impl Place<'_> {
    /// The proxy's path and query for a resolved URL, if the proxy may fetch it. The URLs of a
    /// manifest that was read from a file are still relative.
    pub fn target(&self, url: &str) -> Option<String> {
        if href::is_absolute(url) {
            self.names.local(url)
        } else {
            Some(href::resolve(self.path, url))
        }
    }

    /// A resolved URL as a reference from the manifest's path, if it is the origin's. It holds behind
    /// any name of the origin and of the proxy. Whether a route takes it is checked when it is used.
    pub fn reference(&self, url: &str) -> Option<String> {
        let target = if href::is_absolute(url) {
            self.names.under_prefix(url)?
        } else {
            href::resolve(self.path, url)
        };

        let without_fragment = target.split('#').next()?;

        Some(href::relative(self.path, without_fragment))
    }

    /// Whether a resolved URL lies in the manifest's folder, or below it.
    pub fn is_in_folder(&self, url: &str) -> bool {
        let manifest = normal_path(self.path);
        self.names.under_prefix(url).is_some_and(|target| {
            normal_path(href::parts(&target).path).starts_with(href::folder(&manifest))
        })
    }

    /// The origin's URL for a reference from the manifest's path.
    pub fn resolve(&self, reference: &str) -> String {
        href::resolve(&self.names.url(self.path), reference)
    }

    /// How the model has the derived URL that has `name` after the marker.
    pub fn derived_url(&self, name: &str) -> String {
        [&self.names.url(self.path), DERIVED_MARKER, name].concat()
    }

    /// The proxy's path and query for a URL that [`Self::derived_url`] made.
    pub fn derived_target(&self, url: &str) -> Option<String> {
        let name = url.strip_prefix(&self.derived_url(""))?;
        Some([self.path, DERIVED_MARKER, name].concat())
    }
}

#[cfg(test)]
mod tests {
    use super::{Names, Place};

    #[test]
    fn a_derived_url_lies_under_its_manifest() {
        let names = Names::new([&"http://origin.example/vod".parse().unwrap()], None);
        let place = Place {
            names: &names,
            path: "/film/m.mpd",
        };

        let url = place.derived_url("time");

        assert_eq!(
            place.derived_target(&url).unwrap(),
            "/film/m.mpd/_hasdash/time"
        );

        assert_eq!(
            place.derived_target("http://origin.example/vod/film/1.ts"),
            None
        );
    }

    #[test]
    fn a_files_relative_urls_are_the_proxys_and_other_hosts_are_not() {
        let names = Names::new([], None);
        let place = Place {
            names: &names,
            path: "/film/m.mpd",
        };

        assert_eq!(place.target("low/1.ts").unwrap(), "/film/low/1.ts");
        assert_eq!(place.target("http://cdn.example/1.ts"), None);
    }

    #[test]
    fn a_reference_is_the_same_under_every_name_of_the_origin() {
        let urls =
            ["http://origin.example/vod", "http://old.example"].map(|url| url.parse().unwrap());
        let names = Names::new(&urls, None);
        let place = Place {
            names: &names,
            path: "/film/m.mpd",
        };

        for url in [
            "http://origin.example/vod/advert/1.ts?a=1#t",
            "http://old.example/advert/1.ts?a=1",
        ] {
            assert_eq!(place.reference(url).unwrap(), "../advert/1.ts?a=1");
        }

        assert_eq!(
            place.resolve("../advert/1.ts"),
            "http://origin.example/vod/advert/1.ts"
        );
    }
}
