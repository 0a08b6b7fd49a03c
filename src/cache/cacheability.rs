//! What may be kept, for whom and for how long (RFC 9111 and RFC 5861, as a shared cache). One type
//! says that of an origin's reply, and of all the sources of something that was made.

use std::time::{Duration, Instant, SystemTime};

use http::header::{AGE, CACHE_CONTROL, DATE, EXPIRES, PRAGMA, SET_COOKIE, VARY};
use http::{HeaderMap, HeaderName, StatusCode};

use super::directives::{Directives, delta_seconds};
use crate::origin::{Caller, listed};

#[derive(Debug, Clone, Copy)]
pub struct Cacheability {
    /// Whether it must not reach anyone but the client that asked.
    pub is_private: bool,
    pub is_storable: bool,
    pub restrictions: Restrictions,

    /// When it was `initial_age` old.
    pub(super) checked: Instant,
    pub(super) initial_age: Duration,
    /// `None` if nothing has set a bound.
    pub lifetime: Option<Duration>,
    pub wording: Wording,
    /// After this, the proxy makes it anew, whatever it has told other caches.
    pub deadline: Option<Instant>,
    /// Whether it follows the clock, and so is outdated before any restart could need it.
    pub is_live: bool,

    pub(super) forbids_stale: bool,
    pub(super) stale_if_error: Option<Duration>,
    pub(super) stale_while_revalidate: Option<Duration>,
}

/// How a lifetime stands to the headers that it goes with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wording {
    /// A directive states it.
    Stated,
    /// It is from `Expires`, or is a default.
    Implied,
    /// It takes the place of whatever they say.
    Overruled,
}

/// What `Cache-Control` forbids clients. It binds them even if `CDN-Cache-Control` frees the proxy.
#[derive(Debug, Clone, Copy, Default)]
pub struct Restrictions {
    pub no_store: bool,
    pub private: bool,
    pub no_cache: bool,
    pub must_revalidate: bool,
}

/// For what purpose an entry may be used after its lifetime.
#[derive(Debug, Clone, Copy)]
pub enum Staleness {
    Fresh,
    WhileRevalidating,
    IfError,
}

pub fn date(headers: &HeaderMap, name: &HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(headers.get(name)?.to_str().ok()?).ok()
}

impl Restrictions {
    pub(super) fn of(headers: &HeaderMap) -> Self {
        let directives = Directives::general(headers);
        Self {
            no_store: directives.has("no-store"),
            private: directives.has("private"),
            no_cache: directives.has("no-cache"),
            must_revalidate: directives.has("must-revalidate"),
        }
    }

    fn and(self, other: Self) -> Self {
        Self {
            no_store: self.no_store || other.no_store,
            private: self.private || other.private,
            no_cache: self.no_cache || other.no_cache,
            must_revalidate: self.must_revalidate || other.must_revalidate,
        }
    }
}

impl Cacheability {
    /// Of what rests on nothing: anyone may keep it for ever.
    pub fn unlimited() -> Self {
        Self {
            is_private: false,
            is_storable: true,
            restrictions: Restrictions::default(),
            checked: Instant::now(),
            initial_age: Duration::ZERO,
            lifetime: None,
            wording: Wording::Overruled,
            deadline: None,
            is_live: false,
            forbids_stale: false,
            stale_if_error: None,
            stale_while_revalidate: None,
        }
    }

    /// What the origin says in its reply to a request that left when it was `asked`.
    pub fn read(status: StatusCode, headers: &HeaderMap, caller: &Caller, asked: Instant) -> Self {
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
            || caller.has_credentials && !is_declared_shared;

        // An error is never kept: a segment that is missing at the live edge is about to appear.
        let is_kept = matches!(status.as_u16(), 200 | 206)
            || matches!(status.as_u16(), 301 | 302 | 307 | 308) && lifetime.is_some();
        Self {
            is_private,
            is_storable: is_kept && !is_private,
            restrictions: Restrictions::of(headers),
            checked: asked,
            // The origin's clock is not trusted to agree with ours, so `Date` adds no age.
            initial_age: listed(headers, &AGE)
                .next()
                .map(delta_seconds)
                .unwrap_or_default(),
            lifetime,
            wording: match by_directive {
                Some(_) => Wording::Stated,
                None => Wording::Implied,
            },
            deadline: None,
            is_live: false,
            forbids_stale: no_cache
                || has("must-revalidate")
                || has("proxy-revalidate")
                || has("s-maxage") && !has("stale-if-error") && !has("stale-while-revalidate"),
            stale_if_error: directives.time("stale-if-error"),
            stale_while_revalidate: directives.time("stale-while-revalidate"),
        }
    }

    /// With a route's times wherever the origin has stated none.
    pub fn or_defaults(
        self,
        lifetime: Duration,
        stale_if_error: Duration,
        stale_while_revalidate: Duration,
    ) -> Self {
        Self {
            lifetime: self.lifetime.or(Some(lifetime)),
            stale_if_error: self.stale_if_error.or(Some(stale_if_error)),
            stale_while_revalidate: self.stale_while_revalidate.or(Some(stale_while_revalidate)),
            ..self
        }
    }

    /// For what changes every `period`. It lasts half of that, and outlasts a failure by two.
    pub fn live(self, period: Duration) -> Self {
        let lifetime = least(self.lifetime, Some(period / 2));
        let is_as_stated = lifetime == self.lifetime && self.wording == Wording::Stated;

        Self {
            lifetime,
            wording: match is_as_stated {
                true => Wording::Stated,
                false => Wording::Overruled,
            },
            is_live: true,
            stale_if_error: least(self.stale_if_error, Some(period * 2)),
            stale_while_revalidate: None,
            ..self
        }
    }

    /// For the client that asked, and nobody else.
    pub fn private(self) -> Self {
        Self {
            is_private: true,
            is_storable: false,
            ..self
        }
    }

    /// Only who may have it, and nothing of how long.
    pub fn without_lifetime(self) -> Self {
        Self {
            is_private: self.is_private,
            is_storable: self.is_storable,
            restrictions: Restrictions {
                no_cache: false,
                must_revalidate: false,
                ..self.restrictions
            },
            ..Self::unlimited()
        }
    }

    /// To be made anew after so much `time` from now.
    pub fn with_deadline(self, time: Duration) -> Self {
        Self {
            deadline: least(self.deadline, Instant::now().checked_add(time)),
            ..self
        }
    }

    /// With this `lifetime` from now on, if that is shorter than its own.
    pub fn shortened(self, lifetime: Duration) -> Self {
        if self.lifetime.is_some_and(|own| own <= lifetime) {
            return self;
        }

        Self {
            checked: Instant::now(),
            initial_age: Duration::ZERO,
            lifetime: Some(lifetime),
            wording: Wording::Overruled,
            deadline: least(self.deadline, self.expiry()),
            ..self
        }
    }

    /// Of what is made from both: as restricted as either, and fresh until the first goes stale.
    pub fn and(self, other: Self) -> Self {
        let is_other_first = other.expiry().is_some_and(|theirs| {
            let ours = self.expiry();
            ours.is_none_or(|ours| theirs < ours)
        });
        let first = match is_other_first {
            true => Self {
                wording: Wording::Overruled,
                ..other
            },
            false => self,
        };

        Self {
            is_private: self.is_private || other.is_private,
            is_storable: self.is_storable && other.is_storable,
            restrictions: self.restrictions.and(other.restrictions),
            deadline: least(self.deadline, other.deadline),
            is_live: self.is_live || other.is_live,
            forbids_stale: self.forbids_stale || other.forbids_stale,
            stale_if_error: least(self.stale_if_error, other.stale_if_error),
            // Its sources are used while they are revalidated, so it need not be itself.
            stale_while_revalidate: None,
            ..first
        }
    }

    pub fn age(&self) -> Duration {
        self.age_at(Instant::now())
    }

    pub(super) fn age_at(&self, time: Instant) -> Duration {
        self.initial_age + time.saturating_duration_since(self.checked)
    }

    fn expiry(&self) -> Option<Instant> {
        let end = self.checked.checked_add(self.lifetime?)?;
        end.checked_sub(self.initial_age)
    }

    pub fn allows(&self, staleness: Staleness) -> bool {
        let now = Instant::now();
        let grace = match staleness {
            _ if self.forbids_stale => None,
            Staleness::Fresh => None,
            Staleness::WhileRevalidating => self.stale_while_revalidate,
            Staleness::IfError => self.stale_if_error,
        };

        let is_young = |lifetime: Duration| self.age_at(now) < lifetime + grace.unwrap_or_default();
        self.lifetime.is_none_or(is_young) && self.deadline.is_none_or(|deadline| now < deadline)
    }
}

/// The tighter of two bounds.
fn least<T: Ord>(one: Option<T>, other: Option<T>) -> Option<T> {
    one.into_iter().chain(other).min()
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn cacheability(status: u16, cache_control: &str, has_credentials: bool) -> Cacheability {
        let headers = HeaderMap::from_iter([(CACHE_CONTROL, cache_control.parse().unwrap())]);
        let caller = Caller {
            has_credentials,
            ..Caller::default()
        };

        let status = StatusCode::from_u16(status).unwrap();
        Cacheability::read(status, &headers, &caller, Instant::now())
    }

    #[test]
    fn a_reply_to_credentials_is_shared_only_if_the_origin_says_so() {
        assert!(cacheability(200, "max-age=60", true).is_private);
        assert!(cacheability(200, "public, max-age=60", true).is_storable);
    }

    #[test]
    fn an_error_is_never_stored_and_a_redirect_only_with_a_lifetime() {
        assert!(!cacheability(404, "max-age=60", false).is_storable);
        assert!(!cacheability(302, "public", false).is_storable);
        assert!(cacheability(302, "max-age=60", false).is_storable);
    }

    #[test]
    fn what_is_live_lasts_half_of_its_period() {
        let live = cacheability(200, "max-age=600", false).live(Duration::from_secs(4));

        assert_eq!(live.lifetime, Some(Duration::from_secs(2)));
        assert_eq!(live.stale_if_error, Some(Duration::from_secs(8)));
    }

    #[test]
    fn a_sum_goes_stale_with_the_first_of_its_parts() {
        let old = Cacheability {
            initial_age: Duration::from_secs(590),
            ..cacheability(200, "max-age=600", false)
        };
        let young = cacheability(200, "max-age=60", false);

        for sum in [old.and(young), young.and(old)] {
            assert_eq!((sum.lifetime, sum.age().as_secs()), (old.lifetime, 590));
        }
    }

    #[test]
    fn a_sum_is_as_restricted_as_any_of_its_parts() {
        let sum = cacheability(200, "max-age=60", false)
            .and(cacheability(200, "no-store", false).without_lifetime());

        assert!(sum.is_private && !sum.is_storable && sum.restrictions.no_store);
    }
}
