//! The DASHTime stream's entry in a PMT, with the MPD descriptor (M28136 2.2).
//!
//! The proposal assigns neither a stream type nor a tag. The stream is PES private data, and a
//! registration descriptor in its entry gives the private tag beside it its meaning.

use super::HybridError;
use crate::media::ts::format::{DASH_TIME, REGISTRATION, StreamFormat, TsDescriptor};
use crate::media::ts::sections::{
    self, LONGEST_SECTION, PMT, PmtBody, PmtStream, SECTION_FRAME_BYTES, Section,
};
use crate::media::ts::{Program, ProgramStream};
use crate::model::Kind;

const PRIVATE_PES: u8 = 0x06;
const MPD_DESCRIPTOR: u8 = 0xd5;
/// It holds the tag by which HbbTV selects a timeline (ETSI EN 300 468, 6.2.39).
const STREAM_IDENTIFIER: u8 = 0x52;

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

    /// That of the reference stream, or else the first free one, which stamping gives it.
    pub fn component_tag(&self) -> Option<u8> {
        let taken = Vec::from_iter(self.pids().filter_map(|pid| self.tag_of(pid)));
        let free = (1..=u8::MAX).find(|tag| !taken.contains(tag));
        self.tag_of(self.reference()?.pid).or(free)
    }

    fn tag_of(&self, pid: u16) -> Option<u8> {
        let stream = self.body.streams.iter().find(|stream| stream.pid == pid)?;
        let identifier = stream
            .descriptors
            .iter()
            .find(|each| each.tag == STREAM_IDENTIFIER)?;
        identifier.body.first().copied()
    }

    /// The section with a DASHTime stream on `pid`, in place of any that it had.
    pub fn stamped(&self, pid: u16, mpd: &str) -> Result<Vec<u8>, HybridError> {
        let untagged = self
            .reference()
            .map(|reference| reference.pid)
            .filter(|pid| self.tag_of(*pid).is_none());
        if self.dash_time_pid() == Some(pid)
            && self.mpd().as_deref() == Some(mpd)
            && untagged.is_none()
        {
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
            match self
                .component_tag()
                .filter(|_| untagged == Some(stream.pid))
            {
                Some(tag) => {
                    let own = TsDescriptor::write_list(&stream.descriptors);
                    let descriptors = [&own[..], &[STREAM_IDENTIFIER, 1, tag]].concat();
                    body.extend(sections::stream_entry(
                        stream.stream_type,
                        stream.pid,
                        &descriptors,
                    ));
                }
                None => body.extend(stream.whole),
            }
        }
        body.extend(entry(pid, mpd));

        self.next_version(&body)
    }

    /// A receiver that has the old table reads the new one only if its version differs.
    fn next_version(&self, body: &[u8]) -> Result<Vec<u8>, HybridError> {
        let bytes = SECTION_FRAME_BYTES + body.len();
        if bytes > LONGEST_SECTION {
            return Err(HybridError::NoRoom { bytes });
        }

        Ok(sections::write(
            PMT,
            self.number,
            self.section.version.wrapping_add(2),
            body,
        ))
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
    sections::stream_entry(PRIVATE_PES, pid, &descriptors)
}
