//! Watches a session's packets, and says which to add.

use rtp_types::{RtpPacket, RtpPacketBuilder};

use super::reports::{ClockReading, Sent};
use super::session::{BadSession, DASH_TIME_PAYLOAD_TYPE, Session};
use super::{Channel, ticks_between};
use crate::media::dash_time::{DashTime, MARK_INTERVAL, Periods, TIMESCALE};
use crate::model::Time;

/// What a sender's restart is taken to last.
const PICTURES_A_SECOND: u32 = 25;

pub struct RtpStamper {
    periods: Periods,
    /// The time of the first picture that arrives, at 90 kHz.
    first_time: i64,
    reference: usize,
    clock_rate: u32,
    /// Of the marks.
    stream: usize,
    ssrc: u32,
    sent: Sent,
    latest: Option<LatestPacket>,
    latest_mark: Option<i64>,
}

/// Of the reference stream.
#[derive(Clone, Copy)]
struct LatestPacket {
    ssrc: u32,
    timestamp: u32,
    /// Since the first, through all wraps and restarts.
    ticks: i64,
}

impl RtpStamper {
    /// For a `session` that has no marks. `ssrc` is a random number for their source.
    pub fn new(
        session: &Session,
        periods: Periods,
        first_time: i64,
        ssrc: u32,
    ) -> Result<Self, BadSession> {
        let (reference, stream) = session.reference().ok_or(BadSession::NoMedia)?;

        Ok(Self {
            periods,
            first_time,
            reference,
            clock_rate: stream.clock_rate,
            stream: session.streams.len(),
            ssrc,
            sent: Sent::default(),
            latest: None,
            latest_mark: None,
        })
    }

    pub fn mark_count(&self) -> u32 {
        self.sent.packets
    }

    /// The datagrams that go before this one, each with its channel.
    pub fn add_to(&mut self, channel: Channel, datagram: &[u8]) -> Vec<(Channel, Vec<u8>)> {
        let added = match channel.is_control {
            _ if channel.stream != self.reference => Vec::new(),
            true => Vec::from_iter(self.report(datagram)),
            false => self.marks(datagram).unwrap_or_default(),
        };

        let own = Channel {
            stream: self.stream,
            ..channel
        };
        added.into_iter().map(|bytes| (own, bytes)).collect()
    }

    /// The marks share the reference's clock, so each of its reports holds for them too.
    fn report(&self, datagram: &[u8]) -> Option<Vec<u8>> {
        ClockReading::in_report(datagram)?.to_report(self.ssrc, self.sent, datagram)
    }

    fn marks(&mut self, datagram: &[u8]) -> Option<Vec<Vec<u8>>> {
        // RTCP may share the port (RFC 5761, section 4).
        let packet = RtpPacket::parse(datagram)
            .ok()
            .filter(|packet| !(64..96).contains(&packet.payload_type()))?;
        let (ssrc, timestamp) = (packet.ssrc(), packet.timestamp());

        let has_restarted = self.latest.is_some_and(|latest| latest.ssrc != ssrc);
        let ticks = self.latest.map_or(0, |latest| match has_restarted {
            true => latest
                .ticks
                .saturating_add((self.clock_rate / PICTURES_A_SECOND).into()),
            false => latest
                .ticks
                .saturating_add(ticks_between(latest.timestamp, timestamp)),
        });
        self.latest = Some(LatestPacket {
            ssrc,
            timestamp,
            ticks,
        });

        let time = self
            .first_time
            .saturating_add(Time::from_ticks(ticks, self.clock_rate).ticks(TIMESCALE));
        let is_due = self.latest_mark.is_none_or(|latest| {
            has_restarted
                || time.saturating_sub(latest) >= MARK_INTERVAL
                || self.periods.change_between(latest, time)
        });

        let (place, announcement) = self
            .periods
            .units_at(u64::try_from(time).ok().filter(|_| is_due)?);
        self.latest_mark = Some(time);

        let units = [place].into_iter().chain(announcement);
        Some(
            units
                .filter_map(|unit| self.packet(timestamp, &unit))
                .collect(),
        )
    }

    fn packet(&mut self, timestamp: u32, unit: &DashTime) -> Option<Vec<u8>> {
        let payload = unit.write();
        let builder: RtpPacketBuilder<&[u8], &[u8]> = RtpPacketBuilder::new()
            .payload_type(DASH_TIME_PAYLOAD_TYPE)
            .marker_bit(true)
            .sequence_number(self.sent.packets as u16)
            .timestamp(timestamp)
            .ssrc(self.ssrc)
            .payload(&*payload);

        self.sent = Sent {
            packets: self.sent.packets.wrapping_add(1),
            bytes: self.sent.bytes.wrapping_add(payload.len() as u32),
        };
        builder.write_vec().ok()
    }
}
