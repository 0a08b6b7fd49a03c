//! How a playlist writes URLs. A manifest's links lead from the manifest, and a playlist lies two
//! steps below that.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::formats::{PlainNames, Writing};
use crate::media::recipe::url::NO_SUBTITLES_FILE;
use crate::model::{DERIVED_MARKER, Links, Place, Presentation, Time, href};

/// What could end a URI's line or its quotes, or start a variable.
const UNSAFE: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'{');

/// The links of one playlist.
pub struct Uris<'a> {
    links: &'a dyn Links,
    pub plain_names: Option<&'a dyn PlainNames>,
    place: Option<Place<'a>>,
    manifest: &'a str,
    /// The playlist's own path.
    path: String,
    /// HLS has no base URLs, so a plugin's first is written into each link.
    mirror: Option<&'a str>,
}

impl<'a> Uris<'a> {
    pub fn new(presentation: &'a Presentation, writing: Writing<'a>) -> Self {
        let path = match writing.selection.document {
            Some(name) => [writing.path, DERIVED_MARKER, name].concat(),
            None => writing.path.to_owned(),
        };

        Self {
            links: writing.links,
            plain_names: writing.plain_names,
            place: writing.place,
            manifest: writing.path,
            path,
            mirror: presentation.mirrors.first().map(String::as_str),
        }
    }

    /// The URI of a WebVTT file without cues.
    pub fn no_subtitles(&self, start: Time) -> String {
        match self.plain_names.zip(self.place) {
            Some((names, place)) => names.file(&place.derived_url(NO_SUBTITLES_FILE), start),
            None => self.document(NO_SUBTITLES_FILE, ""),
        }
    }

    /// The URI of another of the title's documents.
    pub fn document(&self, name: &str, query: &str) -> String {
        if let Some(names) = self.plain_names {
            return names.document(name);
        }

        let target = [self.manifest, DERIVED_MARKER, name].concat();
        escaped(&href::with_query(
            href::relative(&self.path, &target),
            query,
        ))
    }
}

impl Links for Uris<'_> {
    fn link(&self, url: &str) -> (String, &str) {
        let (link, query) = self.links.link(url);
        let link = match self.mirror {
            Some(mirror) => href::resolve(mirror, &link),
            None => link,
        };

        if href::is_absolute(&link) || link.starts_with('/') {
            return (link, query);
        }
        (
            href::relative(&self.path, &href::resolve(self.manifest, &link)),
            query,
        )
    }
}

/// A reference as a playlist can hold it.
pub fn escaped(reference: &str) -> String {
    utf8_percent_encode(reference, UNSAFE).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::DocumentChoice;

    fn link(mirrors: &[&str], reference: &str) -> String {
        let presentation = Presentation {
            mirrors: mirrors.iter().map(|&each| each.into()).collect(),
            ..Presentation::default()
        };
        let writing = Writing {
            path: "/films/a/m.mpd",
            selection: DocumentChoice {
                document: Some("x.m3u8"),
                query: "",
            },
            ..Writing::new(&())
        };
        Uris::new(&presentation, writing).link(reference).0
    }

    #[test]
    fn links_lead_from_the_playlist() {
        assert_eq!(link(&[], "m.mpd/_hasdash/1/2.m4s"), "1/2.m4s");
        assert_eq!(link(&[], "../b/1.m4s?t=1"), "../../../b/1.m4s?t=1");
        assert_eq!(
            link(&[], "http://other.example/1.m4s"),
            "http://other.example/1.m4s"
        );
    }

    #[test]
    fn the_first_mirror_goes_into_each_link() {
        let mirrors = ["https://one.example/films/a/", "https://two.example/"];
        assert_eq!(
            link(&mirrors, "v/1.m4s"),
            "https://one.example/films/a/v/1.m4s"
        );
    }

    #[test]
    fn a_url_cannot_end_its_line() {
        assert_eq!(escaped("a b\n\"é%20{$x}"), "a%20b%0A%22%C3%A9%20%7B$x}");
    }
}
