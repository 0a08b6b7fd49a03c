//! DASHTime (M28136 2.3), which says where on an MPD's timeline a broadcast is, in TS and in RTP alike.
//! Its time counts at 90 kHz from the start of the Period.

use serde::Serialize;

pub const TIMESCALE: u32 = 90_000;

/// So that a unit fits in one transport packet.
pub const LONGEST_PERIOD_ID: usize = 150;

/// Pictures are reordered, so a mark is due well before a second has passed.
pub const MARK_INTERVAL: i64 = TIMESCALE as i64 / 2;

const FORCES_UPDATE: u32 = 1 << 31;

/// One access unit.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DashTime {
    /// Whether the MPD has to be loaded again first.
    pub forces_update: bool,
    /// Milliseconds until the Period starts; 0 if it has.
    pub countdown: u32,
    pub time: u64,
    /// Empty while the broadcast has no MPD.
    pub period: String,
}

impl DashTime {
    pub fn read(unit: &[u8]) -> Option<Self> {
        let (flag_and_timer, rest) = unit.split_first_chunk()?;
        let (time, period) = rest.split_first_chunk()?;
        let flag_and_timer = u32::from_be_bytes(*flag_and_timer);

        Some(Self {
            forces_update: flag_and_timer & FORCES_UPDATE != 0,
            countdown: flag_and_timer & !FORCES_UPDATE,
            time: u64::from_be_bytes(*time),
            period: String::from_utf8_lossy(period).into_owned(),
        })
    }

    pub fn write(&self) -> Vec<u8> {
        let flag = if self.forces_update { FORCES_UPDATE } else { 0 };
        let flag_and_timer = flag | self.countdown & !FORCES_UPDATE;

        [
            &flag_and_timer.to_be_bytes()[..],
            &self.time.to_be_bytes(),
            self.period.as_bytes(),
        ]
        .concat()
    }

    /// What it says of the moment that has this `pts`.
    pub fn into_place(self, mpd: Option<String>, pts: i64) -> TimelinePlace {
        let is_in_period = self.countdown == 0 && !self.period.is_empty();

        TimelinePlace {
            mpd,
            pts,
            seconds: is_in_period.then(|| self.time as f64 / f64::from(TIMESCALE)),
            starts_in: (self.countdown > 0).then(|| f64::from(self.countdown) / 1000.0),
            update: self.forces_update,
            period: Some(self.period),
        }
    }
}

/// The moment of the broadcast that has this `pts` lies `seconds` into this Period of this MPD.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct TimelinePlace {
    pub mpd: Option<String>,
    /// TEMI names none.
    pub period: Option<String>,
    pub pts: i64,
    /// `None` before the Period has started, and while there is no MPD.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
    /// The seconds until a Period that is only announced.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub starts_in: Option<f64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub update: bool,
}

/// The Periods that a broadcast goes through. Times count from the start of the first.
#[derive(Debug, Clone, Default)]
pub struct Periods {
    pub first: String,
    /// In the order of their starts.
    pub later: Vec<LaterPeriod>,
    /// For how long before its start each is announced.
    pub countdown: u64,
    /// Whether the MPD has to be loaded again for each.
    pub force_updates: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LaterPeriod {
    pub start: u64,
    pub id: String,
}

impl Periods {
    fn started_by(&self, time: u64) -> usize {
        self.later.partition_point(|period| period.start <= time)
    }

    /// Whether one starts after the `earlier` time, and by the `later`.
    pub fn change_between(&self, earlier: i64, later: i64) -> bool {
        let started = |time: i64| self.started_by(time.max(0).unsigned_abs());
        started(earlier) < started(later)
    }

    /// The unit for the Period that is on at `time`, and any that announces the next.
    pub fn units_at(&self, time: u64) -> (DashTime, Option<DashTime>) {
        let started = self.started_by(time);
        let current = started.checked_sub(1).and_then(|last| self.later.get(last));
        let in_period = time - current.map_or(0, |period| period.start);

        let place = DashTime {
            // For a receiver that has missed the announcements.
            forces_update: self.force_updates
                && current.is_some()
                && in_period < MARK_INTERVAL as u64,
            countdown: 0,
            time: in_period,
            period: current.map_or(&self.first, |period| &period.id).clone(),
        };

        let next = self
            .later
            .get(started)
            .filter(|next| next.start - time <= self.countdown);
        let announcement = next.map(|next| DashTime {
            forces_update: self.force_updates,
            countdown: (next.start - time)
                .div_ceil(u64::from(TIMESCALE / 1000))
                .min((!FORCES_UPDATE).into()) as u32,
            time: 0,
            period: next.id.clone(),
        });
        (place, announcement)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_has_the_layout_of_the_proposal() {
        let unit = DashTime {
            forces_update: true,
            countdown: 258,
            time: 1 << 40,
            period: "p1".into(),
        };

        assert_eq!(unit.write(), *b"\x80\0\x01\x02\0\0\x01\0\0\0\0\0p1");
        assert_eq!(DashTime::read(&unit.write()), Some(unit));
        assert_eq!(DashTime::read(&[0; 11]), None);
    }

    #[test]
    fn a_period_is_counted_down_to_and_then_counted_from() {
        let later = |seconds: u64, id: &str| LaterPeriod {
            start: seconds * 90_000,
            id: id.into(),
        };
        let periods = Periods {
            first: "film".into(),
            later: vec![later(10, "news"), later(20, "")],
            countdown: 2 * 90_000,
            force_updates: true,
        };
        let said = |seconds: u64| {
            let (place, announcement) = periods.units_at(seconds * 90_000);
            let places = [place]
                .into_iter()
                .chain(announcement)
                .map(|unit| unit.into_place(None, 0));
            Vec::from_iter(places.map(|each| {
                (
                    each.period.unwrap(),
                    each.seconds,
                    each.starts_in,
                    each.update,
                )
            }))
        };

        assert_eq!(said(7), [("film".into(), Some(7.0), None, false)]);
        assert_eq!(said(9)[1], ("news".into(), None, Some(1.0), true));
        assert_eq!(said(10), [("news".into(), Some(0.0), None, true)]);
        assert_eq!(said(13), [("news".into(), Some(3.0), None, false)]);
        assert_eq!(said(25), [(String::new(), None, None, false)]);
    }
}
