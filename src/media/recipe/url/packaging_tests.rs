//! The URLs of `has-joined` and `dece`.

use super::{BadUrl, DerivedFile, file, parse, spell};
use crate::media::Splices;
use crate::media::recipe::{
    Description, Edition, JoinedInit, JoinedSegments, JoinedTrak, Joining, Listing, MovieTrack,
    Naming, Recipe, Refit, Schedule, SegmentRecipe, SourceSegments, SourceTrack, Timetable,
    TrackClock, TrackFile, TrackFileInit,
};
use crate::model::{Resource, Template, Time};

const MANIFEST: &str = "/film/m.mpd";
const TRACK: MovieTrack = MovieTrack {
    track_id: 2,
    description: 1,
    digest: 300,
};

fn description() -> Description {
    Description::InFile {
        init: Resource::whole("init.mp4?token=secret"),
        track: TRACK,
    }
}

fn refit() -> Refit {
    Refit {
        track_id: 3,
        timescale: 48_000,
        decode_delay: Time::millis(80),
        composition_delay: Time::millis(40),
    }
}

fn segments() -> SegmentRecipe {
    SegmentRecipe {
        segments: SourceSegments {
            listing: Listing::Numbered {
                template: Template::numbered("", 0, ".3gs"),
                first_number: 7,
            },
            schedule: Schedule {
                first_number: 7,
                first_index: 0,
                count: Some(3),
                start: Time::ZERO,
                step: Time::seconds(2),
            },
        },
        track: SourceTrack::Mp4 {
            init: None,
            track: TRACK,
        },
        clock: TrackClock::Carried,
        time_offset: Time::ZERO,
        decode_offset: Time::seconds(1),
        event_offset: None,
        splices: Splices::default(),
        edition: Edition::Run(Time::seconds(5)),
    }
}

fn joined(names: Option<Timetable>) -> Recipe {
    let joining = Joining {
        refit: refit(),
        descriptions_before: 2,
        origin: Time::seconds(10),
        step: Time::seconds(4),
        shortest_step: Time::seconds(2),
        tracks: 5,
    };

    Recipe::JoinedSegments(Box::new(JoinedSegments {
        joining,
        names,
        segments: segments(),
    }))
}

fn filed(naming: Naming, timetable: Option<Timetable>) -> Recipe {
    Recipe::TrackFile(Box::new(TrackFile {
        stem: "A0_Q1".into(),
        init: TrackFileInit {
            description: description(),
            refit: refit(),
            media_time: 1024,
        },
        naming,
        timetable,
        segments: segments(),
    }))
}

/// A recipe of each kind, with the name of one of its files.
fn files() -> Vec<(Recipe, &'static str)> {
    let timetable = Timetable {
        timescale: 1000,
        starts: vec![0, 2000, 3500],
    };
    let trak = JoinedTrak {
        id: 3,
        timescale: 48_000,
        descriptions: vec![description(); 2],
    };
    let init = JoinedInit {
        traks: vec![trak],
        edition: Edition::Run(Time::seconds(5)),
    };

    vec![
        (Recipe::JoinedInit(init), "init.mp4"),
        (joined(None), "2-8.3gs"),
        (joined(Some(timetable.clone())), "3.3gs"),
        (filed(Naming::Numbers, None), "A0_Q1_init.mp4"),
        (filed(Naming::Numbers, None), "A0_Q1_000002.mp4"),
        (
            filed(
                Naming::Times {
                    shift: Time::seconds(1),
                },
                Some(timetable),
            ),
            "A0_Q1_216000.mp4",
        ),
    ]
}

fn read(url: &str) -> Result<DerivedFile, BadUrl> {
    let (name, query) = url.split_once('?').unwrap_or((url, ""));
    parse(MANIFEST, name, query)
}

fn read_back(recipe: &Recipe, name: &str) -> Result<DerivedFile, BadUrl> {
    read(&spell(recipe, MANIFEST).unwrap().of_file(name))
}

/// Viewers and CDNs have the URLs in `version1_packaging.txt`. Lines may be added, and never changed.
/// A timetable is deflated, which may be spelled in more than one way.
#[test]
fn version_1_is_read_as_it_always_was() {
    let pinned: Vec<&str> = include_str!("version1_packaging.txt").lines().collect();

    assert_eq!(pinned.len(), files().len());

    for (url, (recipe, name)) in pinned.into_iter().zip(files()) {
        assert_eq!(read_back(&recipe, name), read(url));
        assert_eq!(read(url), Ok(file::find(recipe, name).unwrap()));
    }
}

#[test]
fn a_files_name_leads_to_the_sources_segment() {
    let source_names =
        files()
            .into_iter()
            .filter_map(|(recipe, name)| match read_back(&recipe, name) {
                Ok(DerivedFile::Segment { name, .. }) => Some(name),
                _ => None,
            });

    assert_eq!(source_names.collect::<Vec<_>>(), [8, 3500, 8, 9]);
}

#[test]
fn a_segment_has_one_name() {
    let files = files();
    let wrong = [
        (1, "2-2.3gs"),
        (1, "02.3gs"),
        (2, "3-9.3gs"),
        (2, "4.3gs"),
        (4, "A0_Q1_2.mp4"),
        (4, "A0_Q1_000000.mp4"),
        (4, "A0_Q2_000002.mp4"),
        (5, "A0_Q1_216001.mp4"),
    ];

    for (which, name) in wrong {
        assert_eq!(
            read_back(&files[which].0, name),
            Err(BadUrl::Malformed),
            "{name}"
        );
    }
}
