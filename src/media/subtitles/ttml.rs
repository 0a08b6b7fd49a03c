//! TTML in MP4 (`stpp`). Its documents are timed on their track's clock, and not from their sample's
//! start, so they have to move when the track does.

use std::borrow::Cow;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, Writer};

use crate::limits::NESTING;
use crate::media::mp4::boxes::nest;
use crate::model::{Findings, Time};
use crate::xml;

pub const CODEC: &str = "stpp";
pub const NAMESPACE: &str = "http://www.w3.org/ns/ttml";
pub const MEDIA_TYPE: &str = "application/ttml+xml";

/// A document that shows nothing.
pub const BLANK: &[u8] = br#"<tt xmlns="http://www.w3.org/ns/ttml" xml:lang=""><body/></tt>"#;

pub fn sample_entry() -> Vec<u8> {
    let data_reference = [0, 0, 0, 0, 0, 0, 0, 1];
    // A namespace, no schema, and the type of any subsamples.
    nest(
        b"stpp",
        &[&data_reference, NAMESPACE.as_bytes(), b"\0\0image/png\0"],
    )
}

/// A document in UTF-8, which is the one encoding of IMSC1 and of players' parsers.
pub fn in_utf_8(document: &[u8]) -> Option<Cow<'_, str>> {
    let text = xml::decode(document, &mut Findings::default()).ok()?;
    let Some((declaration, rest)) = text
        .strip_prefix("<?xml")
        .and_then(|rest| rest.split_once("?>"))
    else {
        return Some(text);
    };

    let declaration = declaration.to_ascii_lowercase();
    match declaration.contains("encoding") && !declaration.contains("utf-8") {
        true => Some(rest.trim_start().to_owned().into()),
        false => Some(text),
    }
}

/// The document in UTF-8 with everything `shift` later, or `None` if it is damaged.
pub fn shifted(document: &[u8], shift: Time) -> Option<Vec<u8>> {
    let text = in_utf_8(document)?;
    let mut reader = Reader::from_str(&text);
    let mut writer = Writer::new(Vec::new());
    let mut rates = None;
    // For each open element, how far its children have yet to move.
    let mut owed = vec![shift];

    loop {
        let event = match reader.read_event().ok()? {
            Event::Eof => return (owed.len() == 1 && rates.is_some()).then(|| writer.into_inner()),
            Event::Start(element) if owed.len() <= NESTING => {
                let rates = *rates.get_or_insert_with(|| Rates::of(&element));
                let (moved, rest) = moved(&element, *owed.last()?, rates)?;
                owed.push(rest);
                Event::Start(moved)
            }
            Event::Start(_) => return None,
            Event::Empty(element) => {
                let rates = *rates.get_or_insert_with(|| Rates::of(&element));
                Event::Empty(moved(&element, *owed.last()?, rates)?.0)
            }
            end @ Event::End(_) => owed.pop().map(|_| end)?,
            other => other,
        };
        writer.write_event(event).ok()?;
    }
}

/// An element is timed from its parent's beginning, so it takes its children along as far as it
/// moves itself. It cannot move to before zero, and they owe the rest.
fn moved(
    element: &BytesStart<'_>,
    shift: Time,
    rates: Rates,
) -> Option<(BytesStart<'static>, Time)> {
    let mut written = element.to_owned();
    if shift == Time::ZERO {
        return Some((written, shift));
    }

    let begin = match attribute(element, "begin") {
        Some(text) => Some(rates.time(&text)?),
        None => None,
    };
    let owed = begin.map_or(shift, |begin| (begin + shift).min(Time::ZERO));

    written.clear_attributes();
    for each in element.attributes() {
        let each = each.ok()?;
        let name: &str = each.key.0;
        let by = match name {
            "begin" | "end" => shift,
            "dur" => owed,
            _ => {
                written.push_attribute(each);
                continue;
            }
        };

        let time = (rates.time(&each.value)? + by).max(Time::ZERO);
        written.push_attribute((name, offset_time(time).as_str()));
    }
    Some((written, owed))
}

/// A time as TTML spells it, to the millisecond.
pub fn offset_time(time: Time) -> String {
    format!("{}s", time.rounded_to(Time::millis(1)))
}

/// By its local name.
pub(super) fn attribute(element: &BytesStart<'_>, name: &str) -> Option<String> {
    let mut attributes = element.attributes().flatten();
    attributes
        .find(|each| each.key.local_name().as_ref() == name)
        .map(|each| each.value.into_owned())
}

/// How long a frame and a tick are, as the root says (TTML 1, 6.2).
#[derive(Debug, Clone, Copy)]
pub(super) struct Rates {
    frame: Time,
    tick: Time,
}

impl Rates {
    pub(super) fn of(root: &BytesStart<'_>) -> Self {
        let number = |name: &str| attribute(root, name)?.trim().parse::<u32>().ok();
        let multiplier = || {
            let stated = attribute(root, "frameRateMultiplier")?;
            let (above, below) = stated.trim().split_once(' ')?;
            above
                .parse::<u32>()
                .ok()
                .zip(below.trim().parse::<u32>().ok())
        };

        let (above, below) = multiplier().unwrap_or((1, 1));
        let frame = Time::from_ticks(below, above) / number("frameRate").unwrap_or(30).into();
        let unstated_tick = if number("frameRate").is_some() {
            frame
        } else {
            Time::seconds(1)
        };
        Self {
            frame,
            tick: number("tickRate").map_or(unstated_tick, |rate| Time::from_ticks(1, rate)),
        }
    }

    /// Reads a time expression (10.3.1).
    pub(super) fn time(self, text: &str) -> Option<Time> {
        let second = Time::seconds(1);
        let [hour, minute] = [second * 3600, second * 60];
        let text = text.trim();

        if text.contains(':') {
            let mut fields = text.split(':').zip([hour, minute, second, self.frame]);
            return fields.try_fold(Time::ZERO, |sum, (count, unit)| {
                Some(sum + times(count, unit)?)
            });
        }

        let units = [
            ("ms", Time::millis(1)),
            ("h", hour),
            ("m", minute),
            ("s", second),
            ("f", self.frame),
            ("t", self.tick),
        ];
        units
            .into_iter()
            .find_map(|(metric, unit)| times(text.strip_suffix(metric)?, unit))
    }
}

/// A decimal number of some unit.
fn times(count: &str, unit: Time) -> Option<Time> {
    let (whole, fraction) = count.split_once('.').unwrap_or((count, ""));
    let millionths: i64 = format!("{fraction:0<6.6}").parse().ok()?;
    Some(unit * whole.parse().ok()? + unit * millionths / 1_000_000)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn body_after(root: &str, body: &str, seconds: i32) -> Option<String> {
        let document = format!("<tt {root}><body>{body}</body></tt>");
        let moved =
            String::from_utf8(shifted(document.as_bytes(), Time::seconds(seconds))?).unwrap();
        Some(
            moved
                .split_once("<body>")?
                .1
                .strip_suffix("</body></tt>")?
                .to_owned(),
        )
    }

    #[test]
    fn only_the_outermost_times_move() {
        let body = r#"<div><p xml:id="a" begin="00:01:00.5" end="62s">A &amp; <span begin="1s">B</span></p></div>"#;

        assert_eq!(
            body_after("", body, -60).unwrap(),
            r#"<div><p xml:id="a" begin="0.5s" end="2s">A &amp; <span begin="1s">B</span></p></div>"#
        );
    }

    #[test]
    fn what_a_parent_cannot_move_its_children_do() {
        let body = r#"<div begin="10s" dur="100s"><p begin="55s" end="57s"/></div>"#;

        assert_eq!(
            body_after("", body, -60).unwrap(),
            r#"<div begin="0s" dur="50s"><p begin="5s" end="7s"/></div>"#
        );
    }

    #[test]
    fn frames_and_ticks_go_by_the_roots_rates() {
        let body = r#"<p begin="00:00:01:05" end="25000000t"/>"#;

        let moved = body_after(r#"ttp:frameRate="25" ttp:tickRate="10000000""#, body, 1);
        assert_eq!(moved.unwrap(), r#"<p begin="2.2s" end="3.5s"/>"#);
    }

    #[test]
    fn a_document_that_is_broken_or_has_a_bad_time_is_damaged() {
        assert_eq!(body_after("", "<p>", 1), None);
        assert_eq!(body_after("", r#"<p begin="soon"/>"#, 1), None);
        assert_eq!(shifted(b"no markup", Time::ZERO), None);
    }

    #[test]
    fn a_document_in_another_encoding_comes_out_in_utf_8() {
        let declared = |encoding: &str| {
            format!(r#"<?xml version="1.0" encoding="{encoding}"?><tt>Grüße</tt>"#)
        };
        let latin: Vec<u8> = declared("ISO-8859-1")
            .chars()
            .map(|each| each as u8)
            .collect();
        let wide: Vec<u8> = declared("UTF-16")
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect();

        for document in [latin, wide] {
            assert_eq!(
                shifted(&document, Time::ZERO).unwrap(),
                "<tt>Grüße</tt>".as_bytes()
            );
        }
    }
}
