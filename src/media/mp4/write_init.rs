//! Writes an init.

use mp4_atom::{Elst, ElstEntry, Ftyp, Hdlr, Mdhd, Mvhd, Tkhd, Trex};

use super::boxes::{BoxType, encoded, nest};
use crate::media::{Fault, TrackInit};

/// The id of a track that is served alone, so that a player can switch between any two of a set.
pub const TRACK_ID: u32 = 1;

/// The brands of fragmented MP4 as DASH and HLS have it. The first is the major one.
pub const DASH_BRANDS: [&BoxType; 3] = [b"iso6", b"dash", b"mp41"];

/// An init to write.
pub struct Init<'a> {
    pub brands: &'a [&'a BoxType],
    pub timescale: u32,
    /// Each with its track id.
    pub tracks: &'a [(u32, &'a TrackInit)],
    /// `pssh` boxes.
    pub systems: &'a [u8],
}

impl Init<'_> {
    pub fn write(&self) -> Result<Vec<u8>, Fault> {
        let ftyp = Ftyp {
            major_brand: self.brands.first().copied().unwrap_or(b"isom").into(),
            minor_version: 0,
            compatible_brands: self.brands.iter().map(|brand| (*brand).into()).collect(),
        };

        let last_id = self.tracks.iter().map(|(id, _)| *id).max().unwrap_or(0);
        let mvhd = Mvhd {
            timescale: self.timescale,
            rate: 1.into(),
            volume: 1.into(),
            next_track_id: last_id.saturating_add(1),
            ..Mvhd::default()
        };

        let mut traks = Vec::new();
        let mut defaults = Vec::new();
        for (track_id, track) in self.tracks {
            traks.extend(track.trak(*track_id)?);
            defaults.extend(encoded(&Trex {
                track_id: *track_id,
                default_sample_description_index: 1,
                ..Trex::default()
            })?);
        }

        let mvex = nest(b"mvex", &[&defaults]);
        let moov = nest(b"moov", &[&encoded(&mvhd)?, &traks, &mvex, self.systems]);
        Ok([encoded(&ftyp)?, moov].concat())
    }
}

impl TrackInit {
    fn trak(&self, track_id: u32) -> Result<Vec<u8>, Fault> {
        let tkhd = Tkhd {
            track_id,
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

        Ok(nest(b"trak", &[&encoded(&tkhd)?, &edts, &mdia]))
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
