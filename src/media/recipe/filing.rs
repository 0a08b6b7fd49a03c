//! The headers of a DECE track file: its own track id, one fragment in a segment, and video with its
//! parameter sets in band (Common Streaming 6.3).

use super::init::Description;
use super::refit::Refit;
use super::track::{Derived, mp4_media_type};
use crate::media::mp4::{self, DASH_BRANDS, Envelope, Init, MovieFragment, ParameterSets};
use crate::media::{Fault, TrackInit};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TrackFileInit {
    pub description: Description,
    pub refit: Refit,
    /// What the edit list skips, which is the same in every bitrate.
    pub media_time: u64,
}

/// What one segment of a track file has to say of itself.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Filing {
    pub init: TrackFileInit,
    pub sequence_number: u32,
    /// The time in its name, if that is a time.
    pub decode_time: Option<u64>,
}

impl TrackFileInit {
    /// `source` is the bytes of [`Description::source`].
    pub fn make(&self, source: &[u8]) -> Result<Derived, Fault> {
        let mut track = self.description.read(source)?;
        track.timescale = self.refit.timescale;
        track.media_time = self.media_time;
        for (_, entry) in &mut track.descriptions {
            if let Some(sets) = ParameterSets::read(entry) {
                sets.announce(entry);
            }
        }

        let init = Init {
            brands: &DASH_BRANDS,
            timescale: track.timescale,
            tracks: &[(self.refit.track_id, &track)],
            systems: &track.systems,
        };

        let kind = mp4::kind_of(&track.handler);
        Ok(Derived {
            kind,
            media_type: mp4_media_type(kind),
            bytes: init.write()?,
            damaged_frames: 0,
        })
    }
}

impl Filing {
    /// Writes fragments in `timescale`. `header` is what the source's init says, if it has one.
    pub fn write(
        &self,
        fragments: Vec<MovieFragment<'_>>,
        timescale: u32,
        header: Option<&TrackInit>,
    ) -> Result<Vec<u8>, Fault> {
        let stated;
        let header = match header {
            Some(header) => header,
            None => {
                stated = self.init.description.read(&[])?;
                &stated
            }
        };

        let mut fragments = self.init.refit.apply(fragments, timescale);
        for fragment in &mut fragments {
            let entry = header
                .descriptions
                .get(fragment.description.saturating_sub(1) as usize);
            if let Some(sets) = entry.and_then(|(_, entry)| ParameterSets::read(entry)) {
                sets.insert(fragment)?;
            }
        }

        if let Some(named) = self.decode_time {
            decode_from(&mut fragments, i64::try_from(named).unwrap_or(i64::MAX));
        }

        let envelope = Envelope {
            brand: b"msdh",
            track_id: self.init.refit.track_id,
            sequence_number: self.sequence_number,
        };
        MovieFragment::write_as_one(&fragments, envelope)
    }
}

/// Makes the first `tfdt` the time in the segment's name, and shows each sample when it did. The two
/// differ where a manifest cannot know a track's time exactly, as of sound that is muxed with video.
fn decode_from(fragments: &mut [MovieFragment<'_>], named: i64) {
    let error = fragments
        .first()
        .map_or(0, |first| first.time.saturating_sub(named));

    for fragment in fragments {
        fragment.time = fragment.time.saturating_sub(error);
        fragment.show_later(error);
    }
}
