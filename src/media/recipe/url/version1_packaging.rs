//! The part of version 1 that formats with recipes of their own share. It may never change either.

use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;

use super::wire::{Streams, WireFormat, WireReader, above_zero, read_number, write_number};
use crate::limits::TIMETABLE_SEGMENTS;
use crate::media::recipe::{Timetable, TrackRemap};

impl WireFormat for TrackRemap {
    fn write(&self, out: &mut Streams) {
        out.put(&self.track_id);
        out.put(&self.timescale);
        out.put(&self.decode_delay);
        out.put(&self.composition_delay);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            track_id: above_zero(from.get()?)?,
            timescale: above_zero(from.get()?)?,
            decode_delay: from.get()?,
            composition_delay: from.get()?,
        })
    }
}

/// The first start, a unit that divides every step from one to the next, and the steps in that unit,
/// deflated. Steps are whole frames and often repeat, so most titles take a few dozen bytes.
impl WireFormat for Timetable {
    fn write(&self, out: &mut Streams) {
        let steps = || {
            self.starts
                .iter()
                .zip(self.starts.iter().skip(1))
                .map(|(start, next)| next.saturating_sub(*start))
        };
        let unit = steps().fold(0, num_integer::gcd).max(1);

        let mut plain = Vec::new();
        steps().for_each(|step| write_number(&mut plain, (step / unit).into()));

        // Writing to memory cannot fail.
        let mut packer = DeflateEncoder::new(Vec::new(), Compression::best());
        let packed = packer
            .write_all(&plain)
            .and_then(|()| packer.finish())
            .unwrap_or_default();

        out.put(&self.timescale);
        out.put(&self.starts.first().copied().unwrap_or(0));
        out.put(&unit).put(&packed);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        /// The longest that a step can be written.
        const STEP_BYTES: u64 = 10;

        let timescale = above_zero(from.get()?)?;
        let mut start: u64 = from.get()?;
        let unit: u64 = from.get()?;
        let packed: Vec<u8> = from.get()?;

        let mut plain = Vec::new();
        let mut unpacker =
            DeflateDecoder::new(packed.as_slice()).take(STEP_BYTES * TIMETABLE_SEGMENTS);
        unpacker.read_to_end(&mut plain).ok()?;

        let mut rest = plain.as_slice();
        let mut starts = vec![start];
        while !rest.is_empty() {
            let step = u64::try_from(read_number(&mut rest)?)
                .ok()?
                .checked_mul(unit)?;
            start = start
                .checked_add(step)
                .filter(|_| (starts.len() as u64) < TIMETABLE_SEGMENTS)?;
            starts.push(start);
        }

        Some(Self { timescale, starts })
    }
}
