//! The `title` that a script gets and gives back.

use serde::{Deserialize, Serialize};

use super::period::{self, PeriodView};
use super::seconds::Seconds;
use super::sets;
use super::track::TrackView;
use crate::model::{Code, Dialect, Findings, Presentation, Time};
use crate::plugin::call::Hook;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TitleView {
    live: bool,
    /// DASH's `MPD@id`.
    id: Option<String>,
    duration: Option<Seconds>,
    base_urls: Vec<String>,
    /// `None` from a script that builds a title of its own, and says nothing of them.
    periods: Option<Vec<PeriodView>>,
    tracks: Vec<TrackView>,
}

impl TitleView {
    pub fn of(presentation: &Presentation, hook: Hook) -> Self {
        let periods = presentation.periods.iter().enumerate();

        Self {
            live: presentation.live.is_some(),
            id: presentation.extras.get("id").map(str::to_owned),
            duration: length(presentation).map(Seconds::of),
            base_urls: presentation.mirrors.clone(),
            periods: Some(
                periods
                    .map(|(index, each)| PeriodView::of(index, each))
                    .collect(),
            ),
            tracks: sets::tracks(presentation, hook),
        }
    }

    pub fn apply(
        self,
        presentation: &mut Presentation,
        hook: Hook,
        findings: &mut Findings,
    ) -> Result<(), String> {
        let length = Seconds::changed(self.duration, length(presentation), "duration")?;

        let emptied = sets::refill(presentation, &self.tracks, hook, findings)?;
        period::apply(self.periods.as_deref(), &emptied, presentation, hook)?;
        if let Some(length) = length {
            period::set_title_length(presentation, length, hook)?;
        }

        if let Some(id) = self
            .id
            .filter(|id| presentation.extras.get("id") != Some(id))
        {
            match presentation.dialect {
                Dialect::Dash => presentation.extras.set("id", id),
                Dialect::Has => findings.add(Code::Dropped, "MPD", "HAS has no id for a title"),
            }
        }

        presentation.mirrors = self.base_urls;
        Ok(())
    }
}

/// How long an on-demand title lasts, if that is known.
fn length(presentation: &Presentation) -> Option<Time> {
    let end = presentation
        .duration()
        .filter(|_| presentation.live.is_none())?;
    Some(end - presentation.periods.first()?.start)
}
