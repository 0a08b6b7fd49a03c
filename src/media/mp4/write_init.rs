//! Writes an init for one track.

use mp4_atom::{Elst, ElstEntry, Ftyp, Hdlr, Mdhd, Mvhd, Tkhd, Trex};

use super::boxes::{encoded, nest};
use crate::media::{Fault, TrackInit};

/// Every derived track has this id, so that a player can switch between any two of a set.
pub const TRACK_ID: u32 = 1;

impl TrackInit {
    pub fn write(&self) -> Result<Vec<u8>, Fault> {
        let brands = vec![b"iso6".into(), b"dash".into(), b"mp41".into()];
        let ftyp = Ftyp {
            major_brand: b"iso6".into(),
            minor_version: 0,
            compatible_brands: brands,
        };

        let mvhd = Mvhd {
            timescale: self.timescale,
            rate: 1.into(),
            volume: 1.into(),
            next_track_id: TRACK_ID + 1,
            ..Mvhd::default()
        };

        let tkhd = Tkhd {
            track_id: TRACK_ID,
            duration: 0,
            enabled: true,
            in_movie: true,
            ..self.tkhd.clone()
        };

        // One edit that skips into the media is the only kind that every player honours. An empty
        // edit goes into the decode times instead.
        let edit = ElstEntry {
            segment_duration: 0,
            media_time: Some(self.media_time),
            media_rate: 1.into(),
        };

        let edts = if self.media_time > 0 {
            nest(
                b"edts",
                &[&encoded(&Elst {
                    entries: vec![edit],
                })?],
            )
        } else {
            Vec::new()
        };

        let mdhd = Mdhd {
            timescale: self.timescale,
            language: self.language.clone(),
            ..Mdhd::default()
        };

        let hdlr = Hdlr {
            handler: (&self.handler).into(),
            name: String::new(),
        };

        let mdia = nest(b"mdia", &[&encoded(&mdhd)?, &encoded(&hdlr)?, &self.minf()]);
        let trex = Trex {
            track_id: TRACK_ID,
            default_sample_description_index: 1,
            ..Trex::default()
        };

        let trak = nest(b"trak", &[&encoded(&tkhd)?, &edts, &mdia]);
        let moov = nest(
            b"moov",
            &[
                &encoded(&mvhd)?,
                &trak,
                &nest(b"mvex", &[&encoded(&trex)?]),
                &self.systems,
            ],
        );

        Ok([encoded(&ftyp)?, moov].concat())
    }

    fn minf(&self) -> Vec<u8> {
        let word = u32::to_be_bytes;
        let media_header = match &self.handler {
            b"vide" => nest(b"vmhd", &[&word(1), &[0; 8]]),
            b"soun" => nest(b"smhd", &[&[0; 8]]),
            b"subt" => nest(b"sthd", &[&[0; 4]]),
            _ => nest(b"nmhd", &[&[0; 4]]),
        };

        let dref = nest(b"dref", &[&word(0), &word(1), &nest(b"url ", &[&word(1)])]);
        let entries: Vec<u8> = self
            .descriptions
            .iter()
            .flat_map(|(_, entry)| entry)
            .copied()
            .collect();

        let stsd = nest(
            b"stsd",
            &[&word(0), &word(self.descriptions.len() as u32), &entries],
        );

        let empty_tables = [(b"stts", 8), (b"stsc", 8), (b"stsz", 12), (b"stco", 8)]
            .map(|(kind, length)| nest(kind, &[&vec![0; length]]));
        nest(
            b"minf",
            &[
                &media_header,
                &nest(b"dinf", &[&dref]),
                &nest(b"stbl", &[&stsd, &empty_tables.concat(), &self.groups]),
            ],
        )
    }
}
