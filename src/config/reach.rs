//! Finds the routes that plainly no request can reach. One whose expression is intricate gets no warning.

use super::route::RouteConfig;
use super::values::Pattern;

/// For each route that cannot be reached, its line and the reason.
pub fn unreachable_routes(routes: &[RouteConfig]) -> Vec<String> {
    let mut warnings = Vec::new();
    for (index, route) in routes.iter().enumerate() {
        if let Some(reason) = why_unreachable(route, routes.split_at(index).0) {
            let line = route.line;
            warnings.push(format!(
                "line {line}: no request can reach this route: {reason}"
            ));
        }
    }
    warnings
}

fn why_unreachable(route: &RouteConfig, above: &[RouteConfig]) -> Option<String> {
    let (host, path) = (expression(&route.host), expression(&route.path));

    let is_in_no_host = |letter: char| letter.is_ascii_uppercase() || letter == ':';
    if literal_start(host.trim_start_matches('^'))
        .0
        .contains(is_in_no_host)
    {
        return Some(
            "its host matches none, since hosts come in lower case and without a port".into(),
        );
    }
    if anchored_start(path).is_some_and(|start| !start.is_empty() && !start.starts_with('/')) {
        return Some("its path matches none, since paths start with /".into());
    }

    let takes_all = |other: &&RouteConfig| {
        let other_path = expression(&other.path);
        covers(expression(&other.host), host)
            && (covers(other_path, "^/") || covers(other_path, path))
    };
    let line = above.iter().find(takes_all)?.line;
    Some(format!(
        "the route of line {line} takes them all first; move this one above it"
    ))
}

/// A route without an expression takes anything, as the empty one does.
fn expression(pattern: &Option<Pattern>) -> &str {
    pattern.as_ref().map_or("", |Pattern(regex)| regex.as_str())
}

/// Whether `wider` plainly matches all that `own` does: it is the same, or asks only for a start
/// that those have.
fn covers(wider: &str, own: &str) -> bool {
    let (start, rest) = literal_start(wider.trim_start_matches('^'));
    let asks_no_more = ["", ".*", ".*$"].contains(&rest);
    let is_started_so = || anchored_start(own).is_some_and(|own| own.starts_with(&start));

    wider == own || asks_no_more && (start.is_empty() || is_started_so())
}

/// What every text starts with that an expression matches, if that starts with `^`.
fn anchored_start(expression: &str) -> Option<String> {
    Some(literal_start(expression.strip_prefix('^')?).0)
}

/// The plain text with which every match of an expression starts, and the rest of the expression.
fn literal_start(expression: &str) -> (String, &str) {
    let (mut start, mut rest) = (String::new(), expression);
    if expression.contains('|') {
        return (start, rest);
    }

    loop {
        let mut letters = rest.chars();
        let literal = match letters.next() {
            Some('\\') => letters.next().filter(|letter| ".-/".contains(*letter)),
            other => other.filter(|letter| letter.is_alphanumeric() || "/-_:".contains(*letter)),
        };

        match literal {
            Some(letter) if !letters.as_str().starts_with(['?', '*', '{']) => start.push(letter),
            _ => return (start, rest),
        }
        rest = letters.as_str();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The reason for the last of some routes, each of which is one line of TOML.
    fn reason(routes: &[&str]) -> String {
        let parse = |(index, text): (usize, &&str)| RouteConfig {
            line: index + 1,
            ..toml::from_str(&text.replace(", ", "\n")).unwrap()
        };
        let routes: Vec<RouteConfig> = routes.iter().enumerate().map(parse).collect();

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
            ["path = 'mpd$'", "path = 'mpd$'"],
            ["host = '^tv'", r"host = '^tv\.example$', path = '^/live/'"],
        ] {
            assert!(
                reason(&routes).contains("the route of line 1"),
                "{routes:?}"
            );
        }
    }

    #[test]
    fn an_expression_may_match_nothing_at_all() {
        assert!(reason(&["host = 'TV.example'"]).contains("lower case"));
        assert!(reason(&[r"host = 'tv\.example:8080'"]).contains("without a port"));
        assert!(reason(&["path = '^live/'"]).contains("start with /"));
    }

    #[test]
    fn a_route_that_any_request_can_reach_gets_no_warning() {
        for routes in [
            ["path = '^/live/news/'", "path = '^/live/'"],
            ["path = '^/live/'", "path = '/live/'"],
            ["host = '^tv'", "path = '^/live/'"],
            ["path = '^/live/'", "path = '^/live/?'"],
            ["path = '^/live/'", "path = '^/live/|^/film/'"],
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
