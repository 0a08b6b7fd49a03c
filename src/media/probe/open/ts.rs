//! Opens a transport stream: which program is served, and which of its streams are there.

use std::sync::Arc;

use super::found::{FoundTracks, OpenedSegment};
use crate::media::part::unwrap_near;
use crate::media::probe::file::ProbedFile;
use crate::media::probe::source::MediaSource;
use crate::media::probe::ts_file::{self, HEAD_BYTES, TrackIn};
use crate::media::ts::{
    MODULUS, Multiplex, Program, ProgramStream, Scanned, StreamFormat, TIMESCALE, Tables,
    has_packets,
};
use crate::media::{Condition, Fault, MediaLayout, Track};
use crate::model::{Kind, Segments};

/// The segments in which a stream that the first one lacks is looked for, besides the last.
const LATER_SEGMENTS: [u64; 5] = [1, 2, 4, 16, 64];
/// How far the sound may be ahead of the first picture by muxing alone, at 90 kHz.
const USUAL_LEAD: i64 = TIMESCALE as i64 * 3 / 2;

pub struct TsOpener<'a> {
    pub source: &'a dyn MediaSource,
    pub segments: &'a Segments,
    /// The PIDs that the manifest names.
    pub declared: &'a [u32],
    pub opening: OpenedSegment,
}

impl TsOpener<'_> {
    pub async fn open(
        &self,
        init: Option<&mut ProbedFile<'_>>,
        segment: &mut ProbedFile<'_>,
    ) -> Result<FoundTracks, Fault> {
        let mut tables = Tables::default();
        if let Some(init) = init {
            let (own, start) = futures_util::join!(
                init.read(0, HEAD_BYTES, 0),
                ts_file::head(segment, HEAD_BYTES)
            );
            tables = Tables::read(&own?);
            start.map_err(|fault| fault.of(segment.url()))?;
        }

        let found = self.open_segment(&tables, segment).await;
        found.map_err(|fault| fault.of(segment.url()))
    }

    async fn open_segment(
        &self,
        of_init: &Tables,
        segment: &mut ProbedFile<'_>,
    ) -> Result<FoundTracks, Fault> {
        let mut multiplex = self.choose_program(of_init, segment).await?;
        let program = &multiplex.program;
        let expected = self.expected(program);

        let mut streams = match self.opening {
            OpenedSegment::WholeFirst => ts_file::scan_whole(segment, program).await?,
            _ => {
                ts_file::scan(segment, program, |streams, _| {
                    expected.iter().all(|pid| is_known(streams, *pid))
                })
                .await?
            }
        };

        let mut condition = Condition::of(&streams, segment.url());
        if self.opening.is_first() {
            let late = self.add_late(&mut streams, program, &expected).await?;
            condition = condition.and(&late);
        }

        streams.extend(self.subtitles_to_come(&streams, program));
        streams.sort_by_key(|stream| stream.track.kind);
        let mut tracks: Vec<Track> = streams.iter().map(|stream| stream.track.clone()).collect();
        multiplex.streams = streams;

        if self.opening.is_first() {
            start_with_early_sound(&mut tracks);
        }

        if let Some(reference) = tracks.first_mut()
            && let Some(start) = reference.first.start
        {
            let track = TrackIn {
                multiplex: &multiplex,
                track: reference.id,
                start,
            };
            reference.first.duration = track
                .duration(segment, self.segments.timeline.step())
                .await?;
        }

        Ok(FoundTracks {
            layout: MediaLayout::Ts(Arc::new(multiplex)),
            tracks,
            has_tfdt: false,
            starts_on_key: !condition.cut_anywhere,
            condition,
        })
    }

    /// The program that has the declared streams, or else the first that is present.
    async fn choose_program(
        &self,
        of_init: &Tables,
        segment: &mut ProbedFile<'_>,
    ) -> Result<Multiplex, Fault> {
        let mut length = HEAD_BYTES;
        loop {
            let head = ts_file::head(segment, length).await?;
            let own = Tables::read(&head.bytes);
            let has_own = own
                .numbers()
                .iter()
                .any(|number| own.program(*number).is_some());
            let tables = if has_own { &own } else { of_init };

            let numbers = tables.numbers();
            let programs: Vec<_> = numbers
                .iter()
                .filter_map(|number| tables.program(*number))
                .collect();
            let has_declared = |program: &&&Program| {
                !self.declared.is_empty()
                    && self
                        .declared
                        .iter()
                        .all(|pid| program.stream(*pid).is_some())
            };

            let named = programs.iter().find(has_declared);
            let present = programs.iter().find(|program| own.carries(program));
            let chosen = named.or(present).or(programs.first());

            // A program that the PAT lists earlier may still turn up later in the file.
            let is_first = tables.has_pat()
                && (numbers.len() == 1 || present.map(|first| &first.number) == numbers.first());
            match chosen {
                Some(program) if named.is_some() || is_first || head.is_all => {
                    return Ok(Multiplex {
                        program: Program::clone(program),
                        other_programs: numbers
                            .into_iter()
                            .filter(|number| *number != program.number)
                            .collect(),
                        has_own_tables: has_own,
                        streams: Vec::new(),
                    });
                }
                _ if !head.is_all => length *= 4,
                _ if !has_packets(&head.bytes) => {
                    return Err(Fault::damaged("it is not a transport stream"));
                }
                _ => return Err(Fault::damaged("neither it nor an init has a PAT and a PMT")),
            }
        }
    }

    /// The PMT lists the streams of all Representations (OIPF 5.6.1.2), so the manifest says which
    /// are here, if it can.
    fn expected(&self, program: &Program) -> Vec<u32> {
        let may_be_played = |entry: &&ProgramStream| {
            entry.name.kind.is_audiovisual() || matches!(entry.format, StreamFormat::Unknown { .. })
        };
        let listed = program
            .streams
            .iter()
            .filter(may_be_played)
            .map(|entry| entry.name.pid);

        let declared: Vec<u32> = listed
            .clone()
            .filter(|pid| self.declared.contains(pid))
            .collect();
        let is_text = |pid: &u32| {
            program
                .stream(*pid)
                .is_some_and(|entry| entry.name.kind == Kind::Text)
        };
        if declared.is_empty() && !self.declared.iter().any(is_text) {
            listed.collect()
        } else {
            declared
        }
    }

    /// Describes, from later segments, the streams that have not started or had no headers yet.
    async fn add_late(
        &self,
        streams: &mut Vec<Scanned>,
        program: &Program,
        expected: &[u32],
    ) -> Result<Condition, Fault> {
        let count = self.segments.timeline.count();
        let indexes = LATER_SEGMENTS
            .into_iter()
            .filter(|index| count.is_none_or(|count| index + 1 < count));
        let last = count
            .and_then(|count| count.checked_sub(1))
            .filter(|last| *last > 0);

        let mut condition = Condition::default();
        for resource in indexes
            .chain(last)
            .filter_map(|index| self.segments.get(index))
        {
            let mut lacking = expected.to_vec();
            lacking.retain(|pid| is_lacking(*pid, program, streams));
            if lacking.is_empty() {
                break;
            }

            // A PMT may list a stream that is never on the air, which is not worth whole segments.
            let is_enough = |later: &[Scanned], head: &ts_file::LeadingBytes| {
                let is_absent = |pid: u32| later.iter().all(|stream| stream.track.id != pid);
                let has_waited = head.bytes.len() as u64 >= 16 * HEAD_BYTES;
                lacking
                    .iter()
                    .all(|pid| is_known(later, *pid) || has_waited && is_absent(*pid))
            };

            let mut file = ProbedFile::new(self.source, resource);
            let mut later = match ts_file::scan(&mut file, program, is_enough).await {
                Err(Fault::Missing(_) | Fault::Denied(_)) => break,
                other => other?,
            };

            later.retain(|stream| lacking.contains(&stream.track.id) && is_described(stream));
            condition = condition.and(&Condition::of(&later, file.url()));
            streams.retain(|stream| later.iter().all(|late| late.track.id != stream.track.id));
            streams.extend(later);
        }

        Ok(condition)
    }

    /// Subtitles are sparse, so the PMT is believed.
    fn subtitles_to_come(&self, streams: &[Scanned], program: &Program) -> Vec<Scanned> {
        let is_found = |entry: &ProgramStream| {
            streams
                .iter()
                .any(|stream| stream.track.id == entry.name.pid)
        };
        let is_whole_program = program
            .streams
            .iter()
            .all(|entry| !entry.name.kind.is_audiovisual() || is_found(entry));
        let is_here = |pid: u32| {
            self.declared.is_empty() && (streams.len() > 1 || is_whole_program)
                || self.declared.contains(&pid)
        };
        // A recording keeps the PMT of a pay channel. Only the streams that are here show scrambling.
        let announced = |entry: &ProgramStream| {
            Scanned::blank(&ProgramStream {
                systems: Vec::new(),
                ..entry.clone()
            })
        };
        let is_to_come = |entry: &&ProgramStream| {
            let pid = entry.name.pid;
            entry.name.kind == Kind::Text
                && is_here(pid)
                && streams.iter().all(|stream| stream.track.id != pid)
        };

        program
            .streams
            .iter()
            .filter(is_to_come)
            .map(announced)
            .collect()
    }
}

/// Whether the PMT lists a PID as picture or sound, and none of the `streams` describes it yet.
fn is_lacking(pid: u32, program: &Program, streams: &[Scanned]) -> bool {
    let Some(entry) = program.stream(pid) else {
        return false;
    };

    let describes_it = |stream: &Scanned| stream.track.id == pid && is_described(stream);
    entry.name.kind.is_audiovisual() && !streams.iter().any(describes_it)
}

/// Whether all has been learned of a stream that can be, apart from its timing.
fn is_described(stream: &Scanned) -> bool {
    let track = &stream.track;
    track.coding.codec.is_some() && track.first.start.is_some()
        || track.encryption.is_some()
        || stream.is_opaque
}

fn is_known(streams: &[Scanned], pid: u32) -> bool {
    streams
        .iter()
        .any(|stream| stream.track.id == pid && stream.is_settled && is_described(stream))
}

/// A title starts with its first picture, unless the sound starts well before that.
fn start_with_early_sound(tracks: &mut [Track]) {
    let Some((video, others)) = tracks
        .split_first_mut()
        .filter(|(first, _)| first.kind == Kind::Video)
    else {
        return;
    };

    let Some(picture) = video.first.start else {
        return;
    };
    let sounds = others
        .iter()
        .filter(|track| track.kind == Kind::Audio)
        .filter_map(|track| track.first.start);
    let earliest = sounds.min_by_key(|start| unwrap_near(*start, Some(MODULUS), picture));

    if let Some(sound) =
        earliest.filter(|sound| picture - unwrap_near(*sound, Some(MODULUS), picture) > USUAL_LEAD)
    {
        video.first.start = Some(sound);
        video.first.composition_offset = 0;
    }
}
