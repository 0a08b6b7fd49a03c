//! A month of a channel that restarts, shows adverts, has outages and cuts its segments unevenly.
//! All of it follows from a seed. Times are in frames, at 25 a second, since the month began.

use std::fmt::Write;
use std::ops::Range;

use crate::media::TrackPart;
use crate::media::mp4::{Movie, MovieFragment, Sample};
use crate::model::Time;
use crate::xml::{Instant, XmlValue};

pub const SECOND: i64 = 25;
pub const MONTH: i64 = 30 * DAY;
pub const WINDOW: i64 = 60 * SECOND;
const HOUR: i64 = 3600 * SECOND;
const DAY: i64 = 24 * HOUR;
/// In ticks of 90 kHz.
const FRAME: i64 = 3600;
const BITRATES: [&str; 2] = ["low", "high"];

/// How the origin's manifest says where its segments are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LivePackager {
    HasTemplate,
    HasListByIndex,
    HasListByStart,
    DashNumber,
    DashTime,
}

#[derive(Debug, Clone, Copy)]
enum Jitter {
    None,
    /// Up to three frames late, on a clock that starts anywhere.
    Late,
    /// Two frames either way, on a clock that starts with the run.
    Around,
}

#[derive(Debug)]
pub struct BroadcastPeriod {
    pub run_start: i64,
    pub start: i64,
    pub end: i64,
    /// The nominal duration of its segments.
    pub step: i64,
    /// The segments that were never written, counted from 0.
    pub outage: Range<i64>,
    /// Which of two picture sizes the run's encoder is set to.
    size: u32,
    jitter: Jitter,
    /// What the media's clock reads at its start, in ticks.
    clock: i64,
    has_dead_bitrate: bool,
}

pub struct Broadcaster {
    pub packager: LivePackager,
    pub periods: Vec<BroadcastPeriod>,
}

/// A number in `range` that depends on the `seeds` alone.
pub fn roll(seeds: &[i64], range: Range<i64>) -> i64 {
    let bytes: Vec<u8> = seeds.iter().flat_map(|seed| seed.to_be_bytes()).collect();
    range.start + (xxhash_rust::xxh3::xxh3_64(&bytes) % (range.end - range.start) as u64) as i64
}

pub fn time(frames: i64) -> Time {
    Time::from_ticks(frames, SECOND as u32)
}

pub fn instant(frames: i64) -> Time {
    Instant::parse("2012-12-01T00:00:00Z").unwrap().0 + time(frames)
}

impl BroadcastPeriod {
    fn count(&self) -> i64 {
        (self.end - self.start + self.step - 1) / self.step
    }

    /// Where a segment really starts in the Period.
    pub fn boundary(&self, index: i64) -> i64 {
        let jitter = match self.jitter {
            _ if index == 0 => 0,
            Jitter::None => 0,
            Jitter::Late => roll(&[self.start, index], 0..4),
            Jitter::Around => roll(&[self.start, index], -2..3),
        };

        if index < self.count() {
            index * self.step + jitter
        } else {
            self.end - self.start
        }
    }

    fn ticks(&self, index: i64) -> i64 {
        self.clock + self.boundary(index) * FRAME
    }

    /// Each run names its folders from the start again.
    fn folder(&self) -> i64 {
        self.start - self.run_start
    }
}

impl Broadcaster {
    pub fn new(packager: LivePackager, seed: i64) -> Self {
        let mut periods = Vec::new();
        let mut run_start = 0;

        for run in 0.. {
            let run_end = run_start + roll(&[seed, run], 3..7) * DAY;
            let mut start = run_start;

            for position in 0.. {
                let roll = |what: i64, range| roll(&[seed, start, what], range);
                let is_advert = position % 2 == 1;
                let step = if is_advert && roll(0, 0..3) == 0 {
                    6 * SECOND
                } else {
                    2 * SECOND
                };
                let whole = if is_advert {
                    roll(1, 4..15)
                } else {
                    roll(1, 5000..16_000)
                };
                // The splice cuts the last segment short.
                let end = start + whole * step + roll(2, 8..40);

                let jitter = [Jitter::Late, Jitter::None, Jitter::Around][run as usize % 3];
                let first_lost = if is_advert { 0 } else { roll(3, 100..4000) };
                periods.push(BroadcastPeriod {
                    run_start,
                    start,
                    end,
                    step,
                    outage: first_lost..first_lost + i64::from(!is_advert) * roll(4, 0..4),
                    size: 1 + run as u32 % 2,
                    jitter,
                    clock: if let Jitter::Around = jitter {
                        (start - run_start) * FRAME
                    } else {
                        roll(5, 90_000..1 << 32)
                    },
                    has_dead_bitrate: roll(6, 0..5) == 0,
                });

                start = end;
                if start > run_end.min(MONTH) {
                    break;
                }
            }

            run_start = start + SECOND - start % SECOND;
            if run_start > MONTH {
                break;
            }
        }

        Self { packager, periods }
    }

    pub fn running(&self, now: i64) -> &BroadcastPeriod {
        self.periods
            .iter()
            .rfind(|period| period.start <= now)
            .unwrap()
    }

    pub fn is_dash(&self) -> bool {
        matches!(
            self.packager,
            LivePackager::DashNumber | LivePackager::DashTime
        )
    }

    /// The segments of a Period that have been written, and are no older than `depth`.
    fn written(&self, period: &BroadcastPeriod, now: i64, depth: i64) -> Range<i64> {
        let age = now - period.start;
        let due = age.div_euclid(period.step) + i64::from(!self.is_dash());
        let end = if now >= period.end {
            period.count()
        } else {
            due
        };
        let first = if now - depth >= period.end {
            end
        } else {
            (age - depth).max(0) / period.step
        };

        first..end.max(first)
    }

    pub fn manifest(&self, now: i64) -> String {
        let run_start = self.running(now).run_start;
        let (kind, update) = match self.is_dash() {
            true => (r#"profiles="p" type="dynamic""#, "minimumUpdatePeriod"),
            false => (r#"type="Live""#, "minimumUpdatePeriodMPD"),
        };

        let start = Instant(instant(run_start)).encode();
        let mut text = format!(
            r#"<MPD {kind} availabilityStartTime="{start}" {update}="PT2S" timeShiftBufferDepth="PT60S">"#
        );

        // Templates are announced early and pruned late. A list has to have something in it.
        let is_shown = |period: &&BroadcastPeriod| match self.packager {
            LivePackager::HasListByIndex | LivePackager::HasListByStart => {
                !self.written(period, now, WINDOW).is_empty()
            }
            _ => period.start < now + 10 * SECOND && period.end > now - 5 * WINDOW,
        };

        for period in self
            .periods
            .iter()
            .filter(|period| period.run_start == run_start)
            .filter(is_shown)
        {
            let written = self.written(period, now, WINDOW);
            text += &if self.is_dash() {
                self.dash_period(period, written)
            } else {
                self.has_period(period, written)
            };
        }

        text + "</MPD>"
    }

    fn has_period(&self, period: &BroadcastPeriod, written: Range<i64>) -> String {
        let slide = if self.packager == LivePackager::HasListByStart {
            written.start * period.step
        } else {
            0
        };
        let mut text = format!(
            r#"<Period start="PT{}S" segmentAlignmentFlag="true">"#,
            time(period.folder() + slide)
        );

        for (name, bandwidth) in BITRATES.into_iter().zip([1000, 9000]) {
            let folder = format!("{}/{name}", period.folder());
            let urls: String = written
                .clone()
                .map(|index| format!(r#"<Url sourceURL="{folder}/{}"/>"#, index + 1))
                .collect();
            let (first, urls) = match self.packager {
                LivePackager::HasTemplate => (
                    String::new(),
                    format!(r#"<UrlTemplate sourceURL="{folder}/$Index$"/>"#),
                ),
                LivePackager::HasListByIndex => {
                    (format!(r#"startIndex="{}""#, written.start + 1), urls)
                }
                _ => (String::new(), urls),
            };

            write!(
                text,
                r#"<Representation bandwidth="{bandwidth}" group="1" mimeType="video/mp4"><SegmentInfo duration="PT{}S" {first}>
                <InitialisationSegmentURL sourceURL="init.mp4"/>{urls}</SegmentInfo></Representation>"#,
                time(period.step)
            )
            .unwrap();
        }

        text + "</Period>"
    }

    fn dash_period(&self, period: &BroadcastPeriod, written: Range<i64>) -> String {
        let folder = period.folder();
        let entry = |index| {
            format!(
                r#"<S t="{}" d="{}"/>"#,
                period.ticks(index),
                period.ticks(index + 1) - period.ticks(index)
            )
        };
        let entries: String = written
            .filter(|index| !period.outage.contains(index))
            .map(entry)
            .collect();

        let addressing = match self.packager {
            LivePackager::DashTime => format!(
                r#"media="{folder}/$RepresentationID$/$Time$"><SegmentTimeline>{entries}</SegmentTimeline>"#
            ),
            _ => format!(
                r#"media="{folder}/$RepresentationID$/$Number$" duration="{}">"#,
                period.step * FRAME
            ),
        };

        // Said to be muxed, so that `dash-split` has work to do.
        format!(
            r#"<Period id="{folder}" start="PT{}S"><AdaptationSet mimeType="video/mp4" codecs="avc1,mp4a.40.2" segmentAlignment="true" startWithSAP="1">
            <SegmentTemplate timescale="90000" presentationTimeOffset="{}" initialization="init.mp4" {addressing}</SegmentTemplate>
            <Representation id="low" bandwidth="1000"/><Representation id="high" bandwidth="9000"/></AdaptationSet></Period>"#,
            time(folder),
            period.clock
        )
    }

    /// The Period and the index that a segment's URL stands for now.
    pub fn find(&self, url: &str, now: i64) -> (&BroadcastPeriod, i64) {
        let [name, _, folder] = url.rsplit('/').take(3).collect::<Vec<_>>()[..] else {
            panic!("{url}")
        };
        let start = self.running(now).run_start + folder.parse::<i64>().unwrap();
        let period = self
            .periods
            .iter()
            .find(|period| period.start == start)
            .unwrap();

        let name: i64 = name.parse().unwrap();
        match self.packager {
            LivePackager::DashTime => (
                period,
                ((name - period.clock) / FRAME + period.step / 2) / period.step,
            ),
            _ => (period, name - 1),
        }
    }

    /// Whether the origin's own manifest names a segment that it does not have.
    pub fn is_named_in_vain(&self, url: &str, now: i64) -> bool {
        let (period, index) = self.find(url, now);
        period.has_dead_bitrate && url.contains("/high/")
            || self.packager != LivePackager::DashTime && period.outage.contains(&index)
    }

    pub fn file(&self, url: &str, now: i64) -> Option<Vec<u8>> {
        if url.ends_with("init.mp4") {
            let movie = Movie::find(include_bytes!("../../../demo/titles/film/init.mp4")).unwrap();
            let track = movie.track(
                TrackPart {
                    track: 1,
                    ..TrackPart::default()
                },
                self.running(now).size,
            );
            let header = track.unwrap().init.unwrap();
            let init = crate::media::mp4::Init {
                brands: &crate::media::mp4::DASH_BRANDS,
                timescale: header.timescale,
                tracks: &[(1, &header)],
                systems: &header.systems,
            };
            return init.write().ok();
        }

        let (period, index) = self.find(url, now);
        let is_kept = self
            .written(period, now, WINDOW + 10 * SECOND)
            .contains(&index);
        if !is_kept || period.outage.contains(&index) || self.is_named_in_vain(url, now) {
            return None;
        }

        let frames = (period.boundary(index + 1) - period.boundary(index)) as usize;
        let fragment = MovieFragment {
            time: period.ticks(index),
            samples: vec![
                Sample {
                    duration: FRAME as u32,
                    size: 1,
                    flags: Sample::SYNC,
                    offset: 0
                };
                frames
            ],
            data: vec![vec![0; frames].into()],
            ..MovieFragment::default()
        };

        MovieFragment::write_all(&[fragment], index as u64).ok()
    }
}
