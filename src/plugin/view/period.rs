//! `title.periods`, and how the times of the others follow when one goes or changes its length.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use super::event::{self, EventView};
use super::seconds::Seconds;
use crate::model::{self, Dialect, Presentation, Time, quoted};
use crate::plugin::call::Hook;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PeriodView {
    /// Its position when the script got it, by which tracks name it.
    index: Option<usize>,
    id: String,
    start: Seconds,
    duration: Option<Seconds>,
    events: Option<Vec<EventView>>,
}

impl PeriodView {
    pub fn of(index: usize, period: &model::Period) -> Self {
        Self {
            index: Some(index),
            id: period.id.clone(),
            start: Seconds::of(period.start),
            duration: period.duration.map(Seconds::of),
            events: Some(event::of(period)),
        }
    }

    fn apply(&self, period: &mut model::Period, change: LengthChange) -> Result<(), String> {
        if let Some(events) = &self.events {
            event::apply(events, period)?;
        }
        if let Some(length) = Seconds::changed(self.duration, period.duration, "duration")? {
            change.set_length(period, length);
        }
        Ok(())
    }
}

/// What a change of length has to go by.
#[derive(Clone, Copy)]
struct LengthChange {
    hook: Hook,
    dialect: Dialect,
    is_live: bool,
}

impl LengthChange {
    fn of(presentation: &Presentation, hook: Hook) -> Self {
        Self {
            hook,
            dialect: presentation.dialect,
            is_live: presentation.live.is_some(),
        }
    }

    /// A repair is as if the origin had said so. After an edit nothing else will fit the segments to
    /// the Period.
    fn set_length(self, period: &mut model::Period, length: Time) {
        period.duration = Some(length);
        period.extras.forget(&["duration"]);

        if self.dialect == Dialect::Dash {
            period.clip(self.is_live);
        }
        if self.hook == Hook::Edit {
            period.trim();
        }
    }
}

/// Keeps the Periods that are `listed` and have not been `emptied` of their tracks. On demand the
/// times close up. A channel's times are the clock's, so there a gap stays.
pub fn apply(
    listed: Option<&[PeriodView]>,
    emptied: &HashSet<usize>,
    presentation: &mut Presentation,
    hook: Hook,
) -> Result<(), String> {
    let change = LengthChange::of(presentation, hook);
    let listed = listed
        .map(|listed| by_index(listed, presentation.periods.len()))
        .transpose()?;

    let mut shift = Time::ZERO;
    let mut cut_before: Option<String> = None;
    for (index, mut period) in std::mem::take(&mut presentation.periods)
        .into_iter()
        .enumerate()
    {
        let before = period.duration;
        let view = listed.as_ref().map(|listed| listed.get(&index));
        let is_kept = !emptied.contains(&index) && !matches!(view, Some(None));

        if let Some(view) = view.flatten() {
            view.apply(&mut period, change)
                .map_err(|cause| format!("period {}: {cause}", quoted(&period.id)))?;
        }
        if let Some(id) = cut_before.take() {
            period.drop_continuity_with(&id);
        }
        period.start = period.start + shift;

        let after = period.duration.filter(|_| is_kept);
        if !is_kept || after != before {
            presentation.extras.forget(&["mediaPresentationDuration"]);
            cut_before = Some(period.id.clone());
        }
        if !change.is_live {
            shift = shift + after.unwrap_or_default() - before.unwrap_or_default();
        }
        if is_kept {
            push(presentation, period)?;
        }
    }

    match presentation.periods.is_empty() {
        true => Err("it left no track and no period".into()),
        false => Ok(()),
    }
}

fn by_index(listed: &[PeriodView], count: usize) -> Result<BTreeMap<usize, &PeriodView>, String> {
    let mut known = BTreeMap::new();

    for period in listed {
        let is_next = |index: &usize| *index < count && known.keys().next_back() < Some(index);
        let index = period
            .index
            .filter(is_next)
            .ok_or("periods can be dropped, and not added or put in another order")?;
        known.insert(index, period);
    }
    Ok(known)
}

fn push(presentation: &mut Presentation, period: model::Period) -> Result<(), String> {
    let overlaps = |last: &&model::Period| {
        !last.is_floating && !period.is_floating && last.end() > Some(period.start)
    };
    if let Some(last) = presentation.periods.last().filter(overlaps) {
        return Err(format!(
            "period {} would run into the next, which cannot move in a live channel",
            quoted(&last.id)
        ));
    }

    presentation.periods.push(period);
    Ok(())
}

/// Moves the end of the last Period, and drops those that start too late.
pub fn set_title_length(
    presentation: &mut Presentation,
    length: Time,
    hook: Hook,
) -> Result<(), String> {
    let change = LengthChange::of(presentation, hook);
    if change.is_live {
        return Err("a live title has no duration".into());
    }

    let end = presentation
        .periods
        .first()
        .map_or(Time::ZERO, |first| first.start)
        + length;
    presentation.periods.retain(|period| period.start < end);
    presentation.extras.forget(&["mediaPresentationDuration"]);
    if let Some(last) = presentation.periods.last_mut() {
        change.set_length(last, end - last.start);
    }
    Ok(())
}
