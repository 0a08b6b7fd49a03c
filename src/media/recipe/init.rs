//! The recipe of a derived init.

use super::track::{Derived, Edition, MovieTrack, mp4_media_type};
use crate::media::mp4::boxes::Boxes;
use crate::media::mp4::{self, Movie, entry};
use crate::media::{Fault, TrackInit};
use crate::model::Resource;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InitRecipe {
    pub description: Description,
    /// How many ticks of the track are decoded before its Period starts. A decode time cannot be
    /// negative, so the segments count from the first of them, and the edit list skips them.
    pub lead: u64,
    pub edition: Edition,
}

/// Where a track's sample descriptions come from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Description {
    /// From the source's init.
    InFile { init: Resource, track: MovieTrack },
    /// From the recipe itself, where no lasting file holds them: a transport stream has them
    /// among its frames, and a live channel's segments go away.
    Stated(StatedTrack),
}

/// As much of a [`TrackInit`] as a decoder needs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StatedTrack {
    pub handler: [u8; 4],
    pub timescale: u32,
    pub media_time: u64,
    /// The sample entries, one after another.
    pub entries: Vec<u8>,
    /// The `pssh` boxes.
    pub systems: Vec<u8>,
}

impl InitRecipe {
    /// `source` is the bytes of [`Description::source`].
    pub fn make(&self, source: &[u8]) -> Result<Derived, Fault> {
        let mut init = self.description.read(source)?;
        init.media_time = init.media_time.saturating_add(self.lead);

        let kind = mp4::kind_of(&init.handler);
        Ok(Derived {
            kind,
            media_type: mp4_media_type(kind),
            bytes: init.write()?,
            damaged_frames: 0,
        })
    }
}

impl Description {
    /// The file whose bytes [`Self::read`] has to be given, if there is one.
    pub fn source(&self) -> Option<&Resource> {
        match self {
            Self::InFile { init, .. } => Some(init),
            Self::Stated(_) => None,
        }
    }

    pub fn read(&self, source: &[u8]) -> Result<TrackInit, Fault> {
        match self {
            Self::InFile { track, .. } => track.find_in(&Movie::find(source)?),
            Self::Stated(track) => track.to_init().ok_or(Fault::Replaced),
        }
    }
}

impl StatedTrack {
    pub fn new(init: &TrackInit) -> Self {
        Self {
            handler: init.handler,
            timescale: init.timescale,
            media_time: init.media_time,
            entries: init
                .descriptions
                .iter()
                .flat_map(|(_, entry)| entry)
                .copied()
                .collect(),
            systems: init.systems.clone(),
        }
    }

    /// `None` unless its boxes are what they should be, since they came from a client.
    fn to_init(&self) -> Option<TrackInit> {
        let kind = mp4::kind_of(&self.handler);
        let entries: Vec<_> = Boxes::read(&self.entries)
            .ok()?
            .0
            .into_iter()
            .map(|raw| entry::read(raw, kind))
            .collect();

        if entries.iter().any(|entry| entry.coding.codec.is_none()) {
            return None;
        }

        Some(TrackInit {
            timescale: self.timescale,
            handler: self.handler,
            language: "und".into(),
            tkhd: TrackInit::tkhd(&entries.first()?.coding),
            descriptions: (1..)
                .zip(entries.into_iter().map(|entry| entry.bytes))
                .collect(),
            description: 1,
            media_time: self.media_time,
            groups: Vec::new(),
            systems: Boxes::read(&self.systems).ok()?.copy(b"pssh"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{
        Description, Edition, Fault, InitRecipe, Movie, MovieTrack, Resource, StatedTrack,
        TrackInit,
    };

    use crate::media::TrackPart;
    use crate::model::{Kind, Time};

    /// Two sizes of video in track 1, English in track 2 and French in track 3.
    const FILM: &[u8] = include_bytes!("../../../demo/titles/film/init.mp4");

    fn probed(track: u32, description: u32) -> TrackInit {
        let part = TrackPart {
            track,
            ..TrackPart::default()
        };

        Movie::find(FILM)
            .unwrap()
            .track(part, description)
            .unwrap()
            .init
            .unwrap()
    }

    fn recipe(description: Description) -> InitRecipe {
        InitRecipe {
            description,
            lead: 0,
            edition: Edition::Run(Time::ZERO),
        }
    }

    fn in_file(track: MovieTrack) -> InitRecipe {
        recipe(Description::InFile {
            init: Resource::whole("init.mp4"),
            track,
        })
    }

    #[test]
    fn an_init_has_one_track_with_the_one_description_that_it_uses() {
        let source = probed(1, 2);

        let init = in_file(MovieTrack::new(1, &source)).make(FILM).unwrap();

        let movie = Movie::find(&init.bytes).unwrap();
        assert_eq!((init.kind, movie.traks.len()), (Kind::Video, 1));
        assert_eq!(movie.traks[0].entries.len(), 1);
        assert_eq!(movie.traks[0].entries[0].bytes, source.descriptions[0].1);
    }

    #[test]
    fn an_init_that_now_describes_something_else_is_a_replaced_title() {
        let other_size = MovieTrack {
            description: 1,
            ..MovieTrack::new(1, &probed(1, 2))
        };

        let no_such_track = MovieTrack::new(9, &probed(1, 2));

        for track in [other_size, no_such_track] {
            assert_eq!(in_file(track).make(FILM).unwrap_err(), Fault::Replaced);
        }
    }

    #[test]
    fn a_stated_track_needs_no_file() {
        let source = probed(2, 1);
        let recipe = recipe(Description::Stated(StatedTrack::new(&source)));

        let init = recipe.make(&[]).unwrap();

        assert_eq!(
            (recipe.description.source(), init.kind),
            (None, Kind::Audio)
        );
        assert_eq!(
            Movie::find(&init.bytes).unwrap().traks[0].entries[0].bytes,
            source.descriptions[0].1
        );
    }

    #[test]
    fn stated_bytes_that_describe_no_codec_are_not_echoed() {
        let page = StatedTrack {
            entries: b"\0\0\0\x0ehtml<body>".to_vec(),
            ..StatedTrack::new(&probed(2, 1))
        };

        assert!(recipe(Description::Stated(page)).make(&[]).is_err());
    }

    #[test]
    fn the_edit_list_skips_what_is_decoded_before_the_period() {
        let early = InitRecipe {
            lead: 1024,
            ..in_file(MovieTrack::new(2, &probed(2, 1)))
        };

        let movie = Movie::find(&early.make(FILM).unwrap().bytes).unwrap();

        let track = movie
            .track(
                TrackPart {
                    track: 1,
                    ..TrackPart::default()
                },
                1,
            )
            .unwrap();
        assert_eq!(
            track.init.unwrap().media_time,
            probed(2, 1).media_time + 1024
        );
    }
}
