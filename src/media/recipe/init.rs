//! The recipe of a derived init, of one track or of several.

use super::description::{Description, StatedTrack};
use super::encoding::{EncoderJob, PictureFormat};
use super::track::{Derived, Edition, mp4_media_type};
use crate::media::mp4::boxes::{self, Boxes};
use crate::media::mp4::{self, DASH_BRANDS, Init, ParameterSets, SetsPlace, TRACK_ID};
use crate::media::{Fault, TrackInit};
use crate::model::{Kind, Resource};

/// What one track's init is made from, in any format.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InitSource {
    pub description: Description,
    /// How many ticks of the track are decoded before its Period starts. A decode time cannot be
    /// negative, so the segments count from the first of them, and the edit list skips them.
    pub lead: u64,
    pub edition: Edition,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InitRecipe {
    /// The first is the major one.
    pub brands: &'static [&'static boxes::BoxType],
    /// The movie's timescale, if all of a title's tracks share this init. Otherwise it has one track.
    pub shared_timescale: Option<u32>,
    pub tracks: Vec<InitTrack>,
    pub edition: Edition,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InitTrack {
    pub id: u32,
    /// One for each bitrate. The first gives the track its size and language.
    pub descriptions: Vec<Description>,
    /// `None` keeps the source's.
    pub timescale: Option<u32>,
    pub skip: EditSkip,
    /// Where its sample entries say that the parameter sets are. `None` keeps the source's word.
    pub sets_place: Option<SetsPlace>,
}

/// How many ticks a track's edit list skips.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EditSkip {
    MoreThanSource(u64),
    Exactly(u64),
}

/// A track alone, as DASH and HLS have it.
impl From<InitSource> for InitRecipe {
    fn from(source: InitSource) -> Self {
        let track = InitTrack {
            id: TRACK_ID,
            descriptions: vec![source.description],
            timescale: None,
            skip: EditSkip::MoreThanSource(source.lead),
            sets_place: None,
        };
        Self::of_track(track, source.edition)
    }
}

impl InitRecipe {
    pub fn of_track(track: InitTrack, edition: Edition) -> Self {
        Self {
            brands: &DASH_BRANDS,
            shared_timescale: None,
            tracks: vec![track],
            edition,
        }
    }

    pub fn with_sets_in_init(mut self) -> Self {
        for track in &mut self.tracks {
            track.sets_place = Some(SetsPlace::InInit);
        }
        self
    }

    /// What the encoder has to do first, if it describes the track.
    pub fn encoder_job(&self) -> Option<EncoderJob> {
        match self.tracks.first()?.descriptions.first()? {
            Description::Encoded(picture, _) => Some(picture.init_job()),
            _ => None,
        }
    }

    /// With what the `output` of that job says. `None` if it has no parameter sets.
    pub fn with_encoder_output(mut self, output: &[u8]) -> Option<Self> {
        let stated = StatedTrack::new(&PictureFormat::header(output)?);
        *self.tracks.first_mut()?.descriptions.first_mut()? = Description::Stated(stated);
        Some(self)
    }

    /// The files whose bytes [`Self::make`] has to be given, each once.
    pub fn sources(&self) -> Vec<Resource> {
        let descriptions = self.tracks.iter().flat_map(|track| &track.descriptions);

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
        let mut headers = Vec::new();
        for track in &self.tracks {
            headers.push(track.header(&sources, files)?);
        }

        let first = headers.first().ok_or(Fault::Replaced)?;
        let (kind, timescale, systems) = match self.shared_timescale {
            Some(timescale) => (Kind::Video, timescale, share(&mut headers)?),
            None => (
                mp4::kind_of(&first.handler),
                first.timescale,
                first.systems.clone(),
            ),
        };

        let ids = self.tracks.iter().map(|track| track.id);
        let init = Init {
            brands: self.brands,
            timescale,
            tracks: &ids.zip(&headers).collect::<Vec<_>>(),
            systems: &systems,
        };

        Ok(Derived {
            kind,
            media_type: mp4_media_type(kind),
            bytes: init.write()?,
            damaged_frames: 0,
        })
    }
}

impl InitTrack {
    /// `files` are the bytes of the `sources`.
    fn header(&self, sources: &[Resource], files: &[&[u8]]) -> Result<TrackInit, Fault> {
        let read = |description: &Description| {
            let position = sources
                .iter()
                .position(|source| Some(source) == description.source());
            description.read(
                position
                    .and_then(|position| files.get(position))
                    .unwrap_or(&&[][..]),
            )
        };

        let (first, others) = self.descriptions.split_first().ok_or(Fault::Replaced)?;
        let mut header = read(first)?;
        for description in others {
            let bitrate = read(description)?;
            header.descriptions.extend(bitrate.descriptions);
            header.systems.extend(bitrate.systems);
            header.groups = header.groups.max(bitrate.groups);
        }

        header.timescale = self.timescale.unwrap_or(header.timescale);
        header.media_time = match self.skip {
            EditSkip::MoreThanSource(ticks) => header.media_time.saturating_add(ticks),
            EditSkip::Exactly(ticks) => ticks,
        };

        for (_, entry) in &mut header.descriptions {
            if let Some(place) = self.sets_place
                && let Some(sets) = ParameterSets::read(entry)
            {
                sets.announce(place, entry);
            }
        }
        Ok(header)
    }
}

/// Makes the tracks of one kind alternatives, and gives the `pssh` boxes of all, each once.
fn share(headers: &mut [TrackInit]) -> Result<Vec<u8>, Fault> {
    let mut systems = Vec::new();
    for header in headers {
        header.tkhd.alternate_group = mp4::kind_of(&header.handler) as u16 + 1;
        for pssh in Boxes::read(&header.systems)?.0 {
            systems.push(pssh.whole.to_vec());
        }
    }

    systems.sort();
    systems.dedup();
    Ok(systems.concat())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::TrackPart;
    use crate::media::mp4::Movie;
    use crate::media::recipe::{MovieTrack, StatedTrack};
    use crate::model::Time;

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

    fn recipe(description: Description) -> InitSource {
        InitSource {
            description,
            lead: 0,
            edition: Edition::Run(Time::ZERO),
        }
    }

    fn make(source: InitSource) -> Result<Derived, Fault> {
        InitRecipe::from(source).make(&[FILM])
    }

    fn in_file(track: MovieTrack) -> InitSource {
        recipe(Description::InFile {
            init: Resource::whole("init.mp4"),
            track,
        })
    }

    #[test]
    fn an_init_has_one_track_with_the_one_description_that_it_uses() {
        let source = probed(1, 2);

        let init = make(in_file(MovieTrack::new(1, &source))).unwrap();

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
            assert_eq!(make(in_file(track)).unwrap_err(), Fault::Replaced);
        }
    }

    #[test]
    fn a_stated_track_needs_no_file() {
        let source = probed(2, 1);
        let recipe = recipe(Description::Stated(StatedTrack::new(&source)));

        let init = make(recipe.clone()).unwrap();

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

        assert!(make(recipe(Description::Stated(page))).is_err());
    }

    #[test]
    fn the_edit_list_skips_what_is_decoded_before_the_period() {
        let early = InitSource {
            lead: 1024,
            ..in_file(MovieTrack::new(2, &probed(2, 1)))
        };

        let movie = Movie::find(&make(early).unwrap().bytes).unwrap();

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
