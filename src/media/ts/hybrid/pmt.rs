//! The DASHTime stream's entry in a PMT, with the MPD descriptor (M28136 2.2).
//!
//! The proposal assigns neither a stream type nor a tag. The stream is PES private data, and a
//! registration descriptor in its entry gives the private tag beside it its meaning.

use mpeg2ts_reader::mpegts_crc::sum32;

use super::Refusal;
use crate::media::ts::format::{DASH_TIME, Descriptor, Format, REGISTRATION};
use crate::media::ts::{Entry, Program};
use crate::model::Kind;

/// 2.4.4.9: `section_length` is at most 1,021.
pub const LONGEST_SECTION: usize = 1024;

const PRIVATE_PES: u8 = 0x06;
const MPD_DESCRIPTOR: u8 = 0xd5;

/// A PMT whose checksum is right.
pub struct Pmt<'a> {
    pub number: u16,
    /// The version, and whether it applies now or next.
    version: u8,
    section: &'a [u8],
    /// The PCR's PID and the program's descriptors.
    common: &'a [u8],
    streams: Vec<Stream<'a>>,
    program: Program,
}

struct Stream<'a> {
    pid: u16,
    descriptors: Vec<Descriptor<'a>>,
    whole: &'a [u8],
}

/// The stream that the marks go by.
#[derive(Debug, Clone, Copy)]
pub struct Reference {
    pub pid: u16,
    pub format: Format,
}

impl Stream<'_> {
    fn is_dash_time(&self) -> bool {
        self.descriptors
            .iter()
            .any(|each| each.tag == REGISTRATION && each.body.starts_with(DASH_TIME))
    }
}

impl<'a> Pmt<'a> {
    pub fn read(section: &'a [u8]) -> Option<Self> {
        let [2, _, _, high, low, version, _, _, body @ .., _, _, _, _] = section else {
            return None;
        };
        let number = u16::from_be_bytes([*high, *low]);
        let (common, mut rest) = take_with_descriptors(body, 2).filter(|_| sum32(section) == 0)?;

        let mut streams = Vec::new();
        while let [_, high, low, ..] = *rest {
            let (whole, after) = take_with_descriptors(rest, 3)?;
            streams.push(Stream {
                pid: u16::from_be_bytes([high & 0x1f, low]),
                descriptors: Descriptor::list(whole.get(5..)?),
                whole,
            });
            rest = after;
        }

        Some(Self {
            number,
            version: *version,
            section,
            common,
            streams,
            program: Program::read(number.into(), body)?,
        })
    }

    pub fn is_current(&self) -> bool {
        self.version & 1 == 1
    }

    pub fn pids(&self) -> impl Iterator<Item = u16> {
        self.streams.iter().map(|stream| stream.pid)
    }

    /// The first video, or for radio the first audio.
    pub fn reference(&self) -> Option<Reference> {
        let first = |kind: Kind| {
            self.program
                .streams
                .iter()
                .find(|each| each.name.kind == kind)
        };
        let Entry { name, format, .. } = first(Kind::Video).or_else(|| first(Kind::Audio))?;

        Some(Reference {
            pid: name.pid.try_into().ok()?,
            format: *format,
        })
    }

    fn dash_time(&self) -> Option<&Stream<'a>> {
        self.streams.iter().find(|stream| stream.is_dash_time())
    }

    pub fn dash_time_pid(&self) -> Option<u16> {
        Some(self.dash_time()?.pid)
    }

    pub fn mpd(&self) -> Option<String> {
        let found = self
            .dash_time()?
            .descriptors
            .iter()
            .find(|each| each.tag == MPD_DESCRIPTOR)?;
        Some(String::from_utf8_lossy(found.body).into_owned())
    }

    /// The section with a DASHTime stream on `pid`, in place of any that it had.
    pub fn stamped(&self, pid: u16, mpd: &str) -> Result<Vec<u8>, Refusal> {
        if self.dash_time_pid() == Some(pid) && self.mpd().as_deref() == Some(mpd) {
            return Ok(self.section.to_vec());
        }

        let mut body = self.common.to_vec();
        for stream in self.streams.iter().filter(|stream| !stream.is_dash_time()) {
            if stream.pid == pid {
                return Err(Refusal::PidTaken(pid));
            }
            body.extend(stream.whole);
        }
        body.extend(entry(pid, mpd));

        self.next_version(&body)
    }

    /// A receiver that has the old table reads the new one only if its version differs.
    fn next_version(&self, body: &[u8]) -> Result<Vec<u8>, Refusal> {
        let bytes = 8 + body.len() + 4;
        if bytes > LONGEST_SECTION {
            return Err(Refusal::NoRoom { bytes });
        }

        let mut section = vec![2];
        section.extend((0xb000 | (bytes as u16 - 3)).to_be_bytes());
        section.extend(self.number.to_be_bytes());
        section.extend([0xc0 | self.version.wrapping_add(2), 0, 0]);
        section.extend(body);
        section.extend(sum32(&section).to_be_bytes());

        Ok(section)
    }
}

fn entry(pid: u16, mpd: &str) -> Vec<u8> {
    let descriptors = Descriptor::write_list(&[
        Descriptor {
            tag: REGISTRATION,
            body: DASH_TIME,
        },
        Descriptor {
            tag: MPD_DESCRIPTOR,
            body: mpd.as_bytes(),
        },
    ]);
    let length = 0xf000 | descriptors.len() as u16;

    [
        &[PRIVATE_PES][..],
        &(0xe000 | pid).to_be_bytes(),
        &length.to_be_bytes(),
        &descriptors,
    ]
    .concat()
}

/// Parts `bytes` behind `fixed` bytes, a length, and that many bytes of descriptors.
fn take_with_descriptors(bytes: &[u8], fixed: usize) -> Option<(&[u8], &[u8])> {
    let length = u16::from_be_bytes(*bytes.get(fixed..)?.first_chunk()?) & 0xfff;
    bytes.split_at_checked(fixed + 2 + usize::from(length))
}
