//! What is known of a Representation's transport stream once its first segment has been probed.

use super::clock::TIMESCALE;
use super::cut::{Boundaries, StreamSelection};
use super::extent::Extent;
use super::pages::SubtitlePage;
use super::program::{Program, ProgramStream, StreamName};
use super::scan::Scanned;
use super::subtitles::SubtitleStream;
use crate::model::Kind;

#[derive(Debug)]
pub struct Multiplex {
    /// The program that is served.
    pub program: Program,
    /// The numbers of the others.
    pub other_programs: Vec<u32>,
    /// Whether the segment starts with a PMT of its own, and so does not need the init.
    pub has_own_tables: bool,
    /// The streams that are tracks.
    pub streams: Vec<Scanned>,
}

impl Multiplex {
    fn stream(&self, track: u32) -> Option<(&Scanned, StreamName)> {
        let scanned = self
            .streams
            .iter()
            .find(|scanned| scanned.track.id == track)?;
        let listed = &self.program.stream(track)?.name;

        Some((
            scanned,
            StreamName {
                kind: scanned.track.kind,
                ..listed.clone()
            },
        ))
    }

    /// How to cut a track out of a live segment, if its frames can be found.
    pub fn selection(&self, track: u32) -> Option<StreamSelection> {
        let (scanned, name) = self.stream(track)?;

        Some(StreamSelection {
            name,
            carried: scanned.carried.clone()?,
            timescale: scanned
                .track
                .init
                .as_ref()
                .map_or(TIMESCALE, |init| init.timescale),
            frame_duration: scanned.track.first.frame,
            frame_start: None,
            boundaries: Boundaries::Trusted,
            leeway: None,
        })
    }

    /// The pages that a subtitle track has.
    pub fn pages(&self, track: u32) -> &[SubtitlePage] {
        self.program.stream(track).map_or(&[], |entry| &entry.pages)
    }

    /// How to find a subtitle track in any segment, with the picture or the sound that times it.
    pub fn subtitles(&self, track: u32) -> Option<SubtitleStream> {
        let reference = self
            .streams
            .iter()
            .find(|scanned| scanned.track.kind.is_audiovisual());

        Some(SubtitleStream {
            name: self.stream(track)?.1,
            reference: reference.and_then(|scanned| Some(self.stream(scanned.track.id)?.1)),
            leeway: None,
        })
    }

    /// Where a track starts and ends in a part of any segment, whose clock reads `about` there.
    pub fn extent(&self, bytes: &[u8], track: u32, about: i64) -> Option<Extent> {
        let (scanned, name) = self.stream(track)?;
        Extent::read(
            bytes,
            &name,
            scanned.carried.as_ref(),
            scanned.track.first.frame,
            about,
        )
    }

    /// Whether any track that both have needs another init.
    pub fn is_coded_unlike(&self, other: &Self) -> bool {
        self.streams.iter().any(|own| {
            let theirs = other
                .stream(own.track.id)
                .and_then(|(theirs, _)| theirs.setup);
            own.setup
                .zip(theirs)
                .is_some_and(|(own, theirs)| own.differs_from(theirs))
        })
    }

    /// The program's streams that are data, or of a type that is not known.
    pub fn without_track(&self) -> impl Iterator<Item = &ProgramStream> {
        let is_no_track = |entry: &&ProgramStream| {
            entry.name.kind == Kind::Other && self.stream(entry.name.pid).is_none()
        };
        self.program.streams.iter().filter(is_no_track)
    }
}
