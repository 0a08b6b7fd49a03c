//! Whether a title's clock jumps from one segment to the next, and by how much.

use super::file::ProbedFile;
use super::ts_file::TrackIn;
use crate::media::part::unwrap_near;
use crate::media::ts::{MODULUS, Multiplex, TIMESCALE};
use crate::media::{Fault, Media, MediaLayout, TrackPart};
use crate::model::{Kind, Time};

/// A segment that has been looked at.
pub struct BoundarySide<'a> {
    pub file: ProbedFile<'a>,
    pub parts: &'a [TrackPart],
}

impl BoundarySide<'_> {
    fn part(&self, track: u32) -> Option<&TrackPart> {
        self.parts.iter().find(|part| part.track == track)
    }
}

/// Two segments that follow each other.
pub struct Boundary<'a> {
    pub media: &'a Media,
    pub declared: Time,
    pub before: BoundarySide<'a>,
    pub after: BoundarySide<'a>,
}

/// A small overlap is jitter, and a small gap is media that is missing. Neither is a new time base.
pub fn is_jump(step: Time) -> bool {
    step < Time::millis(-500) || step > Time::millis(1500)
}

impl Boundary<'_> {
    /// What has to be taken off the later segment's clock so that it follows the earlier one, with
    /// no track overlapping itself.
    pub async fn jump(mut self) -> Result<Option<Time>, Fault> {
        let Some((reference, others)) = self.media.tracks.split_first() else {
            return Ok(None);
        };
        let Some(step) = self.step(reference.id).await?.filter(|step| is_jump(*step)) else {
            return Ok(None);
        };

        let mut least = step;
        for other in others.iter().filter(|track| track.kind.is_audiovisual()) {
            // Sound that runs on unbroken shows that only pictures are missing.
            let own = self.step(other.id).await?;
            if own.is_some_and(|own| own.distance(Time::ZERO) < Time::millis(100)) {
                return Ok(None);
            }

            least = least.min(
                own.filter(|own| own.distance(step) < Time::seconds(3))
                    .unwrap_or(least),
            );
        }

        // Subtitles have gaps by nature.
        Ok(Some(least).filter(|least| reference.kind != Kind::Text || *least < Time::ZERO))
    }

    /// From a track's end in one segment to its start in the next.
    async fn step(&mut self, track: u32) -> Result<Option<Time>, Fault> {
        match &self.media.layout {
            MediaLayout::Ts(multiplex) => self.step_in_ts(multiplex, track).await,
            MediaLayout::Mp4(_) => Ok(self.step_in_mp4(track)),
        }
    }

    fn step_in_mp4(&self, track: u32) -> Option<Time> {
        let before = self.before.part(track)?;
        let end = before.time(before.start?.saturating_add(before.duration));

        let after = self.after.part(track)?;
        Some(after.time(after.start_near(end)?) - end)
    }

    async fn step_in_ts(
        &mut self,
        multiplex: &Multiplex,
        track: u32,
    ) -> Result<Option<Time>, Fault> {
        let start = |side: &BoundarySide<'_>| side.part(self.media.reference()?.id)?.start;
        let Some((earlier, later)) = start(&self.before).zip(start(&self.after)) else {
            return Ok(None);
        };
        let later = unwrap_near(later, Some(MODULUS), earlier);

        let ending = TrackIn {
            multiplex,
            track,
            start: earlier,
        }
        .ending(&mut self.before.file, self.declared)
        .await?;
        let beginning = TrackIn {
            multiplex,
            track,
            start: later,
        }
        .beginning(&mut self.after.file)
        .await?;

        Ok(ending.zip(beginning).map(|(ending, beginning)| {
            let decoded = beginning.decoded.start - ending.decoded.end;
            let shown = beginning.shown.start - ending.shown.end;
            Time::from_ticks(decoded.min(shown), TIMESCALE)
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jitter_and_short_gaps_are_no_jumps() {
        let jumps = [-501, -500, 0, 1500, 1501].map(|millis| is_jump(Time::millis(millis)));
        assert_eq!(jumps, [true, false, false, false, true]);
    }
}
