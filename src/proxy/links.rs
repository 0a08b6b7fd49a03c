//! Leads a manifest's URLs through the proxy. They are relative, so that they hold behind any
//! balancer or CDN.

use super::DERIVED;
use crate::model::{Links, href};
use crate::origin::Names;

pub struct ThroughProxy<'a> {
    pub names: &'a Names,
    /// The manifest's path at the proxy.
    pub path: &'a str,
    /// Parameters for the origin's own URLs, for derived ones, and for the manifest's next refresh.
    pub carried: &'a str,
    pub needed: &'a str,
    pub own: &'a str,
}

impl ThroughProxy<'_> {
    /// What every derived URL of the manifest at `path` starts with, in the model.
    pub fn derived_prefix(names: &Names, path: &str) -> String {
        names.url(path) + DERIVED
    }
}

impl Links for ThroughProxy<'_> {
    fn link(&self, url: &str) -> (String, &str) {
        if let Some(name) = url.strip_prefix(&Self::derived_prefix(self.names, self.path)) {
            return (
                href::relative(self.path, &[self.path, DERIVED, name].concat()),
                self.needed,
            );
        }
        match self.names.local(url) {
            Some(target) => (href::relative(self.path, &target), self.carried),
            None => (url.to_owned(), ""),
        }
    }

    fn location(&self, url: &str) -> String {
        let Some(target) = self.names.local(url) else {
            return url.to_owned();
        };
        let lacking = |pair: &&str| {
            !pair.is_empty()
                && !href::parts(&target)
                    .query
                    .split(['?', '&'])
                    .any(|own| own.split('=').next() == pair.split('=').next())
        };
        let added: Vec<&str> = self
            .carried
            .split('&')
            .chain(self.own.split('&'))
            .filter(lacking)
            .collect();
        href::with_query(href::relative(self.path, &target), &added.join("&"))
    }
}
