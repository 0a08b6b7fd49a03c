//! The PAT and PMT: which streams a transport stream has.

use mpeg2ts_reader::psi::pat::{PatSection, ProgramDescriptor};

use super::audio::Framing;
use super::packets;
use super::video::Codec;
use crate::media::Fault;
use crate::model::{Kind, Purpose, language_tag, shortest_tag};

const CONDITIONAL_ACCESS: u8 = 0x09;
const LANGUAGE: u8 = 0x0a;
const TELETEXT: u8 = 0x56;
const DVB_SUBTITLES: u8 = 0x59;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Video(Codec),
    Audio(Framing),
    /// A stream that is known by name alone.
    Opaque(Kind, &'static str),
}

impl Format {
    pub fn kind(self) -> Kind {
        match self {
            Self::Video(_) => Kind::Video,
            Self::Audio(_) => Kind::Audio,
            Self::Opaque(kind, _) => kind,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Entry {
    pub pid: u32,
    pub format: Format,
    pub lang: Option<String>,
    pub purpose: Purpose,
    /// The conditional access systems that protect it.
    pub systems: Vec<u16>,
    /// The audio object type that the PMT announces for HE-AAC, which ADTS headers cannot.
    pub he_aac: Option<u8>,
}

#[derive(Debug)]
pub struct Program {
    pub streams: Vec<Entry>,
}

impl Program {
    /// The first program in `bytes`, if they hold its tables.
    pub fn read(bytes: &[u8]) -> Result<Option<Self>, Fault> {
        let Some(pat) = section(bytes, 0, 0)? else {
            return Ok(None);
        };

        let pid = PatSection::new(&pat)
            .programs()
            .find_map(|program| match program {
                ProgramDescriptor::Program { pid, .. } => Some(u16::from(pid)),
                ProgramDescriptor::Network { .. } => None,
            });

        let Some(pmt) = pid.map(|pid| section(bytes, pid, 2)).transpose()?.flatten() else {
            return Ok(None);
        };

        streams(&pmt)
            .map(|streams| Some(Self { streams }))
            .ok_or_else(|| Fault::damaged("its PMT is malformed"))
    }

    pub fn stream(&self, pid: u32) -> Option<&Entry> {
        self.streams.iter().find(|entry| entry.pid == pid)
    }
}

/// The first whole table of a kind on a PID, without its header and checksum.
fn section(bytes: &[u8], pid: u16, table: u8) -> Result<Option<Vec<u8>>, Fault> {
    let mut section: Vec<u8> = Vec::new();
    for packet in packets(bytes) {
        let packet = packet?;
        let Some(payload) = packet.payload().filter(|_| u16::from(packet.pid()) == pid) else {
            continue;
        };

        match payload.split_first() {
            Some((pointer, rest)) if packet.payload_unit_start_indicator() => {
                section = rest
                    .get(usize::from(*pointer)..)
                    .unwrap_or_default()
                    .to_vec()
            }
            _ if !section.is_empty() && section.len() < 4096 => section.extend(payload),
            _ => {}
        }

        if let [id, high, low, rest @ ..] = section.as_slice()
            && *id == table
            && let Some(whole) = rest.get(..usize::from(u16::from_be_bytes([high & 0xf, *low])))
        {
            return Ok(whole
                .get(5..whole.len().saturating_sub(4))
                .map(<[u8]>::to_vec));
        }
    }

    Ok(None)
}

/// Descriptors by tag.
type Descriptors<'a> = Vec<(u8, &'a [u8])>;

/// Takes a length and that many bytes of descriptors off the front.
fn descriptors<'a>(bytes: &mut &'a [u8]) -> Option<Descriptors<'a>> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (mut list, rest) =
        rest.split_at_checked(usize::from(u16::from_be_bytes(*length) & 0xfff))?;
    *bytes = rest;
    let mut found = Vec::new();
    while let [tag, length, rest @ ..] = list {
        let (body, rest) = rest.split_at_checked(usize::from(*length))?;
        found.push((*tag, body));
        list = rest;
    }

    Some(found)
}

fn streams(pmt: &[u8]) -> Option<Vec<Entry>> {
    let mut rest = pmt.get(2..)?;
    let common = descriptors(&mut rest)?;
    let mut streams = Vec::new();
    while let [stream_type, high, low, after @ ..] = rest {
        rest = after;
        let own = descriptors(&mut rest)?;
        let find = |tags: &[u8]| {
            own.iter()
                .find(|(tag, _)| tags.contains(tag))
                .map(|(_, body)| *body)
        };

        let Some(format) = format(*stream_type, &own) else {
            continue;
        };

        let code = find(&[LANGUAGE, DVB_SUBTITLES, TELETEXT])
            .and_then(|body| language_tag(std::str::from_utf8(body.get(..3)?).ok()?));
        let is_for_impaired = match format.kind() {
            Kind::Audio => find(&[LANGUAGE]).is_some_and(|body| body.get(3) == Some(&3)),
            _ => {
                find(&[DVB_SUBTITLES]).is_some_and(|body| matches!(body.get(3), Some(0x20..=0x25)))
            }
        };

        let systems = common
            .iter()
            .chain(&own)
            .filter(|(tag, _)| *tag == CONDITIONAL_ACCESS);

        streams.push(Entry {
            pid: u16::from_be_bytes([high & 0x1f, *low]).into(),
            format,
            lang: code
                .map(|code| shortest_tag(&code))
                .filter(|code| code != "und"),
            purpose: if is_for_impaired {
                Purpose::Impaired
            } else {
                Purpose::Everyone
            },
            systems: systems
                .filter_map(|(_, body)| body.first_chunk().copied().map(u16::from_be_bytes))
                .collect(),
            // The MPEG-4 audio descriptor and DVB's AAC descriptor both start with a profile and level.
            he_aac: find(&[0x1c, 0x7c]).and_then(|body| match body.first()? {
                0x58..=0x5f => Some(5),
                0x60..=0x67 => Some(29),
                _ => None,
            }),
        });
    }

    Some(streams)
}

/// `None` for data, which is no component.
fn format(stream_type: u8, descriptors: &Descriptors<'_>) -> Option<Format> {
    Some(match stream_type {
        0x01 | 0x02 => Format::Video(Codec::Mpeg2),
        0x1b => Format::Video(Codec::H264),
        0x24 => Format::Video(Codec::Hevc),
        0x10 => Format::Opaque(Kind::Video, "MPEG-4 Visual"),
        0x03 | 0x04 => Format::Audio(Framing::Mpeg),
        0x0f => Format::Audio(Framing::Adts),
        0x11 => Format::Audio(Framing::Latm),
        0x81 | 0x87 => Format::Audio(Framing::Ac3),
        0x06 => descriptors.iter().find_map(|descriptor| match descriptor {
            (0x6a | 0x7a, _) | (0x05, b"AC-3" | b"EAC3") => Some(Format::Audio(Framing::Ac3)),
            (0x7b, _) => Some(Format::Opaque(Kind::Audio, "DTS")),
            (DVB_SUBTITLES, _) => Some(Format::Opaque(Kind::Text, "DVB subtitles")),
            (TELETEXT, _) => Some(Format::Opaque(Kind::Text, "teletext")),
            _ => None,
        })?,
        _ => return None,
    })
}
