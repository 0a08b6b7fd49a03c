//! Time as a script has it.

use serde::{Deserialize, Serialize};

use crate::model::Time;

const MICROS: u32 = 1_000_000;

/// A script gets a decimal number, and may give back a whole one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Number")]
pub struct Seconds(f64);

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number of seconds")]
enum Number {
    Whole(i64),
    Decimal(f64),
}

impl TryFrom<Number> for Seconds {
    type Error = String;

    fn try_from(number: Number) -> Result<Self, String> {
        match number {
            Number::Whole(seconds) => Ok(Self(seconds as f64)),
            Number::Decimal(seconds) if seconds.is_finite() => Ok(Self(seconds)),
            Number::Decimal(other) => Err(format!("expected a number of seconds, found {other}")),
        }
    }
}

impl Seconds {
    pub fn of(time: Time) -> Self {
        let (numerator, denominator) = time.as_ratio();
        Self(numerator as f64 / denominator as f64)
    }

    /// To the nearest microsecond.
    pub fn time(self) -> Time {
        Time::from_ticks((self.0 * f64::from(MICROS)).round() as i128, MICROS)
    }

    /// The duration that a script has put in place of the one that it was shown, if it has.
    pub fn changed(
        given: Option<Self>,
        shown: Option<Time>,
        field: &str,
    ) -> Result<Option<Time>, String> {
        match given.filter(|given| Some(*given) != shown.map(Self::of)) {
            Some(Self(seconds)) if Self(seconds).time() <= Time::ZERO => {
                Err(format!("expected a {field} above zero, found {seconds}"))
            }
            changed => Ok(changed.map(Self::time)),
        }
    }
}
