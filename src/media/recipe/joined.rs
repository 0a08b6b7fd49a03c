//! The recipes of OIPF HAS in MP4 (OIPF 5.6.2): one init for every track, and segments that fit it.

use super::init::Description;
use super::refit::Refit;
use super::track::{Derived, Edition};
use crate::media::mp4::boxes::Boxes;
use crate::media::mp4::{self, Envelope, Init, MovieFragment, tfad};
use crate::media::{Fault, TrackInit};
use crate::model::{Kind, Resource, Time};

/// An init with a `trak` for each component.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JoinedInit {
    pub traks: Vec<JoinedTrak>,
    pub edition: Edition,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JoinedTrak {
    pub id: u32,
    pub timescale: u32,
    /// One for each bitrate. The first gives the track its size and language.
    pub descriptions: Vec<Description>,
}

/// How one Representation's segments fit that init.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Joining {
    pub refit: Refit,
    /// How many of its track's sample descriptions belong to the bitrates before it.
    pub descriptions_before: u32,
    /// What the derived clock reads when the Period starts.
    pub origin: Time,
    /// The segment duration that the manifest states.
    pub step: Time,
    /// The shortest such duration in the Period, and how many tracks the Period has.
    pub shortest_step: Time,
    pub tracks: u32,
}

impl JoinedInit {
    /// The files whose bytes [`Self::make`] has to be given, each once.
    pub fn sources(&self) -> Vec<Resource> {
        let descriptions = self.traks.iter().flat_map(|trak| &trak.descriptions);

        let mut sources = Vec::new();
        for source in descriptions.filter_map(Description::source) {
            if !sources.contains(source) {
                sources.push(source.clone());
            }
        }

        sources
    }

    pub fn make(&self, files: &[&[u8]]) -> Result<Derived, Fault> {
        let sources = self.sources();
        let read = |description: &Description| {
            let mut named = sources.iter().zip(files);
            let found = named.find(|(source, _)| Some(*source) == description.source());
            description.read(found.map_or(&[], |(_, bytes)| bytes))
        };

        let mut tracks = Vec::new();
        let mut systems = Vec::new();
        for trak in &self.traks {
            let bitrates: Vec<TrackInit> = trak
                .descriptions
                .iter()
                .map(read)
                .collect::<Result<_, _>>()?;
            for pssh in bitrates.iter().map(|each| Boxes::read(&each.systems)) {
                systems.extend(pssh?.0.iter().map(|raw| raw.whole.to_vec()));
            }
            tracks.push(trak.join(&bitrates).ok_or(Fault::Replaced)?);
        }
        systems.sort();
        systems.dedup();

        let ids = self.traks.iter().map(|trak| trak.id);
        let init = Init {
            brands: &[b"3gh9", b"isom", b"iso6"],
            timescale: tfad::MOVIE_TIMESCALE,
            tracks: &ids.zip(&tracks).collect::<Vec<_>>(),
            systems: &systems.concat(),
        };

        Ok(Derived {
            kind: Kind::Video,
            media_type: "video/mp4",
            bytes: init.write()?,
            damaged_frames: 0,
        })
    }
}

impl JoinedTrak {
    /// It has no edit list: old terminals take the edit of a fragmented file, whose length is zero, at its word.
    fn join(&self, bitrates: &[TrackInit]) -> Option<TrackInit> {
        let mut track = bitrates.first()?.clone();
        track.timescale = self.timescale;
        track.media_time = 0;
        track.descriptions = bitrates
            .iter()
            .flat_map(|each| each.descriptions.clone())
            .collect();
        track.groups = bitrates.iter().map(|each| each.groups.clone()).max()?;

        // Of the tracks of one kind, one is played.
        track.tkhd.alternate_group = mp4::kind_of(&track.handler) as u16 + 1;
        Some(track)
    }
}

impl Joining {
    /// Writes the segment that has `index` in the manifest, from fragments in `timescale`.
    pub fn write(
        &self,
        index: u64,
        kind: Kind,
        fragments: Vec<MovieFragment<'_>>,
        timescale: u32,
    ) -> Result<Vec<u8>, Fault> {
        let Refit {
            track_id,
            timescale: own,
            ..
        } = self.refit;
        let announced = self.step * i64::try_from(index.saturating_sub(1)).unwrap_or(i64::MAX);

        let mut fragments = self.refit.apply(fragments, timescale);
        for (position, fragment) in fragments.iter_mut().enumerate() {
            fragment.description = self
                .descriptions_before
                .saturating_add(fragment.description.max(1));
            fragment.events.clear();

            let late = fragment
                .time
                .saturating_sub((self.origin + announced).ticks(own));
            if kind == Kind::Audio || position == 0 && late != 0 {
                let [late, duration] =
                    [late, fragment.duration()].map(|ticks| Time::from_ticks(ticks, own));
                fragment.adjustment = tfad::write(late, duration, own);
            }
        }

        let envelope = Envelope {
            brand: b"3gm9",
            track_id,
            sequence_number: self.sequence_number(announced),
        };
        MovieFragment::write_as_one(&fragments, envelope)
    }

    /// Numbers rise with time, and the tracks take turns, so that no two segments share one.
    fn sequence_number(&self, announced: Time) -> u32 {
        let round = announced.floor_in(self.shortest_step) as u32;
        round
            .wrapping_mul(self.tracks)
            .wrapping_add(self.refit.track_id)
    }
}

#[cfg(test)]
mod tests {
    use super::{Joining, Refit, Time};

    #[test]
    fn tracks_of_different_durations_share_no_number_and_keep_the_order_of_time() {
        let number = |track_id, announced| {
            let refit = Refit {
                track_id,
                timescale: 1,
                decode_delay: Time::ZERO,
                composition_delay: Time::ZERO,
            };
            let step = Time::seconds(2);
            let joining = Joining {
                refit,
                descriptions_before: 0,
                origin: Time::ZERO,
                step,
                shortest_step: step,
                tracks: 2,
            };
            joining.sequence_number(Time::seconds(announced))
        };

        assert_eq!([0, 2, 4, 6].map(|time| number(1, time)), [1, 3, 5, 7]);
        assert_eq!([0, 3, 6].map(|time| number(2, time)), [2, 4, 8]);
    }
}
