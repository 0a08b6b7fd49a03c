//! Puts the bitrates of one component on a common track, on which they show each frame at one time.

use super::plan::TrackPlan;
use crate::media::recipe::TrackRemap;
use crate::model::{Kind, Time};

/// Durations and offsets have 32 bits, which at this rate last some minutes.
const FINEST_TIMESCALE: u64 = 10_000_000;

pub struct Bitrates<'a>(Vec<&'a TrackPlan>);

impl<'a> Bitrates<'a> {
    pub fn new(plans: impl IntoIterator<Item = &'a TrackPlan>) -> Self {
        Self(plans.into_iter().collect())
    }

    /// A timescale that counts the ticks of them all, or else the finest of theirs.
    pub fn timescale(&self) -> u32 {
        let timescales = self.0.iter().map(|plan| plan.header.timescale);

        timescales.fold(1, |common: u32, own| {
            let multiple = num_integer::lcm(u64::from(common), u64::from(own));
            if multiple <= FINEST_TIMESCALE {
                multiple as u32
            } else {
                common.max(own)
            }
        })
    }

    /// The most that any of them decodes before it shows anything.
    pub fn skipped(&self) -> Time {
        let each = self.0.iter().map(|plan| self.skipped_by(plan));
        each.max().unwrap_or_default()
    }

    /// What puts one of them on a track of which `skipped` is not shown, and that is at least
    /// [`Self::skipped`].
    pub fn remap(&self, plan: &TrackPlan, track_id: u32, skipped: Time) -> TrackRemap {
        let delay = skipped - self.skipped_by(plan);
        let (decode_delay, composition_delay) = match plan.track.kind {
            Kind::Video => (Time::ZERO, delay),
            _ => (delay, Time::ZERO),
        };

        TrackRemap {
            track_id,
            timescale: self.timescale(),
            decode_delay,
            composition_delay,
        }
    }

    /// Reordered pictures without an edit list start later than those of the other bitrates, so
    /// frames would overlap at a switch. They count as having the edit list that they lack.
    fn skipped_by(&self, plan: &TrackPlan) -> Time {
        // A live channel's first picture is another one at each probe.
        if plan.track.kind != Kind::Video || plan.is_live {
            return edited_out(plan);
        }

        let earliest = self.0.iter().map(|each| first_shown(each)).min();
        let late = first_shown(plan) - earliest.unwrap_or_default();

        edited_out(plan) + late.min(reordering(plan)).max(Time::ZERO)
    }
}

/// What a track's own edit list skips.
fn edited_out(plan: &TrackPlan) -> Time {
    let ticks = plan.header.media_time.saturating_add(plan.init.lead);
    Time::from_ticks(ticks, plan.header.timescale)
}

fn reordering(plan: &TrackPlan) -> Time {
    plan.track.first.time(plan.track.first.composition_offset)
}

fn first_shown(plan: &TrackPlan) -> Time {
    plan.first_decode_time + reordering(plan) - edited_out(plan)
}
