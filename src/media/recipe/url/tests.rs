use proptest::prelude::{Just, Strategy, any, prop, prop_oneof, proptest};
use proptest::test_runner::{Config, RngSeed};

use super::{BadUrl, Streams, encode, encode_streams, parse};
use crate::media::clock::{Pace, Rounding};
use crate::media::codec::nal::SliceSyntax;
use crate::media::recipe::{
    Description, Edition, IndexRecipe, InitSource, ListName, Listing, MovieTrack, PeriodEdges,
    PeriodEnd, Recipe, Schedule, SegmentRecipe, SourceSegments, SourceTrack, StatedTrack,
    TimeAddressing, TrackClock,
};
use crate::media::ts::{Boundaries, Carried, Codec, Framing, StreamName, StreamSelection, Video};
use crate::media::{Cadence, Fingerprint, Splice, Splices};
use crate::model::{ByteRange, Kind, Resource, Template, Time};

const MANIFEST: &str = "/film/m.mpd";

/// The values from which the tests build recipes of every kind.
#[derive(Debug, Clone)]
struct Values {
    url: String,
    number: u64,
    timescale: u32,
    time: Time,
    range: Option<ByteRange>,
}

impl Values {
    fn usual() -> Self {
        Self {
            url: "../low/1.ts?token=secret".into(),
            number: 300,
            timescale: 90_000,
            time: Time::millis(-11_400),
            range: Some(ByteRange::new(0, 800)),
        }
    }

    fn resource(&self) -> Resource {
        Resource {
            url: self.url.clone(),
            range: self.range,
        }
    }

    fn template(&self, variable: &str) -> Template {
        Template::parse(
            &format!("{}{variable}.ts", self.url.replace('$', "$$")),
            |_| None,
        )
        .unwrap()
    }

    fn lists(&self) -> Vec<ListName> {
        vec![
            ListName::Fixed {
                digest: self.number,
            },
            ListName::Sliding {
                run: self.time,
                period: "p0".into(),
                representation: "é/1".into(),
            },
        ]
    }

    fn editions(&self) -> Vec<Edition> {
        let first_segment = Fingerprint::new(&self.resource(), b"head", Some(self.number));
        vec![Edition::Title(first_segment), Edition::Run(self.time)]
    }

    fn movie_track(&self) -> MovieTrack {
        MovieTrack {
            track_id: 2,
            description: 1,
            digest: self.number,
        }
    }

    fn descriptions(&self) -> Vec<Description> {
        let stated = StatedTrack {
            handler: *b"soun",
            timescale: self.timescale,
            media_time: self.number,
            entries: b"entry".to_vec(),
            systems: b"pssh".to_vec(),
        };

        vec![
            Description::InFile {
                init: self.resource(),
                track: self.movie_track(),
            },
            Description::Stated(stated),
        ]
    }

    fn listings(&self) -> Vec<SourceSegments> {
        let timed = TimeAddressing {
            template: self.template("$Time$"),
            timescale: self.timescale,
            source_offset: self.number,
            factor: 3,
            offset: 7,
        };

        let schedule = Schedule {
            first_number: self.number,
            first_index: 4,
            count: Some(6),
            start: self.time,
            step: Time::millis(2002),
        };

        let listings = [
            Listing::Numbered {
                template: self.template("$Number%05d$"),
                first_number: 9,
            },
            Listing::Timed(timed),
            Listing::InManifest(self.lists().remove(0)),
            Listing::InFile {
                url: self.url.clone(),
                index: Some(self.resource()),
            },
            Listing::Single {
                segment: self.resource(),
                following: Some(Resource::whole("2.ts")),
            },
        ];

        listings
            .map(|listing| SourceSegments { listing, schedule })
            .into()
    }

    fn tracks(&self) -> Vec<SourceTrack> {
        let syntax = SliceSyntax {
            extra_bits: 1,
            has_output_flag: true,
            has_colour_plane: false,
            frame_num_bits: 4,
            may_be_field: true,
            order_bits: 6,
        };
        let video = [Codec::H264, Codec::Hevc].map(|codec| {
            Carried::Video(Video {
                codec,
                syntax,
                reorder_delay: 7200,
            })
        });
        let audio = [
            Framing::Adts,
            Framing::Latm,
            Framing::Ac3,
            Framing::Mpeg,
            Framing::Opus,
        ]
        .map(|framing| Carried::Audio {
            framing,
            aac_config: vec![0x11, 0x90],
        });

        let boundaries = [
            Boundaries::Trusted,
            Boundaries::Checked,
            Boundaries::Anywhere,
        ]
        .into_iter()
        .cycle();
        let streams =
            video
                .into_iter()
                .chain(audio)
                .zip(boundaries)
                .map(|(carried, boundaries)| {
                    let kind = if matches!(carried, Carried::Video(_)) {
                        Kind::Video
                    } else {
                        Kind::Audio
                    };
                    let selection = StreamSelection {
                        name: StreamName {
                            program: 1,
                            pid: 256,
                            kind,
                            lang: Some("fr".into()),
                            position: 2,
                        },
                        carried,
                        timescale: self.timescale,
                        frame_duration: 3600,
                        frame_start: Some(self.time),
                        boundaries,
                        leeway: Some(Time::seconds(5)),
                    };

                    let end = Some(PeriodEnd {
                        time: self.time,
                        following: Resource::whole("7.ts"),
                    });
                    SourceTrack::Ts {
                        selection: Box::new(selection),
                        edges: PeriodEdges {
                            starts_at_cut: true,
                            end,
                        },
                    }
                });

        let inits = [Some(self.resource()), None];
        inits
            .map(|init| SourceTrack::Mp4 {
                init,
                track: self.movie_track(),
            })
            .into_iter()
            .chain(streams)
            .collect()
    }

    fn clocks(&self) -> Vec<TrackClock> {
        let index = IndexRecipe {
            segments: self.listings().remove(0),
            init: Some(self.resource()),
            track_id: 3,
            declared: self.time,
            digest: self.number,
        };

        let cadence = Cadence {
            head: self.time,
            step: Time::seconds(2),
        };

        let paces = [
            Rounding::None,
            Rounding::Nearest,
            Rounding::Next,
            Rounding::Previous,
        ]
        .map(|rounding| {
            TrackClock::Paced(Pace {
                cadence,
                frame: 1024,
                rounding,
            })
        });

        [
            TrackClock::Carried,
            TrackClock::Announced,
            TrackClock::Indexed(Box::new(index)),
        ]
        .into_iter()
        .chain(paces)
        .collect()
    }

    /// Between them, these have every variant of every type.
    fn recipes(&self) -> Vec<Recipe> {
        let inits = self.descriptions().into_iter().zip(self.editions());
        let inits = inits.map(|(description, edition)| {
            Recipe::Init(InitSource {
                description,
                lead: self.number,
                edition,
            })
        });

        let places = self
            .listings()
            .into_iter()
            .cycle()
            .zip(self.editions().into_iter().cycle());

        let segments = self
            .tracks()
            .into_iter()
            .zip(self.clocks().into_iter().cycle())
            .zip(places)
            .map(|((track, clock), (segments, edition))| {
                let time_offset = self.time;
                let decode_offset = Time::seconds(1);
                Recipe::Segment(Box::new(SegmentRecipe {
                    segments,
                    track,
                    clock,
                    time_offset,
                    decode_offset,
                    event_offset: None,
                    encoding: None,
                    splices: Splices(vec![Splice {
                        index: self.number,
                        jump: self.time,
                    }]),
                    edition,
                }))
            });

        self.lists()
            .into_iter()
            .map(Recipe::Alias)
            .chain(inits)
            .chain(segments)
            .chain([Recipe::Clock(Resource::whole(&self.url))])
            .collect()
    }
}

/// What follows the marker in the URL of a recipe's init, or of its segment 5.
fn url_of(recipe: &Recipe) -> String {
    let encoded = encode(recipe, MANIFEST).unwrap();
    let file = match recipe {
        Recipe::Init(_) => "init.mp4",
        Recipe::Clock(_) => "time",
        _ => "5.m4s",
    };

    [&encoded.folder, file, &encoded.query].concat()
}

fn read(url: &str) -> Result<Recipe, BadUrl> {
    let (name, query) = url.split_once('?').unwrap_or((url, ""));

    let url = parse(MANIFEST, name, query)?;
    url.file::<Recipe>()
        .and(url.recipe())
        .ok_or(BadUrl::Malformed)
}

fn init_from(url: &str) -> Recipe {
    Values {
        url: url.into(),
        ..Values::usual()
    }
    .recipes()
    .remove(2)
}

/// `version1.txt` holds URLs that viewers and CDNs have. Lines may be added to it, and never changed.
#[test]
fn version_1_is_written_and_read_as_it_always_was() {
    let pinned: Vec<&str> = include_str!("version1.txt").lines().collect();
    let recipes = Values::usual().recipes();

    assert_eq!(recipes.iter().map(url_of).collect::<Vec<_>>(), pinned);
    for (url, recipe) in pinned.into_iter().zip(recipes) {
        assert_eq!(read(url), Ok(recipe));
    }
}

#[test]
fn an_offset_for_events_follows_the_rest_of_a_recipe() {
    let mut recipes = Values::usual().recipes().into_iter();
    let Some(Recipe::Segment(mut segment)) =
        recipes.rfind(|each| matches!(each, Recipe::Segment(_)))
    else {
        panic!("there should be a recipe for segments");
    };
    segment.event_offset = Some(Time::millis(-1500));
    let recipe = Recipe::Segment(segment);

    let pinned = include_str!("version1_events.txt").trim_end();
    assert_eq!(url_of(&recipe), pinned);
    assert_eq!(read(pinned), Ok(recipe));
}

#[test]
fn a_new_token_changes_the_query_alone() {
    let [one, other] =
        ["1.ts?token=1", "1.ts?token=2"].map(|url| encode(&init_from(url), MANIFEST).unwrap());

    assert_eq!(one.folder, other.folder);
    assert_ne!(one.query, other.query);
}

#[test]
fn other_parameters_are_ignored_and_its_own_is_needed() {
    let url = url_of(&init_from("1.ts?token=1"));

    assert_eq!(read(&url.replace('?', "?CMCD=bl%3D100&")), read(&url));
    assert_eq!(read(url.split('?').next().unwrap()), Err(BadUrl::Malformed));
}

#[test]
fn a_url_without_this_version_is_told_to_load_the_manifest_again() {
    for url in [
        "dash-split/0123456789abcdef/1.m4s",
        "dash/0123456789abcdef/1.ts",
        "2/AAAA/1.m4s",
        "",
    ] {
        let error = read(url).unwrap_err();

        assert_eq!(error, BadUrl::OtherVersion);
        assert!(error.to_string().contains("manifest again"));
    }
}

#[test]
fn a_recipe_may_name_no_host() {
    for url in [
        "http://other.example/1.ts",
        "//other.example/1.ts",
        "file:1.ts",
    ] {
        assert_eq!(
            read(&url_of(&init_from(url))),
            Err(BadUrl::Malformed),
            "{url}"
        );
    }
}

#[test]
fn a_recipe_belongs_to_its_manifest_however_that_is_escaped() {
    let name = url_of(&init_from("1.ts"));

    assert!(parse("/%66ilm/m.mpd", &name, "").is_ok());
    assert_eq!(
        parse("/other/m.mpd", &name, "").err(),
        Some(BadUrl::Malformed)
    );
}

#[test]
fn a_segment_has_one_name() {
    let url = url_of(&Values::usual().recipes()[4]);

    for file in [
        "05.m4s",
        "+5.m4s",
        "5.ts",
        "5",
        "init.mp4",
        "a/5.m4s",
        "18446744073709551616.m4s",
    ] {
        assert_eq!(
            read(&url.replace("5.m4s", file)),
            Err(BadUrl::Malformed),
            "{file}"
        );
    }
}

#[test]
fn a_url_past_the_limit_is_neither_written_nor_read() {
    assert_eq!(
        encode(&init_from(&"a".repeat(7000)), MANIFEST),
        Err(BadUrl::TooLong)
    );

    assert_eq!(
        read(&format!("1/{}/1.m4s", "A".repeat(17_000))),
        Err(BadUrl::TooLong)
    );
}

fn values() -> impl Strategy<Value = Values> {
    let url = "(\\.\\./){0,2}[a-zé $%0-9]{1,8}(/[a-z:]{0,8}){0,2}(\\?[a-z=&?/$]{0,12})?";
    let time = (any::<i64>(), 1..u32::MAX)
        .prop_map(|(ticks, timescale)| Time::from_ticks(ticks, timescale));
    let range = prop_oneof![
        Just(None),
        any::<(u64, u64)>().prop_map(|(first, length)| Some(ByteRange::new(first, length)))
    ];

    (url, any::<u64>(), 1..=u32::MAX, time, range).prop_map(
        |(url, number, timescale, time, range)| Values {
            url,
            number,
            timescale,
            time,
            range,
        },
    )
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(2012), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_recipe_is_read_back_from_its_url(values in values()) {
        for recipe in values.recipes() {
            assert_eq!(read(&url_of(&recipe)), Ok(recipe));
        }
    }

    #[test]
    fn a_url_that_lost_a_character_is_refused(values in values(), which: prop::sample::Index, place: prop::sample::Index) {
        let mut url = url_of(which.get(&values.recipes()));
        let folder = url.split('?').next().unwrap().rfind('/').unwrap();

        url.remove(place.index(folder));

        assert!(read(&url).is_err(), "{url}");
    }

    #[test]
    fn whatever_is_read_is_written_to_mean_the_same(
        values in values(),
        which: prop::sample::Index,
        place: prop::sample::Index,
        byte: u8,
    ) {
        let mut streams = Streams::default();
        streams.put(which.get(&values.recipes()));
        *place.get_mut(&mut streams.path) = byte;
        let forged = encode_streams(&streams, MANIFEST);

        for file in ["init.mp4", "5.m4s"] {
            if let Ok(recipe) = read(&[&forged.folder, file, &forged.query].concat()) {
                assert_eq!(read(&url_of(&recipe)), Ok(recipe));
            }
        }
    }
}
