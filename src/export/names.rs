//! What a title's media files are called: `media/DIGEST/NAME`.
//!
//! The name follows from the file's URL at the proxy alone. So formats that share a URL share the
//! file, and a later run knows what an earlier one has written. A derived URL changes with the title's
//! content, and its file's name with it.

use xxhash_rust::xxh3::xxh3_64;

use crate::catalog::plain_name;
use crate::model::{Container, DERIVED_MARKER, href};

/// A web server goes by the extension, and would run a file that ends in `.php`.
const EXTENSIONS: [&str; 32] = [
    "mp4", "m4s", "m4v", "m4a", "m4f", "cmfv", "cmfa", "cmft", "3gs", "3gp", "uvv", "uva", "uvh",
    "uvt", "ts", "m2ts", "aac", "ac3", "mp3", "webm", "vtt", "srt", "ttml", "dfxp", "jpg", "jpeg",
    "png", "sidx", "woff", "woff2", "ttf", "otf",
];

/// Whether a query is part of what a file is. Mostly it is a token, which is new in every run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Queries {
    Ignored,
    Counted,
}

#[derive(Debug, Clone, Copy)]
pub struct FileNaming<'a> {
    /// Tells the same path at two origins apart.
    pub origin: &'a str,
    pub queries: Queries,
}

impl FileNaming<'_> {
    /// For the file that has this path and query at the proxy.
    pub fn file(self, target: &str, container: &Container) -> String {
        let href::Parts { path, query, .. } = href::parts(target);
        let (folder, name) = path.split_at(href::folder(path).len());

        let own = name
            .rsplit_once('.')
            .filter(|(_, extension)| EXTENSIONS.contains(extension));
        let (stem, extension) = own.unwrap_or((name, extension(container)));
        // Some servers go by an inner extension too.
        let stem = plain_name(&stem.replace('.', "/"));

        format!("{}{stem}.{extension}", self.folder(folder, query))
    }

    /// For the files at a `path` of the proxy, which may be a template. It ends with a slash.
    pub fn folder(self, path: &str, query: &str) -> String {
        let place = match path.rsplit_once(DERIVED_MARKER) {
            Some((_, recipe)) => ["", recipe],
            None => [self.origin, path],
        };
        let query = if self.queries == Queries::Counted {
            query
        } else {
            ""
        };

        let digest = xxh3_64([&place[..], &[query]].concat().join("\n").as_bytes());
        format!("media/{digest:016x}/")
    }
}

pub fn extension(container: &Container) -> &'static str {
    match container {
        Container::Mp4 => "mp4",
        Container::Ts => "ts",
        Container::Other(media_type) if media_type.contains("vtt") => "vtt",
        Container::Other(media_type) if media_type.contains("ttml") => "ttml",
        Container::Other(_) => "bin",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(target: &str, queries: Queries) -> String {
        FileNaming {
            origin: "o",
            queries,
        }
        .file(target, &Container::Ts)
    }

    /// A run that is started again after an upgrade has to find its files.
    #[test]
    fn names_stay_what_they_are() {
        assert_eq!(
            name("/film/low/1.ts?token=1", Queries::Ignored),
            "media/9f7747b40fd44351/1.ts"
        );
        assert_eq!(
            name("/m.mpd/_hasdash/1/AgAB/7.m4s", Queries::Ignored),
            "media/2d3d6b7e6afea484/7.m4s"
        );
    }

    #[test]
    fn a_query_counts_only_on_request() {
        let differ = |queries| name("/get?n=1", queries) != name("/get?n=2", queries);
        assert!(!differ(Queries::Ignored) && differ(Queries::Counted));
    }

    #[test]
    fn no_name_is_a_script_a_page_or_hidden() {
        for target in [
            "/a.php",
            "/a.php.ts",
            "/index.html",
            "/.htaccess",
            "/a%2F..%2Fb.ts",
            "/folder/",
        ] {
            let name = name(target, Queries::Ignored);
            let (stem, extension) = name.rsplit_once('/').unwrap().1.split_once('.').unwrap();

            assert_eq!((name.matches('/').count(), extension), (2, "ts"), "{name}");
            assert!(
                stem.bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-'),
                "{name}"
            );
        }
    }
}
