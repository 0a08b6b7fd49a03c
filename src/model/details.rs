//! What a DASH manifest says of single segments, beyond their URLs and times.

use std::collections::BTreeMap;

use super::markup::Extras;

/// The maps go by a segment's index on the timeline.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Details {
    /// The segments whose number is not one more than the last's (`S@n`).
    pub number_jumps: BTreeMap<u64, u64>,
    /// What is left of each `S` element, under its first segment.
    pub entries: BTreeMap<u64, Extras>,
    /// What is left of each `SegmentURL`, such as its `@indexRange`.
    pub urls: BTreeMap<u64, Extras>,
    /// What is left of the `SegmentTimeline`, the `Initialization` and the `RepresentationIndex`.
    pub timeline: Extras,
    pub init: Extras,
    pub index: Extras,
}

impl Details {
    /// Follows the timeline when its `first` segments are dropped.
    pub fn skip(&mut self, first: u64) {
        shift(&mut self.number_jumps, first);
        shift(&mut self.entries, first);
        shift(&mut self.urls, first);
    }

    pub fn extras(&self) -> impl Iterator<Item = &Extras> {
        let of_segments = self.entries.values().chain(self.urls.values());
        of_segments.chain([&self.timeline, &self.init, &self.index])
    }
}

fn shift<T>(by_index: &mut BTreeMap<u64, T>, first: u64) {
    let kept = by_index.split_off(&first).into_iter();
    *by_index = kept.map(|(index, each)| (index - first, each)).collect();
}
