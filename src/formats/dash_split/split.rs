//! `dash-split`: a Representation for each track, on derived URLs.

use std::sync::Arc;

use super::choose::{self, Candidate};
use crate::formats::dash::shape::offsets::TimeOffsets;
use crate::formats::dash::shape::protection;
use crate::formats::derived::{Derived, DerivedKind, Names};
use crate::media::probe::Survey;
use crate::media::{Clock, Cutter, Layout};
use crate::model::{
    AdaptationSet, Addressing, Component, Container, Findings, Kind, Period, Representation,
    Resource, Result, Segments, Span, Template, Time, Timeline,
};

/// Replaces the Period's sets by one for each track that is worth serving.
pub fn split(
    period: &mut Period,
    survey: &Survey,
    offsets: &TimeOffsets,
    (names, from_has): (&mut Names<'_, '_>, bool),
    findings: &mut Findings,
) -> Result<()> {
    let (candidates, mut sets) =
        choose::choose(period, survey, (names.is_live, from_has), findings)?;
    // All tracks go onto one clock, for the players that ignore `@presentationTimeOffset`.
    let zero = zero(&candidates, offsets, names.is_live);
    let mut sources: Vec<(&str, Arc<Segments>)> = Vec::new();
    for candidate in &candidates {
        let id = candidate.source.id.as_str();
        let source = sources
            .iter()
            .find(|(known, _)| *known == id)
            .map(|(_, source)| source.clone());
        let source = source.unwrap_or_else(|| Arc::new(candidate.source.segments.clone()));
        sources.push((id, source.clone()));
        let cutter = cutter(candidate, offsets, zero, names.is_live);
        let timeline = timeline(&cutter, &source, zero, names.is_live);
        let skipped = if names.is_live {
            source.timeline.skipped()
        } else {
            0
        };
        let first_number = source.first_number;
        let kind = DerivedKind::Split {
            cutter: Box::new(cutter),
            skipped,
            fingerprints: candidate.media.fingerprints.clone(),
        };
        let segments = Segments {
            bases: vec![names.add(period, candidate.source, Derived { source, kind })],
            init: Some(Resource::whole("init.mp4")),
            addressing: Addressing::Template(Template::numbered("", 0, ".m4s")),
            first_number,
            timeline,
            ..Segments::default()
        };
        sets.push(AdaptationSet {
            group: candidate.group,
            main: candidate.set.main,
            segment_alignment: true,
            representations: vec![representation(candidate, segments)],
            ..AdaptationSet::default()
        });
    }
    period.sets = sets;
    crate::model::layout::distinguish(period);
    Ok(())
}

/// What the source's clock for a track reads when the Period starts.
fn origin(candidate: &Candidate<'_>, offsets: &TimeOffsets, is_live: bool) -> Time {
    match candidate.clock {
        Clock::Carried => offsets.of(candidate.source).unwrap_or_default(),
        // A live clock counts from the Period's start, and any other from the first listed segment.
        _ if is_live => Time::ZERO,
        _ => Time::ZERO - candidate.source.segments.timeline.start(),
    }
}

/// The empty edit at the start of a track.
fn delay(candidate: &Candidate<'_>) -> Time {
    candidate.track.edit_offset
        + Time::from_ticks(candidate.header.media_time, candidate.header.timescale)
}

/// What the derived clock reads when the Period starts: the source's own reading, or as many whole
/// seconds more as keep every decode time above zero.
fn zero(candidates: &[Candidate<'_>], offsets: &TimeOffsets, is_live: bool) -> Time {
    let second = Time::seconds(1);
    let earliest = |candidate: &Candidate<'_>| {
        if is_live {
            return if matches!(candidate.media.layout, Layout::Ts(_)) {
                Time::ZERO - second
            } else {
                Time::ZERO
            };
        }
        let (first, origin) = (&candidate.track.first, origin(candidate, offsets, false));
        let start = candidate
            .clock
            .start(0, first.adjustment, first.timescale)
            .or(first.start_near(origin));
        start.map_or(Time::ZERO, |start| {
            first.time(start) - origin + delay(candidate)
        })
    };
    let common = offsets.common.max(Time::ZERO);
    let lacking = Time::ZERO - common - candidates.iter().map(earliest).min().unwrap_or_default();
    common + second * lacking.ceil_in(second).max(0)
}

fn cutter(candidate: &Candidate<'_>, offsets: &TimeOffsets, zero: Time, is_live: bool) -> Cutter {
    let Candidate { media, track, .. } = candidate;
    let origin = origin(candidate, offsets, is_live);
    let is_rounded = matches!(media.layout, Layout::Ts(_)) && track.kind == Kind::Audio && !is_live;
    Cutter {
        layout: media.layout.clone(),
        track: (*track).clone(),
        header: Arc::new(candidate.header.clone()),
        clock: candidate.clock.clone(),
        origin,
        decode_offset: zero - origin + delay(candidate),
        anchor: track
            .first
            .start_near(origin)
            .filter(|_| is_rounded)
            .map(|start| track.first.time(start)),
        // What one segment of a live channel shows, another replica's may not.
        cut_anywhere: !is_live
            && (media.cut_anywhere
                || media
                    .timing
                    .as_ref()
                    .is_some_and(|timing| timing.cut_anywhere)),
    }
}

/// The source's timeline on the derived clock; a track that was indexed gets its own exact one.
fn timeline(cutter: &Cutter, source: &Segments, zero: Time, is_live: bool) -> Timeline {
    let timescale = cutter.header.timescale;
    let mut timeline = source.timeline.rebased(zero, timescale);
    // Given only a duration, ffmpeg asks for one segment more than an on-demand title has.
    timeline.nominal &= is_live && matches!(source.addressing, Addressing::Template(_));
    if let (Clock::Indexed(starts), Kind::Audio) = (&cutter.clock, cutter.track.kind) {
        let decode_offset = cutter
            .decode_offset
            .ticks(timescale)
            .saturating_sub_unsigned(cutter.header.media_time);
        let ticks = |time: &i64| time.saturating_add(decode_offset).max(0).unsigned_abs();
        timeline = Timeline {
            timescale,
            offset: zero.unsigned_ticks(timescale),
            runs: Vec::new(),
            nominal: false,
        };
        for (start, end) in starts.iter().zip(starts.iter().skip(1)) {
            timeline.push(Span {
                start: ticks(start),
                duration: ticks(end).saturating_sub(ticks(start)).max(1),
            });
        }
    }
    timeline
}

fn representation(candidate: &Candidate<'_>, segments: Segments) -> Representation {
    let Candidate { source, track, .. } = candidate;
    let is_video = track.kind == Kind::Video;
    Representation {
        id: if candidate.media.tracks.len() > 1 {
            format!("{}-{}", source.id, track.id)
        } else {
            source.id.clone()
        },
        line: source.line,
        bandwidth: candidate.bandwidth,
        container: Container::Mp4,
        codecs: track.codec(&source.codecs).into_iter().collect(),
        components: vec![Component {
            id: None,
            ..candidate.component.clone()
        }],
        picture: if is_video {
            track.coding.picture.clone()
        } else {
            Default::default()
        },
        sampling_rate: track.coding.sampling_rate,
        start_with_sap: Some(source.start_with_sap.unwrap_or(1)),
        quality_ranking: source
            .quality_ranking
            .filter(|_| track.kind == source.kind()),
        playout_rate: source.playout_rate.clone().filter(|_| is_video),
        protection: protection::of_track(&source.protection, track.encryption.as_ref()),
        essential: source.essential.clone(),
        segments,
        extras: source.extras.clone(),
        ..Representation::default()
    }
}
