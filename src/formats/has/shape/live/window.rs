//! Which segments of an endless template go into a list.

use crate::model::{Code, Findings, Live, Representation, Time};

/// How far back a list goes when the source keeps everything.
const LONGEST: Time = Time::seconds(3600);

/// One Period of a channel, at one moment.
pub struct PeriodWindow<'a> {
    pub live: &'a mut Live,
    /// The channel's usual segment duration.
    pub usual: Time,
    /// Since the Period started.
    pub age: Time,
    pub length: Option<Time>,
}

impl PeriodWindow<'_> {
    /// Keeps the time-shift window, and what is due by the next refresh.
    pub fn keep(self, representation: &mut Representation, findings: &mut Findings) {
        if representation.segments.timeline.count().is_some() {
            return;
        }

        let refresh = *self.live.update_period.get_or_insert(self.usual * 5);
        let depth = *self.live.time_shift.get_or_insert_with(|| {
            let message = "it has no time-shift window, so the last hour is listed";
            findings.add(Code::Assumed, representation.place(), message);
            LONGEST
        });

        let segments = &mut representation.segments;
        let step = segments.timeline.step();
        let until = self.age + refresh.min(LONGEST) + step;

        let first = segments.timeline.started_before(self.age - depth - step);
        let end = segments
            .timeline
            .started_before(self.length.map_or(until, |length| until.min(length)));
        segments.keep(first, end.saturating_sub(first));
    }
}
