//! Recipes for the tests of the formats that have kinds of their own.

use std::fmt::Debug;

use crate::media::Splices;
use crate::media::recipe::url::{self, DerivedFile, UrlRecipe};
use crate::media::recipe::{
    Description, Edition, Listing, MovieTrack, Schedule, SegmentRecipe, SourceSegments,
    SourceTrack, Timetable, TrackClock, TrackRemap,
};
use crate::model::{Resource, Template, Time};

const MANIFEST: &str = "/film/m.mpd";
const TRACK: MovieTrack = MovieTrack {
    track_id: 2,
    description: 1,
    digest: 300,
};

pub fn description() -> Description {
    Description::InFile {
        init: Resource::whole("init.mp4?token=secret"),
        track: TRACK,
    }
}

pub fn remap() -> TrackRemap {
    TrackRemap {
        track_id: 3,
        timescale: 48_000,
        decode_delay: Time::millis(80),
        composition_delay: Time::millis(40),
    }
}

pub fn segments() -> SegmentRecipe {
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
        encoding: None,
        splices: Splices::default(),
        edition: Edition::Run(Time::seconds(5)),
    }
}

pub fn timetable() -> Timetable {
    Timetable {
        timescale: 1000,
        starts: vec![0, 2000, 3500],
    }
}

fn parse(url: &str) -> url::DerivedUrl {
    let (name, query) = url.split_once('?').unwrap_or((url, ""));
    url::parse(MANIFEST, name, query).unwrap()
}

/// Viewers and CDNs have the `pinned` URLs, so lines may be added, and never changed. A timetable is
/// deflated, which may be encoded in more than one way.
pub fn assert_pinned<R: UrlRecipe + Debug + PartialEq>(pinned: &str, files: Vec<(R, &str)>) {
    assert_eq!(pinned.lines().count(), files.len());

    for (line, (recipe, name)) in pinned.lines().zip(files) {
        let again = url::encode(&recipe, MANIFEST).unwrap().of_file(name);

        assert!(parse(line).file::<R>().is_some(), "{line}");
        assert_eq!(parse(line).recipe::<R>().as_ref(), Some(&recipe));
        assert_eq!(parse(&again).recipe(), Some(recipe));
    }
}

/// The name in the source of the segment that a recipe calls `file`, if it has one.
pub fn source_name(recipe: impl UrlRecipe, file: &str) -> Option<u64> {
    match recipe.find(file)? {
        DerivedFile::Segment(segment) => Some(segment.name),
        _ => None,
    }
}
