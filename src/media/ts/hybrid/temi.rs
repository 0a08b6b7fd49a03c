//! TEMI's timeline and location descriptors (ISO/IEC 13818-1, Annex U).

use crate::media::ts::TIMESCALE;
use crate::media::ts::format::TsDescriptor;

pub const TIMELINE: u8 = 4;
pub const LOCATION: u8 = 5;

/// The id of the timeline that is written. Broadcasters count their own from 0 or 1.
const OWN_ID: u8 = 104;
/// In the id of a timeline that has no location.
const UNLOCATED: u8 = 0x80;
/// By `url_scheme`.
const SCHEMES: [&str; 3] = ["", "http://", "https://"];
/// What is left of an adaptation field that holds nothing but the location.
const LONGEST_PATH: usize = 173;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TemiTimeline {
    pub id: u8,
    pub timescale: u32,
    pub time: u64,
}

impl TemiTimeline {
    /// At 90 kHz.
    pub fn own(time: u64, has_location: bool) -> Self {
        let id = if has_location {
            OWN_ID
        } else {
            OWN_ID | UNLOCATED
        };
        Self {
            id,
            timescale: TIMESCALE,
            time,
        }
    }

    pub fn is_own(&self) -> bool {
        self.id & !UNLOCATED == OWN_ID
    }

    /// `None` also for one that has only a time code or the time of day.
    pub fn read(descriptor: &TsDescriptor<'_>) -> Option<Self> {
        let (TIMELINE, [flags, _, id, rest @ ..]) = (descriptor.tag, descriptor.body) else {
            return None;
        };
        let (timescale, rest) = rest.split_first_chunk()?;
        let time = match flags >> 6 {
            1 => u32::from_be_bytes(*rest.first_chunk()?).into(),
            2 => u64::from_be_bytes(*rest.first_chunk()?),
            _ => return None,
        };

        Some(Self {
            id: *id,
            timescale: u32::from_be_bytes(*timescale),
            time,
        })
        .filter(|each| each.timescale > 0)
    }

    pub fn write(&self) -> Vec<u8> {
        let (has_timestamp, time) = match u32::try_from(self.time) {
            Ok(short) => (1, short.to_be_bytes().to_vec()),
            Err(_) => (2, self.time.to_be_bytes().to_vec()),
        };

        [
            &[has_timestamp << 6, 0x7f, self.id][..],
            &self.timescale.to_be_bytes(),
            &time,
        ]
        .concat()
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct TemiLocation {
    pub id: u8,
    pub url: String,
}

impl TemiLocation {
    /// `None` also for an announcement, and for one that leaves its URL to a base descriptor.
    pub fn read(descriptor: &TsDescriptor<'_>) -> Option<Self> {
        const ANNOUNCES_OR_USES_BASE: u8 = 0x50;

        let (LOCATION, [flags, id, scheme, length, rest @ ..]) = (descriptor.tag, descriptor.body)
        else {
            return None;
        };
        let scheme = SCHEMES
            .get(usize::from(*scheme))
            .filter(|_| flags & ANNOUNCES_OR_USES_BASE == 0)?;
        let path = String::from_utf8_lossy(rest.get(..usize::from(*length))?);

        Some(Self {
            id: id & 0x7f,
            url: format!("{scheme}{path}"),
        })
    }

    /// The location of the timeline that is written, if a packet can hold it.
    pub fn write_own(url: &str) -> Option<Vec<u8>> {
        let (scheme, path) = (0..3_u8)
            .zip(SCHEMES)
            .rev()
            .find_map(|(code, scheme)| Some((code, url.strip_prefix(scheme)?)))?;
        let add_ons = [0];

        (path.len() <= LONGEST_PATH).then(|| {
            [
                &[0x0f, 0x80 | OWN_ID, scheme, path.len() as u8],
                path.as_bytes(),
                &add_ons,
            ]
            .concat()
        })
    }
}

/// Whether an earlier stamping wrote it.
pub fn is_own(descriptor: &TsDescriptor<'_>) -> bool {
    TemiTimeline::read(descriptor).is_some_and(|timeline| timeline.is_own())
        || TemiLocation::read(descriptor).is_some_and(|location| location.id == OWN_ID)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_takes_64_bits_only_when_it_needs_them() {
        assert_eq!(
            TemiTimeline::own(258, true).write(),
            [0x40, 0x7f, 104, 0, 1, 0x5f, 0x90, 0, 0, 1, 2]
        );

        let late = TemiTimeline::own(1 << 32, true);
        assert_eq!(
            TemiTimeline::read(&TsDescriptor {
                tag: TIMELINE,
                body: &late.write()
            }),
            Some(late)
        );
    }

    #[test]
    fn a_location_has_a_code_for_its_scheme() {
        let body = TemiLocation::write_own("https://a/m").unwrap();
        assert_eq!(body, *b"\x0f\xe8\x02\x03a/m\0");

        let read = TemiLocation::read(&TsDescriptor {
            tag: LOCATION,
            body: &body,
        })
        .unwrap();
        assert_eq!((read.id, &*read.url), (104, "https://a/m"));
    }
}
