//! Finds out what a presentation's media holds. It says which bytes it wants through [`Source`],
//! and does no input or output of its own.

mod file;
mod index_file;
mod measure;
mod open;
mod pace;
mod sampler;

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::join_all;

pub use index_file::expand_index;

use super::{Cadence, Clock, DecodeTimes, Fault, Media, Starts};
use crate::model::{
    ByteRange, Component, Container, Kind, Period, Presentation, Representation, Segments, Time,
    digest,
};

/// Some bytes of a file.
#[derive(Debug, Clone)]
pub struct Piece {
    /// Fewer than were asked for only where the file ends.
    pub bytes: Bytes,
    /// The size of the whole file, if that is known.
    pub file_size: Option<u64>,
}

/// Where probes get their bytes, and keep results that were dear to get.
#[async_trait::async_trait]
pub trait Source: Sync {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault>;

    fn recall(&self, _key: u64) -> Option<Arc<Media>> {
        None
    }

    fn remember(&self, _key: u64, _media: Arc<Media>) {}
}

/// How much a conversion needs to know.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// What the tracks are.
    Tracks,
    /// That, and when segments start. Regular titles are only sampled.
    Timing,
    /// That, from every segment, for titles that look regular and are not.
    Index,
}

/// What came of probing one Representation. It may have both: tracks, but no timing.
#[derive(Debug, Clone, Default)]
pub struct Probed {
    pub media: Option<Arc<Media>>,
    pub fault: Option<Fault>,
}

/// The results for one Period, by Representation id.
pub type Survey = HashMap<String, Probed>;

/// Probes every Period, side by side. `now` picks a live channel's segment.
pub async fn survey(
    presentation: &Presentation,
    source: &dyn Source,
    depth: Depth,
    now: Time,
) -> Vec<Survey> {
    let live = presentation
        .live
        .as_ref()
        .and(presentation.availability_start)
        .map(|start| Run { start, now });
    join_all(
        presentation
            .periods
            .iter()
            .map(|period| survey_period(period, source, depth, live)),
    )
    .await
}

async fn survey_period(
    period: &Period,
    source: &dyn Source,
    depth: Depth,
    live: Option<Run>,
) -> Survey {
    let is_media = |r: &&Representation| {
        matches!(r.container, Container::Mp4 | Container::Ts) && r.segments.get(0).is_some()
    };
    let members: Vec<(Option<u32>, &Representation)> = period
        .sets
        .iter()
        .flat_map(|set| {
            set.representations.iter().filter(is_media).map(|r| {
                (
                    set.group
                        .filter(|group| *group > 0 || set.segment_alignment),
                    r,
                )
            })
        })
        .collect();
    let opened = join_all(members.iter().map(|(_, representation)| async move {
        match live {
            Some(run) => open_live(period, representation, source, run).await,
            None => open::open(representation, 0, source).await.map(Arc::new),
        }
    }));
    let mut survey = Survey::new();
    let mut families: Vec<Family<'_>> = Vec::new();
    for ((group, representation), result) in members.iter().zip(opened.await) {
        if let Ok(media) = &result {
            let key = group
                .map(|group| digest(&(group, &representation.segments.timeline, likeness(media))));
            match families
                .iter_mut()
                .find(|family| key.is_some() && family.key == key)
            {
                Some(family) => family.members.push(&representation.id),
                None => families.push(Family {
                    key,
                    leader: representation,
                    media: media.clone(),
                    members: vec![&representation.id],
                }),
            }
        }
        survey.insert(
            representation.id.clone(),
            Probed {
                media: result.as_ref().ok().cloned(),
                fault: result.err(),
            },
        );
    }
    if live.is_none() && depth != Depth::Tracks {
        // The picture decides where segments are cut, so sound that is apart from it comes second.
        let (video, rest): (Vec<_>, Vec<_>) = families.into_iter().partition(|family| {
            family
                .media
                .reference()
                .is_some_and(|track| track.kind == Kind::Video)
        });
        let cadences = measure_all(&video, &[], (period, source, depth), &mut survey).await;
        measure_all(&rest, &cadences, (period, source, depth), &mut survey).await;
    }
    survey
}

/// Representations of one group are cut alike (OIPF 5.3), so one is measured for all whose first
/// segment bears that out.
struct Family<'a> {
    key: Option<u64>,
    leader: &'a Representation,
    media: Arc<Media>,
    members: Vec<&'a String>,
}

fn likeness(media: &Media) -> u64 {
    let of_track = |track: &super::Track| match &track.first {
        first if first.start.is_some() => (track.kind, 0, 0, None),
        first => (
            track.kind,
            first.timescale,
            first.duration,
            Some((first.frame, first.adjustment)),
        ),
    };
    digest(&(
        media.reference().map(|track| track.first.start),
        media.tracks.iter().map(of_track).collect::<Vec<_>>(),
    ))
}

/// Gives the real cadence for each declared duration, from the families that have one.
async fn measure_all(
    families: &[Family<'_>],
    cadences: &[(Time, Cadence)],
    (period, source, depth): (&Period, &dyn Source, Depth),
    survey: &mut Survey,
) -> Vec<(Time, Cadence)> {
    let declared = |family: &Family<'_>| family.leader.segments.timeline.step();
    let timings = join_all(families.iter().map(|family| {
        let picture = cadences
            .iter()
            .find(|(step, _)| *step == declared(family))
            .map(|(_, cadence)| *cadence);
        let task = measure::Task {
            id: &family.leader.id,
            segments: &family.leader.segments,
            media: &family.media,
            length: period.duration,
            picture,
            depth,
        };
        task.run(source)
    }));
    let mut found = Vec::new();
    for (family, timing) in families.iter().zip(timings.await) {
        if let Ok(Starts::Regular(cadence)) = timing.as_ref().map(|timing| &timing.starts) {
            found.push((declared(family), *cadence));
        }
        for id in &family.members {
            let Some(Probed {
                media: Some(media),
                fault,
            }) = survey.get_mut(*id)
            else {
                continue;
            };
            Arc::make_mut(media).timing = timing.as_ref().ok().cloned();
            *fault = timing.as_ref().err().cloned();
        }
    }
    found
}

/// A live channel's time on the air.
#[derive(Clone, Copy)]
struct Run {
    start: Time,
    now: Time,
}

/// Probes a segment that is surely there, unless that was done before in this run.
async fn open_live(
    period: &Period,
    representation: &Representation,
    source: &dyn Source,
    run: Run,
) -> Result<Arc<Media>, Fault> {
    let elapsed = run.now - run.start - period.start;
    let segments = &representation.segments;
    let key = digest(&(
        run.start,
        &period.id,
        period.start,
        &representation.id,
        segments.resolved_init(),
    ));
    if let Some(media) = source.recall(key) {
        return Ok(media);
    }
    let started = segments.timeline.started_before(
        period
            .duration
            .map_or(elapsed, |length| elapsed.min(length)),
    );
    if started == 0 {
        return Err(Fault::Unavailable(
            "its first segment is not due yet".into(),
        ));
    }
    // The newest has only started, and an origin may run a little behind the clock.
    let media = match open::open(representation, started.saturating_sub(3), source).await {
        Err(Fault::Missing(_)) if started > 3 => {
            open::open(representation, started.saturating_sub(6), source).await
        }
        other => other,
    };
    let media = Arc::new(media?);
    source.remember(key, media.clone());
    Ok(media)
}

/// Works a track's decode times out again, for a process that has not probed the title itself.
pub async fn decode_times(
    segments: Segments,
    track: u32,
    source: &dyn Source,
) -> Result<Option<DecodeTimes>, Fault> {
    // Declared, since subtitles need not start in the first segment.
    let declared = Component {
        id: Some(track),
        ..Component::new(Kind::Other)
    };
    let representation = Representation {
        components: vec![declared],
        segments,
        ..Representation::default()
    };
    let media = Arc::new(open::open(&representation, 0, source).await?);

    let task = measure::Task {
        id: &representation.id,
        segments: &representation.segments,
        media: &media,
        length: None,
        picture: None,
        depth: Depth::Index,
    };
    let timing = task.index_all(source).await?;

    let mut clocks = media.tracks.iter().zip(timing.clocks);
    Ok(clocks.find_map(|(each, clock)| match clock {
        Clock::Indexed(times) if each.id == track => Some(times),
        _ => None,
    }))
}
