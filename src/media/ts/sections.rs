//! The sections that the PAT and the PMTs come in (2.4.4).

use mpeg2ts_reader::mpegts_crc::sum32;
use mpeg2ts_reader::psi::pat::{PatSection, ProgramDescriptor};

use super::format::TsDescriptor;

pub const PAT_PID: u16 = 0;
pub const PAT: u8 = 0;
pub const PMT: u8 = 2;

/// 2.4.4.9: `section_length` is at most 1,021.
pub const LONGEST_SECTION: usize = 1024;
/// What a section has before and after its body.
pub const SECTION_FRAME_BYTES: usize = 12;

/// The only section of a table. `version` is as in [`Section::version`].
pub fn write(table: u8, number: u16, version: u8, body: &[u8]) -> Vec<u8> {
    let length = (SECTION_FRAME_BYTES + body.len() - 3) as u16;

    let mut section = vec![table];
    section.extend((0xb000 | length).to_be_bytes());
    section.extend(number.to_be_bytes());
    section.extend([0xc0 | version, 0, 0]);
    section.extend(body);
    section.extend(sum32(&section).to_be_bytes());
    section
}

/// A stream's entry in a PMT.
pub fn stream_entry(stream_type: u8, pid: u16, descriptors: &[u8]) -> Vec<u8> {
    let [pid, length] = [0xe000 | pid, 0xf000 | descriptors.len() as u16].map(u16::to_be_bytes);
    [&[stream_type][..], &pid, &length, descriptors].concat()
}

/// Puts one PID's sections together.
#[derive(Debug, Default)]
pub struct SectionAssembler {
    /// The start of a section that goes on in a later packet.
    unfinished: Vec<u8>,
}

impl SectionAssembler {
    pub fn is_waiting(&self) -> bool {
        !self.unfinished.is_empty()
    }

    /// The sections that a packet's payload completes, up to the first whose table is not wanted.
    pub fn push(
        &mut self,
        starts_unit: bool,
        payload: &[u8],
        is_wanted: impl Fn(u8) -> bool,
    ) -> Vec<Vec<u8>> {
        let mut sections = Vec::new();

        match (starts_unit, payload) {
            (true, [pointer, rest @ ..]) => {
                let (ending, start) = rest
                    .split_at_checked(usize::from(*pointer))
                    .unwrap_or_default();
                self.go_on(ending, &is_wanted, &mut sections);
                self.unfinished = start.to_vec();
                self.go_on(&[], &is_wanted, &mut sections);
            }
            (true, []) => {}
            (false, _) => self.go_on(payload, &is_wanted, &mut sections),
        }
        sections
    }

    fn go_on(&mut self, bytes: &[u8], is_wanted: impl Fn(u8) -> bool, sections: &mut Vec<Vec<u8>>) {
        if self.is_waiting() {
            self.unfinished.extend(bytes);
        }

        loop {
            let length = match *self.unfinished {
                [table, ..] if !is_wanted(table) => return self.unfinished.clear(),
                [_, high, low, ..] => 3 + usize::from(u16::from_be_bytes([high & 0xf, low])),
                _ => return,
            };
            if length > self.unfinished.len() {
                return;
            }
            sections.push(self.unfinished.drain(..length).collect());
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Section<'a> {
    pub table: u8,
    /// In a PMT, the program's number.
    pub number: u16,
    /// The version, and whether it applies now or next.
    pub version: u8,
    pub last_section: u8,
    pub body: &'a [u8],
    /// Whether its checksum is right.
    pub is_intact: bool,
}

impl<'a> Section<'a> {
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        let (header, rest) = bytes.split_first_chunk()?;
        let [table, _, _, high, low, version, _, last_section] = *header;
        let (body, _checksum) = rest.split_last_chunk::<4>()?;

        Some(Self {
            table,
            number: u16::from_be_bytes([high, low]),
            version,
            last_section,
            body,
            is_intact: sum32(bytes) == 0,
        })
    }

    pub fn is_current(&self) -> bool {
        self.version & 1 == 1
    }

    /// Of a PAT: each program's number, and the PID of its PMT.
    pub fn programs(&self) -> Vec<(u16, u16)> {
        let mut programs = Vec::new();
        for entry in PatSection::new(self.body).programs() {
            if let ProgramDescriptor::Program {
                program_number,
                pid,
            } = entry
            {
                programs.push((program_number, pid.into()));
            }
        }
        programs
    }
}

/// The body of a PMT, as far as it makes sense.
pub struct PmtBody<'a> {
    /// The PCR's PID and the program's descriptors, as they are written.
    pub common: &'a [u8],
    pub descriptors: Vec<TsDescriptor<'a>>,
    pub streams: Vec<PmtStream<'a>>,
    /// Whether a stream's entry runs past the end.
    pub is_cut_off: bool,
}

pub struct PmtStream<'a> {
    pub stream_type: u8,
    pub pid: u16,
    pub descriptors: Vec<TsDescriptor<'a>>,
    pub whole: &'a [u8],
}

impl<'a> PmtBody<'a> {
    pub fn read(mut rest: &'a [u8]) -> Option<Self> {
        let (common, descriptors) = take_with_descriptors(&mut rest, 2)?;
        let mut body = Self {
            common,
            descriptors,
            streams: Vec::new(),
            is_cut_off: false,
        };

        while let [stream_type, high, low, ..] = *rest {
            let Some((whole, descriptors)) = take_with_descriptors(&mut rest, 3) else {
                body.is_cut_off = true;
                break;
            };

            body.streams.push(PmtStream {
                stream_type,
                pid: u16::from_be_bytes([high & 0x1f, low]),
                descriptors,
                whole,
            });
        }
        Some(body)
    }
}

/// Takes `fixed` bytes, a length and that many bytes of descriptors off the front.
fn take_with_descriptors<'a>(
    bytes: &mut &'a [u8],
    fixed: usize,
) -> Option<(&'a [u8], Vec<TsDescriptor<'a>>)> {
    let length = u16::from_be_bytes(*bytes.get(fixed..)?.first_chunk()?) & 0xfff;
    let whole = bytes.split_off(..fixed + 2 + usize::from(length))?;

    Some((whole, TsDescriptor::list(whole.get(fixed + 2..)?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_section_may_end_in_the_packet_that_starts_the_next() {
        let mut assembler = SectionAssembler::default();
        let mut push = |starts_unit, payload: &[u8]| {
            assembler.push(starts_unit, payload, |table| table == PMT)
        };

        assert!(push(false, &[PMT, 0, 0]).is_empty());
        assert!(push(true, &[0, PMT, 0, 3, 7]).is_empty());
        assert_eq!(
            push(true, &[2, 8, 9, PMT, 0, 1, 5, 0xff, 0xff]),
            [vec![PMT, 0, 3, 7, 8, 9], vec![PMT, 0, 1, 5]]
        );
        assert!(!assembler.is_waiting());
    }

    #[test]
    fn a_pmt_that_is_cut_off_has_the_streams_before_that() {
        let body = PmtBody::read(&[0, 0, 0, 0, 0x0f, 0xe1, 1, 0, 0, 0x1b, 0xe1, 0, 0, 9]).unwrap();

        assert!(body.is_cut_off);
        assert_eq!(
            Vec::from_iter(body.streams.iter().map(|stream| stream.pid)),
            [257]
        );
    }
}
