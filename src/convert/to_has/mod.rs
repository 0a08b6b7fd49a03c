//! DASH as HAS: the mapping read backwards.

mod durations;
mod groups;
mod live;
mod select;

use futures_util::future::join_all;

pub use select::select;

use super::{carry, protection};
use crate::media::probe::{self, Source};
use crate::model::{
    Addressing, Budget, Code, Container, Dialect, Error, Findings, Period, Presentation, Resource,
    Result, Segments, Time, quoted,
};

/// Lists the segments of every Representation that is one file with an index.
pub async fn expand_indexes(
    presentation: &mut Presentation,
    source: Option<&dyn Source>,
) -> Result<()> {
    let files = presentation.representations_mut().filter(|r| {
        matches!(r.segments.addressing, Addressing::Single { .. })
            && !matches!(r.container, Container::Other(_))
    });
    let expansions = files.map(|representation| async move {
        let place = representation.place();
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::at(
                &place,
                format_args!("it is one file, whose segments only its sidx box can list: {cause}"),
            )
        };
        let source = source.ok_or_else(|| refuse(&"probing is off"))?;
        probe::expand_index(&mut representation.segments, source)
            .await
            .map_err(|fault| refuse(&fault))
    });
    join_all(expansions).await.into_iter().collect()
}

pub fn convert(
    presentation: &mut Presentation,
    now: Option<Time>,
    findings: &mut Findings,
) -> Result<()> {
    let is_dece = crate::dash::dece::is_claimed(presentation);
    for period in &mut presentation.periods {
        groups::assign(period, is_dece, findings);
    }
    let mut budget = Budget::default();
    match presentation.live {
        Some(_) => live::fit(presentation, now, &mut budget, findings)?,
        None => durations::fit(presentation, &mut budget, findings)?,
    }
    for representation in presentation.representations_mut() {
        protection::to_has(representation);
        if let Some(unused) = representation.segments.bases.get(1) {
            let message = format_args!(
                "HAS has one base URL, so {} is not used",
                quoted(&crate::model::href::redacted(&unused.url))
            );
            findings.add(Code::Dropped, representation.place(), message);
        }
    }
    if !presentation.locations.is_empty() {
        findings.add(
            Code::Dropped,
            "MPD",
            "HAS has no Location, so the manifest is refreshed from its own URL",
        );
    }
    carry::change_dialect(presentation, Dialect::Has, findings);
    presentation
        .periods
        .iter()
        .for_each(|period| note_constraints(period, findings));
    Ok(())
}

/// Writes a template out, on its own timeline.
fn to_list(segments: &mut Segments, budget: &mut Budget, place: &str) -> Result<()> {
    if let Addressing::Template(template) = &segments.addressing {
        let count = segments.timeline.count().unwrap_or(u64::MAX);
        budget.list(count, segments.base().len() + template.text_bytes(), || {
            place.to_owned()
        })?;
        let spans = segments.timeline.spans().zip(0..);
        let list = spans.map(|(span, index)| {
            Resource::whole(
                template.expand(segments.first_number.saturating_add(index), span.start),
            )
        });
        segments.addressing = Addressing::List(list.collect());
    }
    Ok(())
}

/// Notes where segments that are not modified cannot meet OIPF 5.3.
fn note_constraints(period: &Period, findings: &mut Findings) {
    let (mut init, mut owners) = (None, std::collections::HashMap::new());
    for set in &period.sets {
        for representation in &set.representations {
            let mut note =
                |message: &str| findings.add(Code::OutsideHas, representation.place(), message);
            if representation.segments.has_ranges() {
                note("segments are addressed by byte range");
            }
            if !matches!(representation.start_with_sap, Some(1..=3)) {
                note("segments are not said to start with a random access point");
            }
            if set.group == Some(0) {
                continue;
            }
            let own = representation.segments.resolved_init();
            if *init.get_or_insert_with(|| own.clone()) != own {
                note("partial Representations do not share one init");
            }
            let mut ids = representation
                .components
                .iter()
                .filter_map(|component| component.id);
            if ids.any(|id| *owners.entry(id).or_insert(set.group) != set.group) {
                note("different components have the same track id or PID");
            }
            if representation
                .components
                .iter()
                .any(|component| component.id.is_none())
            {
                findings.add(
                    Code::NoComponentId,
                    representation.place(),
                    "a component's track id or PID is not known, so it has no id",
                );
            }
        }
    }
}
