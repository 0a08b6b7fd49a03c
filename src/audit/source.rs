//! The origin's own Representations, with what their media holds and when their segments start.

use std::collections::HashSet;

use super::conformance;
use crate::formats::dash::shape::shortcomings;
use crate::formats::dece;
use crate::media::probe::{self, MediaSource, ProbeDepth, Survey};
use crate::model::{
    Container, DERIVED_MARKER, Dialect, Findings, Period, Presentation, Representation, Time,
    Timeline,
};
use crate::title::{self, describe};

pub struct DescribedTitle {
    pub presentation: Presentation,
    /// One for each Period.
    pub surveys: Vec<Survey>,
}

impl DescribedTitle {
    /// From what converting a HAS `source` to DASH has found.
    pub fn of_has(
        source: &Presentation,
        converted: Presentation,
        surveys: Vec<Survey>,
        findings: &mut Findings,
    ) -> Self {
        for (period, survey) in converted.periods.iter().zip(&surveys) {
            if let Some(original) = original_of(period, source) {
                conformance::check(original, survey, Dialect::Has, findings);
            }
        }

        Self {
            presentation: with_lists_of(source, converted),
            surveys,
        }
    }

    /// The proxy passes DASH on without a look at its media, so that is probed here.
    pub async fn of_dash(
        mut presentation: Presentation,
        media: &dyn MediaSource,
        now: Time,
        findings: &mut Findings,
    ) -> Self {
        for representation in presentation.representations_mut() {
            // A file without an index is still looked for, as the one segment that it is.
            if probe::expand_index(&mut representation.segments, media)
                .await
                .is_err()
                && representation.segments.timeline.runs.is_empty()
            {
                representation.segments.timeline = Timeline::regular(Time::seconds(1), 0, 1);
                representation.container = Container::Other(representation.media_type().to_owned());
            }
        }

        let surveys = probe::survey(&presentation, media, ProbeDepth::Tracks, now).await;
        dece::media_rules::check(&presentation, &surveys, findings);
        for (period, survey) in presentation.periods.iter_mut().zip(&surveys) {
            conformance::check(period, survey, Dialect::Dash, findings);
            describe::apply(period, survey, Dialect::Dash, findings);
            shortcomings::note(period, survey, findings);
        }

        Self {
            presentation,
            surveys,
        }
    }

    /// Leaves out what plugins keep from every client, and gives the places of that.
    pub fn keep_to(&mut self, served: &Presentation) -> HashSet<String> {
        let ids = |presentation: &Presentation| -> HashSet<String> {
            presentation
                .representations()
                .map(|each| each.id.clone())
                .collect()
        };
        let kept = ids(served);

        let mut places = HashSet::new();
        if !kept.is_disjoint(&ids(&self.presentation)) {
            for period in &mut self.presentation.periods {
                let gone = period
                    .representations()
                    .filter(|each| !kept.contains(&each.id));
                places.extend(gone.map(Representation::place));
                period.retain(|_, each| kept.contains(&each.id));
            }
        }
        places
    }
}

/// The source's Period that one of the conversion is, or is a part of.
fn original_of<'a>(period: &Period, source: &'a Presentation) -> Option<&'a Period> {
    let named = |id: &str| source.periods.iter().find(|each| each.id == id);
    named(&period.id).or_else(|| named(title::source_period_id(&period.id)))
}

/// Puts the source's lists of URLs back where the conversion has aliases, which only a proxy serves.
fn with_lists_of(source: &Presentation, mut converted: Presentation) -> Presentation {
    for period in &mut converted.periods {
        let Some(original) = original_of(period, source) else {
            continue;
        };

        for representation in period.representations_mut() {
            let segments = &mut representation.segments;
            let listed = original
                .representations()
                .find(|each| each.id == representation.id);

            if let Some(listed) = listed.filter(|_| segments.base().contains(DERIVED_MARKER)) {
                let mut own = listed.segments.clone();
                let skipped = segments.first_number.saturating_sub(own.first_number);
                own.keep(skipped, segments.timeline.count().unwrap_or(u64::MAX));

                own.timeline = std::mem::take(&mut segments.timeline);
                *segments = own;
            }
        }
    }

    converted
}
