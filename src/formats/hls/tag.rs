//! The lines of a playlist (RFC 8216, 4.1 and 4.2).

use std::fmt::{self, Display, Write};

/// The first version of the protocol with `EXT-X-MAP` in any playlist.
pub const VERSION_WITH_MAP: u32 = 6;

/// A tag with an attribute list.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Tag(String);

impl Tag {
    pub fn new(name: &'static str) -> Self {
        Self(["#", name, ":"].concat())
    }

    /// Adds a number or an enumerated string.
    pub fn word(mut self, name: &'static str, value: impl Display) -> Self {
        let separator = if self.0.ends_with(':') { "" } else { "," };
        // Writing to a String cannot fail.
        let _ = write!(self.0, "{separator}{name}={value}");
        self
    }

    pub fn flag(self, name: &'static str, is_set: bool) -> Self {
        self.word(name, if is_set { "YES" } else { "NO" })
    }

    /// Adds a quoted string.
    pub fn text(self, name: &'static str, value: &str) -> Self {
        self.word(name, format_args!("\"{}\"", quotable(value)))
    }

    pub fn word_if_any(self, name: &'static str, value: Option<impl Display>) -> Self {
        value
            .into_iter()
            .fold(self, |tag, value| tag.word(name, value))
    }

    pub fn text_if_any(self, name: &'static str, value: Option<&str>) -> Self {
        value
            .into_iter()
            .fold(self, |tag, value| tag.text(name, value))
    }
}

impl Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A quoted string has no escapes, so what would end it or its line is replaced. So is the start of
/// a reference to a variable, at which newer players would fail.
pub fn quotable(text: &str) -> String {
    let is_line_break = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    text.replace(is_line_break, " ")
        .replace('"', "'")
        .replace("{$", "{ $")
}

/// The text of a playlist.
pub struct Playlist(String);

impl Playlist {
    pub fn new(version: u32) -> Self {
        Self(format!("#EXTM3U\n#EXT-X-VERSION:{version}\n"))
    }

    /// Makes room for so many more bytes, so that a long playlist is not copied as it grows.
    pub fn reserve(&mut self, bytes: usize) {
        self.0.reserve(bytes);
    }

    pub fn line(&mut self, line: impl Display) {
        // Writing to a String cannot fail.
        let _ = writeln!(self.0, "{line}");
    }

    /// A line that `write` appends to the text, for those of which there are thousands.
    pub fn line_from(&mut self, write: impl FnOnce(&mut String)) {
        write(&mut self.0);
        self.0.push('\n');
    }

    pub fn into_text(self) -> String {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_cannot_end_its_attribute_or_its_line() {
        let tag = Tag::new("EXT-X-MEDIA")
            .text("NAME", "a\",URI=\"b\r\n#EXT-X-ENDLIST {$c}")
            .flag("DEFAULT", false);

        assert_eq!(
            tag.to_string(),
            "#EXT-X-MEDIA:NAME=\"a',URI='b  #EXT-X-ENDLIST { $c}\",DEFAULT=NO"
        );
    }
}
