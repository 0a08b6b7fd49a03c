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

            let guess = period.is_floating.then_some(previous.start);
            period.start = start
                .or(previous.end())
                .or_else(media_end)
                .or(guess)
                .ok_or_else(|| {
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
            if !period.is_floating && !previous.is_floating {
                previous.duration = Some(previous.duration.map_or(room, |stated| stated.min(room)));
            }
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

    let first_start = placed.first().map(|first| first.start).unwrap_or_default();
    let last = placed
        .last_mut()
        .ok_or_else(|| Error::at("MPD", "expected a Period, found none"))?;

    // A recording keeps its channel's Period@start, and counts its length from there (DASH-IF IOP 4.6.2).
    let end = total.map(|total| match total <= last.start {
        true => first_start + total,
        false => total,
    });
    // Some packagers write a zero where they did not know the length.
    let rest = end
        .map(|end| end - last.start)
        .filter(|_| !last.is_floating);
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

#[cfg(test)]
mod tests {
    use super::{Period, Time, distinguish, lay_out};
    use crate::formats::fixtures::{has, partial};

    fn period(start: Option<i32>, duration: Option<i32>) -> (Option<Time>, Period) {
        (
            start.map(Time::seconds),
            Period {
                duration: duration.map(Time::seconds),
                ..Period::default()
            },
        )
    }

    #[test]
    fn periods_follow_one_another_and_are_named_by_their_starts() {
        let periods = lay_out(
            vec![period(None, Some(10)), period(None, None)],
            Some(Time::seconds(25)),
        )
        .unwrap();

        assert_eq!(
            (periods[1].id.as_str(), periods[1].start),
            ("p10", Time::seconds(10))
        );
        assert_eq!(periods[1].duration, Some(Time::seconds(15)));
    }

    #[test]
    fn a_period_ends_where_the_next_starts() {
        let periods = lay_out(vec![period(None, Some(10)), period(Some(6), None)], None).unwrap();
        assert_eq!(periods[0].duration, Some(Time::seconds(6)));
    }

    #[test]
    fn periods_out_of_order_are_refused() {
        let error = lay_out(vec![period(Some(6), None), period(Some(2), None)], None).unwrap_err();
        assert!(error.to_string().contains("starts before"));
    }

    #[test]
    fn clashing_ids_are_told_apart_by_content_and_not_by_position() {
        let ids = |languages: [&str; 2]| {
            let mut period =
                has(&languages
                    .map(|lang| partial("a", 1, &format!(r#"type="Audio" lang="{lang}""#))))
                .periods
                .remove(0);
            distinguish(&mut period);
            period
                .representations()
                .map(|each| each.id.clone())
                .collect::<Vec<_>>()
        };

        let (one_way, other_way) = (ids(["en", "fr"]), ids(["fr", "en"]));

        assert_ne!(one_way[0], one_way[1]);
        assert_eq!(one_way[0], other_way[1]);
    }
}
