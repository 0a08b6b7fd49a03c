//! Sorts user agents into a few kinds, so that they can be a metric's label.

use std::cell::Cell;
use std::sync::LazyLock;

use regex::bytes::Regex;
use xxhash_rust::xxh3::xxh3_64;

/// The first that matches decides, since most devices call themselves Mozilla too.
const KINDS: [(&str, &str); 6] = [
    ("oipf", "HbbTV|OIPF|CE-HTML|NETTV"),
    (
        "tv",
        r"Tizen|Web0S|webOS|Roku|CrKey|AFT[A-Z]|S(MART|mart)[- ]?TV|Android ?TV|BRAVIA|VIDAA|Xbox|PlayStation",
    ),
    ("apple", "AppleCoreMedia"),
    ("android", "ExoPlayer|AndroidXMedia3|Dalvik|stagefright"),
    ("player", "Lavf|VLC|GStreamer|mpv|Kodi|GPAC"),
    ("browser", "Mozilla/"),
];

/// How many user agents each thread remembers. An audience has few, and shares them.
const REMEMBERED: usize = 256;

thread_local! {
    /// A user agent's digest and its kind, in the place that the digest picks.
    static KNOWN: [Cell<Option<(u64, &'static str)>>; REMEMBERED] =
        const { [const { Cell::new(None) }; REMEMBERED] };
}

pub fn client_kind(user_agent: &[u8]) -> &'static str {
    let digest = xxh3_64(user_agent);

    KNOWN.with(|known| {
        let place = known.get(digest as usize % REMEMBERED);
        if let Some((known_digest, kind)) = place.and_then(Cell::get)
            && known_digest == digest
        {
            return kind;
        }

        let kind = match_kind(user_agent);
        if let Some(place) = place {
            place.set(Some((digest, kind)));
        }
        kind
    })
}

fn match_kind(user_agent: &[u8]) -> &'static str {
    static PATTERNS: LazyLock<Vec<(&str, Regex)>> = LazyLock::new(|| {
        let compile = |(kind, pattern)| Some((kind, Regex::new(pattern).ok()?));
        KINDS.into_iter().filter_map(compile).collect()
    });

    let found = PATTERNS
        .iter()
        .find(|(_, pattern)| pattern.is_match(user_agent));
    found.map_or("other", |(kind, _)| kind)
}

#[cfg(test)]
mod tests {
    use super::{client_kind, match_kind};

    #[test]
    fn a_remembered_kind_is_the_one_that_matches() {
        for number in (0..2000).chain(0..2000) {
            let user_agent = format!("{}/{number}", ["VLC", "HbbTV", "Mozilla"][number % 3]);
            assert_eq!(
                client_kind(user_agent.as_bytes()),
                match_kind(user_agent.as_bytes())
            );
        }
    }

    #[test]
    fn a_device_counts_as_the_most_specific_kind_that_it_names() {
        for (user_agent, kind) in [
            (
                "Mozilla/5.0 (Linux; Tizen 2.3) HbbTV/1.2.1 (;Maker;Model;;;)",
                "oipf",
            ),
            ("Mozilla/5.0 (SMART-TV; Linux; Tizen 6.0)", "tv"),
            (
                "AppleCoreMedia/1.0.0.21A329 (iPhone; U; CPU OS 17_0)",
                "apple",
            ),
            (
                "Films/3.1 (Linux;Android 14) AndroidXMedia3/1.4.1",
                "android",
            ),
            ("Lavf/59.27.100", "player"),
            (
                "Mozilla/5.0 (X11; Linux x86_64; rv:130.0) Firefox/130.0",
                "browser",
            ),
            ("curl/8.0", "other"),
            ("", "other"),
        ] {
            assert_eq!(client_kind(user_agent.as_bytes()), kind, "{user_agent}");
        }
    }
}
