//! The DASHTime stream's entry in a PMT, with the MPD descriptor (M28136 2.2).
//!
//! The proposal assigns neither a stream type nor a tag. The stream is PES private data, and a
//! registration descriptor in its entry gives the private tag beside it its meaning.

use mpeg2ts_reader::mpegts_crc::sum32;

use super::HybridError;
use crate::media::ts::format::{DASH_TIME, REGISTRATION, StreamFormat, TsDescriptor};
use crate::media::ts::sections::{PMT, PmtBody, PmtStream, Section};
use crate::media::ts::{Program, ProgramStream};
use crate::model::Kind;

/// 2.4.4.9: `section_length` is at most 1,021.
pub const LONGEST_SECTION: usize = 1024;

const PRIVATE_PES: u8 = 0x06;
const MPD_DESCRIPTOR: u8 = 0xd5;

/// A PMT whose checksum is right.
pub struct Pmt<'a> {
    pub number: u16,
    bytes: &'a [u8],
    section: Section<'a>,
    body: PmtBody<'a>,
}

/// The stream that the marks go by.
#[derive(Debug, Clone, Copy)]
pub struct ReferenceStream {
    pub pid: u16,
    pub format: StreamFormat,
}

fn is_dash_time(stream: &PmtStream<'_>) -> bool {
    let mut descriptors = stream.descriptors.iter();
    descriptors.any(|each| each.tag == REGISTRATION && each.body.starts_with(DASH_TIME))
}

impl<'a> Pmt<'a> {
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        let section = Section::read(bytes).filter(|each| each.table == PMT && each.is_intact)?;

        Some(Self {
            number: section.number,
            bytes,
            section,
            body: PmtBody::read(section.body).filter(|body| !body.is_cut_off)?,
        })
    }

    pub fn is_current(&self) -> bool {
        self.section.is_current()
    }

    pub fn pids(&self) -> impl Iterator<Item = u16> {
        self.body.streams.iter().map(|stream| stream.pid)
    }

    /// The first video, or for radio the first audio.
    pub fn reference(&self) -> Option<ReferenceStream> {
        let program = Program::new(self.number.into(), &self.body);
        let first = |kind: Kind| program.streams.iter().find(|each| each.name.kind == kind);
        let ProgramStream { name, format, .. } =
            first(Kind::Video).or_else(|| first(Kind::Audio))?;

        Some(ReferenceStream {
            pid: name.pid.try_into().ok()?,
            format: *format,
        })
    }

    fn dash_time(&self) -> Option<&PmtStream<'a>> {
        self.body.streams.iter().find(|stream| is_dash_time(stream))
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
    pub fn stamped(&self, pid: u16, mpd: &str) -> Result<Vec<u8>, HybridError> {
        if self.dash_time_pid() == Some(pid) && self.mpd().as_deref() == Some(mpd) {
            return Ok(self.bytes.to_vec());
        }

        let mut body = self.body.common.to_vec();
        for stream in self
            .body
            .streams
            .iter()
            .filter(|stream| !is_dash_time(stream))
        {
            if stream.pid == pid {
                return Err(HybridError::PidTaken(pid));
            }
            body.extend(stream.whole);
        }
        body.extend(entry(pid, mpd));

        self.next_version(&body)
    }

    /// A receiver that has the old table reads the new one only if its version differs.
    fn next_version(&self, body: &[u8]) -> Result<Vec<u8>, HybridError> {
        let bytes = 8 + body.len() + 4;
        if bytes > LONGEST_SECTION {
            return Err(HybridError::NoRoom { bytes });
        }

        let mut section = vec![PMT];
        section.extend((0xb000 | (bytes as u16 - 3)).to_be_bytes());
        section.extend(self.number.to_be_bytes());
        section.extend([0xc0 | self.section.version.wrapping_add(2), 0, 0]);
        section.extend(body);
        section.extend(sum32(&section).to_be_bytes());

        Ok(section)
    }
}

fn entry(pid: u16, mpd: &str) -> Vec<u8> {
    let descriptors = TsDescriptor::write_list(&[
        TsDescriptor {
            tag: REGISTRATION,
            body: DASH_TIME,
        },
        TsDescriptor {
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
