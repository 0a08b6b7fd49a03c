//! Exact time.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Div, Mul, Sub};
use std::time::Duration;

use num_integer::Integer;

const NANOS: i128 = 1_000_000_000;
// Within these two bounds no product below leaves an i128, whatever a manifest says.
const MAX_SECONDS: i128 = 1 << 40;
const MAX_DENOMINATOR: i128 = 1 << 42;

/// A number of seconds, as a ratio in lowest terms. An instant is the time since the Unix epoch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Time {
    numerator: i128,
    denominator: i128,
}

impl Time {
    pub const ZERO: Self = Self::seconds(0);

    pub const fn seconds(seconds: i32) -> Self {
        Self {
            numerator: seconds as i128,
            denominator: 1,
        }
    }

    pub fn millis(millis: i64) -> Self {
        Self::from_ticks(millis, 1000)
    }

    pub fn from_ticks(ticks: impl Into<i128>, timescale: u32) -> Self {
        Self::ratio(ticks.into(), timescale.into())
    }

    pub fn from_nanos(nanos: i128) -> Self {
        Self::ratio(nanos, NANOS)
    }

    /// The numerator and the denominator, in lowest terms.
    pub fn as_ratio(self) -> (i128, i128) {
        (self.numerator, self.denominator)
    }

    /// A time too large or too fine to be held is replaced by the nearest that can be.
    pub fn ratio(numerator: i128, denominator: i128) -> Self {
        let denominator = denominator.max(1);
        let (whole, rest) = numerator.div_mod_floor(&denominator);
        if !(-MAX_SECONDS..MAX_SECONDS).contains(&whole) {
            return Self {
                numerator: MAX_SECONDS * whole.signum(),
                denominator: 1,
            };
        }

        let common = rest.gcd(&denominator);
        if denominator / common > MAX_DENOMINATOR {
            return Self::from_nanos(whole * NANOS + rest / (denominator / NANOS));
        }

        Self {
            numerator: numerator / common,
            denominator: denominator / common,
        }
    }

    /// The nearest tick of a clock; halves round up.
    pub fn ticks(self, timescale: u32) -> i64 {
        let doubled = 2 * self.numerator * i128::from(timescale) + self.denominator;
        saturate(Integer::div_floor(&doubled, &(2 * self.denominator)))
    }

    /// The nearest tick, for a time that cannot be negative.
    pub fn unsigned_ticks(self, timescale: u32) -> u64 {
        self.ticks(timescale).max(0).unsigned_abs()
    }

    pub fn is_exact_in(self, timescale: u32) -> bool {
        i128::from(timescale) % self.denominator == 0
    }

    /// A clock that counts this time exactly: `preferred`, or else the nearest thing to it.
    pub fn timescale(self, preferred: u32) -> u32 {
        let fitting = |ticks: i128| {
            u32::try_from(ticks)
                .ok()
                .filter(|ticks| *ticks <= 10_000_000)
        };

        fitting(self.denominator.lcm(&preferred.max(1).into()))
            .or_else(|| u32::try_from(self.denominator).ok())
            .unwrap_or(1_000_000)
    }

    /// How many whole `step`s fit in this time.
    pub fn floor_in(self, step: Self) -> i64 {
        let divisor = (self.denominator * step.numerator).max(1);
        saturate(Integer::div_floor(
            &(self.numerator * step.denominator),
            &divisor,
        ))
    }

    /// How many `step`s it takes to cover this time.
    pub fn ceil_in(self, step: Self) -> i64 {
        (Self::ZERO - self).floor_in(step).saturating_neg()
    }

    /// The nearest whole number of `step`s; halves round up.
    pub fn round_in(self, step: Self) -> i64 {
        (self + step / 2).floor_in(step)
    }

    /// The nearest multiple of `step`.
    pub fn rounded_to(self, step: Self) -> Self {
        step * self.round_in(step)
    }

    pub fn distance(self, other: Self) -> Self {
        self.max(other) - self.min(other)
    }

    pub fn floor_nanos(self) -> i128 {
        Integer::div_floor(&(self.numerator * NANOS), &self.denominator)
    }

    pub fn to_duration(self) -> Duration {
        Duration::from_nanos(saturate(self.floor_nanos()).max(0).unsigned_abs())
    }
}

fn saturate(value: i128) -> i64 {
    i64::try_from(value).unwrap_or(if value < 0 { -i64::MAX } else { i64::MAX })
}

impl Default for Time {
    fn default() -> Self {
        Self::ZERO
    }
}

impl Add for Time {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::ratio(
            self.numerator * other.denominator + other.numerator * self.denominator,
            self.denominator * other.denominator,
        )
    }
}

impl Sub for Time {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + Self {
            numerator: -other.numerator,
            ..other
        }
    }
}

impl Mul<i64> for Time {
    type Output = Self;

    fn mul(self, factor: i64) -> Self {
        Self::ratio(
            self.numerator.saturating_mul(factor.into()),
            self.denominator,
        )
    }
}

impl Div<i64> for Time {
    type Output = Self;

    fn div(self, divisor: i64) -> Self {
        Self::ratio(
            self.numerator,
            self.denominator.saturating_mul(divisor.max(1).into()),
        )
    }
}

impl Ord for Time {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.numerator * other.denominator).cmp(&(other.numerator * self.denominator))
    }
}

impl PartialOrd for Time {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Seconds in decimal, never rounded up: a length that grew would cost a segment too many.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let places = f.precision().unwrap_or(9).min(9);
        let nanos = self.floor_nanos();
        let sign = if nanos < 0 { "-" } else { "" };
        let mut fraction = format!("{:09}", nanos.abs() % NANOS);
        fraction.truncate(places);
        let fraction = fraction.trim_end_matches('0');
        let point = if fraction.is_empty() { "" } else { "." };
        write!(f, "{sign}{}{point}{fraction}", nanos.abs() / NANOS)
    }
}

#[cfg(test)]
mod tests {
    use super::Time;

    #[test]
    fn audio_frames_add_up_exactly() {
        let frame = Time::from_ticks(1024, 44100);
        assert_eq!((frame * 44100 - Time::seconds(1024)), Time::ZERO);
        assert_eq!(Time::millis(6006).ceil_in(Time::millis(2002)), 3);
    }

    #[test]
    fn a_length_is_never_printed_longer_than_it_is() {
        assert_eq!(Time::from_ticks(2, 3).to_string(), "0.666666666");
        assert_eq!(format!("{:.3}", Time::from_ticks(2, 3)), "0.666");
    }

    #[test]
    fn absurd_values_saturate() {
        let huge = Time::from_ticks(u64::MAX, 1) * i64::MAX;
        let fine = Time::from_ticks(1, u32::MAX) + Time::from_ticks(1, u32::MAX - 2) / i64::MAX;
        assert!(huge + huge > fine);
        assert_eq!(huge.ticks(u32::MAX), i64::MAX);
    }
}
