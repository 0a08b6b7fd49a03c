//! Probes all the Representations of a presentation, with as few reads as will do.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::future::join_all;

use super::live::{Prober, RunAtMoment};
use super::measure::{Measurement, ProbeDepth};
use super::open::{self, OpenedSegment};
use super::source::MediaSource;
use crate::limits::PROBES;
use crate::media::{Cadence, Fault, Media, Starts, Track};
use crate::model::{
    AdaptationSet, Container, Kind, Period, Presentation, Representation, Resource, Time, digest,
};

/// What came of probing one Representation. It may have both: tracks, but no timing.
#[derive(Debug, Clone, Default)]
pub struct Probed {
    pub media: Option<Arc<Media>>,
    pub fault: Option<Fault>,
    pub period_cuts: PeriodCuts,
}

/// Where a Representation goes on in other Periods, because hasdash has cut its own.
#[derive(Debug, Clone, Default)]
pub struct PeriodCuts {
    pub starts_at_cut: bool,
    /// The first segment of the next Period.
    pub following: Option<Resource>,
}

/// The results for one Period, by Representation id.
#[derive(Debug, Clone, Default)]
pub struct Survey {
    by_id: HashMap<String, Probed>,
    /// Whether it is a live Period that is still to come or has left the window, and was not probed.
    pub is_off_air: bool,
}

impl Survey {
    /// What a Representation's media holds, if it could be probed.
    pub fn media(&self, representation: &Representation) -> Option<&Media> {
        self.by_id.get(&representation.id)?.media.as_deref()
    }

    /// What kept it from being probed, or from being timed.
    pub fn fault(&self, representation: &Representation) -> Option<&Fault> {
        self.by_id.get(&representation.id)?.fault.as_ref()
    }

    pub fn period_cuts(&self, representation: &Representation) -> Option<&PeriodCuts> {
        Some(&self.by_id.get(&representation.id)?.period_cuts)
    }

    pub fn set_period_cuts(&mut self, representation: &Representation, period_cuts: PeriodCuts) {
        self.by_id
            .entry(representation.id.clone())
            .or_default()
            .period_cuts = period_cuts;
    }

    pub fn results(&self) -> impl Iterator<Item = &Probed> {
        self.by_id.values()
    }
}

/// What has been measured of the picture, for the sound that is apart from it.
#[derive(Default)]
struct OfVideo {
    /// The real cadence, by the segment duration that was declared for it.
    cadences: HashMap<Time, Cadence>,
    jumps: Vec<Time>,
}

/// Probes every Period, side by side. `now` picks a live channel's segment.
pub async fn survey(
    presentation: &Presentation,
    source: &dyn MediaSource,
    depth: ProbeDepth,
    now: Time,
) -> Vec<Survey> {
    let run = RunAtMoment::of(presentation, now);
    let measures_each = depth == ProbeDepth::Index && has_few_segments(presentation);

    join_all(presentation.periods.iter().map(|period| {
        Surveyor {
            period,
            source,
            depth,
            run,
            measures_each,
        }
        .survey()
    }))
    .await
}

/// Whether the limit on probes leaves room for the segments of all bitrates, at a few reads each.
fn has_few_segments(presentation: &Presentation) -> bool {
    const MOST_SEGMENTS: u64 = PROBES as u64 / 4;

    let mut total: u64 = 0;

    for period in &presentation.periods {
        for representation in period.representations().filter(|each| can_be_probed(each)) {
            let timeline = &representation.segments.timeline;
            let by_length = period
                .duration
                .map(|length| timeline.started_before(length));
            total = total.saturating_add(timeline.count().or(by_length).unwrap_or(u64::MAX));
        }
    }
    total <= MOST_SEGMENTS
}

/// Probes a part of an on-demand Period that has been indexed, and then cut.
pub async fn survey_part(period: &Period, source: &dyn MediaSource) -> Survey {
    Surveyor {
        period,
        source,
        depth: ProbeDepth::Index,
        run: None,
        measures_each: false,
    }
    .survey()
    .await
}

/// The probing of one Period.
struct Surveyor<'a> {
    period: &'a Period,
    source: &'a dyn MediaSource,
    depth: ProbeDepth,
    /// `None` for an on-demand title.
    run: Option<RunAtMoment>,
    /// Whether the bitrates of a group are all measured, which shows the size of each of their segments.
    measures_each: bool,
}

/// Representations of one group are cut alike (OIPF 5.3), so one is measured for all whose first
/// segment bears that out.
struct Family<'a> {
    /// What its members have in common; `None` for a Representation that is measured alone.
    likeness: Option<u64>,
    leader: &'a Representation,
    media: Arc<Media>,
    members: Vec<&'a str>,
}

impl<'a> Surveyor<'a> {
    async fn survey(self) -> Survey {
        if self.run.is_some_and(|run| run.is_off_air(self.period)) {
            return Survey {
                is_off_air: true,
                ..Survey::default()
            };
        }

        let mut members = Vec::new();
        for set in &self.period.sets {
            members.extend(
                set.representations
                    .iter()
                    .filter(|each| can_be_probed(each))
                    .map(|each| (set, each)),
            );
        }

        let representations: Vec<_> = members
            .iter()
            .map(|(_, representation)| *representation)
            .collect();
        let opened = self.open_all(&representations).await;

        let mut survey = Survey::default();
        let mut families = Vec::new();
        for ((set, representation), result) in members.into_iter().zip(opened) {
            if let Ok(media) = &result
                && !media.is_sparse()
            {
                let likeness = likeness(set, representation, media).filter(|_| !self.measures_each);
                join_family(&mut families, likeness, representation, media);
            }

            survey.by_id.insert(
                representation.id.clone(),
                Probed {
                    media: result.as_ref().ok().cloned(),
                    fault: result.err(),
                    period_cuts: PeriodCuts::default(),
                },
            );
        }

        if self.run.is_none() && self.depth != ProbeDepth::Tracks {
            // The picture decides where segments are cut, so sound that is apart from it comes second.
            let is_video = |family: &Family<'_>| {
                family
                    .media
                    .reference()
                    .is_some_and(|track| track.kind == Kind::Video)
            };

            let (video, rest): (Vec<_>, Vec<_>) = families.into_iter().partition(is_video);

            let of_video = self.measure(&video, &OfVideo::default(), &mut survey).await;
            self.measure(&rest, &of_video, &mut survey).await;
        }

        survey
    }

    async fn open_all(
        &self,
        representations: &[&Representation],
    ) -> Vec<Result<Arc<Media>, Fault>> {
        let Self {
            period,
            source,
            depth,
            run,
            ..
        } = *self;
        if let Some(run) = run {
            let prober = Prober {
                period,
                source,
                run,
                needs_offset: depth != ProbeDepth::Tracks,
            };
            return prober.open_all(representations).await;
        }

        let opening = if depth == ProbeDepth::Index {
            OpenedSegment::WholeFirst
        } else {
            OpenedSegment::First
        };
        let opened = join_all(
            representations
                .iter()
                .map(|each| open::open(each, opening, source)),
        )
        .await;
        opened
            .into_iter()
            .map(|result| result.map(Arc::new))
            .collect()
    }

    /// Adds each family's timing to the survey, and gives what other families can go by.
    async fn measure(
        &self,
        families: &[Family<'a>],
        of_video: &OfVideo,
        survey: &mut Survey,
    ) -> OfVideo {
        let declared = |family: &Family<'_>| family.leader.segments.timeline.step();
        let timings = join_all(families.iter().map(|family| {
            let measurement = Measurement {
                id: &family.leader.id,
                segments: &family.leader.segments,
                media: &family.media,
                length: self.period.duration,
                picture: of_video.cadences.get(&declared(family)).copied(),
                picture_jumps: &of_video.jumps,
                depth: self.depth,
            };

            measurement.run(self.source)
        }));

        let mut found = OfVideo::default();
        for (family, timing) in families.iter().zip(timings.await) {
            if let Ok(Starts::Regular(cadence)) = timing.as_ref().map(|timing| &timing.starts) {
                found.cadences.entry(declared(family)).or_insert(*cadence);
            }

            let splices = timing.iter().flat_map(|timing| &timing.splices.0);
            found.jumps.extend(splices.map(|splice| splice.jump));

            for id in &family.members {
                let Some(Probed {
                    media: Some(media),
                    fault,
                    ..
                }) = survey.by_id.get_mut(*id)
                else {
                    continue;
                };

                Arc::make_mut(media).set_timing(timing.as_ref().ok().cloned());
                *fault = timing.as_ref().err().cloned();
            }
        }

        found
    }
}

fn can_be_probed(representation: &Representation) -> bool {
    matches!(representation.container, Container::Mp4 | Container::Ts)
        && representation.segments.get(0).is_some()
}

fn likeness(set: &AdaptationSet, representation: &Representation, media: &Media) -> Option<u64> {
    let group = set
        .group
        .filter(|group| *group > 0 || set.segment_alignment)?;
    Some(digest(&(
        group,
        &representation.segments.timeline,
        timing_digest(media),
    )))
}

fn join_family<'a>(
    families: &mut Vec<Family<'a>>,
    likeness: Option<u64>,
    representation: &'a Representation,
    media: &Arc<Media>,
) {
    match families
        .iter_mut()
        .find(|family| likeness.is_some() && family.likeness == likeness)
    {
        Some(family) => family.members.push(&representation.id),
        None => families.push(Family {
            likeness,
            leader: representation,
            media: media.clone(),
            members: vec![&representation.id],
        }),
    }
}

/// Equal for two first segments that are timed alike. Where a track states no time, that takes the
/// same durations too.
fn timing_digest(media: &Media) -> u64 {
    let of_track = |Track { kind, first, .. }: &Track| {
        let durations = (
            first.timescale,
            first.duration,
            first.frame,
            first.adjustment,
        );

        (*kind, first.start.is_none().then_some(durations))
    };

    let start = media.reference().map(|track| track.first.start);

    digest(&(start, media.tracks.iter().map(of_track).collect::<Vec<_>>()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::probe::fixtures::{DemoOrigin, ORIGIN, at_once, demo_file};
    use crate::media::{Clock, Timing};
    use crate::model::Findings;

    /// What comes of each Representation of one of the demo's titles.
    fn probe(title: &str, origin: &DemoOrigin, depth: ProbeDepth) -> Vec<Probed> {
        let path = format!("{title}/manifest.mpd");
        let url = [ORIGIN, &path].concat();
        let presentation =
            crate::title::read(demo_file(&path), &url, None, &mut Findings::default()).unwrap();

        let survey = at_once(survey(&presentation, origin, depth, Time::ZERO)).remove(0);
        presentation
            .representations()
            .map(|each| survey.by_id[&each.id].clone())
            .collect()
    }

    fn timing(probed: &Probed) -> &Timing {
        probed.media.as_ref().unwrap().timing.as_ref().unwrap()
    }

    fn tracks(probed: &Probed) -> Vec<(u32, Kind)> {
        let tracks = &probed.media.as_ref().unwrap().tracks;
        tracks.iter().map(|track| (track.id, track.kind)).collect()
    }

    #[test]
    fn a_representation_has_the_tracks_of_its_segments_and_not_all_of_its_init() {
        let film = probe("film", &DemoOrigin::default(), ProbeDepth::Tracks);

        assert_eq!(tracks(&film[0]), [(1, Kind::Video), (2, Kind::Audio)]);
        assert_eq!(tracks(&film[2]), [(3, Kind::Audio)]);
    }

    #[test]
    fn a_transport_stream_has_its_tracks_by_pid_and_states_their_times() {
        let broadcast = probe("broadcast", &DemoOrigin::default(), ProbeDepth::Timing);

        assert_eq!(
            tracks(&broadcast[0]),
            [(256, Kind::Video), (257, Kind::Audio)]
        );
        assert_eq!(
            timing(&broadcast[0]).clocks,
            [Clock::Carried, Clock::Carried]
        );
    }

    #[test]
    fn regular_segments_without_times_go_by_their_cadence() {
        let film = probe("film", &DemoOrigin::default(), ProbeDepth::Timing);
        let timing = timing(&film[0]);

        assert_eq!(
            timing.starts,
            Starts::Regular(Cadence::even(Time::seconds(2)))
        );
        assert_eq!((timing.count, timing.end), (4, Time::seconds(8)));
        assert!(matches!(timing.clocks[0], Clock::Paced(_)));
    }

    #[test]
    fn one_bitrate_is_measured_for_its_group() {
        let film = probe("film", &DemoOrigin::default(), ProbeDepth::Timing);

        assert_eq!(timing(&film[0]).measured, timing(&film[1]).measured);
        assert_ne!(timing(&film[0]).measured, timing(&film[2]).measured);
    }

    #[test]
    fn uneven_segments_are_all_read() {
        let uneven = probe("uneven", &DemoOrigin::default(), ProbeDepth::Timing);
        let timing = timing(&uneven[0]);

        assert!(matches!(&timing.starts, Starts::Listed(starts) if starts.len() == 4));
        assert!(matches!(timing.clocks[0], Clock::Indexed(_)));
    }

    #[test]
    fn a_missing_init_is_the_fault_of_all_that_share_it() {
        for probed in probe(
            "film",
            &DemoOrigin::with("film/init.mp4", None),
            ProbeDepth::Timing,
        ) {
            assert!(probed.media.is_none());
            assert!(matches!(probed.fault, Some(Fault::Missing(_))));
        }
    }

    #[test]
    fn an_error_page_for_a_first_segment_costs_only_its_representation() {
        let origin = DemoOrigin::with("film/french/1.3gs", Some(b"<html>Sorry</html>".to_vec()));
        let film = probe("film", &origin, ProbeDepth::Timing);

        assert!(film[0].fault.is_none());
        assert!(film[2].fault.is_some());
    }

    #[test]
    fn reading_ahead_finds_the_same_in_no_more_reads() {
        for title in ["film", "uneven", "broadcast", "subtitled"] {
            let in_steps = DemoOrigin::default();
            let ahead = DemoOrigin {
                reads_ahead: true,
                ..DemoOrigin::default()
            };
            let [one, other] =
                [&in_steps, &ahead].map(|origin| probe(title, origin, ProbeDepth::Timing));

            assert_eq!(tracks(&one[0]), tracks(&other[0]), "{title}");
            assert_eq!(timing(&one[0]), timing(&other[0]), "{title}");
            assert!(ahead.read_count() <= in_steps.read_count(), "{title}");
        }
    }

    #[test]
    fn an_index_has_the_sizes_of_each_bitrate() {
        let film = probe("film", &DemoOrigin::default(), ProbeDepth::Index);
        let [low, high] = [0, 1].map(|position| &timing(&film[position]).sizes);

        assert_eq!((low.len(), high.len()), (3, 3));
        assert_ne!(low, high);
    }
}
