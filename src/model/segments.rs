//! Where a Representation's bytes are.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};

use super::details::Details;
use super::markup::Extras;
use super::time::Time;
use super::{Template, Timeline, digest, href};

/// Bytes `first` to `last`, both included, as HTTP counts them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ByteRange {
    pub first: u64,
    pub last: u64,
}

impl ByteRange {
    /// All of a file, however long it is.
    pub const WHOLE: Self = Self {
        first: 0,
        last: u64::MAX,
    };

    pub fn new(first: u64, length: u64) -> Self {
        Self {
            first,
            last: first.saturating_add(length.saturating_sub(1)),
        }
    }

    pub fn length(self) -> u64 {
        self.last.saturating_sub(self.first).saturating_add(1)
    }
}

impl fmt::Display for ByteRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.last {
            u64::MAX => write!(f, "{}-", self.first),
            last => write!(f, "{}-{last}", self.first),
        }
    }
}

/// A file or a part of one.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Resource {
    pub url: String,
    pub range: Option<ByteRange>,
}

impl Resource {
    /// No more of it than its first `length` bytes.
    pub fn start(&self, length: u64) -> Self {
        let whole = self.range.unwrap_or(ByteRange::WHOLE);

        Self {
            url: self.url.clone(),
            range: Some(ByteRange::new(whole.first, whole.length().min(length))),
        }
    }

    pub fn whole(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            range: None,
        }
    }
}

/// A place where a Representation's files can be had.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Base {
    pub url: String,
    pub extras: Extras,
}

/// The source of a stream that has no segments, such as a broadcast (MPEG M28136).
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct StreamUri {
    pub scheme: String,
    pub value: String,
}

impl StreamUri {
    /// The form that the scheme asks of the value, if the value does not have it.
    pub fn expected(&self) -> Option<&'static str> {
        let is_number = |text: &str| match text.trim().strip_prefix("0x") {
            Some(hex) => u16::from_str_radix(hex, 16).is_ok(),
            None => text.trim().parse::<u16>().is_ok(),
        };

        let (address, last) = self.value.rsplit_once(':').unwrap_or_default();
        let (holds, form) = match self
            .scheme
            .strip_prefix("urn:mpeg:dash:stream:")?
            .strip_suffix(":2013")?
        {
            "m2ts" => (is_number(&self.value), "a PID"),
            "dvb" => (
                self.value.split(',').count() == 4 && self.value.split(',').all(is_number),
                "ONID,TSID,SID,PID",
            ),
            "rtpv4" => (
                address.parse::<Ipv4Addr>().is_ok() && is_number(last),
                "an IPv4 address and a port",
            ),
            "rtpv6" => (
                address.trim_matches(['[', ']']).parse::<Ipv6Addr>().is_ok() && is_number(last),
                "an IPv6 address and a port",
            ),
            "sdp" => (
                !address.is_empty() && !last.is_empty() && !last.contains('/'),
                "an SDP location, a colon and a media id",
            ),
            _ => return None,
        };

        (!holds).then_some(form)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Addressing {
    Template(Template),
    List(Vec<Resource>),
    /// The base URL is the one file, perhaps with a `sidx` in the given bytes.
    Single {
        index: Option<Resource>,
    },
    Stream(Vec<StreamUri>),
}

/// All references in here are relative to each of the `bases`, which are alternatives.
#[derive(Debug, Clone, PartialEq)]
pub struct Segments {
    pub bases: Vec<Base>,
    pub init: Option<Resource>,
    pub addressing: Addressing,
    /// The number of the first segment on the timeline.
    pub first_number: u64,
    pub timeline: Timeline,
    /// Whether the template names no last segment, so that the timeline ends where the Period does.
    pub ends_with_period: bool,
    /// Whether a plugin has changed the URLs, so that the origin's manifest no longer leads to them.
    pub has_moved: bool,
    pub sequence: Sequence,
    pub details: Details,
    pub extras: Extras,
}

/// How a track's segments are numbered by a format whose numbers run on from Period to Period.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Sequence {
    /// For segments that have no numbers in the source: the duration by which they are counted.
    pub step: Option<Time>,
    /// What is added for the time before their Period, if they are counted from its start.
    pub shift: u64,
}

impl Default for Segments {
    fn default() -> Self {
        Self {
            bases: Vec::new(),
            init: None,
            addressing: Addressing::Single { index: None },
            first_number: 1,
            timeline: Timeline::default(),
            ends_with_period: false,
            has_moved: false,
            sequence: Sequence::default(),
            details: Details::default(),
            extras: Extras::default(),
        }
    }
}

impl Segments {
    pub fn base(&self) -> &str {
        self.bases.first().map_or("", |base| &base.url)
    }

    pub fn resolve(&self, resource: &Resource) -> Resource {
        Resource {
            url: href::resolve(self.base(), &resource.url),
            range: resource.range,
        }
    }

    pub fn resolved_init(&self) -> Option<Resource> {
        self.init.as_ref().map(|init| self.resolve(init))
    }

    /// The segment at `index` on the timeline, resolved.
    pub fn get(&self, index: u64) -> Option<Resource> {
        let resource = match &self.addressing {
            Addressing::Template(template) => {
                let number = self.number(index)?;
                Resource::whole(template.expand(number, self.timeline.get(index)?.start))
            }
            Addressing::List(list) => list.get(usize::try_from(index).ok()?)?.clone(),
            Addressing::Single { .. } if index == 0 => Resource::default(),
            Addressing::Single { .. } | Addressing::Stream(_) => return None,
        };

        Some(self.resolve(&resource))
    }

    /// The number of the segment at `index`.
    pub fn number(&self, index: u64) -> Option<u64> {
        match self.details.number_jumps.range(..=index).next_back() {
            Some((from, number)) => number.checked_add(index - from),
            None => self.first_number.checked_add(index),
        }
    }

    /// The segment that has a number, resolved.
    pub fn numbered(&self, number: u64) -> Option<Resource> {
        self.get(number.checked_sub(self.first_number)?)
    }

    /// Keeps `count` segments, from the one at `first`. Their numbers stay what they were.
    pub fn keep(&mut self, first: u64, count: u64) {
        self.timeline.keep(first, count);
        self.first_number = self.number(first).unwrap_or(u64::MAX);
        self.details.skip(first);
        if let Addressing::List(list) = &mut self.addressing {
            let size = |value: u64| usize::try_from(value).unwrap_or(usize::MAX);
            list.drain(..size(first).min(list.len()));
            list.truncate(size(count));
        }
    }

    /// Whether the first two segments have the same path, and different queries.
    pub fn differ_by_query_alone(&self) -> bool {
        let (Some(first), Some(second)) = (self.get(0), self.get(1)) else {
            return false;
        };
        first.url != second.url && href::redacted(&first.url) == href::redacted(&second.url)
    }

    /// A digest of which files these are, for use within one process. Queries are left out, since
    /// they hold tokens, unless they are all that tells one segment from the next.
    pub fn paths_digest(&self) -> u64 {
        let name = |index: u64, with_query: bool| {
            let Resource { url, range } = self.get(index)?;
            Some((
                if with_query {
                    url
                } else {
                    href::redacted(&url)
                },
                range,
            ))
        };

        let count = match &self.addressing {
            Addressing::List(list) => list.len() as u64,
            _ => 2,
        };

        let with_query = name(0, false) == name(1, false);
        digest(
            &(0..count)
                .map(|index| name(index, with_query))
                .collect::<Vec<_>>(),
        )
    }

    /// Whether the list of them is in another document.
    pub fn is_remote(&self) -> bool {
        self.extras.get("xlink:href").is_some() && self.get(0).is_none()
    }

    pub fn is_stream(&self) -> bool {
        matches!(self.addressing, Addressing::Stream(_))
    }

    /// Whether any media segment is a byte range.
    pub fn lists_ranges(&self) -> bool {
        matches!(&self.addressing, Addressing::List(list) if list.iter().any(|segment| segment.range.is_some()))
    }

    /// Whether the init or any media segment is a byte range.
    pub fn has_ranges(&self) -> bool {
        self.lists_ranges() || self.init.as_ref().is_some_and(|init| init.range.is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::{Addressing, Base, ByteRange, Resource, Segments, StreamUri, Template, Timeline};
    use crate::model::Time;

    fn template(text: &str) -> Segments {
        Segments {
            bases: vec![Base {
                url: "http://origin.example/film/".into(),
                ..Base::default()
            }],
            addressing: Addressing::Template(Template::parse(text, |_| None).unwrap()),
            timeline: Timeline::regular(Time::seconds(2), 0, 3),
            ..Segments::default()
        }
    }

    #[test]
    fn a_range_includes_its_last_byte() {
        assert_eq!(ByteRange::new(10, 5).to_string(), "10-14");
        assert_eq!(ByteRange::WHOLE.to_string(), "0-");
    }

    #[test]
    fn segments_that_are_kept_keep_their_numbers() {
        let mut segments = template("$Number$.ts");

        segments.keep(1, 1);

        assert_eq!(
            segments.get(0),
            Some(Resource::whole("http://origin.example/film/2.ts"))
        );
        assert_eq!(segments.get(1), None);
    }

    #[test]
    fn a_token_does_not_make_other_files() {
        assert_eq!(
            template("$Number$.ts?token=1").paths_digest(),
            template("$Number$.ts?token=2").paths_digest()
        );
    }

    #[test]
    fn a_query_that_names_the_segment_does() {
        assert_ne!(
            template("get?title=1&n=$Number$").paths_digest(),
            template("get?title=2&n=$Number$").paths_digest()
        );
    }

    #[test]
    fn a_stream_uri_is_held_to_its_scheme() {
        let dvb = |value: &str| StreamUri {
            scheme: "urn:mpeg:dash:stream:dvb:2013".into(),
            value: value.into(),
        };

        assert_eq!(dvb("1,2,0x3,4").expected(), None);
        assert_eq!(dvb("1,2,3").expected(), Some("ONID,TSID,SID,PID"));
    }
}
