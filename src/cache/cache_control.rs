//! What the proxy tells the caches between it and the client.

use std::time::Duration;

use http::header::{CACHE_CONTROL, EXPIRES, LAST_MODIFIED};
use http::{HeaderMap, HeaderName, HeaderValue};

use super::cacheability::{Cacheability, Restrictions, Wording};
use super::directives::{CDN_CACHE_CONTROL, split_directive};
use crate::origin::listed;

const NO_STORE: HeaderValue = HeaderValue::from_static("no-store");

/// The fields by which a CDN would overrule `Cache-Control`.
const TARGETED: [HeaderName; 2] = [
    CDN_CACHE_CONTROL,
    HeaderName::from_static("surrogate-control"),
];

impl Cacheability {
    /// Whether [`Self::write_to`] would leave the origin's own headers as they are.
    pub fn is_as_stated(&self) -> bool {
        self.is_storable && self.wording == Wording::Stated
    }

    /// Brings `headers` into line with the terms on which the proxy keeps the reply.
    pub fn write_to(&self, headers: &mut HeaderMap) {
        match (self.lifetime, self.wording) {
            (Some(lifetime), Wording::Overruled) if self.is_storable || self.is_private => {
                limit(headers, lifetime);
            }
            // pingora dates each reply anew. With `Expires` alone, the next cache would take the age
            // off twice: once by that date, and once by `Age`.
            (Some(lifetime), Wording::Implied) if self.is_storable && !has(headers, "max-age") => {
                let directive = HeaderValue::try_from(max_age(lifetime));
                headers.append(CACHE_CONTROL, directive.unwrap_or(NO_STORE));
            }
            _ => {}
        }

        restrict(headers, self.restrictions);
        if self.is_private {
            keep_private(headers);
        } else if !self.is_storable {
            remove_targeted(headers);
            headers.entry(CACHE_CONTROL).or_insert(NO_STORE);
        }
    }
}

fn max_age(lifetime: Duration) -> String {
    format!("max-age={}", lifetime.as_secs())
}

/// Adds what another source forbade, and these headers do not.
fn restrict(headers: &mut HeaderMap, restrictions: Restrictions) {
    let directives = [
        ("no-cache", restrictions.no_cache),
        ("must-revalidate", restrictions.must_revalidate),
        ("private", restrictions.private),
    ];

    for (name, is_wanted) in directives {
        if is_wanted && !has(headers, name) {
            remove_targeted(headers);
            rewrite(headers, name, |other| {
                other != "public" && other != "s-maxage"
            });
        }
    }

    if restrictions.no_store && !has(headers, "no-store") {
        remove_targeted(headers);
        headers.insert(CACHE_CONTROL, NO_STORE);
    }
}

/// Puts a shorter lifetime in the place of the origin's, for every kind of cache.
fn limit(headers: &mut HeaderMap, lifetime: Duration) {
    remove_targeted(headers);
    headers.remove(EXPIRES);

    rewrite(headers, &max_age(lifetime), |name| {
        matches!(name, "private" | "no-store" | "no-cache" | "no-transform")
    });
}

/// Says that a reply is for one client alone, who is still bound by what the origin forbade.
pub fn keep_private(headers: &mut HeaderMap) {
    remove_targeted(headers);
    if has(headers, "no-store") || listed(headers, &CACHE_CONTROL).any(|each| each == "private") {
        return;
    }

    // Without its `max-age`, a browser would work out a lifetime from either of these.
    let has_dates = headers.contains_key(LAST_MODIFIED) || headers.contains_key(EXPIRES);
    let is_stale = listed(headers, &CACHE_CONTROL).any(|each| each == "max-age=0")
        && !has(headers, "no-cache");

    rewrite(headers, "private", |name| match name {
        "no-cache" | "must-revalidate" | "no-transform" => true,
        "max-age" => has_dates || is_stale,
        _ => false,
    });
}

fn remove_targeted(headers: &mut HeaderMap) {
    for name in TARGETED {
        headers.remove(name);
    }
}

fn has(headers: &HeaderMap, wanted: &str) -> bool {
    listed(headers, &CACHE_CONTROL)
        .any(|directive| split_directive(directive).0.eq_ignore_ascii_case(wanted))
}

/// Makes `Cache-Control` of `first`, and those of its directives whose names `keeps` accepts.
fn rewrite(headers: &mut HeaderMap, first: &str, keeps: impl Fn(&str) -> bool) {
    let mut directives = vec![first.to_owned()];
    for directive in listed(headers, &CACHE_CONTROL) {
        let (name, _) = split_directive(directive);
        match name.to_ascii_lowercase() {
            name if !keeps(&name) => {}
            name if name == "max-age" || name.starts_with("stale-") => {
                directives.push(directive.to_owned())
            }
            // Without its list of header names, a directive holds for the whole reply.
            name => directives.push(name),
        }
    }

    let line = HeaderValue::try_from(directives.join(", "));
    headers.insert(CACHE_CONTROL, line.unwrap_or(NO_STORE));
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use http::{HeaderMap, HeaderName};

    use super::{Cacheability, keep_private, limit};
    use crate::cache::cacheability::tests::cacheability;

    fn headers(fields: &[(&'static str, &str)]) -> HeaderMap {
        let field = |(name, value): &(&'static str, &str)| {
            (HeaderName::from_static(name), value.parse().unwrap())
        };

        fields.iter().map(field).collect()
    }

    #[test]
    fn what_is_made_private_stays_bound_by_what_the_origin_forbade() {
        for (stated, told) in [
            ("no-cache", "private, no-cache"),
            ("public, s-maxage=600, max-age=9", "private, max-age=9"),
            (
                "max-age=0, Must-Revalidate",
                "private, max-age=0, must-revalidate",
            ),
            ("private=\"Set-Cookie\"", "private"),
            ("no-store", "no-store"),
        ] {
            let mut reply = headers(&[("cache-control", stated), ("last-modified", "-")]);
            keep_private(&mut reply);

            assert_eq!(reply["cache-control"], told);
        }
    }

    #[test]
    fn what_is_made_says_all_that_its_sources_did() {
        for (sources, told) in [
            (["max-age=60", "public, max-age=9"], "max-age=9"),
            (["max-age=60", "no-store"], "no-store"),
            (["max-age=60", "no-cache"], "no-cache, max-age=0"),
            (["private", "max-age=9"], "private, max-age=9"),
        ] {
            let parts = sources.map(|stated| cacheability(200, stated, false));
            let sum = parts
                .into_iter()
                .fold(Cacheability::unlimited(), Cacheability::and);

            let mut reply = HeaderMap::new();
            sum.write_to(&mut reply);
            assert_eq!(reply["cache-control"], told);
        }
    }

    #[test]
    fn no_cdn_is_told_to_keep_what_is_private() {
        let mut reply = headers(&[
            ("cache-control", "private"),
            ("cdn-cache-control", "max-age=600"),
        ]);
        keep_private(&mut reply);

        assert_eq!(reply, headers(&[("cache-control", "private")]));
    }

    #[test]
    fn a_limit_holds_for_every_kind_of_cache() {
        let mut reply = headers(&[
            ("cache-control", "s-maxage=600, no-transform"),
            ("cdn-cache-control", "max-age=600"),
            ("expires", "-"),
        ]);
        limit(&mut reply, Duration::from_secs(2));

        assert_eq!(
            reply,
            headers(&[("cache-control", "max-age=2, no-transform")])
        );
    }
}
