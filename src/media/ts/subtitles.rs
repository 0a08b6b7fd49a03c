//! Takes the PES packets of a subtitle stream out of a segment and its neighbours, each with the
//! time at which it is shown.

use std::ops::Range;

use super::clock::{self, FURTHEST, LONGEST_STEP, MODULUS, PesStamp, SECOND, TIMESCALE};
use super::packet::packets;
use super::pes::PesHeader;
use super::program::StreamName;
use super::stream::{ElementaryStream, PesEnding};
use super::tables::Tables;
use crate::media::part::unwrap_near;
use crate::model::Time;

/// How far a PTS may be behind and ahead of its place in the multiplex, and still be believed.
const BELIEVABLE: Range<i64> = -3 * SECOND..LONGEST_STEP;

/// How much earlier than its time a picture may be sent (2.4.2.6).
const PICTURE_LEAD: i64 = SECOND;

/// The most packets that are taken from one segment: twenty minutes of one for each field.
const MOST_PACKETS: usize = 60_000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SubtitlePacket {
    /// At 90 kHz, on the clock of the picture.
    pub time: i64,
    pub payload: Vec<u8>,
    /// Whether some of it was lost or corrupted on the way.
    pub is_damaged: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SubtitleStream {
    pub name: StreamName,
    /// The picture, or else the sound, if the segments have either.
    pub reference: Option<StreamName>,
    /// As for the other streams: see [`Selection::leeway`](super::StreamSelection::leeway).
    pub leeway: Option<Time>,
}

/// A segment with those around it.
#[derive(Debug, Clone)]
pub struct Neighbourhood<'a> {
    /// The nearest first.
    pub earlier: &'a [&'a [u8]],
    pub segment: &'a [u8],
    pub sequel: Sequel<'a>,
    /// About where the segment lies on the source's clock.
    pub expected: Range<Time>,
}

/// What comes after a segment.
#[derive(Debug, Clone, Copy)]
pub enum Sequel<'a> {
    Segment(&'a [u8]),
    /// Its Period ends.
    Nothing,
    /// It is live, and cannot wait for the next.
    Unknown,
}

pub struct Subtitles {
    /// The time that the segment answers for. The next one's starts where this ends.
    pub span: Range<i64>,
    /// In order, and their times do not fall.
    pub packets: Vec<SubtitlePacket>,
}

impl SubtitleStream {
    pub fn read(&self, around: Neighbourhood<'_>) -> Subtitles {
        let ticks = |time: Time| time.ticks(TIMESCALE).clamp(-FURTHEST, FURTHEST);
        let expected = ticks(around.expected.start)..ticks(around.expected.end);
        let step = (expected.end - expected.start).clamp(1, 3600 * SECOND);
        let own = self.clocked(around.segment, expected.start, step);

        // The segments whose clocks run on into one another, in order.
        let mut chain = vec![own.clone()];
        for bytes in around.earlier {
            let later = chain.first().unwrap_or(&own);
            let earlier = self.clocked(bytes, later.shown.start - step, step);
            if !later.follows(&earlier) {
                break;
            }
            chain.insert(0, earlier);
        }
        let before = chain.iter().rev().nth(1).map(|before| before.sent_until);
        let after = match around.sequel {
            Sequel::Segment(bytes) => {
                Some(self.clocked(bytes, own.shown.end, step)).filter(|after| after.follows(&own))
            }
            _ => None,
        };

        let next_start = after.as_ref().map(|after| after.shown.start);
        chain.extend(after);
        let packets = self.packets(&chain);
        let last_time = packets.last().map_or(own.shown.start, |last| last.time);

        // A subtitle may be sent later than the picture that it goes with, and so lie in the next
        // segment. A live segment therefore ends at the time up to which all have been sent.
        let span = match around.sequel {
            Sequel::Unknown => before.unwrap_or(own.shown.start - PICTURE_LEAD)..own.sent_until,
            Sequel::Nothing if last_time >= own.shown.end => own.shown.start..last_time + SECOND,
            _ => own.shown.start..next_start.unwrap_or(own.shown.end),
        };

        let is_astray = |leeway: Time| {
            own.shown.start.abs_diff(expected.start) > leeway.unsigned_ticks(TIMESCALE)
        };
        let shift = if self.leeway.is_some_and(is_astray) {
            expected.start - own.shown.start
        } else {
            0
        };
        let moved = |packet: SubtitlePacket| SubtitlePacket {
            time: packet.time + shift,
            ..packet
        };
        Subtitles {
            span: span.start + shift..span.end + shift,
            packets: packets.into_iter().map(moved).collect(),
        }
    }

    /// Reads the clocks of a segment that starts at `about`, and should last `step`.
    fn clocked<'a>(&self, bytes: &'a [u8], about: i64, step: i64) -> Clocked<'a> {
        let routes = self.reference.as_ref().map(|name| {
            Tables::read(bytes)
                .routes(name)
                .iter()
                .filter_map(|route| route.pid)
                .collect()
        });
        let reference_pids: Vec<u32> = routes.unwrap_or_default();
        let mut stamps = Vec::new();
        let mut references = Vec::new();

        for received in packets(bytes) {
            let offset = received.offset;
            let reference = received
                .packet
                .adaptation_field()
                .and_then(|field| field.pcr().ok());
            references.extend(reference.map(|pcr| (offset, pcr.base().cast_signed())));

            let starts_frame = received.packet.payload_unit_start_indicator()
                && reference_pids.contains(&received.pid());
            if let Some(PesHeader::Whole {
                times: Some(times), ..
            }) = received
                .payload()
                .filter(|_| starts_frame)
                .map(PesHeader::read)
            {
                stamps.push(PesStamp { offset, times });
            }
        }

        let stamps = clock::settle(stamps, about, self.leeway.map(|_| about));
        Clocked::new(bytes, &stamps, references, about..about + step)
    }

    fn packets(&self, chain: &[Clocked<'_>]) -> Vec<SubtitlePacket> {
        let followers = chain.iter().skip(1).map(|next| next.bytes).chain([&[][..]]);
        let mut packets: Vec<SubtitlePacket> = Vec::new();

        for (segment, following) in chain.iter().zip(followers) {
            let stream = ElementaryStream::read(
                segment.bytes,
                &Tables::read(segment.bytes),
                following,
                &self.name,
            );
            // A PES packet that continues in a segment which is not there yet is left to that segment.
            let is_unfinished = following.is_empty()
                && stream.ending == PesEnding::CutShort
                && !stream.ends_in_header;
            let count = stream
                .pes_positions
                .len()
                .saturating_sub(is_unfinished.into())
                .min(MOST_PACKETS);

            let ends = stream
                .pes_starts
                .iter()
                .skip(1)
                .copied()
                .chain([stream.data.len()]);
            for ((start, end), position) in stream
                .pes_starts
                .iter()
                .zip(ends)
                .zip(&stream.pes_positions)
                .take(count)
            {
                let stamp = stream
                    .stamps
                    .binary_search_by_key(start, |stamp| stamp.offset)
                    .ok();
                let stated = stamp
                    .and_then(|index| stream.stamps.get(index))
                    .map(|stamp| stamp.times.pts);
                let earliest = packets.last().map_or(i64::MIN, |last| last.time);

                packets.push(SubtitlePacket {
                    time: segment.time(*position, stated).max(earliest),
                    payload: stream.data.get(*start..end).unwrap_or_default().to_vec(),
                    // A loss right at the end is not counted, since it may be of whole PES packets that
                    // follow.
                    is_damaged: stream.has_loss(start + 1..end) || stream.is_corrupt(*start..end),
                });
            }
        }
        packets
    }
}

/// A segment with what its clocks read.
#[derive(Debug, Clone)]
struct Clocked<'a> {
    bytes: &'a [u8],
    /// From its first picture to the end of its last.
    shown: Range<i64>,
    /// Places in it, each with the time at which a receiver gets it.
    arrivals: Vec<(usize, i64)>,
    /// All that is shown before this has been sent by its end.
    sent_until: i64,
}

impl<'a> Clocked<'a> {
    /// `stamps` are the picture's, and `references` the program clock's. Without any picture, the
    /// segment is taken to lie where it is `expected`.
    fn new(
        bytes: &'a [u8],
        stamps: &[PesStamp],
        mut references: Vec<(usize, i64)>,
        expected: Range<i64>,
    ) -> Self {
        let times = || stamps.iter().map(|stamp| stamp.times.pts);
        let shown = times()
            .min()
            .zip(times().max())
            .map_or(expected, |(first, last)| {
                first..last + (last - first) / (stamps.len() as i64 - 1).max(1)
            });

        // PCRs far from the picture's times belong to other programs, which have their own clocks.
        references.retain_mut(|(_, time)| {
            *time = unwrap_near(*time, Some(MODULUS), shown.start);
            (shown.start - LONGEST_STEP..shown.end + SECOND).contains(time)
        });
        let decoded = stamps.iter().map(|stamp| (stamp.offset, stamp.times.dts));
        let sent_until = match (references.last(), stamps.last()) {
            (_, None) => shown.end,
            (Some((_, reference)), _) => *reference,
            (None, Some(last)) => last.times.dts - PICTURE_LEAD,
        };

        let arrivals = if references.is_empty() {
            decoded.collect()
        } else {
            references
        };
        Self {
            bytes,
            shown,
            arrivals,
            sent_until,
        }
    }

    fn follows(&self, earlier: &Self) -> bool {
        earlier.shown.start < self.shown.start
            && (-SECOND..=SECOND).contains(&(self.shown.start - earlier.shown.end))
    }

    /// When a packet at `position` is shown: when it says, if that can be, and else when it arrives.
    fn time(&self, position: usize, stated: Option<i64>) -> i64 {
        let passed = self
            .arrivals
            .partition_point(|(offset, _)| *offset <= position);
        let arrival = self
            .arrivals
            .get(passed.saturating_sub(1))
            .map(|(_, time)| *time);
        let Range { start, end } = arrival.map_or(self.shown.clone(), |time| time..time);

        let stated = stated.map(|pts| unwrap_near(pts, Some(MODULUS), start));
        stated
            .filter(|pts| (start + BELIEVABLE.start..end + BELIEVABLE.end).contains(pts))
            .unwrap_or(start)
    }
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{Muxer, VIDEO, name};
    use super::*;

    const TEXT: u16 = 300;
    const FRAME: i64 = SECOND / 25;

    /// Two seconds of pictures from `start`. Each subtitle is sent after a frame, with any PTS.
    fn segment(start: i64, subtitles: &[(i64, Option<i64>)]) -> Vec<u8> {
        let mut muxer = Muxer::default();
        for frame in 0..50 {
            muxer.pes(VIDEO, Some((start + frame * FRAME) % MODULUS), &[0; 9]);
            for (_, pts) in subtitles.iter().filter(|(after, _)| *after == frame) {
                muxer.pes(TEXT, pts.map(|pts| pts % MODULUS), b"text");
            }
        }
        muxer.bytes()
    }

    /// The span and the packets' times, in frames since `start`.
    fn read(
        earlier: &[&[u8]],
        segment: &[u8],
        sequel: Sequel<'_>,
        start: i64,
    ) -> (Range<i64>, Vec<i64>) {
        let stream = SubtitleStream {
            name: name(TEXT),
            reference: Some(name(VIDEO)),
            leeway: Some(Time::seconds(5)),
        };
        let time = |ticks: i64| Time::from_ticks(ticks, TIMESCALE);
        let expected = time(start)..time(start + 2 * SECOND);

        let Subtitles { span, packets } = stream.read(Neighbourhood {
            earlier,
            segment,
            sequel,
            expected,
        });
        let frames = |ticks: i64| (ticks - start) / FRAME;
        (
            frames(span.start)..frames(span.end),
            packets.iter().map(|each| frames(each.time)).collect(),
        )
    }

    #[test]
    fn a_pts_that_is_absent_or_wild_is_replaced_by_the_packets_place() {
        let own = segment(
            0,
            &[(5, Some(20 * FRAME)), (30, None), (40, Some(9000 * SECOND))],
        );

        assert_eq!(
            read(&[], &own, Sequel::Nothing, 0),
            (0..50, vec![20, 30, 40])
        );
    }

    #[test]
    fn neighbours_count_through_a_wrap_of_the_clock_and_not_through_a_jump() {
        let start = MODULUS - SECOND;
        let before = segment(start - 2 * SECOND, &[(10, Some(start - SECOND))]);
        let other_programme = segment(777 * SECOND, &[(10, Some(778 * SECOND))]);
        let after = segment(start + 2 * SECOND, &[(2, Some(start + 45 * FRAME))]);

        let found = read(
            &[&before, &other_programme],
            &segment(start, &[]),
            Sequel::Segment(&after),
            start,
        );
        assert_eq!(found, (0..50, vec![-25, 45]));
    }

    #[test]
    fn live_segments_answer_for_what_has_been_sent_and_leave_no_gap() {
        let [first, second, third] = [0, 2, 4].map(|seconds| segment(seconds * SECOND, &[]));

        assert_eq!(
            read(&[&first], &second, Sequel::Unknown, 2 * SECOND).0,
            -26..24
        );
        assert_eq!(
            read(&[&second], &third, Sequel::Unknown, 4 * SECOND).0,
            -26..24
        );
    }

    #[test]
    fn a_segment_whose_clock_is_astray_is_moved_with_its_picture() {
        let own = segment(500 * SECOND, &[(0, Some(501 * SECOND))]);

        assert_eq!(
            read(&[], &own, Sequel::Nothing, 10 * SECOND),
            (0..50, vec![25])
        );
    }
}
