//! The text of a TTML document as WebVTT cues. Times, line breaks and italics that an element states
//! itself are kept. Regions, colours and named styles are not.

use std::ops::Range;

use quick_xml::Reader;
use quick_xml::escape::{escape, unescape};
use quick_xml::events::{BytesStart, Event};

use super::cue::Cue;
use super::ttml::{self, Rates, attribute};
use crate::limits::{CUE_BYTES, CUES, NESTING};
use crate::model::Time;

/// The end of what has none.
const NEVER: Time = Time::seconds(i32::MAX);

/// Whether a text in UTF-8 starts as XML does, and has the root of TTML.
pub fn is_ttml(text: &[u8]) -> bool {
    let has = |name: &[u8]| memchr::memmem::find(text, name).is_some();
    text.trim_ascii_start().starts_with(b"<") && (has(b"<tt") || has(b":tt"))
}

/// A cue for each paragraph, or `None` if the document is damaged. It stops past the limit on cues.
pub fn read(document: &[u8]) -> Option<Vec<(Range<Time>, Cue)>> {
    let text = ttml::in_utf_8(document)?;
    let mut reader = Reader::from_str(&text);
    reader.config_mut().expand_empty_elements = true;
    let mut collector = CueCollector::default();

    while collector.cues.len() <= CUES {
        match reader.read_event().ok()? {
            Event::Eof if collector.open.is_empty() && collector.rates.is_some() => break,
            Event::Eof => return None,
            Event::Start(element) => collector.start(&element)?,
            Event::End(_) => collector.end()?,
            Event::Text(text) => collector.text(&text),
            Event::CData(text) => collector.text(&text),
            Event::GeneralRef(name) => collector.text(&unescape(&format!("&{};", &*name)).ok()?),
            _ => {}
        }
    }
    Some(collector.cues)
}

#[derive(Default)]
struct CueCollector {
    rates: Option<Rates>,
    open: Vec<OpenElement>,
    paragraph: Option<Paragraph>,
    cues: Vec<(Range<Time>, Cue)>,
}

struct OpenElement {
    /// When it is active (TTML 1, 10.4).
    times: Range<Time>,
    is_paragraph: bool,
    is_italic: bool,
    /// Whether its text is not for the viewer.
    is_metadata: bool,
}

#[derive(Default)]
struct Paragraph {
    payload: String,
    /// From when its first text is shown until its last is, since spans may have times of their own.
    shown: Option<Range<Time>>,
}

impl CueCollector {
    fn start(&mut self, element: &BytesStart<'_>) -> Option<()> {
        let rates = *self.rates.get_or_insert_with(|| Rates::of(element));
        let parent = self.open.last();
        let outer = parent.map_or(Time::ZERO..NEVER, |parent| parent.times.clone());

        let name = element.local_name();
        let name: &str = name.as_ref();
        let opened = OpenElement {
            times: active_times(element, outer, rates)?,
            is_paragraph: name == "p" && self.paragraph.is_none(),
            is_italic: attribute(element, "fontStyle").is_some_and(|style| style == "italic"),
            is_metadata: name == "metadata" || parent.is_some_and(|parent| parent.is_metadata),
        };

        if opened.is_paragraph {
            self.paragraph = Some(Paragraph::default());
        }
        if name == "br" {
            self.markup("\n");
        }
        if opened.is_italic {
            self.markup("<i>");
        }

        self.open.push(opened);
        (self.open.len() <= NESTING).then_some(())
    }

    fn end(&mut self) -> Option<()> {
        let closed = self.open.pop()?;
        if closed.is_italic {
            self.markup("</i>");
        }

        if let Some(paragraph) = self.paragraph.take_if(|_| closed.is_paragraph)
            && let Some(shown) = paragraph.shown
        {
            let lines: Vec<&str> = paragraph.payload.lines().map(str::trim).collect();
            let cue = Cue {
                id: String::new(),
                settings: String::new(),
                payload: lines.join("\n"),
            };
            self.cues.push((shown, cue));
        }
        Some(())
    }

    fn markup(&mut self, markup: &str) {
        if let Some(paragraph) = &mut self.paragraph
            && paragraph.payload.len() < CUE_BYTES
        {
            paragraph.payload.push_str(markup);
        }
    }

    /// Any run of white space is one space.
    fn text(&mut self, text: &str) {
        let (Some(paragraph), Some(element)) = (&mut self.paragraph, self.open.last()) else {
            return;
        };
        if element.is_metadata || element.times.is_empty() {
            return;
        }

        for letter in text.chars() {
            match letter {
                _ if paragraph.payload.len() >= CUE_BYTES => break,
                ' ' | '\t' | '\r' | '\n' if paragraph.payload.ends_with(' ') => {}
                ' ' | '\t' | '\r' | '\n' => paragraph.payload.push(' '),
                '&' | '<' | '>' => paragraph.payload.push_str(&escape(letter.to_string())),
                _ => paragraph.payload.push(letter),
            }
        }

        if !text.trim().is_empty() {
            let shown = paragraph.shown.get_or_insert(element.times.clone());
            *shown = shown.start.min(element.times.start)..shown.end.max(element.times.end);
        }
    }
}

/// An element is timed from its parent's beginning, and ends with its parent at the latest.
fn active_times(
    element: &BytesStart<'_>,
    parent: Range<Time>,
    rates: Rates,
) -> Option<Range<Time>> {
    let mut times = parent.clone();
    if let Some(begin) = attribute(element, "begin") {
        times.start = parent.start + rates.time(&begin)?;
    }
    if let Some(end) = attribute(element, "end") {
        times.end = times.end.min(parent.start + rates.time(&end)?);
    }
    if let Some(duration) = attribute(element, "dur") {
        times.end = times.end.min(times.start + rates.time(&duration)?);
    }
    Some(times)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cues(body: &str) -> Vec<(Range<Time>, String)> {
        let cues = read(
            format!("<tt><head><title>No cue</title></head><body>{body}</body></tt>").as_bytes(),
        );
        cues.unwrap()
            .into_iter()
            .map(|(times, cue)| (times, cue.payload))
            .collect()
    }

    #[test]
    fn a_paragraph_is_timed_within_its_parents() {
        let body = r#"<div begin="10s" end="14s"><p begin="1s" dur="9s">One</p><p><span begin="2s" end="3s">Two</span></p></div>"#;
        let seconds = |start, end| Time::seconds(start)..Time::seconds(end);

        assert_eq!(
            cues(body),
            [
                (seconds(11, 14), "One".into()),
                (seconds(12, 13), "Two".into())
            ]
        );
    }

    #[test]
    fn text_stays_text() {
        let body = "<p>\n  a &lt;b&gt; &amp;  c <br/> <span tts:fontStyle='italic'>&#233;</span><metadata>x</metadata></p>";

        assert_eq!(cues(body)[0].1, "a &lt;b&gt; &amp; c\n<i>é</i>");
    }

    #[test]
    fn a_document_that_breaks_off_is_damaged() {
        assert!(read(b"<tt><body><p>One").is_none());
    }
}
