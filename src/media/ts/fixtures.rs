//! Small transport streams for the tests of this folder.

use std::collections::HashMap;

use mpeg2ts_reader::mpegts_crc::sum32;

use super::program::StreamName;
use super::stream::ElementaryStream;
use super::tables::Tables;
use crate::model::Kind;

pub const VIDEO: u16 = 256;
pub const AUDIO: u16 = 257;

/// Writes packets, and counts them as it should.
#[derive(Default)]
pub struct Muxer {
    pub packets: Vec<Vec<u8>>,
    counters: HashMap<u16, u8>,
}

impl Muxer {
    fn unit(&mut self, pid: u16, bytes: &[u8]) -> &mut Self {
        for (index, payload) in bytes.chunks(184).enumerate() {
            let counter = self.counters.entry(pid).or_default();
            *counter = (*counter + 1) % 16;

            let [high, low] = pid.to_be_bytes();
            let mut packet = vec![0x47, high | u8::from(index == 0) << 6, low, 0x10 | *counter];
            if payload.len() < 184 {
                packet[3] |= 0x20;
                packet.extend([183 - payload.len() as u8, 0]);
                packet.resize(188 - payload.len(), 0xff);
            }

            packet.extend(payload);
            self.packets.push(packet);
        }

        self
    }

    fn section(&mut self, pid: u16, table: u8, id: u16, body: &[u8]) -> &mut Self {
        let length = (0xb000 | (body.len() as u16 + 9)).to_be_bytes();
        let section = [
            &[table][..],
            &length,
            &id.to_be_bytes(),
            &[0xc1, 0, 0],
            body,
        ]
        .concat();
        self.unit(
            pid,
            &[&[0], &*section, &sum32(&section).to_be_bytes()].concat(),
        )
    }

    /// Program `n` has its PMT on PID `0x1000 + n`.
    pub fn pat(&mut self, programs: &[u8]) -> &mut Self {
        let body: Vec<u8> = programs
            .iter()
            .flat_map(|number| [0, *number, 0xf0, *number])
            .collect();
        self.section(0, 0, 1, &body)
    }

    /// Each stream is a type, a PID and descriptors.
    pub fn pmt(&mut self, program: u16, streams: &[(u8, u16, &[u8])]) -> &mut Self {
        let mut body = vec![0xe1, 0, 0xf0, 0];
        for (stream_type, pid, descriptors) in streams {
            body.push(*stream_type);
            body.extend(pid.to_be_bytes());
            body.extend([0xf0, descriptors.len() as u8]);
            body.extend(*descriptors);
        }

        self.section(0x1000 + program, 2, program, &body)
    }

    /// A PES packet that states no length.
    pub fn pes(&mut self, pid: u16, pts: Option<i64>, data: &[u8]) -> &mut Self {
        self.pes_of_length(pid, 0, pts, data)
    }

    pub fn pes_of_length(
        &mut self,
        pid: u16,
        length: u16,
        pts: Option<i64>,
        data: &[u8],
    ) -> &mut Self {
        let field = |time: i64| {
            [
                time >> 29 | 0x21,
                time >> 22,
                time >> 14 | 1,
                time >> 7,
                time << 1 | 1,
            ]
        };
        let times = pts.map_or(vec![0, 0], |pts| {
            [&[0x80, 5][..], &field(pts).map(|byte| byte as u8)].concat()
        });
        let stream_id = if pid == VIDEO { 0xe0 } else { 0xc0 };

        self.unit(
            pid,
            &[
                &[0, 0, 1, stream_id][..],
                &length.to_be_bytes(),
                &[0x80],
                &times,
                data,
            ]
            .concat(),
        )
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.packets.concat()
    }

    pub fn stream(&self, pid: u16) -> ElementaryStream {
        let bytes = self.bytes();
        let mut stream = ElementaryStream::read(&bytes, &Tables::read(&bytes), &[], &name(pid));
        stream.settle_clock(0, None);
        stream
    }
}

pub fn name(pid: u16) -> StreamName {
    let kind = if pid == VIDEO {
        Kind::Video
    } else {
        Kind::Audio
    };
    StreamName {
        program: 1,
        pid: pid.into(),
        kind,
        lang: None,
        position: 0,
    }
}

/// An ADTS frame at 48 kHz, whose payload is `length - 7` times `fill`.
pub fn adts(channels: u8, length: usize, fill: u8) -> Vec<u8> {
    let size = (length as u32) << 5 | 0x1f;
    let mut frame = vec![
        0xff,
        0xf1,
        0x4c | channels >> 2,
        channels << 6,
        (size >> 8) as u8,
        size as u8,
        0xfc,
    ];
    frame.resize(length, fill);
    frame
}

/// An H.264 picture of one slice, for a stream with 4 bits of `frame_num` and 8 of order.
pub fn picture(is_idr: bool, order: u8) -> Vec<u8> {
    let header = if is_idr {
        [0x65, 0b1011_1000, 0b0100_0000]
    } else {
        [0x41, 0b1110_0000 | order >> 7, order << 1]
    };
    [&[0, 0, 0, 1][..], &header, &[0x3f; 20]].concat()
}
