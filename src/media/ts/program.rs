//! The PMT: which streams a program has, and how one of them is known again in a later PMT.

use super::format::{
    DVB_EXTENSION, DVB_SUBTITLES, OPUS_EXTENSION, StreamFormat, TELETEXT, TsDescriptor,
};
use super::pages::{self, SubtitlePage};
use super::sections::{PmtBody, PmtStream};
use crate::limits::TRACKS;
use crate::model::{Kind, Purpose};

const CONDITIONAL_ACCESS: u8 = 0x09;
const LANGUAGE: u8 = 0x0a;
const MPEG4_AUDIO: u8 = 0x1c;
const DVB_AAC: u8 = 0x7c;

#[derive(Debug, Clone)]
pub struct Program {
    pub number: u32,
    pub pcr_pid: u16,
    pub streams: Vec<ProgramStream>,
}

#[derive(Debug, Clone)]
pub struct ProgramStream {
    pub name: StreamName,
    pub format: StreamFormat,
    /// What the PMT says of it, as that is written, apart from conditional access.
    pub stream_type: u8,
    pub descriptors: Vec<u8>,
    pub purpose: Purpose,
    /// The conditional access systems that protect it.
    pub systems: Vec<u16>,
    /// For each of them, the PID of its ECM stream.
    pub ecm_pids: Vec<u16>,
    /// The audio profile and level that it announces for AAC.
    pub aac_profile: Option<u8>,
    /// The `channel_config_code` of Opus.
    pub opus_channels: Option<u8>,
    pub pages: Vec<SubtitlePage>,
}

/// What a stream is known by. A later PMT may move it to another PID (2.4.4.9).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StreamName {
    pub program: u32,
    pub pid: u32,
    pub kind: Kind,
    pub lang: Option<String>,
    /// How many streams of its kind the PMT lists before it.
    pub position: u32,
}

impl Program {
    pub fn new(number: u32, pmt: &PmtBody<'_>) -> Self {
        let mut program = Self {
            number,
            pcr_pid: pmt
                .common
                .first_chunk()
                .map_or(0, |pid| u16::from_be_bytes(*pid) & 0x1fff),
            streams: Vec::new(),
        };

        for stream in &pmt.streams {
            if program.streams.len() < TRACKS && program.stream(stream.pid.into()).is_none() {
                program.add(stream, &pmt.descriptors);
            }
        }

        program
    }

    fn add(&mut self, stream: &PmtStream<'_>, common: &[TsDescriptor<'_>]) {
        let (pid, own) = (stream.pid.into(), &stream.descriptors);
        let format = StreamFormat::of(stream.stream_type, own);
        let in_the_clear = Vec::from_iter(
            own.iter()
                .copied()
                .filter(|each| each.tag != CONDITIONAL_ACCESS),
        );

        let find = |tags: &[u8]| {
            Some(
                own.iter()
                    .find(|descriptor| tags.contains(&descriptor.tag))?
                    .body,
            )
        };

        let kind = format.kind();
        let lang = find(&[LANGUAGE, DVB_SUBTITLES, TELETEXT])
            .and_then(|body| pages::language(body.get(..3)?));
        let position = self
            .streams
            .iter()
            .filter(|entry| entry.name.kind == kind)
            .count() as u32;

        let purpose = match (kind, find(&[LANGUAGE]), find(&[DVB_SUBTITLES])) {
            // The fourth byte is the audio type, or the subtitling type.
            (Kind::Audio, Some([_, _, _, 2, ..]), _) => Purpose::CleanAudio,
            (Kind::Audio, Some([_, _, _, 3, ..]), _)
            | (Kind::Text, _, Some([_, _, _, 0x20..=0x25, ..])) => Purpose::Impaired,
            _ => Purpose::Everyone,
        };

        let systems = common
            .iter()
            .chain(own)
            .filter(|descriptor| descriptor.tag == CONDITIONAL_ACCESS);
        let opus_channels =
            own.iter()
                .find_map(|descriptor| match (descriptor.tag, descriptor.body) {
                    (DVB_EXTENSION, [OPUS_EXTENSION, code, ..]) => Some(*code),
                    _ => None,
                });

        self.streams.push(ProgramStream {
            name: StreamName {
                program: self.number,
                pid,
                kind,
                lang,
                position,
            },
            format,
            stream_type: stream.stream_type,
            descriptors: TsDescriptor::write_list(&in_the_clear),
            purpose,
            ecm_pids: systems
                .clone()
                .filter_map(|each| match each.body {
                    [_, _, high, low, ..] => Some(u16::from_be_bytes([high & 0x1f, *low])),
                    _ => None,
                })
                .collect(),
            systems: systems
                .filter_map(|each| each.body.first_chunk().copied().map(u16::from_be_bytes))
                .collect(),
            aac_profile: find(&[MPEG4_AUDIO, DVB_AAC]).and_then(|body| body.first().copied()),
            opus_channels,
            pages: SubtitlePage::list(own),
        });
    }

    pub fn stream(&self, pid: u32) -> Option<&ProgramStream> {
        self.streams.iter().find(|entry| entry.name.pid == pid)
    }

    /// The stream that goes on where `wanted` left off. Its language counts most, as it does for
    /// the viewer; then its PID, and then its place in the list.
    pub fn successor(&self, wanted: &StreamName) -> Option<&ProgramStream> {
        let likeness = |ProgramStream { name, .. }: &ProgramStream| {
            let is_kind = name.kind == wanted.kind;
            let is_language = name
                .lang
                .as_ref()
                .zip(wanted.lang.as_ref())
                .map(|(own, other)| own == other);

            [
                is_kind && is_language == Some(true),
                name.pid == wanted.pid
                    && (is_kind || name.kind == Kind::Other || wanted.kind == Kind::Other),
                is_kind && name.position == wanted.position && is_language != Some(false),
            ]
        };

        let alike = self
            .streams
            .iter()
            .rev()
            .filter(|entry| likeness(entry).contains(&true));
        alike.max_by_key(|entry| likeness(entry))
    }
}

#[cfg(test)]
mod tests {
    use super::{PmtBody, Program};

    /// A program of AAC streams, each with a PID and perhaps a language.
    fn program(streams: &[(u8, &str)]) -> Program {
        let mut pmt = vec![0, 0, 0, 0];
        for (pid, lang) in streams {
            let descriptor = if lang.is_empty() {
                vec![]
            } else {
                [&[0x0a, 4], lang.as_bytes(), &[0]].concat()
            };
            pmt.extend([0x0f, 0, *pid, 0, descriptor.len() as u8]);
            pmt.extend(descriptor);
        }

        Program::new(1, &PmtBody::read(&pmt).unwrap())
    }

    /// Where the first stream of `before` is found `after` a change.
    fn moves_to(before: &[(u8, &str)], after: &[(u8, &str)]) -> Option<u32> {
        Some(
            program(after)
                .successor(&program(before).streams[0].name)?
                .name
                .pid,
        )
    }

    #[test]
    fn languages_that_swap_pids_are_followed() {
        assert_eq!(
            moves_to(&[(1, "eng"), (2, "fre")], &[(1, "fre"), (2, "eng")]),
            Some(2)
        );
    }

    #[test]
    fn without_languages_the_pid_counts_and_then_the_order() {
        assert_eq!(moves_to(&[(1, ""), (2, "")], &[(2, ""), (1, "")]), Some(1));
        assert_eq!(moves_to(&[(1, ""), (2, "")], &[(7, ""), (8, "")]), Some(7));
    }

    #[test]
    fn another_language_is_a_successor_only_on_the_same_pid() {
        assert_eq!(moves_to(&[(1, "eng")], &[(1, "fre")]), Some(1));
        assert_eq!(moves_to(&[(1, "eng"), (2, "fre")], &[(2, "fre")]), None);
    }
}
