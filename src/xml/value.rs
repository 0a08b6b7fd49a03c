//! The types of attribute values, read generously and written in one way.

use jiff::Timestamp;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

use crate::model::{ByteRange, FrameRate, Time};

pub trait XmlValue: Sized {
    /// Completes "expected ...".
    const EXPECTED: &str;

    fn parse(text: &str) -> Option<Self>;

    fn encode(self) -> String;
}

impl XmlValue for String {
    const EXPECTED: &str = "text";

    fn parse(text: &str) -> Option<Self> {
        Some(text.to_owned())
    }

    fn encode(self) -> String {
        self
    }
}

/// For writing alone.
impl XmlValue for &str {
    const EXPECTED: &'static str = "text";

    fn parse(_: &str) -> Option<Self> {
        None
    }

    fn encode(self) -> String {
        self.to_owned()
    }
}

impl XmlValue for bool {
    const EXPECTED: &str = "true or false";

    fn parse(text: &str) -> Option<Self> {
        match text.to_ascii_lowercase().as_str() {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        }
    }

    fn encode(self) -> String {
        self.to_string()
    }
}

macro_rules! whole_numbers {
    ($($type:ty)*) => {$(
        impl XmlValue for $type {
            const EXPECTED: &str = "a whole number";

            fn parse(text: &str) -> Option<Self> {
                let whole = text.split_once('.').filter(|(_, fraction)| fraction.bytes().all(|digit| digit == b'0'));
                whole.map_or(text, |(whole, _)| whole).parse().ok()
            }

            fn encode(self) -> String {
                self.to_string()
            }
        }
    )*};
}

whole_numbers!(u32 u64 i64);

impl XmlValue for ByteRange {
    const EXPECTED: &str = "a byte range such as 0-1299";

    fn parse(text: &str) -> Option<Self> {
        let (first, last) = text
            .strip_prefix("bytes=")
            .unwrap_or(text)
            .split_once('-')?;

        let first = first.trim().parse().ok()?;
        let last = if last.is_empty() {
            u64::MAX
        } else {
            last.trim().parse().ok()?
        };

        (first <= last).then_some(Self { first, last })
    }

    fn encode(self) -> String {
        self.to_string()
    }
}

impl XmlValue for FrameRate {
    const EXPECTED: &str = "a frame rate such as 25 or 30000/1001";

    fn parse(text: &str) -> Option<Self> {
        match text.split_once('/') {
            Some((frames, seconds)) => Self::new(frames.parse().ok()?, seconds.parse().ok()?),
            None => Self::new(decimal(text)?.ticks(1000).try_into().ok()?, 1000),
        }
    }

    fn encode(self) -> String {
        self.to_string()
    }
}

/// An ISO 8601 duration. A year counts 365 days and a month 30, as players count them.
impl XmlValue for Time {
    const EXPECTED: &str = "a duration such as PT2S";

    fn parse(text: &str) -> Option<Self> {
        const DAY: i64 = 86_400;
        let text = text.to_ascii_uppercase();
        let text = text.trim_start_matches('+').strip_prefix('P')?;
        let (date, clock) = text.split_once('T').unwrap_or((text, ""));
        let date_units = [
            ('Y', 365 * DAY),
            ('M', 30 * DAY),
            ('W', 7 * DAY),
            ('D', DAY),
        ];

        let clock_units = [('H', 3600), ('M', 60), ('S', 1)];
        let mut total = None;
        for (mut rest, units) in [(date, date_units.as_slice()), (clock, &clock_units)] {
            for (unit, seconds) in units {
                if let Some((number, after)) = rest.split_once(*unit) {
                    total = Some(total.unwrap_or(Self::ZERO) + decimal(number)? * *seconds);
                    rest = after;
                }
            }

            if !rest.is_empty() {
                return None;
            }
        }

        total
    }

    fn encode(self) -> String {
        format!("PT{}S", self.max(Self::ZERO))
    }
}

/// A number without a sign, to nine decimal places.
pub fn decimal(text: &str) -> Option<Time> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let mut digits = whole.bytes().chain(fraction.bytes()).peekable();
    if digits.peek().is_none() || !digits.all(|digit| digit.is_ascii_digit()) {
        return None;
    }

    let nanos: i128 = format!("{whole}{fraction:0<9.9}").parse().ok()?;
    (nanos < 10_i128.pow(21)).then(|| Time::from_nanos(nanos))
}

/// A date and time. One without a zone is in UTC.
#[derive(Debug, Clone, Copy)]
pub struct Instant(pub Time);

impl XmlValue for Instant {
    const EXPECTED: &str = "a date and time such as 2012-12-21T20:00:00Z";

    fn parse(text: &str) -> Option<Self> {
        let mut text = text.replace(" UTC", "Z").replace(" GMT", "Z");
        // XML Schema allows the end of a day to be called 24:00, and any number of decimals.
        let next_day = text.contains("T24:00:00");
        text = text.replace("T24:00:00", "T00:00:00");
        if let Some((head, tail)) = text.split_once('.') {
            let zone = tail.trim_start_matches(|c: char| c.is_ascii_digit());
            text = format!("{head}.{:.9}{zone}", tail.strip_suffix(zone)?);
        }

        let pieces = Pieces::parse(&text).ok()?;
        let civil = pieces.date().to_datetime(pieces.time().unwrap_or_default());
        let instant = pieces
            .to_numeric_offset()
            .unwrap_or(Offset::UTC)
            .to_timestamp(civil)
            .ok()?;

        Some(Self(
            Time::from_nanos(instant.as_nanosecond()) + Time::seconds(86_400) * i64::from(next_day),
        ))
    }

    fn encode(self) -> String {
        let nanos = self.0.floor_nanos().clamp(
            Timestamp::MIN.as_nanosecond(),
            Timestamp::MAX.as_nanosecond(),
        );

        Timestamp::from_nanosecond(nanos)
            .unwrap_or_default()
            .to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::{Instant, XmlValue};
    use crate::model::Time;

    #[test]
    fn every_spelling_of_a_duration_is_read() {
        for text in [
            "PT90S",
            "PT1M30S",
            "P0Y0M0DT0H1M30.000S",
            "PT1.5M",
            "pt90,0s",
            "PT0.025H",
            "PT90.S",
        ] {
            assert_eq!(Time::parse(text), Some(Time::seconds(90)), "{text}");
        }

        for text in [
            "90",
            "P",
            "PT",
            "-PT1S",
            "PT1S1M",
            "PT1e3S",
            "PT99999999999999999999S",
        ] {
            assert_eq!(Time::parse(text), None, "{text}");
        }
    }

    #[test]
    fn every_spelling_of_a_date_is_read() {
        for text in [
            "2012-12-21T00:00:00Z",
            "2012-12-21T00:00:00",
            "2012-12-21 01:00:00+01:00",
            "2012-12-20T19:00:00.000000000000-0500",
            "2012-12-20T24:00:00Z",
            "2012-12-21",
        ] {
            assert_eq!(
                Instant::parse(text).unwrap().encode(),
                "2012-12-21T00:00:00Z",
                "{text}"
            );
        }
    }
}
