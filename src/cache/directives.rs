//! The cache directives of a reply, from the one field that is meant for this cache.

use std::time::Duration;

use http::header::CACHE_CONTROL;
use http::{HeaderMap, HeaderName};
use sfv::{BareItem, ListEntry};

use crate::origin::listed;

/// What an origin says to its own caches alone (RFC 9213).
pub const CDN_CACHE_CONTROL: HeaderName = HeaderName::from_static("cdn-cache-control");

/// RFC 9111, 1.2.2: any longer time counts as this.
const MOST_SECONDS: u128 = 1 << 31;

#[derive(Debug)]
pub struct Directives {
    /// Each name in lower case, with its argument or nothing.
    all: Vec<(String, String)>,
    /// Whether they are from `CDN-Cache-Control`, which overrules `Expires` and `Pragma` too.
    pub are_targeted: bool,
}

impl Directives {
    pub fn of(headers: &HeaderMap) -> Self {
        Self::targeted(headers).unwrap_or_else(|| Self::general(headers))
    }

    /// Those of `Cache-Control`, which are what a client goes by.
    pub fn general(headers: &HeaderMap) -> Self {
        let read = |directive: &str| {
            let (name, argument) = split_directive(directive);
            (name.to_ascii_lowercase(), argument.to_owned())
        };

        Self {
            all: listed(headers, &CACHE_CONTROL).map(read).collect(),
            are_targeted: false,
        }
    }

    /// RFC 9213, 2.2: a field that is empty, or is no dictionary, is not there.
    fn targeted(headers: &HeaderMap) -> Option<Self> {
        let lines: Vec<&[u8]> = headers
            .get_all(CDN_CACHE_CONTROL)
            .iter()
            .map(|line| line.as_bytes())
            .collect();
        let dictionary = sfv::Parser::parse_dictionary(&lines.join(b", ".as_slice())).ok()?;

        let read = |(name, entry): (String, ListEntry)| {
            let ListEntry::Item(item) = entry else {
                return None;
            };

            // A time has to be an integer, and only these two directives list header names.
            match item.bare_item {
                BareItem::Integer(seconds) => Some((name, seconds.to_string())),
                BareItem::Boolean(true) => Some((name, String::new())),
                BareItem::String(names) if name == "private" || name == "no-cache" => {
                    Some((name, names))
                }
                _ => None,
            }
        };

        let all: Vec<_> = dictionary.into_iter().filter_map(read).collect();
        (!all.is_empty()).then_some(Self {
            all,
            are_targeted: true,
        })
    }

    fn argument(&self, wanted: &str) -> Option<&str> {
        let (_, argument) = self.all.iter().find(|(name, _)| name == wanted)?;
        Some(argument)
    }

    pub fn has(&self, name: &str) -> bool {
        self.argument(name).is_some()
    }

    pub fn time(&self, name: &str) -> Option<Duration> {
        self.argument(name).map(delta_seconds)
    }
}

/// The name of a `Cache-Control` directive, in whichever case it was written, and its argument.
pub fn split_directive(directive: &str) -> (&str, &str) {
    let (name, argument) = directive.split_once('=').unwrap_or((directive, ""));
    (name.trim(), argument.trim_matches([' ', '"']))
}

/// A time that cannot be read is none, so that such a lifetime is over (RFC 9111, 4.2.1).
pub fn delta_seconds(text: &str) -> Duration {
    let seconds = text.parse().map_or(0, |seconds| MOST_SECONDS.min(seconds));
    Duration::from_secs(seconds as u64)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use http::HeaderMap;

    use super::{CACHE_CONTROL, CDN_CACHE_CONTROL, Directives};

    fn directives(targeted: &str) -> Directives {
        Directives::of(&HeaderMap::from_iter([
            (CACHE_CONTROL, "No-Store, max-age=\"5\"".parse().unwrap()),
            (CDN_CACHE_CONTROL, targeted.parse().unwrap()),
        ]))
    }

    #[test]
    fn the_targeted_field_takes_the_place_of_the_general_one() {
        let directives = directives("max-age=600");

        assert_eq!(directives.time("max-age"), Some(Duration::from_secs(600)));
        assert!(!directives.has("no-store"));
    }

    #[test]
    fn a_targeted_field_that_cannot_be_read_is_not_there() {
        for targeted in ["", "max-age =600", "max-age=600, &&", "max-age=\"600\""] {
            let directives = directives(targeted);

            assert!(directives.has("no-store"), "{targeted}");
            assert_eq!(directives.time("max-age"), Some(Duration::from_secs(5)));
        }
    }
}
