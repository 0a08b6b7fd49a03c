//! Keeps a reader's result in proportion to its input, which inheritance could multiply.

use super::{Addressing, Error, Period, Representation, Result};
use crate::limits::{OUTPUT_BYTES, PERIOD_REPRESENTATIONS, REPRESENTATIONS, SEGMENTS, TRACKS};

#[derive(Debug, Default)]
pub struct Budget {
    representations: usize,
    segments: u64,
    bytes: usize,
}

impl Budget {
    /// Counts a Representation that has just been read.
    pub fn admit(&mut self, representation: &Representation) -> Result<()> {
        let place = || representation.place();
        self.representations += 1;
        if self.representations > REPRESENTATIONS {
            return Err(Error::at(
                place(),
                format_args!("more Representations than the limit of {REPRESENTATIONS}"),
            ));
        }

        if representation
            .components
            .len()
            .max(representation.codecs.len())
            > TRACKS
        {
            return Err(Error::at(
                place(),
                format_args!("more components than the limit of {TRACKS}"),
            ));
        }

        let segments = &representation.segments;
        let (listed, base) = match &segments.addressing {
            Addressing::List(list) => (list.len(), segments.base().len()),
            _ => (segments.timeline.runs.len(), 0),
        };

        self.list(listed as u64, base, place)?;
        self.spend(
            segments.bases.iter().map(|base| base.url.len()).sum(),
            place,
        )
    }

    /// Counts `count` segments that are listed one by one, at `each` bytes.
    pub fn list(&mut self, count: u64, each: usize, place: impl Fn() -> String) -> Result<()> {
        self.segments = self.segments.saturating_add(count);
        if self.segments > SEGMENTS {
            return Err(Error::at(
                place(),
                format_args!("more segments to list than the limit of {SEGMENTS}"),
            ));
        }

        self.spend(
            each.saturating_mul(usize::try_from(count).unwrap_or(usize::MAX)),
            place,
        )
    }

    /// Counts bytes that are copied.
    pub fn spend(&mut self, bytes: usize, place: impl Fn() -> String) -> Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes > OUTPUT_BYTES {
            return Err(Error::at(
                place(),
                format_args!(
                    "the manifest expands past the limit of {} MiB",
                    OUTPUT_BYTES >> 20
                ),
            ));
        }

        Ok(())
    }

    pub fn check_period(period: &Period) -> Result<()> {
        match period.representations().count() {
            0..=PERIOD_REPRESENTATIONS => Ok(()),
            _ => Err(Error::at(
                period.place(),
                format_args!("more Representations than the limit of {PERIOD_REPRESENTATIONS}"),
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Budget, OUTPUT_BYTES, SEGMENTS};

    #[test]
    fn lists_add_up_to_one_limit() {
        let mut budget = Budget::default();

        assert!(budget.list(SEGMENTS, 1, || "first".into()).is_ok());
        assert!(
            budget
                .list(1, 1, || "second".into())
                .unwrap_err()
                .to_string()
                .starts_with("second: more segments")
        );
    }

    #[test]
    fn a_product_that_overflows_is_past_the_limit() {
        assert!(Budget::default().list(2, usize::MAX, String::new).is_err());
        assert!(Budget::default().spend(OUTPUT_BYTES, String::new).is_ok());
    }
}
