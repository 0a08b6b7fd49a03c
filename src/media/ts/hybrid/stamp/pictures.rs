//! Puts TEMI into the adaptation fields of the pictures that get a mark. What no longer fits in such
//! a packet moves into a new one, so the elementary stream stays as it was.

use std::collections::HashMap;

use crate::media::codec::{mpeg2, nal};
use crate::media::dash_time::{DashTime, Periods};
use crate::media::ts::format::TsDescriptor;
use crate::media::ts::hybrid::adaptation::AdaptationField;
use crate::media::ts::hybrid::schedule::{MarkSchedule, PictureStart};
use crate::media::ts::hybrid::temi::{self, TemiLocation, TemiTimeline};
use crate::media::ts::hybrid::{HybridError, Marks};
use crate::media::ts::owned_packet::{Packet, PacketHeader, room_beside};
use crate::media::ts::pes::PesHeader;
use crate::media::ts::{Codec, StreamFormat};
use crate::model::Kind;

/// So many scrambled pictures before the first clear one are no damage.
const MOST_SCRAMBLED: u64 = 250;

pub struct PictureStamper {
    schedule: MarkSchedule,
    periods: Periods,
    /// The location descriptor's body.
    location: Option<Vec<u8>>,
    /// By PID, how far the added packets have moved its continuity counter on.
    shifts: HashMap<u16, u8>,
    /// The latest packet, if it got a mark. It may be sent twice (2.4.3.3).
    just_marked: Option<Packet>,
    marks: u64,
    scrambled: u64,
}

/// What takes the place of one packet.
#[derive(Default)]
pub struct Stamped {
    pub packets: Vec<Packet>,
    /// The PTS, and what there is to say of it.
    pub mark: Option<(i64, Vec<DashTime>)>,
}

impl PictureStamper {
    pub fn new(marks: &Marks) -> Self {
        Self {
            schedule: MarkSchedule::new(marks.first_time),
            periods: marks.periods.clone(),
            location: TemiLocation::write_own(&marks.mpd),
            shifts: HashMap::new(),
            just_marked: None,
            marks: 0,
            scrambled: 0,
        }
    }

    pub fn has_location(&self) -> bool {
        self.location.is_some()
    }

    pub fn timeline_id(&self) -> u8 {
        TemiTimeline::own(0, self.has_location()).id
    }

    /// How many marks there are, or why there is none.
    pub fn mark_count(&self) -> Result<u64, HybridError> {
        match (self.marks, self.scrambled) {
            (0, 0) => Err(HybridError::NoTimestamps),
            (0, _) => Err(HybridError::Scrambled),
            (count, _) => Ok(count),
        }
    }

    pub fn renumber(&self, mut packet: Packet) -> Packet {
        packet.advance_counter(self.shifts.get(&packet.pid()).copied().unwrap_or(0));
        packet
    }

    pub fn stamp(&mut self, packet: Packet, format: StreamFormat) -> Result<Stamped, HybridError> {
        let packet = self.renumber(packet);
        let is_copy = |marked: Packet| {
            marked.head().starts_unit == packet.head().starts_unit
                && marked.payload() == packet.payload()
        };
        if self.just_marked.take().is_some_and(is_copy) {
            return Ok(Stamped::default());
        }

        let pes = packet
            .head()
            .starts_unit
            .then(|| PesHeader::read(packet.payload()));
        if pes
            .as_ref()
            .is_some_and(|header| packet.is_scrambled() || *header == PesHeader::Scrambled)
        {
            self.scrambled += 1;
        }
        if self.scrambled > MOST_SCRAMBLED {
            self.mark_count()?;
        }

        let is_readable = !packet.has_error() && !packet.is_scrambled();
        let Some(mut field) = AdaptationField::read(packet.field()).filter(|_| is_readable) else {
            return Ok(Stamped {
                packets: vec![packet],
                mark: None,
            });
        };
        let was_marked = field
            .descriptors
            .extract_if(.., |each| temi::is_own(each))
            .count()
            > 0;

        if let Some(PesHeader::Whole {
            times: Some(times),
            payload,
            ..
        }) = pes
        {
            // The earlier mark may have pushed what shows a key frame into the next packet.
            let is_key = was_marked || starts_key_frame(format, &field, payload);
            let picture = PictureStart {
                times,
                is_key,
                is_discontinuous: field.is_discontinuous(),
            };

            if let Some(time) = self.schedule.mark(picture, &self.periods) {
                let (place, announcement) = self.periods.units_at(time);
                let header_bytes = packet.payload().len() - payload.len();
                let packets = self.with_temi(&packet, field, header_bytes, place.time);
                self.marks += 1;
                self.just_marked = Some(packet);

                return Ok(Stamped {
                    packets,
                    mark: Some((times.pts, [place].into_iter().chain(announcement).collect())),
                });
            }
        }

        let packets = match (was_marked, field.write()) {
            (false, _) => vec![packet],
            (true, rest) if rest.is_empty() && packet.payload().is_empty() => Vec::new(),
            (true, rest) => vec![Packet::new(packet.head(), &rest, packet.payload())],
        };
        Ok(Stamped {
            packets,
            mark: None,
        })
    }

    /// The PES header stays whole in its packet. Descriptors that would crowd it out go before it in
    /// packets without payload, from where they apply to it as well.
    fn with_temi(
        &mut self,
        packet: &Packet,
        field: AdaptationField<'_>,
        header_bytes: usize,
        time: u64,
    ) -> Vec<Packet> {
        let head = packet.head();
        let timeline = TemiTimeline::own(time, self.has_location()).write();
        let mut own: Vec<TsDescriptor<'_>> = self
            .location
            .iter()
            .map(|body| TsDescriptor {
                tag: temi::LOCATION,
                body,
            })
            .collect();
        own.push(TsDescriptor {
            tag: temi::TIMELINE,
            body: &timeline,
        });

        let mut packets = Vec::new();
        let (field, room) = loop {
            let bytes = field.with(&own).write();
            match room_beside(&bytes).filter(|room| *room >= header_bytes) {
                Some(room) => break (bytes, room),
                None if own.is_empty() => break (packet.field().to_vec(), packet.payload().len()),
                None => {
                    let alone = AdaptationField::default().with(&[own.remove(0)]);
                    let before = PacketHeader {
                        starts_unit: false,
                        counter: head.counter.wrapping_sub(1),
                        ..head
                    };
                    packets.push(Packet::new(before, &alone.write(), &[]));
                }
            }
        };

        let (kept, moved) = packet.payload().split_at(room.min(packet.payload().len()));
        packets.push(Packet::new(head, &field, kept));
        if !moved.is_empty() {
            let after = PacketHeader {
                starts_unit: false,
                counter: head.counter + 1,
                ..head
            };
            packets.push(Packet::new(after, &[], moved));

            let shift = self.shifts.entry(head.pid).or_default();
            *shift = shift.wrapping_add(1);
        }

        packets
    }
}

/// Whether the multiplexer says so, or the start of the picture's data shows it.
fn starts_key_frame(format: StreamFormat, field: &AdaptationField<'_>, data: &[u8]) -> bool {
    let mut headers = nal::units(data).filter_map(|unit| unit.bytes.first().copied());

    match format {
        // Every audio frame is an access point, so none is singled out.
        _ if format.kind() != Kind::Video => false,
        _ if field.is_random_access() => true,
        // An IDR picture or an SPS; an IRAP picture, a VPS or an SPS.
        StreamFormat::Video(Codec::H264) => headers.any(|header| matches!(header & 0x1f, 5 | 7)),
        StreamFormat::Video(Codec::Hevc) => {
            headers.any(|header| matches!(header >> 1, 16..=21 | 32 | 33))
        }
        StreamFormat::Video(Codec::Mpeg2) => mpeg2::sequence_start(data).is_some(),
        _ => false,
    }
}
