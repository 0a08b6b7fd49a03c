//! From the number in a derived URL to the source's segment, and to that segment's place in time.

use crate::limits::SEGMENTS;
use crate::model::{Resource, Segments, Template, Time, Timeline};

/// A Representation's segments at the origin.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SourceSegments {
    pub listing: Listing,
    pub schedule: Schedule,
}

/// How a segment's URL is found.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Listing {
    /// A template with `$Number$`. The schedule's first segment has the source's `first_number`.
    Numbered {
        template: Template,
        first_number: u64,
    },
    /// A template with `$Time$`. Derived segments are then named by time too, since a position in
    /// a sliding window is no name.
    Timed(TimeAddressing),
    /// A list that fits no template, and has to be looked up in its manifest.
    InManifest(ListName),
    /// The subsegments of one file, by its `sidx`.
    InFile {
        url: String,
        index: Option<Resource>,
    },
    /// One segment that has a URL of its own, with the next in case frames run on into it.
    Single {
        segment: Resource,
        following: Option<Resource>,
    },
}

/// Which of a manifest's lists is meant.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum ListName {
    /// An on-demand list, by a digest of its URLs.
    Fixed { digest: u64 },
    /// A live list, whose URLs change with each refresh while its numbers hold.
    Sliding {
        run: Time,
        period: String,
        representation: String,
    },
}

/// Which numbers there are, and about when each of those segments starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Schedule {
    pub first_number: u64,
    /// How many segments the track's clock counts before that one.
    pub first_index: u64,
    /// `None` for a live channel.
    pub count: Option<u64>,
    /// Where the first segment starts in the Period.
    pub start: Time,
    /// The mean duration of a segment.
    pub step: Time,
}

/// The way from a derived `$Time$` back to the source's.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TimeAddressing {
    pub template: Template,
    /// The source's `@timescale` and `@presentationTimeOffset`.
    pub timescale: u32,
    pub source_offset: u64,
    /// Derived ticks in one of the source's.
    pub factor: u32,
    /// The derived `@presentationTimeOffset`.
    pub offset: u64,
}

/// One source segment, found.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Located {
    pub segment: Resource,
    /// The one after it, if there is one and its URL can be known.
    pub following: Option<Resource>,
    /// Its position for the track's clock, which also numbers the derived fragments.
    pub index: u64,
    /// About where it starts in the Period.
    pub start: Time,
}

impl Located {
    /// Where nothing says how many segments came before. Fragment numbers only have to rise.
    pub(super) fn index_by_time(start: Time) -> u64 {
        start.unsigned_ticks(10)
    }
}

impl SourceSegments {
    /// The segment that a derived URL calls `name`. `list` is the list that the listing refers to,
    /// where it refers to one.
    pub fn locate(&self, name: u64, list: Option<&Segments>) -> Option<Located> {
        let schedule = &self.schedule;
        if let Listing::Timed(addressing) = &self.listing {
            return addressing.locate(name, schedule);
        }

        let position = name.checked_sub(schedule.first_number)?;
        let at = |position: u64| {
            if schedule.count.is_some_and(|count| position >= count) {
                return None;
            }

            self.get(position, list)
        };

        let following = match &self.listing {
            Listing::Single { following, .. } => following.clone(),
            _ => position.checked_add(1).and_then(at),
        };

        Some(Located {
            segment: at(position)?,
            following,
            index: schedule.first_index.checked_add(position)?,
            start: schedule.start + schedule.step * i64::try_from(position).ok()?,
        })
    }

    /// Whether an on-demand Period ends with a segment.
    pub fn is_last(&self, located: &Located) -> bool {
        let Schedule {
            count, start, step, ..
        } = self.schedule;

        match self.listing {
            // Where times are uneven, no segment knows the one that follows it.
            Listing::Timed(_) => {
                located.start >= start + step * count.unwrap_or(0).saturating_sub(1).cast_signed()
            }
            _ => located.following.is_none(),
        }
    }

    /// The segment that is `count` before the one called `name`. Where names are times, it is only
    /// found if the segments between last `step`.
    pub fn before(
        &self,
        name: u64,
        count: u32,
        step: Time,
        list: Option<&Segments>,
    ) -> Option<Resource> {
        let distance = match &self.listing {
            Listing::Timed(addressing) => (step * count.into())
                .unsigned_ticks(addressing.timescale)
                .checked_mul(addressing.factor.into())?,
            _ => count.into(),
        };
        Some(self.locate(name.checked_sub(distance)?, list)?.segment)
    }

    /// One of the source's URLs, if the recipe has any, by which its place can be checked.
    pub fn example_url(&self) -> Option<String> {
        match &self.listing {
            Listing::Numbered {
                template,
                first_number,
            } => Some(template.expand(*first_number, 0)),
            Listing::Timed(addressing) => {
                Some(addressing.template.expand(0, addressing.source_offset))
            }
            Listing::InManifest(_) => None,
            Listing::InFile { url, .. } => Some(url.clone()),
            Listing::Single { segment, .. } => Some(segment.url.clone()),
        }
    }

    /// The segment that is `position` after the schedule's first.
    fn get(&self, position: u64, list: Option<&Segments>) -> Option<Resource> {
        match &self.listing {
            Listing::Numbered {
                template,
                first_number,
            } => Some(Resource::whole(
                template.expand(first_number.checked_add(position)?, 0),
            )),
            Listing::InManifest(_) => {
                list?.numbered(self.schedule.first_number.checked_add(position)?)
            }
            Listing::InFile { .. } => list?.get(position),
            Listing::Single { segment, .. } => (position == 0).then(|| segment.clone()),
            Listing::Timed(_) => None,
        }
    }
}

impl Schedule {
    /// Whether each segment that it counts starts exactly on time.
    pub fn is_kept_by(&self, timeline: &Timeline) -> bool {
        let positions = 0..self.count.unwrap_or(0).min(SEGMENTS).cast_signed();

        timeline.spans().zip(positions).all(|(span, position)| {
            timeline.in_period(span.start) == self.start + self.step * position
        })
    }
}

impl TimeAddressing {
    fn locate(&self, time: u64, schedule: &Schedule) -> Option<Located> {
        let since_period = i128::from(time) - i128::from(self.offset);
        if since_period.checked_rem(self.factor.into())? != 0 {
            return None;
        }

        let ticks = since_period / i128::from(self.factor);
        let start = Time::from_ticks(ticks, self.timescale);

        let last = schedule
            .count
            .map(|count| schedule.start + schedule.step * count.saturating_sub(1).cast_signed());
        if last.is_some_and(|last| start < schedule.start || start > last) {
            return None;
        }

        let at = |ticks: i128| {
            let time = u64::try_from(ticks + i128::from(self.source_offset)).ok()?;
            Some(Resource::whole(self.template.expand(0, time)))
        };

        // The next segment's time is known only where all of them last equally long.
        let has_next =
            last.is_some_and(|last| start < last) && schedule.step.is_exact_in(self.timescale);

        Some(Located {
            segment: at(ticks)?,
            following: at(ticks + i128::from(schedule.step.ticks(self.timescale)))
                .filter(|_| has_next),
            index: Located::index_by_time(start),
            start,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{
        ListName, Listing, Resource, Schedule, Segments, SourceSegments, Template, Time,
        TimeAddressing,
    };

    use crate::model::Addressing;

    /// Three segments of 2 s, numbered from 5.
    fn three(listing: Listing) -> SourceSegments {
        let schedule = Schedule {
            first_number: 5,
            first_index: 0,
            count: Some(3),
            start: Time::ZERO,
            step: Time::seconds(2),
        };

        SourceSegments { listing, schedule }
    }

    fn template(text: &str) -> Template {
        Template::parse(text, |_| None).unwrap()
    }

    fn timed() -> Listing {
        Listing::Timed(TimeAddressing {
            template: template("$Time$.ts"),
            timescale: 10,
            source_offset: 114,
            factor: 9,
            offset: 90,
        })
    }

    #[test]
    fn a_number_leads_to_the_sources_own_number_and_to_a_time() {
        let segments = three(Listing::Numbered {
            template: template("s$Number$.ts"),
            first_number: 100,
        });

        let second = segments.locate(6, None).unwrap();

        assert_eq!(second.segment.url, "s101.ts");
        assert_eq!(second.following.unwrap().url, "s102.ts");
        assert_eq!((second.index, second.start), (1, Time::seconds(2)));
    }

    #[test]
    fn there_is_nothing_before_the_first_or_after_the_last() {
        let segments = three(Listing::Numbered {
            template: template("$Number$"),
            first_number: 1,
        });

        assert_eq!(segments.locate(7, None).unwrap().following, None);
        for name in [0, 4, 8, u64::MAX] {
            assert_eq!(segments.locate(name, None), None, "{name}");
        }
    }

    #[test]
    fn a_time_leads_to_the_sources_own_time() {
        let second = three(timed()).locate(90 + 180, None).unwrap();

        assert_eq!(second.segment.url, "134.ts");
        assert_eq!(second.following.unwrap().url, "154.ts");
        assert_eq!(second.start, Time::seconds(2));
    }

    #[test]
    fn a_time_outside_the_title_or_between_the_sources_ticks_is_nothing() {
        for time in [0, 91, 90 + 540] {
            assert_eq!(three(timed()).locate(time, None), None, "{time}");
        }
    }

    #[test]
    fn a_list_that_has_slid_is_still_read_by_number() {
        let window = Segments {
            addressing: Addressing::List(vec![
                Resource::whole("six.ts"),
                Resource::whole("seven.ts"),
            ]),
            first_number: 6,
            ..Segments::default()
        };

        let segments = three(Listing::InManifest(ListName::Fixed { digest: 0 }));

        assert_eq!(
            segments.locate(7, Some(&window)).unwrap().segment.url,
            "seven.ts"
        );

        assert_eq!(segments.locate(5, Some(&window)), None);
    }
}
