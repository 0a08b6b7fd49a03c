//! A day in the life of a channel, on a made-up clock, in both directions.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::FutureExt;

use super::listing;
use crate::formats::Format;
use crate::media::Fault;
use crate::media::probe::{Learned, MediaSource, Piece};
use crate::model::{ByteRange, Findings, Names, Place, Time};
use crate::title::{self, Context, Delivery, ProxyContext};
use crate::xml::{Instant, XmlValue};

const URL: &str = "http://origin.example/live/m.mpd";
const START: &str = "2012-12-21T00:00:00Z";
const DAY: u64 = 86_400;
/// A new programme, and with it a new Period, starts every two hours.
const PROGRAMME: u64 = 7200;
const WINDOW: u64 = 60;

/// Every second around each change of programme, and now and then in between.
fn moments() -> impl Iterator<Item = u64> {
    let is_eventful = |second: &u64| matches!((second + 12) % PROGRAMME, 0..24 | 68..78);
    (10..DAY + 40).filter(move |second| is_eventful(second) || second % 397 == 0)
}

/// The programmes in the window, with one that is about to start.
fn programmes(now: u64) -> impl DoubleEndedIterator<Item = u64> {
    (now.saturating_sub(WINDOW) / PROGRAMME..=(now + 10).min(DAY - 1) / PROGRAMME)
        .map(|index| index * PROGRAMME)
}

/// The last update says how long the event was, and that it is the last.
fn lifespan(now: u64, update: &str) -> String {
    if now > DAY {
        format!(r#"mediaPresentationDuration="PT{DAY}S""#)
    } else {
        format!(r#"{update}="PT2S""#)
    }
}

/// A packager that lists ahead of time, shuffles its Representations, and moves old segments to nPVR.
fn has_at(now: u64, is_list: bool) -> String {
    let mut text = format!(
        r#"<MPD type="Live" availabilityStartTime="{START}" timeShiftBufferDepth="PT{WINDOW}S" {}>"#,
        lifespan(now, "minimumUpdatePeriodMPD")
    );

    for start in programmes(now) {
        write!(text, r#"<Period start="PT{start}S" segmentAlignmentFlag="true"><SegmentInfoDefault duration="PT2S"/>"#)
            .unwrap();
        let mut members = [
            ("high", 160_000, 1),
            ("low", 90_000, 1),
            ("french", 40_000, 2),
        ];

        members.rotate_left(now as usize % 3);
        for (name, bandwidth, group) in members {
            let first = now.saturating_sub(WINDOW + start) / 2 + 1;
            let last = ((now + 4).saturating_sub(start) / 2 + 1).min(PROGRAMME / 2);
            let url = |index: u64| {
                format!(
                    r#"<Url sourceURL="{}{start}/{name}/{index}.3gs"/>"#,
                    if start + 2 * index + 30 < now {
                        "/npvr/"
                    } else {
                        ""
                    }
                )
            };

            let (index, urls) = match is_list {
                true => (first, (first..=last).map(url).collect()),
                false => (
                    1,
                    format!(r#"<UrlTemplate sourceURL="{start}/{name}/$Index$.3gs"/>"#),
                ),
            };

            write!(
                text,
                r#"<Representation bandwidth="{bandwidth}" group="{group}" mimeType="video/mp4" startWithRAP="true"><SegmentInfo startIndex="{index}">
                <InitialisationSegmentURL sourceURL="init.mp4"/>{urls}</SegmentInfo></Representation>"#
            )
            .unwrap();
        }

        text.push_str("</Period>");
    }

    text + "</MPD>"
}

fn dash_at(now: u64, kind: &str) -> String {
    let mut text = format!(
        r#"<MPD profiles="p" type="dynamic" availabilityStartTime="{START}" timeShiftBufferDepth="PT{WINDOW}S" {}>"#,
        lifespan(now, "minimumUpdatePeriod")
    );

    for start in programmes(now) {
        write!(text, r#"<Period id="{start}" start="PT{start}S">"#).unwrap();
        for (name, scale) in [("video", 90_000), ("audio", 48_000)] {
            // Sound is cut to the nearest frame, so its durations differ.
            let time = |index: u64| {
                if name == "audio" {
                    (index * 96_000 + 512) / 1024 * 1024
                } else {
                    index * 180_000
                }
            };

            let ended = now.saturating_sub(WINDOW + start) / 2
                ..(now.saturating_sub(start) / 2).min(PROGRAMME / 2);
            let entries: String = ended
                .map(|index| {
                    format!(
                        r#"<S t="{}" d="{}"/>"#,
                        time(index),
                        time(index + 1) - time(index)
                    )
                })
                .collect();

            let template = match kind {
                "time" => format!(
                    r#"timescale="{scale}" media="{start}/{name}/$Time$"><SegmentTimeline>{entries}</SegmentTimeline>"#
                ),
                "padded" => {
                    format!(r#"duration="2" startNumber="7" media="{start}/{name}/$Number%05d$">"#)
                }
                _ => format!(r#"duration="2" media="{start}/{name}/$Number$">"#),
            };

            write!(text, r#"<AdaptationSet mimeType="{name}/mp4"><SegmentTemplate {template}</SegmentTemplate><Representation id="{name}" bandwidth="{scale}"/></AdaptationSet>"#).unwrap();
        }

        text.push_str("</Period>");
    }

    text + "</MPD>"
}

/// One process's view of an origin that has each segment from its start until it leaves the window.
#[derive(Default)]
struct ChannelView {
    now: AtomicU64,

    memory: Mutex<HashMap<u64, Learned>>,
}

#[async_trait::async_trait]
impl MediaSource for ChannelView {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault> {
        static FILM: include_dir::Dir<'_> =
            include_dir::include_dir!("$CARGO_MANIFEST_DIR/demo/titles/film");

        let name = match url.trim_end_matches(".3gs").rsplit('/').collect::<Vec<_>>()[..] {
            ["init.mp4", ..] => "init.mp4".to_owned(),
            [index, name, start, ..] => {
                let index: u64 = index.parse().unwrap();
                let age = self
                    .now
                    .load(Ordering::Relaxed)
                    .checked_sub(start.parse::<u64>().unwrap() + 2 * (index - 1));

                assert!(
                    age.is_some_and(|age| age <= WINDOW + 10),
                    "{url} was probed outside the window"
                );

                format!("{name}/{}.3gs", (index - 1) % 4 + 1)
            }
            _ => panic!("{url}"),
        };

        let file = FILM.get_file(name).unwrap().contents();
        let bytes = file[range.first as usize..file.len().min(range.last as usize + 1)].into();
        Ok(Piece {
            bytes,
            file_size: Some(file.len() as u64),
        })
    }

    fn recall(&self, key: u64) -> Option<Learned> {
        self.memory.lock().unwrap().get(&key).cloned()
    }

    fn remember(&self, key: u64, media: Learned) {
        self.memory.lock().unwrap().insert(key, media);
    }
}

fn converted(source: &str, format: Format, now: u64, replica: Option<&ChannelView>) -> String {
    replica.inspect(|replica| replica.now.store(now, Ordering::Relaxed));
    let findings = &mut Findings::default();
    let names = Names::new([&"http://origin.example".parse().unwrap()], None);
    let context = Context {
        media: replica.map(|replica| replica as &dyn MediaSource),
        proxy: Some(ProxyContext::new(Place {
            names: &names,
            path: "/live/m.mpd",
        })),
        now: Some(Instant::parse(START).unwrap().0 + Time::seconds(now as i32)),
        ..Context::new(format, URL)
    };

    let title = title::prepare(source.as_bytes(), context, findings)
        .now_or_never()
        .unwrap();
    let title = title.unwrap_or_else(|cause| panic!("at {now}: {cause}"));
    let document = title::render(title, source.as_bytes(), Delivery::new(&()), findings);
    String::from_utf8(document.unwrap().bytes).unwrap()
}

fn attribute(manifest: &str, name: &str) -> Option<String> {
    roxmltree::Document::parse(manifest)
        .unwrap()
        .root_element()
        .attribute(name)
        .map(str::to_owned)
}

/// Remembers what was said of something, and fails if it is later said otherwise.
#[derive(Default)]
struct Past(HashMap<String, String>);

impl Past {
    fn agree(&mut self, what: String, said: String) {
        assert_eq!(
            *self.0.entry(what.clone()).or_insert_with(|| said.clone()),
            said,
            "{what} changed"
        );
    }
}

fn walk_has_to_dash(format: Format, is_list: bool) {
    let replica = ChannelView::default();
    let mut past = Past::default();
    let mut previous: Option<(Time, String)> = None;
    for now in moments() {
        let source = has_at(now, is_list);
        let manifest = converted(&source, format, now, Some(&replica));
        if now % 5 == 0 {
            assert_eq!(
                converted(&source, format, now, Some(&ChannelView::default())),
                manifest,
                "a replica that starts at {now} disagrees"
            );
        }

        assert_eq!(
            attribute(&manifest, "availabilityStartTime").as_deref(),
            Some(START)
        );

        assert_eq!(
            attribute(&manifest, "minimumUpdatePeriod").is_none(),
            now > DAY,
            "at {now}"
        );

        assert_eq!(
            attribute(&manifest, "mediaPresentationDuration").is_some(),
            now > DAY
        );

        let published = Instant::parse(&attribute(&manifest, "publishTime").unwrap())
            .unwrap()
            .0;
        let content = manifest.replace(
            &attribute(&manifest, "publishTime")
                .map(|time| format!(r#"publishTime="{time}""#))
                .unwrap(),
            "",
        );

        assert!(published - Instant::parse(START).unwrap().0 <= Time::seconds(now as i32));
        if let Some((before, old)) = previous.replace((published, content.clone())) {
            assert!(
                if old == content {
                    published == before
                } else {
                    published > before
                },
                "publishTime at {now}:\n{old}\n{content}"
            );
        }

        let tracks = listing::tracks_between(
            &manifest,
            URL,
            now.saturating_sub(WINDOW) as f64,
            now as f64 - 1.9,
        );

        let newest = tracks
            .iter()
            .flat_map(|track| &track.segments)
            .map(|segment| segment.start + segment.duration)
            .fold(0.0, f64::max);

        assert!(
            newest <= now as f64 && newest > now.min(DAY) as f64 - 2.5,
            "at {now} the newest segment ends at {newest}"
        );

        for (track, order) in tracks.iter().zip(tracks.iter().map(|track| {
            tracks
                .iter()
                .filter(|other| other.get("period") == track.get("period"))
        })) {
            assert!(!track.get("codecs").is_empty());
            past.agree(
                track.get("period").into(),
                order
                    .map(|other| format!("{} {},", other.get("set"), other.get("id")))
                    .collect(),
            );

            for segment in &track.segments {
                let period: f64 = track.get("period").trim_start_matches('p').parse().unwrap();
                assert_eq!(segment.start, period + 2.0 * (segment.number - 1) as f64);
                // While a Period's list is in two places it fits no template, and gets other URLs.
                let places = ["\"/npvr/", "\""]
                    .map(|place| source.contains(&format!("sourceURL={place}{period}/")));
                past.agree(
                    format!("{} {} {places:?}", track.get("id"), segment.start),
                    segment.url.clone(),
                );
            }
        }
    }
}

#[test]
fn a_day_of_has_templates_as_dash() {
    walk_has_to_dash(Format::DASH, false);
    walk_has_to_dash(Format::DASH_SPLIT, false);
}

#[test]
fn a_day_of_has_lists_as_dash() {
    walk_has_to_dash(Format::DASH, true);
    walk_has_to_dash(Format::DASH_SPLIT, true);
}

#[test]
fn a_day_of_dash_as_has() {
    for kind in ["number", "padded", "time"] {
        let mut past = Past::default();
        for now in moments() {
            let manifest = converted(&dash_at(now, kind), Format::HAS, now, None);
            // A HAS client may ask for a segment at its start, which must be when DASH has it.
            assert_eq!(
                attribute(&manifest, "availabilityStartTime").as_deref(),
                Some("2012-12-21T00:00:02Z"),
                "{kind} at {now}"
            );

            let tracks = listing::tracks_between(
                &manifest,
                URL,
                now.saturating_sub(WINDOW) as f64,
                now as f64,
            );

            let segments = || tracks.iter().flat_map(|track| &track.segments);
            assert!(
                segments().any(|segment| segment.start > now.min(DAY) as f64 - 4.0),
                "{kind} at {now} has no edge"
            );

            for segment in segments() {
                let [name, kind_of_track, period] =
                    segment.url.rsplit('/').take(3).collect::<Vec<_>>()[..]
                else {
                    panic!()
                };

                let (name, period): (f64, f64) = (name.parse().unwrap(), period.parse().unwrap());
                let real = match kind {
                    "time" => {
                        name / if kind_of_track == "audio" {
                            48_000.0
                        } else {
                            90_000.0
                        }
                    }
                    _ => 2.0 * (name - if kind == "padded" { 7.0 } else { 1.0 }),
                };

                assert!(
                    (segment.start - period - real).abs() < 0.02,
                    "{kind} at {now}: {segment:?}"
                );

                past.agree(
                    segment.url.clone(),
                    format!("{} {}", segment.number, segment.start),
                );
            }
        }
    }
}

#[test]
fn an_event_that_becomes_on_demand_keeps_its_ids_numbers_and_times() {
    let ended = has_at(20, true).replace(
        r#"minimumUpdatePeriodMPD="PT2S""#,
        r#"mediaPresentationDuration="PT26S""#,
    );

    let describe = |source: &str| {
        let tracks = listing::tracks(&converted(source, Format::DASH, 30, None), URL);
        let describe = |track: listing::Track| {
            (
                ["period", "set", "id"].map(|name| track.get(name).to_owned()),
                track
                    .segments
                    .iter()
                    .map(|each| (each.number, each.start))
                    .collect::<Vec<_>>(),
            )
        };

        tracks.into_iter().map(describe).collect::<Vec<_>>()
    };

    assert_eq!(
        describe(&ended),
        describe(&ended.replace("Live", "OnDemand"))
    );
}
