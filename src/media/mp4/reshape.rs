//! Changes how fragments are timed and divided, and none of their samples' bytes.

use super::auxiliary::Auxiliary;
use super::groups::SampleGroups;
use super::write_segment::MovieFragment;

impl MovieFragment<'_> {
    /// Counts its times in another timescale. Each is rounded by itself, so errors do not add up.
    pub fn rescale(&mut self, from: u32, to: u32) {
        if from == to {
            return;
        }

        let convert = |ticks: i64| {
            let doubled = 2 * i128::from(ticks) * i128::from(to) + i128::from(from);
            doubled.div_euclid(2 * i128::from(from.max(1)))
        };

        let mut decoded = self.time;
        for sample in &mut self.samples {
            let start = convert(decoded);
            let shown = convert(decoded.saturating_add(sample.offset.into()));
            decoded = decoded.saturating_add(sample.duration.into());

            sample.duration = (convert(decoded) - start).try_into().unwrap_or(u32::MAX);
            sample.offset = (shown - start).try_into().unwrap_or(0);
        }

        self.time = convert(self.time).try_into().unwrap_or(i64::MAX);
    }

    /// Shows every sample later by `ticks`, and decodes it when it did.
    pub fn show_later(&mut self, ticks: i64) {
        for sample in &mut self.samples {
            let offset = ticks.saturating_add(sample.offset.into());
            sample.offset = offset.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
        }
    }

    /// Makes one fragment of each run that follows on without a gap, and is described alike.
    pub fn merge(fragments: Vec<Self>) -> Vec<Self> {
        let mut merged = Vec::new();
        let mut run = Vec::new();

        for fragment in fragments {
            if run.last().is_some_and(|last| !fragment.follows(last)) {
                merged.extend(Self::join(std::mem::take(&mut run)));
            }
            run.push(fragment);
        }

        merged.extend(Self::join(run));
        merged
    }

    fn follows(&self, earlier: &Self) -> bool {
        self.time == earlier.time.saturating_add(earlier.duration())
            && self.description == earlier.description
            && self.encryption.is_some() == earlier.encryption.is_some()
    }

    /// A run as one fragment, or as it is if its encryption data or sample groups cannot be put together.
    fn join(run: Vec<Self>) -> Vec<Self> {
        let [first, _, ..] = run.as_slice() else {
            return run;
        };

        let encryption = Self::joined_encryption(&run);
        if first.encryption.is_some() && encryption.is_none() {
            return run;
        }

        let Some(carried) = Self::joined_groups(&run) else {
            return run;
        };

        let mut joined = Self {
            carried,
            time: first.time,
            description: first.description,
            encryption,
            ..Self::default()
        };
        for fragment in run {
            joined.samples.extend(fragment.samples);
            joined.data.extend(fragment.data);
            joined.systems.extend(fragment.systems);
            joined.events.extend(fragment.events);
        }

        vec![joined]
    }

    fn joined_groups(run: &[Self]) -> Option<Vec<u8>> {
        let mut groups = SampleGroups::default();
        for fragment in run {
            groups.append(&fragment.carried, fragment.samples.len())?;
        }
        Some(groups.to_boxes())
    }

    fn joined_encryption(run: &[Self]) -> Option<Auxiliary> {
        let mut each = run.iter().map(|fragment| {
            fragment
                .encryption
                .as_ref()?
                .entries(fragment.samples.len())
        });

        let mut joined = each.next()??;
        for next in each {
            let next = next.filter(|next| next.has_subsamples == joined.has_subsamples)?;
            joined.entries.extend(next.entries);
        }

        joined.to_boxes()
    }
}

#[cfg(test)]
mod tests {
    use crate::media::mp4::auxiliary::SampleEntries;
    use crate::media::mp4::{MovieFragment, Sample};

    fn fragment(time: i64, count: usize) -> MovieFragment<'static> {
        let sample = Sample {
            duration: 1024,
            size: 1,
            flags: Sample::SYNC,
            offset: 0,
        };

        MovieFragment {
            time,
            samples: vec![sample; count],
            data: vec![vec![7; count].into()],
            ..MovieFragment::default()
        }
    }

    #[test]
    fn rescaled_fragments_still_meet() {
        let [mut one, mut next] = [fragment(1024, 93), fragment(94 * 1024, 1)];
        one.rescale(44_100, 48_000);
        next.rescale(44_100, 48_000);

        assert_eq!(one.time, 1115);
        assert_eq!(one.time + one.duration(), next.time);
    }

    #[test]
    fn fragments_are_merged_up_to_a_gap() {
        let merged =
            MovieFragment::merge(vec![fragment(0, 2), fragment(2048, 3), fragment(9000, 1)]);
        let shape: Vec<_> = merged
            .iter()
            .map(|each| (each.time, each.samples.len()))
            .collect();

        assert_eq!(shape, [(0, 5), (9000, 1)]);
    }

    #[test]
    fn merged_samples_keep_their_initialisation_vectors() {
        let encrypted = |time, iv: u8| {
            let entries = SampleEntries {
                has_subsamples: false,
                iv_bytes: 8,
                entries: vec![vec![iv; 8]],
            };
            MovieFragment {
                encryption: entries.to_boxes(),
                ..fragment(time, 1)
            }
        };

        let merged = MovieFragment::merge(vec![encrypted(0, 1), encrypted(1024, 2)]);
        let kept = merged[0].encryption.as_ref().unwrap().entries(2).unwrap();

        assert_eq!(kept.entries, [[1; 8], [2; 8]]);
    }
}
