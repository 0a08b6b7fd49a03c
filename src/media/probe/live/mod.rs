//! Probes a live channel, whose segments come and go.
//!
//! What is learned of a Representation is remembered, and so is a failure, since a manifest is
//! converted anew every half second. Now and then it is checked against the origin: an encoder may
//! restart under a manifest that does not change.

mod offset;
mod period;

use std::sync::Arc;

use futures_util::future::join_all;

pub use self::period::RunAtMoment;

use self::offset::OffsetProbe;
use super::file::ProbedFile;
use super::open::{self, OpenedSegment};
use super::source::{Learned, MediaSource};
use crate::media::{Fault, Media, MediaLayout};
use crate::model::{Period, Representation, Time, digest, href};

const INIT_CHECK_INTERVAL: Time = Time::seconds(2);
/// For what only a segment shows: a new clock, or a new coding in TS.
const SEGMENT_CHECK_INTERVAL: Time = Time::seconds(30);
/// How long a Representation that failed is left alone, in a running Period and in one that has ended.
const RETRY_WHILE_RUNNING: Time = Time::seconds(30);
const RETRY_AFTER_END: Time = Time::seconds(600);
/// Which segment to open, counted back from the newest. That one may not be written yet, an origin
/// may run behind the clock, and there may have been an outage.
const STEPS_BACK: [u64; 5] = [2, 0, 5, 12, 30];

/// The probing of one live Period.
pub struct Prober<'a> {
    pub period: &'a Period,
    pub source: &'a dyn MediaSource,
    pub run: RunAtMoment,
    /// Whether the manifest leaves the offset of the segments' clock unsaid.
    pub needs_offset: bool,
}

impl Prober<'_> {
    pub async fn open_all(
        &self,
        representations: &[&Representation],
    ) -> Vec<Result<Arc<Media>, Fault>> {
        let known: Vec<_> = representations
            .iter()
            .map(|each| self.source.recall(self.key(each)))
            .collect();

        // While nothing of a running Period is known, there is no manifest without another try.
        let can_wait = self.run.has_ended(self.period)
            || known
                .iter()
                .flatten()
                .any(|learned| learned.outcome.is_ok());

        let openings = representations
            .iter()
            .zip(known)
            .map(|(each, known)| self.open(each, known, can_wait));
        join_all(openings).await
    }

    /// A token in a query changes with each visit, and makes no new run.
    fn key(&self, representation: &Representation) -> u64 {
        let init = representation
            .segments
            .resolved_init()
            .map(|init| (href::redacted(&init.url), init.range));
        digest(&(
            self.run.start,
            &self.period.id,
            self.period.start,
            &representation.id,
            init,
            self.needs_offset,
        ))
    }

    async fn open(
        &self,
        representation: &Representation,
        known: Option<Learned>,
        can_wait: bool,
    ) -> Result<Arc<Media>, Fault> {
        let learned = match known {
            Some(known) if known.outcome.is_ok() && !self.is_due_for_check(&known) => {
                return known.outcome;
            }
            Some(known) if known.outcome.is_ok() => self.check(representation, known).await,
            Some(known) if can_wait && self.run.now < known.at + self.retry_interval() => {
                return known.outcome;
            }
            _ => self.probe(representation).await,
        };

        // One client's refusal says nothing of another's.
        if !matches!(learned.outcome, Err(Fault::Denied(_))) {
            self.source
                .remember(self.key(representation), learned.clone());
        }

        learned.outcome
    }

    /// In a Period that has only just started, a bitrate may simply be late.
    fn retry_interval(&self) -> Time {
        let longest = if self.run.has_ended(self.period) {
            RETRY_AFTER_END
        } else {
            RETRY_WHILE_RUNNING
        };
        (self.run.age(self.period) / 4).min(longest)
    }

    fn is_due_for_check(&self, known: &Learned) -> bool {
        !self.run.has_ended(self.period)
            && self.run.now >= known.init_checked_at + INIT_CHECK_INTERVAL
    }

    /// What was learned stands unless the origin shows something else. A failure shows nothing.
    async fn check(&self, representation: &Representation, mut known: Learned) -> Learned {
        let Ok(media) = &known.outcome else {
            return known;
        };
        let now = self.run.now;
        known.init_checked_at = now;

        if self.has_new_init(representation, media).await {
            // The newest segments may still be the old encoder's, so they are looked at again soon.
            let at = now - SEGMENT_CHECK_INTERVAL + representation.segments.timeline.step() * 4;
            return Learned {
                at: at.min(now),
                ..self.probe(representation).await
            };
        }

        if now >= known.at + SEGMENT_CHECK_INTERVAL {
            known.at = now;
            if self
                .open_recent(representation)
                .await
                .is_ok_and(|recent| self.is_other_run(representation, media, &recent))
            {
                return self.probe(representation).await;
            }
        }

        known
    }

    async fn has_new_init(&self, representation: &Representation, media: &Media) -> bool {
        let Some((init, old)) = representation
            .segments
            .resolved_init()
            .zip(media.init_fingerprint.as_ref())
        else {
            return false;
        };

        let new = ProbedFile::new(self.source, init).read_fingerprint().await;
        new.is_some_and(|new| !new.matches(old))
    }

    fn is_other_run(&self, representation: &Representation, old: &Media, recent: &Media) -> bool {
        let offsets = old.live_offset.zip(recent.probed_offset());
        let has_new_clock = offsets
            .is_some_and(|(old, new)| old.distance(new) > representation.segments.timeline.step());

        has_new_clock
            || match (&old.layout, &recent.layout) {
                (MediaLayout::Ts(old), MediaLayout::Ts(new)) => old.is_coded_unlike(new),
                _ => false,
            }
    }

    async fn probe(&self, representation: &Representation) -> Learned {
        let outcome = async {
            let mut media = self.open_recent(representation).await?;
            if self.needs_offset {
                let probe = OffsetProbe {
                    source: self.source,
                    segments: &representation.segments,
                    media: &media,
                    window: self.run.window(self.period, representation),
                    period_start: self.period.start,
                };

                media.live_offset = probe.run().await?;
            }

            Ok(Arc::new(media))
        };

        Learned::new(outcome.await, self.run.now)
    }

    async fn open_recent(&self, representation: &Representation) -> Result<Media, Fault> {
        let window = self.run.window(self.period, representation);
        let mut outcome = Err(Fault::Unavailable(
            "its first segment is not due yet".into(),
        ));

        let mut tried = Vec::new();
        for steps in STEPS_BACK {
            let index = window.end.saturating_sub(steps + 1).max(window.start);
            if !window.contains(&index) || tried.contains(&index) {
                continue;
            }

            tried.push(index);
            outcome = open::open(representation, OpenedSegment::Live(index), self.source).await;
            if !matches!(outcome, Err(Fault::Missing(_) | Fault::Damaged(_))) {
                break;
            }
        }

        outcome
    }
}
