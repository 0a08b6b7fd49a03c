//! What may be kept, for whom and for how long (RFC 9111 and RFC 5861, as a shared cache).

use std::time::{Duration, Instant, SystemTime};

use http::header::{AGE, CACHE_CONTROL, DATE, EXPIRES, PRAGMA, SET_COOKIE, VARY};
use http::{HeaderMap, HeaderName, StatusCode};

use super::content::Content;
use super::directives::{Directives, delta_seconds, listed};
use crate::config::Lifetimes;
use crate::title::Sniff;

/// Which of a route's lifetimes applies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Manifest,
    Media,
}

/// The request that a reply answers.
#[derive(Debug, Clone, Copy)]
pub struct Asked<'a> {
    /// The client's headers that went to the origin.
    pub headers: &'a HeaderMap,
    /// Whether any of them says who the client is.
    pub has_credentials: bool,
    pub at: Instant,
}

/// What the origin said.
#[derive(Debug, Clone, Copy, Default)]
pub struct Policy {
    /// Whether it must not reach anyone but the client that asked.
    pub is_private: bool,
    pub is_storable: bool,
    pub lifetime: Option<Duration>,
    /// Whether that is the time from `Date` to `Expires`.
    pub is_by_expires: bool,
    pub initial_age: Duration,
    pub(super) forbids_stale: bool,
    pub(super) stale_if_error: Option<Duration>,
    pub(super) stale_while_revalidate: Option<Duration>,
}

/// That, with the route's defaults filled in.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    pub lifetime: Duration,
    pub stale_if_error: Duration,
    pub stale_while_revalidate: Duration,
    pub is_live: bool,
}

pub fn date(headers: &HeaderMap, name: &HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(headers.get(name)?.to_str().ok()?).ok()
}

impl Policy {
    pub fn read(status: StatusCode, headers: &HeaderMap, asked: Asked<'_>) -> Self {
        let directives = Directives::of(headers);
        let has = |name: &str| directives.has(name);

        let sent = date(headers, &DATE).unwrap_or_else(SystemTime::now);
        let expires = (headers.contains_key(EXPIRES) && !directives.are_targeted).then(|| {
            date(headers, &EXPIRES)
                .and_then(|at| at.duration_since(sent).ok())
                .unwrap_or_default()
        });

        let no_cache = has("no-cache")
            || !directives.are_targeted
                && !headers.contains_key(CACHE_CONTROL)
                && listed(headers, &PRAGMA).any(|value| value == "no-cache");
        let by_directive = no_cache
            .then_some(Duration::ZERO)
            .or(directives.time("s-maxage"))
            .or(directives.time("max-age"));
        let lifetime = by_directive.or(expires);

        // 3.5 lets an authorised reply be shared only if the origin says so. A cookie or a token may
        // be a credential too, so the same holds for them.
        let is_declared_shared = has("public") || has("s-maxage");
        let is_private = has("private")
            || has("no-store")
            || headers.contains_key(SET_COOKIE)
            || listed(headers, &VARY).any(|name| name == "*")
            || asked.has_credentials && !is_declared_shared;

        // An error is never kept: a segment that is missing at the live edge is about to appear.
        let is_kept = matches!(status.as_u16(), 200 | 206)
            || matches!(status.as_u16(), 301 | 302 | 307 | 308) && lifetime.is_some();
        Self {
            is_private,
            is_storable: is_kept && !is_private,
            lifetime,
            is_by_expires: by_directive.is_none() && expires.is_some(),
            // The origin's clock is not trusted to agree with ours, so `Date` adds no age.
            initial_age: listed(headers, &AGE)
                .next()
                .map(delta_seconds)
                .unwrap_or_default(),
            forbids_stale: no_cache
                || has("must-revalidate")
                || has("proxy-revalidate")
                || has("s-maxage") && !has("stale-if-error") && !has("stale-while-revalidate"),
            stale_if_error: directives.time("stale-if-error"),
            stale_while_revalidate: directives.time("stale-while-revalidate"),
        }
    }

    pub fn terms(&self, class: Class, defaults: &Lifetimes, content: Option<&Content>) -> Terms {
        let stale = |stated: Option<Duration>, default: Duration| {
            if self.forbids_stale {
                Duration::ZERO
            } else {
                stated.unwrap_or(default)
            }
        };

        let terms = Terms {
            lifetime: self.lifetime.unwrap_or(if class == Class::Manifest {
                defaults.manifest.0
            } else {
                defaults.segment.0
            }),
            stale_if_error: stale(self.stale_if_error, defaults.stale_if_error.0),
            stale_while_revalidate: stale(
                self.stale_while_revalidate,
                defaults.stale_while_revalidate.0,
            ),
            is_live: false,
        };

        // A time service often says nothing of caching, and may be reached by its own URL.
        if content.is_some_and(Content::is_time_of_day) {
            let never = Duration::ZERO;
            return Terms {
                lifetime: never,
                stale_if_error: never,
                stale_while_revalidate: never,
                is_live: true,
            };
        }

        let update_period = match content
            .filter(|_| class == Class::Manifest)
            .map(Content::sniff)
        {
            Some(Sniff::Live { update_period, .. }) => update_period,
            Some(Sniff::Playlist {
                update_period: Some(period),
            }) => Some(period),
            _ => return terms,
        };

        // A live manifest lasts half of its update period, and outlasts a failure by two of them.
        let period = update_period.map_or(Duration::MAX, |period| period.to_duration());
        let period = period.clamp(Duration::from_millis(500), Duration::from_secs(10));
        Terms {
            lifetime: terms.lifetime.min(period / 2),
            stale_if_error: terms.stale_if_error.min(period * 2),
            stale_while_revalidate: Duration::ZERO,
            is_live: true,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use http::{HeaderMap, StatusCode};

    use super::{Asked, Class, Content, Lifetimes, Policy};

    fn policy(status: u16, cache_control: &str, has_credentials: bool) -> Policy {
        let headers =
            HeaderMap::from_iter([(http::header::CACHE_CONTROL, cache_control.parse().unwrap())]);
        let asked = Asked {
            headers: &HeaderMap::new(),
            has_credentials,
            at: Instant::now(),
        };

        Policy::read(StatusCode::from_u16(status).unwrap(), &headers, asked)
    }

    #[test]
    fn a_reply_to_credentials_is_shared_only_if_the_origin_says_so() {
        assert!(policy(200, "max-age=60", true).is_private);
        assert!(policy(200, "public, max-age=60", true).is_storable);
    }

    #[test]
    fn an_error_is_never_stored_and_a_redirect_only_with_a_lifetime() {
        assert!(!policy(404, "max-age=60", false).is_storable);
        assert!(!policy(302, "public", false).is_storable);
        assert!(policy(302, "max-age=60", false).is_storable);
    }

    #[test]
    fn a_live_manifest_lasts_half_of_its_update_period() {
        let manifest = Content::new(r#"<MPD type="dynamic" minimumUpdatePeriod="PT4S"/>"#);

        let terms = policy(200, "max-age=600", false).terms(
            Class::Manifest,
            &Lifetimes::default(),
            Some(&manifest),
        );

        assert_eq!(terms.lifetime, Duration::from_secs(2));
        assert_eq!(terms.stale_if_error, Duration::from_secs(8));
    }
}
