//! Finds the routes that no request can reach, since those above them take all that they would.
//!
//! A route can be reached if some path matches its expression and none of theirs. Such a path is
//! searched for by walking the expressions' automata side by side.

use std::collections::HashSet;

use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::util::start;

use super::route::Route;
use super::values::Pattern;

/// What a host or a path looks like by the time that routes are matched against it.
const ANY_HOST: &str = r"^(?:[a-z0-9._-]*|\[[0-9a-f:.]+\])$";
const ANY_PATH: &str = r"^/[^\x00-\x1f]*$";
/// A search that has been through so many states gives up, and the route counts as reachable.
const SEARCHED_STATES: usize = 20_000;

/// For each route that cannot be reached, its line and the reason.
pub fn unreachable_routes(routes: &[Route]) -> Vec<String> {
    let warning = |(index, route): (usize, &Route)| {
        let reason = why_unreachable(route, routes.split_at(index).0)?;
        Some(format!(
            "line {}: no request can reach this route: {reason}",
            route.line
        ))
    };

    routes.iter().enumerate().filter_map(warning).collect()
}

fn why_unreachable(route: &Route, above: &[Route]) -> Option<String> {
    let (host, path) = (expression(&route.host), expression(&route.path));
    if is_covered(ANY_HOST, host, &[]) {
        return Some(
            "its host matches none, since hosts come in lower case and without a port".into(),
        );
    }
    if is_covered(ANY_PATH, path, &[]) {
        return Some("its path matches none, since paths start with /".into());
    }

    let rivals: Vec<&Route> = above
        .iter()
        .filter(|other| is_covered(ANY_HOST, host, &[expression(&other.host)]))
        .collect();
    let paths: Vec<&str> = rivals.iter().map(|other| expression(&other.path)).collect();
    if !is_covered(ANY_PATH, path, &paths) {
        return None;
    }

    let takes_all = |other: &&&Route| is_covered(ANY_PATH, path, &[expression(&other.path)]);
    Some(match rivals.iter().find(takes_all) {
        Some(other) => format!(
            "the route of line {} takes them all first; move this one above it",
            other.line
        ),
        None => "the routes above it take them all first".into(),
    })
}

/// A route without an expression takes anything, as the empty one does.
fn expression(pattern: &Option<Pattern>) -> &str {
    pattern.as_ref().map_or("", |Pattern(regex)| regex.as_str())
}

/// Whether it is certain that each text of that `shape` which `own` matches, one of `others` matches too.
fn is_covered(shape: &str, own: &str, others: &[&str]) -> bool {
    others.contains(&own)
        || others.contains(&"")
        || has_uncovered_text(shape, own, others) == Some(false)
}

/// `None` if the expressions are too intricate to say.
fn has_uncovered_text(shape: &str, own: &str, others: &[&str]) -> Option<bool> {
    let mut shape = Automaton::new(&[shape])?;
    let mut own = Automaton::new(&[own])?;
    let mut others = Automaton::new(others)?;

    let mut waiting = vec![[shape.start()?, own.start()?, others.start()?]];
    let mut seen = HashSet::new();

    while let Some([in_shape, in_own, in_others]) = waiting.pop() {
        if shape.accepts(in_shape)? && own.accepts(in_own)? && !others.accepts(in_others)? {
            return Some(true);
        }

        for byte in 0..=u8::MAX {
            let next = [
                shape.step(in_shape, byte)?,
                own.step(in_own, byte)?,
                others.step(in_others, byte)?,
            ];
            let is_hopeless = matches!(
                next,
                [Progress::Failed, _, _] | [_, Progress::Failed, _] | [_, _, Progress::Matched]
            );
            if !is_hopeless && seen.insert(next) {
                waiting.push(next);
            }
        }
        if seen.len() > SEARCHED_STATES {
            return None;
        }
    }
    Some(false)
}

/// What the start of a text has settled.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Progress {
    Open(LazyStateID),
    Matched,
    Failed,
}

/// It matches what any of its expressions does. A `None` from it means that it has given up.
struct Automaton {
    dfa: DFA,
    cache: Cache,
}

impl Automaton {
    fn new(expressions: &[&str]) -> Option<Self> {
        // Clearing its cache would give the states that have been seen other names.
        let config = DFA::config().minimum_cache_clear_count(Some(0));
        let dfa = DFA::builder()
            .configure(config)
            .build_many(expressions)
            .ok()?;

        Some(Self {
            cache: dfa.create_cache(),
            dfa,
        })
    }

    fn start(&mut self) -> Option<Progress> {
        let state = self.dfa.start_state(&mut self.cache, &start::Config::new());
        state.ok().map(Progress::Open)
    }

    fn step(&mut self, from: Progress, byte: u8) -> Option<Progress> {
        let Progress::Open(state) = from else {
            return Some(from);
        };

        Some(
            match self.dfa.next_state(&mut self.cache, state, byte).ok()? {
                next if next.is_match() => Progress::Matched,
                next if next.is_dead() => Progress::Failed,
                next => Progress::Open(next),
            },
        )
    }

    /// Whether the text matches if it ends here.
    fn accepts(&mut self, at: Progress) -> Option<bool> {
        match at {
            Progress::Open(state) => {
                let end = self.dfa.next_eoi_state(&mut self.cache, state);
                Some(end.ok()?.is_match())
            }
            settled => Some(settled == Progress::Matched),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The reason for the last of some routes, each of which is one line of TOML.
    fn reason(routes: &[&str]) -> String {
        let parse = |(index, text): (usize, &&str)| Route {
            line: index + 1,
            ..toml::from_str(&text.replace(", ", "\n")).unwrap()
        };
        let routes: Vec<Route> = routes.iter().enumerate().map(parse).collect();

        let (last, above) = routes.split_last().unwrap();
        why_unreachable(last, above).unwrap_or_default()
    }

    #[test]
    fn a_route_below_a_wider_one_is_never_reached() {
        for routes in [
            ["", "path = '^/live/'"],
            ["path = '^/'", ""],
            ["path = '^/.*$'", "path = '^/live/'"],
            ["path = '^/live/'", "path = '^/live/news/'"],
            ["path = 'mpd$'", r"path = '^/film/.*\.mpd$'"],
            [
                r"host = '\.example$'",
                r"host = '^tv\.example$', path = '^/live/'",
            ],
        ] {
            assert!(
                reason(&routes).contains("the route of line 1"),
                "{routes:?}"
            );
        }
    }

    #[test]
    fn several_routes_may_take_its_requests_between_them() {
        let routes = ["path = '^/a/'", "path = '^/b/'", "path = '^/[ab]/'"];

        assert!(reason(&routes).contains("the routes above it"));
    }

    #[test]
    fn an_expression_may_match_nothing_at_all() {
        assert!(reason(&["host = 'TV.example'"]).contains("lower case"));
        assert!(reason(&["host = 'tv.example:8080'"]).contains("without a port"));
        assert!(reason(&["path = '^live/'"]).contains("start with /"));
    }

    #[test]
    fn a_route_that_any_request_can_reach_gets_no_warning() {
        for routes in [
            ["path = '^/live/news/'", "path = '^/live/'"],
            ["path = '^/live/'", "path = '/live/'"],
            ["host = '^tv'", "path = '^/live/'"],
            [
                "host = '^a', path = '^/live/'",
                "host = '(?i)^B', path = '^/live/'",
            ],
            ["path = '^/[a-z]'", r"path = '^/\p{Cyrillic}'"],
            ["path = '^/a'", r"path = '\blive\b'"],
        ] {
            assert_eq!(reason(&routes), "", "{routes:?}");
        }
    }
}
