//! What each Representation's own clock reads when its Period starts: `@presentationTimeOffset`.

use std::collections::HashMap;

use crate::media::probe::Survey;
use crate::media::{Clock, Media, MediaLayout, Track};
use crate::model::{Code, Findings, Kind, Period, Representation, Time};

/// The offsets of one Period.
#[derive(Debug, Default)]
pub struct TimeOffsets {
    /// By Representation id. One whose segments state no time has none.
    own: HashMap<String, Time>,
    /// That of the video, which all that share its clock use so as to stay in step with it.
    pub common: Time,
}

impl TimeOffsets {
    /// As a DASH manifest states them.
    pub fn stated(period: &Period) -> TimeOffsets {
        let own = |r: &Representation| {
            (
                r.id.clone(),
                r.segments.timeline.length(r.segments.timeline.offset),
            )
        };

        TimeOffsets {
            own: period.representations().map(own).collect(),
            common: period
                .representations()
                .next()
                .map(own)
                .unwrap_or_default()
                .1,
        }
    }

    /// As the segments that were probed show them.
    pub fn measured(period: &Period, survey: &Survey, is_live: bool) -> TimeOffsets {
        let mut found: Vec<(&Representation, &Track, Time)> = Vec::new();
        for representation in period.representations() {
            let measured = survey
                .media(representation)
                .and_then(|media| measure(representation, media));
            found.extend(measured.map(|(track, offset)| (representation, track, offset)));
        }

        // The choice may not depend on the order of the document.
        let leader = found
            .iter()
            .min_by_key(|(r, track, _)| (track.kind, r.playout_rate.is_some(), r.bandwidth, &r.id));
        let Some(&(_, _, mut common)) = leader else {
            return TimeOffsets::default();
        };

        // A key frame that lies before its Period is dropped, with all that depends on it.
        let pictures = found
            .iter()
            .filter(|(_, track, _)| track.kind == Kind::Video && !is_live);
        let near = pictures
            .map(|(_, _, offset)| *offset)
            .filter(|offset| offset.distance(common) < Time::millis(500));
        common = near.min().unwrap_or(common);

        let own = found.iter().map(|(representation, track, offset)| {
            let wrap = track.first.modulus.map(|modulus| track.first.time(modulus));
            let apart = wrap.map_or(*offset - common, |wrap| {
                *offset - common - (*offset - common).rounded_to(wrap)
            });
            let shares_clock = apart.distance(Time::ZERO)
                < representation
                    .segments
                    .timeline
                    .step()
                    .max(Time::seconds(1));

            (
                representation.id.clone(),
                if shares_clock { common } else { *offset },
            )
        });

        TimeOffsets {
            own: own.collect(),
            common,
        }
    }

    pub fn of(&self, representation: &Representation) -> Option<Time> {
        self.own.get(&representation.id).copied()
    }

    /// Puts each timeline on its media's clock.
    pub fn apply(&self, period: &mut Period, survey: &Survey, findings: &mut Findings) {
        for representation in period.representations_mut() {
            let behind = Time::ZERO - self.of(representation).unwrap_or_default();
            if behind > representation.segments.timeline.step() / 2 {
                let message = format_args!(
                    "its segments' clock is {behind:.3} s behind the Period, and an offset cannot be negative"
                );
                findings.add(Code::ClockBehind, representation.place(), message);
            }
            let reference = survey.media(representation).and_then(Media::reference);
            if let (Some(offset), Some(reference)) = (
                self.of(representation)
                    .filter(|offset| *offset > Time::ZERO),
                reference,
            ) {
                let timeline = &mut representation.segments.timeline;
                *timeline = timeline.rebased(offset, reference.first.timescale);
            }
        }
    }
}

/// What a Representation's clock reads when its Period starts, if its segments have a clock.
fn measure<'a>(representation: &Representation, media: &'a Media) -> Option<(&'a Track, Time)> {
    let track = media.timed_track()?;
    let position = media.tracks.iter().position(|each| each.id == track.id)?;
    media
        .clock(position, representation.segments.timeline.step())
        .filter(|clock| *clock == Clock::Carried)?;

    let offset = media.live_offset.or_else(|| media.probed_offset())?;
    // A transport stream's clock never reads less than zero.
    let wrap = track
        .first
        .modulus
        .filter(|_| matches!(media.layout, MediaLayout::Ts(_)) && offset < Time::ZERO);
    Some((track, offset + track.first.time(wrap.unwrap_or(0))))
}
