//! What each Representation's own clock reads when its Period starts: `@presentationTimeOffset`.

use std::collections::HashMap;

use crate::media::probe::Survey;
use crate::media::{Clock, Layout, Media, Track};
use crate::model::{Kind, Period, Representation, Time};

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
            let Some(media) = survey.media(representation) else {
                continue;
            };

            let step = representation.segments.timeline.step();
            let mut tracks = media.tracks.iter().enumerate();
            let carried = tracks.find(|(index, track)| {
                track.first.start.is_some() && media.clock(*index, step) == Some(Clock::Carried)
            });
            if let Some((_, track)) = carried {
                let offset = first_shown(media, track);
                found.push((
                    representation,
                    track,
                    if is_live {
                        agreed_by_replicas(offset, track, step, period.start)
                    } else {
                        offset
                    },
                ));
            }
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
    pub fn apply(&self, period: &mut Period, survey: &Survey) {
        for representation in period.representations_mut() {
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

/// The time of the first frame shown, less the probed segment's place in the Period.
fn first_shown(media: &Media, track: &Track) -> Time {
    let first = &track.first;
    let decoded = first.time(first.start.unwrap_or(0)) + track.edit_offset - media.position;
    let shown = decoded + first.time(first.composition_offset);
    let wrap = first.modulus.map(|modulus| first.time(modulus));
    let unwrapped = |time: Time, wrap: Time| time - wrap * time.floor_in(wrap);
    match (&media.layout, wrap) {
        (Layout::Ts(_), Some(wrap)) => unwrapped(shown, wrap),
        // An MP4 that is decoded from zero starts at zero, even if reordering delays its picture.
        _ if decoded <= Time::ZERO && decoded > Time::seconds(-1) => Time::ZERO,
        (_, Some(wrap)) => unwrapped(shown + wrap / 64, wrap) - wrap / 64,
        (_, None) => shown,
    }
}

/// Replicas probe different segments of a live channel and must still agree. Video of exactly the
/// declared duration gives the same offset in each; anything else is rounded past its jitter.
fn agreed_by_replicas(offset: Time, track: &Track, step: Time, period_start: Time) -> Time {
    if track.kind == Kind::Video && track.first.time(track.first.duration) == step {
        return offset;
    }

    let usual = [Time::ZERO, period_start]
        .into_iter()
        .find(|usual| usual.distance(offset) < step / 2);
    usual.unwrap_or_else(|| offset.rounded_to(Time::millis(500)))
}
