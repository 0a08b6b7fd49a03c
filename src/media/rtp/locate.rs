//! Reads a session's marks back as places on the MPD's timeline.

use std::collections::VecDeque;

use rtp_types::RtpPacket;
use serde::Serialize;

use super::Channel;
use super::reports::ClockReading;
use super::session::{BadSession, Session};
use crate::limits::RTP_HELD_PACKETS;
use crate::media::dash_time::{DashTime, TimelinePlace};

/// A place, whose `pts` is the mark's own timestamp.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct SessionPlace {
    #[serde(flatten)]
    pub place: TimelinePlace,
    /// The same moment on the clock of each stream of media.
    pub streams: Vec<StreamTime>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct StreamTime {
    pub media: String,
    pub clock_rate: u32,
    /// `None` until sender reports have shown it.
    pub timestamp: Option<u32>,
}

pub struct RtpLocator {
    session: Session,
    /// The position of the marks' stream, and its clock rate.
    stream: usize,
    clock_rate: u32,
    /// The latest of each stream.
    readings: Vec<Option<ClockReading>>,
    recent: VecDeque<Part>,
}

/// A packet of the marks' stream, which has a unit or a part of one.
struct Part {
    sequence_number: u16,
    timestamp: u32,
    /// Whether it ends a unit that has yet to be read.
    ends_unread: bool,
    payload: Vec<u8>,
}

impl Part {
    /// The packet before may be lost. But the top byte of a time is zero, and no byte of a Period's id.
    fn starts_unit(&self) -> bool {
        self.payload.get(4) == Some(&0)
    }
}

impl RtpLocator {
    pub fn new(session: Session) -> Result<Self, BadSession> {
        let marks = session
            .streams
            .iter()
            .enumerate()
            .find(|(_, each)| each.is_dash_time);
        let (stream, marks) = marks.ok_or(BadSession::NoMarks)?;

        Ok(Self {
            stream,
            clock_rate: marks.clock_rate,
            readings: vec![None; session.streams.len()],
            recent: VecDeque::new(),
            session,
        })
    }

    /// The place that a datagram completes, if any.
    pub fn read(&mut self, channel: Channel, datagram: &[u8]) -> Option<SessionPlace> {
        if channel.is_control {
            *self.readings.get_mut(channel.stream)? = Some(ClockReading::in_report(datagram)?);
            return None;
        }

        let packet = RtpPacket::parse(datagram)
            .ok()
            .filter(|_| channel.stream == self.stream)?;
        let timestamp = packet.timestamp();
        self.hold(&packet);

        let unit = self.take_whole_unit(timestamp)?;
        Some(SessionPlace {
            place: unit.into_place(self.session.mpd(), timestamp.into()),
            streams: self.stream_times(timestamp),
        })
    }

    fn hold(&mut self, packet: &RtpPacket<'_>) {
        if self
            .part(packet.sequence_number(), packet.timestamp())
            .is_some()
        {
            return;
        }
        if self.recent.len() == RTP_HELD_PACKETS {
            self.recent.pop_front();
        }

        self.recent.push_back(Part {
            sequence_number: packet.sequence_number(),
            timestamp: packet.timestamp(),
            ends_unread: packet.marker_bit(),
            payload: packet.payload().to_vec(),
        });
    }

    fn part(&self, sequence_number: u16, timestamp: u32) -> Option<&Part> {
        self.recent
            .iter()
            .find(|each| (each.sequence_number, each.timestamp) == (sequence_number, timestamp))
    }

    fn take_whole_unit(&mut self, timestamp: u32) -> Option<DashTime> {
        let mut ends = self
            .recent
            .iter()
            .enumerate()
            .filter(|(_, each)| each.ends_unread && each.timestamp == timestamp);
        let (position, bytes) =
            ends.find_map(|(position, last)| Some((position, self.unit_up_to(last)?)))?;

        self.recent.get_mut(position)?.ends_unread = false;
        DashTime::read(&bytes)
    }

    /// `None` while a part is missing.
    fn unit_up_to(&self, last: &Part) -> Option<Vec<u8>> {
        let (mut part, mut bytes) = (last, last.payload.clone());

        while !part.starts_unit() {
            part = self.part(part.sequence_number.wrapping_sub(1), part.timestamp)?;
            bytes = [&*part.payload, &bytes].concat();
        }
        Some(bytes)
    }

    fn stream_times(&self, timestamp: u32) -> Vec<StreamTime> {
        let own = self.readings.get(self.stream).copied().flatten();
        let moment = own.map(|reading| reading.time_of(timestamp, self.clock_rate));
        let reference = self.session.reference().map(|(position, _)| position);

        let streams = self.session.streams.iter().zip(&self.readings).enumerate();
        let times = streams.filter(|(_, (each, _))| !each.is_dash_time).map(
            |(position, (each, reading))| {
                let by_reports = reading
                    .zip(moment)
                    .map(|(reading, moment)| reading.timestamp_at(moment, each.clock_rate));
                let shares_clock =
                    reference == Some(position) && each.clock_rate == self.clock_rate;

                StreamTime {
                    media: each.media.clone(),
                    clock_rate: each.clock_rate,
                    timestamp: by_reports.or(shares_clock.then_some(timestamp)),
                }
            },
        );
        times.collect()
    }
}
