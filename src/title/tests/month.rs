//! Three replicas read [a month of a channel](super::broadcaster) in each live format. At every
//! refresh they agree, the past has not changed, and each segment exists and lies where it is
//! announced. A new live format adds a test at the end.

use std::collections::HashMap;

use super::broadcaster::{Broadcaster, LivePackager, SECOND, WINDOW, instant};
use super::listing::{self, Segment, Track};
use super::replica::{OnFailure, Replica, SEED, URL, fetch, moments};
use crate::formats::Format;
use crate::media::mp4::boxes::{Boxes, number};
use crate::xml::{Instant, XmlValue};

/// How far a segment may be from its nominal time, in seconds.
const JITTER: f64 = 0.13;

fn seconds(frames: i64) -> f64 {
    frames as f64 / SECOND as f64
}

/// A viewer who remembers all that was said of the current run.
struct MpdViewer<'a> {
    channel: &'a Broadcaster,
    format: Format,
    run_start: i64,
    past: HashMap<String, String>,
    segments_checked: usize,
}

impl MpdViewer<'_> {
    fn is_has(&self) -> bool {
        [Format::HAS, Format::HAS_JOINED].contains(&self.format)
    }

    /// Says whether this is the first time that it is said.
    fn agree(&mut self, what: String, said: String) -> bool {
        let before = self.past.insert(what.clone(), said.clone());
        assert!(
            before.as_ref().is_none_or(|before| *before == said),
            "{what} was {before:?}, and is {said}"
        );
        before.is_none()
    }

    fn refresh(&mut self, manifest: &str, now: i64) {
        let running = self.channel.running(now);
        if std::mem::replace(&mut self.run_start, running.run_start) != running.run_start {
            self.past.clear();
        }

        let document = roxmltree::Document::parse(manifest).unwrap();
        let root = document.root_element();
        assert_eq!(root.attribute("mediaPresentationDuration"), None);

        let start = root.attribute("availabilityStartTime").unwrap();
        self.agree("the start".into(), start.into());
        let age = (instant(now) - Instant::parse(start).unwrap().0)
            .to_duration()
            .as_secs_f64();

        // A HAS client asks for a segment at its start, and a DASH client at its end.
        let is_has = self.is_has();
        let oldest = age - seconds(WINDOW) + 2.0;
        let is_due = |segment: &&Segment| {
            segment.start >= oldest
                && segment.start + if is_has { 0.0 } else { segment.duration } <= age
        };

        let mut newest = 0.0_f64;
        for track in listing::tracks_between(manifest, URL, oldest, age) {
            for segment in track.segments.iter().filter(is_due) {
                newest = newest.max(segment.start + segment.duration);
                self.check(&track, segment, now);
            }
        }

        let may_lag = seconds(running.step * (2 + running.outage.end - running.outage.start));
        assert!(
            age - newest <= may_lag,
            "the edge is {} s old",
            age - newest
        );
    }

    fn check(&mut self, track: &Track, segment: &Segment, now: i64) {
        // Numbers mean nothing beside `$Time$`.
        let number = (!track.get("media").contains("$Time$")).then_some(segment.number);
        let place = format!(
            "{number:?} in {:?} at {:.3}",
            track.get("period"),
            segment.start
        );
        let is_new = self.agree(segment.url.clone(), place);
        let description =
            ["codecs", "width", "presentationTimeOffset", "timescale"].map(|name| track.get(name));

        if !self.is_has() {
            let name = format!("{} at {:.3}", track.get("id"), segment.start);
            self.agree(name, format!("{} {description:?}", segment.url));
        }

        if is_new {
            self.segments_checked += 1;
            self.check_time(track, segment, now);
        }
    }

    fn check_time(&self, track: &Track, segment: &Segment, now: i64) {
        let (source, bytes) = fetch(self.channel, &segment.url, now);
        let Some(bytes) = bytes else {
            // DASH formats have to leave a dead bitrate out, which HAS need not probe for.
            let is_excused = self.channel.is_named_in_vain(&source, now);
            return assert!(
                is_excused && (self.format == Format::HAS || self.is_in_outage(&source, now)),
                "{source} does not exist"
            );
        };

        let (period, index) = self.channel.find(&source, now);
        let real = seconds(period.start - period.run_start + period.boundary(index));
        if self.is_has() {
            let delay = segment.start + 2.0 - real;
            return assert!(
                (delay - seconds(period.step)).abs() < JITTER,
                "{segment:?} is delayed by {delay} s"
            );
        }

        let tfdt = Boxes::read(&bytes)
            .unwrap()
            .inside(b"moof")
            .unwrap()
            .inside(b"traf")
            .unwrap()
            .require(b"tfdt")
            .unwrap();
        let decoded = number(tfdt.body, 4, tfdt.body.len() - 4).unwrap() as f64 / 90_000.0;
        let offset = track.get("presentationTimeOffset").parse().unwrap_or(0.0)
            / track.get("timescale").parse::<f64>().unwrap();
        let shown = seconds(period.start - period.run_start) + decoded - offset;

        assert!(
            (shown - real).abs() < 0.001,
            "{source} is shown at {shown}, and not at {real}"
        );
        assert!(
            (segment.start - real).abs() < JITTER,
            "{segment:?} is at {real}"
        );
    }

    fn is_in_outage(&self, url: &str, now: i64) -> bool {
        let (period, index) = self.channel.find(url, now);
        period.outage.contains(&index)
    }
}

fn watch(packager: LivePackager, format: Format) {
    let channel = &Broadcaster::new(packager, SEED);
    let mut viewer = MpdViewer {
        channel,
        format,
        run_start: 0,
        past: HashMap::new(),
        segments_checked: 0,
    };
    let mut replicas = [(); 3].map(|()| Replica::start(channel));

    for (count, now) in moments(channel).into_iter().enumerate() {
        // The first runs all month, and the others start anew at different moments.
        for (replica, lifetime) in replicas.iter_mut().skip(1).zip([67, 9]) {
            if count % lifetime == 0 {
                *replica = Replica::start(channel);
            }
        }

        let source = channel.manifest(now);
        let [first, others @ ..] = replicas
            .each_ref()
            .map(|replica| replica.serve(&source, format, now));
        let _context = OnFailure(format!(
            "at frame {now}, of\n{source}\n{}",
            first.as_ref().unwrap_or_else(|refusal| refusal)
        ));
        assert_eq!(
            others,
            [first.clone(), first.clone()],
            "the replicas disagree"
        );

        let has_just_started = now - channel.running(now).run_start < 3 * SECOND;
        match first {
            Ok(manifest) => viewer.refresh(&manifest, now),
            Err(refusal) => assert!(has_just_started, "{refusal}"),
        }
    }

    assert!(
        viewer.segments_checked > 3000,
        "{}",
        viewer.segments_checked
    );
}

#[test]
fn has_templates_as_dash() {
    watch(LivePackager::HasTemplate, Format::DASH);
}

#[test]
fn has_templates_as_dash_split() {
    watch(LivePackager::HasTemplate, Format::DASH_SPLIT);
}

#[test]
fn has_lists_that_slide_by_index_as_dash_split() {
    watch(LivePackager::HasListByIndex, Format::DASH_SPLIT);
}

#[test]
fn has_lists_that_slide_by_their_periods_start_as_dash() {
    watch(LivePackager::HasListByStart, Format::DASH);
}

#[test]
fn dash_timelines_as_dash_split() {
    watch(LivePackager::DashTime, Format::DASH_SPLIT);
}

#[test]
fn dash_timelines_as_has() {
    watch(LivePackager::DashTime, Format::HAS);
}

#[test]
fn dash_templates_as_has() {
    watch(LivePackager::DashNumber, Format::HAS);
}

#[test]
fn dash_timelines_as_has_joined() {
    watch(LivePackager::DashTime, Format::HAS_JOINED);
}

#[test]
fn dash_templates_as_has_joined() {
    watch(LivePackager::DashNumber, Format::HAS_JOINED);
}
