//! Rules that both readers apply to what they have read: where Periods lie, and what things are
//! called.

use std::collections::{HashMap, HashSet};

use super::{Error, Period, Result, Time};

/// Gives each Period its start, its duration where the manifest implies one, and an id. `periods`
/// pairs each with its stated start, and `total` is the presentation's stated duration.
pub fn lay_out(periods: Vec<(Option<Time>, Period)>, total: Option<Time>) -> Result<Vec<Period>> {
    let mut placed: Vec<Period> = Vec::new();
    let mut ids = HashSet::new();
    for (start, mut period) in periods {
        period.start = start.unwrap_or_default();
        if let Some(previous) = placed.last_mut() {
            let media_end = || {
                previous
                    .representations()
                    .map(|r| r.segments.timeline.end())
                    .max()?
                    .map(|end| previous.start + end)
            };

            period.start = start.or(previous.end()).or_else(media_end).ok_or_else(|| {
                Error::at(
                    period.place(),
                    "it has no start, and the Period before it has no duration",
                )
            })?;

            if period.start < previous.start {
                return Err(Error::at(
                    period.place(),
                    "it starts before the Period that comes before it",
                ));
            }

            let room = period.start - previous.start;
            previous.duration = Some(previous.duration.map_or(room, |stated| stated.min(room)));
        }

        // No id may come from a position: live Periods come and go.
        if period.id.is_empty() {
            period.id = format!("p{}", period.start);
        }

        while !ids.insert(period.id.clone()) {
            period.id = format!("{}-{}", period.id, ids.len());
        }

        placed.push(period);
    }

    let last = placed
        .last_mut()
        .ok_or_else(|| Error::at("MPD", "expected a Period, found none"))?;

    // Some packagers write a zero where they did not know the length.
    let rest = total.map(|total| total - last.start);
    last.duration = [last.duration, rest]
        .into_iter()
        .flatten()
        .find(|length| *length > Time::ZERO);

    Ok(placed)
}

/// Makes the Representations' ids fit for DASH and unique, by what they hold where that differs.
pub fn distinguish(period: &mut Period) {
    let mut uses: HashMap<String, usize> = HashMap::new();
    for representation in period.representations_mut() {
        representation.id = representation.id.replace(char::is_whitespace, "_");
        *uses.entry(representation.id.clone()).or_default() += 1;
    }

    let mut taken: HashSet<String> = uses.keys().cloned().collect();
    for representation in period
        .representations_mut()
        .filter(|r| uses.get(&r.id) > Some(&1))
    {
        let identities: Vec<String> = representation
            .components
            .iter()
            .map(|c| c.identity())
            .collect();

        let traits = (
            identities,
            &representation.languages,
            &representation.codecs,
            representation.bandwidth,
        );

        let mut mark = super::digest(&(
            traits,
            &representation.picture,
            &representation.playout_rate,
        )) % 0x10000;

        while !taken.insert(format!("{}-{mark:04x}", representation.id)) {
            mark += 1;
        }

        representation.id = format!("{}-{mark:04x}", representation.id);
    }
}
