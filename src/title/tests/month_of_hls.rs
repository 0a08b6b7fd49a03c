//! Three replicas serve [a month of a channel](super::broadcaster) as HLS. A viewer keeps one
//! playlist's URL through adverts and outages, and each segment keeps its numbers and its date.

use std::collections::HashMap;

use m3u8_rs::MediaPlaylist;

use super::broadcaster::{Broadcaster, LivePackager, SECOND, instant};
use super::replica::{OnFailure, Replica, SEED, fetch, moments};
use crate::formats::Format;
use crate::model::Time;
use crate::xml::{Instant, XmlValue};

/// A viewer who has been away for longer than this tunes in again.
const PATIENCE: i64 = 10 * SECOND;

struct HlsViewer<'a> {
    channel: &'a Broadcaster,
    /// The name of the playlist, and when the master playlist gave it.
    name: String,
    tuned_in: i64,
    refreshed: i64,
    /// By media sequence number: the URI and the discontinuity sequence number.
    past: HashMap<u64, (String, u64)>,
    /// The first media sequence number, and the one after the last.
    reach: (u64, u64),
}

impl<'a> HlsViewer<'a> {
    fn tune_in(channel: &'a Broadcaster, master: &str, now: i64) -> Self {
        let master = m3u8_rs::parse_master_playlist_res(master.as_bytes()).unwrap();
        let (_, name) = master.variants[0].uri.rsplit_once('/').unwrap();

        Self {
            channel,
            name: name.into(),
            tuned_in: now,
            refreshed: now,
            past: HashMap::new(),
            reach: (0, 0),
        }
    }

    fn is_watching(&self, now: i64) -> bool {
        now - self.refreshed <= PATIENCE && self.channel.running(now).run_start <= self.tuned_in
    }

    /// Gives the number of segments that are new.
    fn refresh(&mut self, text: &str, now: i64) -> usize {
        let playlist = m3u8_rs::parse_media_playlist_res(text.as_bytes()).unwrap();
        assert_eq!((playlist.target_duration, playlist.end_list), (6, false));
        self.refreshed = now;
        if playlist.segments.is_empty() {
            let age = now - self.channel.running(now).run_start;
            assert!(age < 3 * SECOND, "the playlist is empty");
            return 0;
        }

        let reach = (
            playlist.media_sequence,
            playlist.media_sequence + playlist.segments.len() as u64,
        );
        let before = std::mem::replace(&mut self.reach, reach);
        assert!(
            reach.0 >= before.0 && reach.1 >= before.1,
            "it listed {before:?}"
        );
        assert!(before.1 == 0 || reach.0 < before.1, "it listed {before:?}");

        let known = self.past.len();
        self.check_entries(&playlist, text, now);
        self.past.len() - known
    }

    fn check_entries(&mut self, playlist: &MediaPlaylist, text: &str, now: i64) {
        let mut dates = text
            .lines()
            .filter_map(|line| line.strip_prefix("#EXT-X-PROGRAM-DATE-TIME:"));
        let mut discontinuity = playlist.discontinuity_sequence;
        let mut date = Time::ZERO;

        for (number, entry) in (playlist.media_sequence..).zip(&playlist.segments) {
            discontinuity += u64::from(entry.discontinuity);
            assert!(entry.map.is_some() || !entry.discontinuity, "{entry:?}");
            if entry.program_date_time.is_some() {
                date = Instant::parse(dates.next().unwrap()).unwrap().0;
            }

            let said = (entry.uri.clone(), discontinuity);
            match self.past.insert(number, said.clone()) {
                Some(before) => assert_eq!(before, said, "number {number}"),
                None if entry.uri == "gap" => {}
                None => self.check_segment(&entry.uri, date, now),
            }
            date = date + Time::millis((entry.duration * 1000.0).round() as i64);
        }

        let running = self.channel.running(now);
        let may_lag = running.step.max(6 * SECOND)
            + running.step * (1 + running.outage.end - running.outage.start);
        assert!(
            (instant(now - may_lag)..=instant(now)).contains(&date),
            "the playlist ends at {}",
            Instant(date).encode()
        );
    }

    fn check_segment(&self, uri: &str, date: Time, now: i64) {
        let (source, bytes) = fetch(self.channel, uri, now);
        let (period, index) = self.channel.find(&source, now);
        assert!(
            bytes.is_some() || period.outage.contains(&index),
            "{source} does not exist"
        );

        let real = instant(period.start + period.boundary(index));
        assert!(
            date.distance(real) < Time::millis(130),
            "{source} is dated {date}, and is at {real}"
        );
    }
}

fn watch(packager: LivePackager) {
    let channel = &Broadcaster::new(packager, SEED);
    let mut replicas = [(); 3].map(|()| (0, Replica::start(channel)));
    let mut viewer: Option<HlsViewer<'_>> = None;
    let mut segments_checked = 0;

    for (count, now) in moments(channel).into_iter().enumerate() {
        // The first runs all month, and the others start anew at different moments.
        for (replica, lifetime) in replicas.iter_mut().skip(1).zip([67, 9]) {
            if count % lifetime == 0 {
                *replica = (now, Replica::start(channel));
            }
        }

        let source = channel.manifest(now);
        let _context = OnFailure(format!("at frame {now}, of\n{source}"));
        // What the replicas serve that have run since some moment, on which they have to agree.
        let agreed = |document: Option<&str>, since: i64| {
            let older = replicas.iter().filter(|(started, _)| *started <= since);
            let mut served: Vec<_> = older
                .map(|(_, replica)| replica.serve_document(&source, Format::HLS, document, now))
                .collect();
            served.dedup();
            assert_eq!(served.len(), 1, "the replicas disagree: {served:#?}");
            served.remove(0)
        };

        let Ok(master) = agreed(None, now) else {
            assert!(
                now - channel.running(now).run_start < 3 * SECOND,
                "it was refused"
            );
            continue;
        };
        let newcomer = HlsViewer::tune_in(channel, &master, now);
        agreed(Some(&newcomer.name), now).unwrap();

        let watching = viewer.take().filter(|viewer| viewer.is_watching(now));
        let viewer = viewer.insert(watching.unwrap_or(newcomer));
        let playlist = agreed(Some(&viewer.name), viewer.tuned_in).unwrap();
        let _context = OnFailure(format!("{}\n{playlist}", viewer.name));
        segments_checked += viewer.refresh(&playlist, now);
    }
    assert!(segments_checked > 1500, "{segments_checked}");
}

#[test]
fn has_templates() {
    watch(LivePackager::HasTemplate);
}

#[test]
fn has_lists_that_slide_by_index() {
    watch(LivePackager::HasListByIndex);
}

#[test]
fn dash_templates() {
    watch(LivePackager::DashNumber);
}

#[test]
fn dash_timelines() {
    watch(LivePackager::DashTime);
}
