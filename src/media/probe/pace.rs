//! Works out the clock of a track whose segments state no time, from a few of them.
//!
//! Each way in which a packager could have cut the track is a guess that predicts how long every
//! segment lasts. Guesses that a sampled segment contradicts are dropped, and a segment on which
//! the rest disagree is looked at next.

use super::sampler::Sampler;
use crate::media::clock::{Pace, Rounding};
use crate::media::{Cadence, Fault, Track, TrackPart};
use crate::model::Time;

/// How many further segments are looked at to tell guesses apart, and among how many of the first.
const TIE_BREAKS: usize = 3;
const HORIZON: u64 = 400;

/// The cadence that a track's first segments show, if it is its own.
pub fn own_cadence(sampler: &Sampler<'_>, track: &Track, count: u64) -> Option<Cadence> {
    let step = |index: u64| {
        let own = sampler.get(index, track)?;
        let next = sampler
            .get(index + 1, track)
            .and_then(|next| next.adjustment)
            .unwrap_or(0);

        Some(
            own.time(
                own.duration
                    .saturating_add(own.adjustment.unwrap_or(0))
                    .saturating_sub(next),
            ),
        )
        .filter(|step| *step > Time::ZERO)
    };

    let head = step(0)?;
    Some(Cadence {
        head,
        step: step(1).filter(|_| count > 2).unwrap_or(head),
    })
}

/// The first of `cadences` that explains the track, with the way it was rounded to frames.
pub async fn infer(
    sampler: &mut Sampler<'_>,
    track: &Track,
    cadences: &[Cadence],
    count: u64,
) -> Result<Option<Pace>, Fault> {
    let TrackPart {
        frame, timescale, ..
    } = track.first;
    let is_adjusted = sampler
        .all(track)
        .any(|(_, part)| part.adjustment.is_some());
    let mut guesses: Vec<Pace> = Vec::new();
    for &cadence in cadences {
        let length = track.first.time(frame.into());
        let on_frames = frame == 0
            || [cadence.head, cadence.step]
                .iter()
                .all(|time| time.rounded_to(length) == *time);

        let roundings = [
            Rounding::None,
            Rounding::Nearest,
            Rounding::Next,
            Rounding::Previous,
        ];

        for rounding in roundings
            .into_iter()
            .take(if is_adjusted || on_frames { 1 } else { 4 })
        {
            let guess = Pace {
                cadence,
                frame,
                rounding,
            };

            if !guesses.contains(&guess) {
                guesses.push(guess);
            }
        }
    }

    for round in 0..=TIE_BREAKS {
        guesses.retain(|guess| explains(guess, sampler, track, count, is_adjusted));
        let lasts = |guess: &Pace, index: u64| {
            guess
                .start(index + 1, None, timescale)
                .saturating_sub(guess.start(index, None, timescale))
        };

        let Some((first, others)) = guesses
            .split_first()
            .filter(|(_, others)| !others.is_empty() && !is_adjusted && round < TIE_BREAKS)
        else {
            break;
        };

        let is_disputed = |index: &u64| {
            sampler.get(*index, track).is_none()
                && others
                    .iter()
                    .any(|other| lasts(other, *index) != lasts(first, *index))
        };

        let Some(index) = (0..HORIZON.min(count - 1)).find(is_disputed) else {
            break;
        };

        sampler.look([index]).await?;
    }

    Ok(guesses.into_iter().next())
}

fn explains(
    guess: &Pace,
    sampler: &Sampler<'_>,
    track: &Track,
    count: u64,
    is_adjusted: bool,
) -> bool {
    let TrackPart {
        frame, timescale, ..
    } = track.first;

    // The last segment may have any length.
    sampler
        .all(track)
        .filter(|(index, _)| index + 1 < count)
        .all(|(index, part)| {
            let next = sampler.get(index + 1, track);
            let end = guess
                .start(index, part.adjustment, timescale)
                .saturating_add(part.duration);
            let next_start =
                guess.start(index + 1, next.and_then(|next| next.adjustment), timescale);

            // A `tfad` may itself be rounded, and one that was not seen may be worth a whole frame.
            let slack = match (is_adjusted, next) {
                (false, _) => 0,
                (true, Some(_)) => frame / 4,
                (true, None) => frame,
            };

            end.abs_diff(next_start) <= slack.into()
        })
}
