//! When segments start: `@duration`, or a `SegmentTimeline`.

use crate::model::{Details, Error, Result, Run, Timeline};
use crate::xml::{Element, Extras};

/// One or more `S` elements that say the same.
struct TimelineEntry {
    run: Run,
    /// `@n`: the number of its first segment.
    number: Option<u64>,
    extras: Extras,
}

/// Takes the timeline, which has no runs where the manifest gives no durations. Its first entry may
/// overrule `first_number`.
pub fn take(
    settings: &mut Element<'_>,
    first_number: &mut u64,
    details: &mut Details,
) -> Result<Timeline> {
    let timescale = settings.take("timescale")?.unwrap_or(1);
    if timescale == 0 {
        let cause = "expected a number above zero, found zero";
        return Err(Error::at(settings.place_of("timescale"), cause));
    }
    let offset = settings.take("presentationTimeOffset")?.unwrap_or(0);
    let duration: Option<u64> = settings.take("duration")?;

    let Some(mut element) = settings.take_child("SegmentTimeline") else {
        let run = duration.map(|duration| Run {
            start: offset,
            duration,
            count: Run::ENDLESS,
        });
        return Ok(Timeline {
            timescale,
            offset,
            runs: run.into_iter().collect(),
            nominal: true,
        });
    };

    let mut runs = Vec::new();
    let mut index = 0_u64;
    let mut next_number = *first_number;
    for TimelineEntry {
        run,
        number,
        extras,
    } in entries(&mut element)?
    {
        if let Some(number) = number.filter(|number| *number != next_number) {
            next_number = number;
            match index {
                0 => *first_number = number,
                _ => drop(details.number_jumps.insert(index, number)),
            }
        }
        if !extras.is_empty() {
            details.entries.insert(index, extras);
        }

        index = index.saturating_add(run.count);
        next_number = next_number.saturating_add(run.count);
        runs.push(run);
    }
    details.timeline = element.into_extras();

    Ok(Timeline {
        timescale,
        offset,
        runs,
        nominal: false,
    })
}

fn entries(timeline: &mut Element<'_>) -> Result<Vec<TimelineEntry>> {
    let mut entries: Vec<TimelineEntry> = Vec::new();
    for element in timeline.extract(|child| child.name.is("S")) {
        let entry = entry(element, entries.last_mut().map(|last| &mut last.run))?;
        match entries.last_mut() {
            Some(last) if last.is_continued_by(&entry) => {
                last.run.count = last.run.count.saturating_add(entry.run.count);
            }
            _ => entries.push(entry),
        }
    }

    entries.retain(|entry| entry.run.count > 0);
    Ok(entries)
}

fn entry(mut element: Element<'_>, mut before: Option<&mut Run>) -> Result<TimelineEntry> {
    let stated = element.take("t")?;
    let duration = element.require("d")?;
    if duration == 0 {
        let cause = "expected a duration above zero, found zero";
        return Err(Error::at(element.place_of("d"), cause));
    }

    // A negative repeat lasts until the next entry, or to the end of the Period.
    if let Some(open) = before.as_mut().filter(|run| run.count == Run::ENDLESS) {
        let cause = "expected a start after a negative repeat, found nothing";
        let until: u64 = stated.ok_or_else(|| Error::at(element.place_of("t"), cause))?;
        let count = until.saturating_sub(open.start).div_ceil(open.duration);
        open.count = count.min(Run::ENDLESS - 1);
    }

    let repeats = element.take::<i64>("r")?.unwrap_or(0);
    let run = Run {
        start: stated.or(before.map(|run| run.end())).unwrap_or(0),
        duration,
        count: u64::try_from(repeats).map_or(Run::ENDLESS, |repeats| repeats + 1),
    };

    let number = element.take("n")?;
    let mut extras = element.into_extras();
    if let Some(number) = number {
        extras.set("n", u64::to_string(&number));
    }
    Ok(TimelineEntry {
        run,
        number,
        extras,
    })
}

impl TimelineEntry {
    fn is_continued_by(&self, next: &Self) -> bool {
        let is_plain = self.extras.is_empty() && next.extras.is_empty();
        is_plain && self.run.duration == next.run.duration && self.run.end() == next.run.start
    }
}
