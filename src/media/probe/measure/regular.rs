//! Times a title from a handful of its segments, if they show it to be regular.

use super::Measurement;
use crate::media::clock::{Pace, Rounding};
use crate::media::probe::jump::is_jump;
use crate::media::probe::pace;
use crate::media::probe::sampler::Sampler;
use crate::media::{Cadence, Clock, Fault, Splices, Starts, Timing, Track};
use crate::model::{Kind, Time};

impl Measurement<'_> {
    /// `None` if the segments that were sampled are uneven.
    pub(super) async fn regular(
        &self,
        sampler: &mut Sampler<'_>,
        reference: &Track,
        count: u64,
    ) -> Result<Option<Timing>, Fault> {
        let carried = self.carried(sampler, reference);
        let cadence = match &carried {
            Some(starts) => self.fit(starts, reference),
            None => self.infer_cadence(sampler, reference, count).await?,
        };

        let Some(cadence) = cadence else {
            return Ok(None);
        };

        // A few segments fit some cadence, however their clock jumps.
        for (index, duration) in [(1, cadence.head), (2, cadence.step)] {
            let is_suspect = carried.is_some() && is_jump(duration - self.declared());
            if is_suspect && sampler.jump_at(index).await?.is_some() {
                return Ok(None);
            }
        }

        let mut clocks = Vec::new();
        for track in &self.media.tracks {
            match self.clock_of(sampler, track, cadence, count).await? {
                Some(clock) => clocks.push(clock),
                None => return Ok(None),
            }
        }

        let last = carried
            .as_ref()
            .and_then(|starts| starts.iter().find(|(index, _)| index + 1 == count));
        let last_start = last.map_or(cadence.start(count - 1), |(_, start)| *start);
        let end = last_start
            + sampler
                .duration(count - 1, reference)
                .await?
                .map_or(cadence.step, |ticks| reference.first.time(ticks));

        let missing = self.missing(sampler, count, end, cadence.step);
        if carried.is_none() && missing.is_empty() && self.contradicts(end, cadence, count) {
            return Ok(None);
        }

        Ok(Some(Timing {
            count,
            starts: Starts::Regular(cadence),
            end,
            clocks,
            measured: self.id.to_owned(),
            declared: self.declared(),
            splices: Splices::default(),
            coding_changes: Vec::new(),
            condition: sampler.condition(),
            sizes: sampler.sizes(),
            missing,
        }))
    }

    /// The cadence of segments that do not state their time.
    async fn infer_cadence(
        &self,
        sampler: &mut Sampler<'_>,
        reference: &Track,
        count: u64,
    ) -> Result<Option<Cadence>, Fault> {
        let declared = Some(Cadence::even(self.declared()));
        let own = pace::own_cadence(sampler, reference, count);

        // Sound that is cut to a nominal duration keeps a cadence of its own for a while only.
        let order = match reference.kind {
            Kind::Video => [own, declared, None],
            _ => [self.picture, declared, own],
        };

        let cadences = Vec::from_iter(order.into_iter().flatten());
        let pace = pace::infer(sampler, reference, &cadences, count).await?;
        Ok(pace.map(|pace| pace.cadence))
    }

    /// `None` if the track keeps neither the title's `cadence` nor any other.
    async fn clock_of(
        &self,
        sampler: &mut Sampler<'_>,
        track: &Track,
        cadence: Cadence,
        count: u64,
    ) -> Result<Option<Clock>, Fault> {
        if self.is_carried(sampler, track) {
            return Ok(Some(Clock::Carried));
        }
        if track.kind == Kind::Text && sampler.all(track).count() < 2 {
            return Ok(Some(Clock::Paced(Pace {
                cadence,
                frame: 0,
                rounding: Rounding::None,
            })));
        }

        let mut cadences = vec![cadence, Cadence::even(self.declared())];
        cadences.extend(pace::own_cadence(sampler, track, count));
        let pace = pace::infer(sampler, track, &cadences, count).await?;
        Ok(pace.map(Clock::Paced))
    }

    /// The cadence of segments that state their time. Being a little off does such segments no harm.
    fn fit(&self, starts: &[(u64, Time)], reference: &Track) -> Option<Cadence> {
        let within = |cadence: &Cadence, slack: Time| {
            starts
                .iter()
                .all(|(index, start)| cadence.start(*index).distance(*start) <= slack)
        };

        let frame = reference
            .first
            .time(reference.first.frame.into())
            .max(Time::millis(40));

        let slack = match reference.kind {
            Kind::Video => frame,
            // A segment's first cue may start anywhere in it.
            Kind::Text => self.declared(),
            // A muxer may hold sound back for as long as a PES packet lasts.
            _ => frame.max(self.declared() / 4),
        };

        let stated = [self.picture, Some(Cadence::even(self.declared()))]
            .into_iter()
            .flatten()
            .find(|cadence| within(cadence, slack));

        stated.or_else(|| {
            let ((second, head), (last, end)) = (*starts.get(1)?, *starts.last()?);
            let step = if last > second {
                (end - head) / (last - second).cast_signed()
            } else {
                head / second.cast_signed()
            };

            let cadence = Cadence {
                head: head - step * (second.cast_signed() - 1),
                step,
            };

            Some(cadence).filter(|cadence| {
                step > Time::ZERO && cadence.head > Time::ZERO && within(cadence, step / 4)
            })
        })
    }

    /// Whether the stated length shows that some segment which was not sampled is out of step.
    fn contradicts(&self, end: Time, cadence: Cadence, count: u64) -> bool {
        let Some(length) = self.length().filter(|_| count > 5) else {
            return false;
        };

        let slack = if length.is_exact_in(1) && !end.is_exact_in(1) {
            Time::seconds(1)
        } else {
            Time::millis(150)
        };

        let by_declared = Cadence::even(self.declared()).start(count);
        let is_from_declared = length <= by_declared && by_declared - length < self.declared();
        length.distance(end) >= slack
            && length != cadence.start(count)
            && !(is_from_declared && cadence.step != self.declared())
    }
}
