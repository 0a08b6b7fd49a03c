//! Sample groups and subsamples (ISO/IEC 14496-12, 8.9 and 8.7.7), which count samples from their fragment's start.

use std::collections::BTreeMap;

use super::boxes::{Boxes, nest, number};

/// Above this, a group is one that the fragment itself describes.
const IN_FRAGMENT: u32 = 0x1_0000;

/// What the `carried` boxes of some fragments that follow each other say of their samples.
#[derive(Debug, Default)]
pub struct SampleGroups<'a> {
    sample_count: u32,
    /// By grouping type.
    descriptions: BTreeMap<&'a [u8], Descriptions<'a>>,
    /// By all that precedes their count in the box.
    assignments: BTreeMap<&'a [u8], Vec<GroupRun>>,
    subsamples: BTreeMap<&'a [u8], Vec<Subsamples<'a>>>,
}

/// The entries of the `sgpd` boxes of one grouping type.
#[derive(Debug)]
struct Descriptions<'a> {
    header: &'a [u8],
    count: u32,
    /// Each box's, with how many come before them.
    entries: Vec<(&'a [u8], u32)>,
}

/// Samples in a row that belong to one group, or with 0 to none.
#[derive(Debug, Clone, Copy)]
struct GroupRun {
    length: u32,
    group: u32,
}

#[derive(Debug)]
struct Subsamples<'a> {
    /// From 1.
    sample: u32,
    parts: &'a [u8],
}

impl<'a> SampleGroups<'a> {
    /// Adds a fragment of so many `samples`. `None` if its boxes are malformed, or cannot be put together
    /// with the earlier ones.
    pub fn append(&mut self, carried: &'a [u8], samples: usize) -> Option<()> {
        let (boxes, samples) = (Boxes::read(carried).ok()?, u32::try_from(samples).ok()?);

        let mut shifts = BTreeMap::new();
        for sgpd in boxes.all(b"sgpd") {
            shifts.insert(sgpd.body.get(4..8)?, self.add_descriptions(sgpd.body)?);
        }
        for sbgp in boxes.all(b"sbgp") {
            let shift = shifts.get(sbgp.body.get(4..8)?).copied().unwrap_or(0);
            self.add_assignments(sbgp.body, samples, shift)?;
        }
        for subs in boxes.all(b"subs") {
            self.add_subsamples(subs.body)?;
        }

        self.sample_count = self.sample_count.checked_add(samples)?;
        Some(())
    }

    /// Gives how many descriptions come before this box's.
    fn add_descriptions(&mut self, body: &'a [u8]) -> Option<u32> {
        // The flags and the grouping type. Version 1 adds a length, and version 2 a default group.
        let (header, count, entries) =
            split_at_count(body, 8 + 4 * usize::from(*body.first()?).min(2))?;
        let has_default = number(header, 12, 4).is_some_and(|group| group != 0);

        let known = self
            .descriptions
            .entry(header.get(4..8)?)
            .or_insert(Descriptions {
                header,
                count: 0,
                entries: Vec::new(),
            });
        if known.header != header || has_default && self.sample_count > 0 {
            return None;
        }

        match known.entries.last() {
            Some((same, before)) if *same == entries => Some(*before),
            _ => {
                let before = known.count;
                known.entries.push((entries, before));
                known.count = before.checked_add(count)?;
                Some(before)
            }
        }
    }

    fn add_assignments(&mut self, body: &'a [u8], samples: u32, shift: u32) -> Option<()> {
        // The flags and the grouping type, to which version 1 adds a parameter.
        let (header, count, entries) =
            split_at_count(body, if *body.first()? == 0 { 8 } else { 12 })?;
        let runs = self.assignments.entry(header).or_default();

        let assigned: u32 = runs.iter().map(|run| run.length).sum();
        runs.push(GroupRun {
            length: self.sample_count.checked_sub(assigned)?,
            group: 0,
        });

        let mut rest = samples;
        for entry in entries.as_chunks::<8>().0.get(..count as usize)? {
            let length = (number(entry, 0, 4)? as u32).min(rest);
            let group = match number(entry, 4, 4)? as u32 {
                own if own > IN_FRAGMENT => own.checked_add(shift)?,
                of_init => of_init,
            };
            runs.push(GroupRun { length, group });
            rest -= length;
        }
        Some(())
    }

    fn add_subsamples(&mut self, body: &'a [u8]) -> Option<()> {
        let (header, count, mut entries) = split_at_count(body, 4)?;
        let part_bytes = if *header.first()? == 1 { 10 } else { 8 };
        let listed = self.subsamples.entry(header).or_default();

        let mut sample = self.sample_count;
        for _ in 0..count {
            sample = sample.checked_add(number(entries.split_off(..4)?, 0, 4)? as u32)?;
            let parts = entries.split_off(..2 + part_bytes * number(entries, 0, 2)? as usize)?;
            listed.push(Subsamples { sample, parts });
        }
        Some(())
    }

    /// Keeps the samples for which `is_kept` says so. Subsamples are only a hint in a picture, and go.
    pub fn retain(&mut self, is_kept: &[bool]) {
        self.subsamples.clear();

        for runs in self.assignments.values_mut() {
            let mut rest = is_kept.iter();
            for run in runs {
                let members = rest.by_ref().take(run.length as usize);
                run.length = members.filter(|is_kept| **is_kept).count() as u32;
            }
        }
    }

    pub fn to_boxes(&self) -> Vec<u8> {
        let mut boxes = Vec::new();

        for Descriptions {
            header,
            count,
            entries,
        } in self.descriptions.values()
        {
            let entries = Vec::from_iter(entries.iter().map(|(bytes, _)| *bytes)).concat();
            boxes.extend(nest(b"sgpd", &[header, &count.to_be_bytes(), &entries]));
        }

        for (header, runs) in &self.assignments {
            let filled = runs.iter().filter(|run| run.length > 0);
            let entries = Vec::from_iter(
                filled.map(|run| [run.length, run.group].map(u32::to_be_bytes).concat()),
            );
            boxes.extend(nest(
                b"sbgp",
                &[
                    header,
                    &(entries.len() as u32).to_be_bytes(),
                    &entries.concat(),
                ],
            ));
        }

        for (header, listed) in &self.subsamples {
            let mut previous = 0;
            let entries = Vec::from_iter(listed.iter().map(|each| {
                let distance = each
                    .sample
                    .saturating_sub(std::mem::replace(&mut previous, each.sample));
                [&distance.to_be_bytes(), each.parts].concat()
            }));
            boxes.extend(nest(
                b"subs",
                &[
                    header,
                    &(entries.len() as u32).to_be_bytes(),
                    &entries.concat(),
                ],
            ));
        }
        boxes
    }
}

/// A box's header of this `length`, the count that follows it, and the entries.
fn split_at_count(body: &[u8], length: usize) -> Option<(&[u8], u32, &[u8])> {
    let (header, rest) = body.split_at_checked(length)?;
    let (count, entries) = rest.split_first_chunk()?;
    Some((header, u32::from_be_bytes(*count), entries))
}

#[cfg(test)]
mod tests {
    use super::{SampleGroups, nest};

    fn sbgp(runs: &[[u32; 2]]) -> Vec<u8> {
        let count = (runs.len() as u32).to_be_bytes();
        let runs = Vec::from_iter(runs.iter().flatten().flat_map(|each| each.to_be_bytes()));
        nest(b"sbgp", &[&[0; 4], b"seig", &count, &runs])
    }

    /// With a description of one byte for each key.
    fn sgpd(keys: &[u8]) -> Vec<u8> {
        let count = (keys.len() as u32).to_be_bytes();
        nest(
            b"sgpd",
            &[&[1, 0, 0, 0], b"seig", &[0, 0, 0, 1], &count, keys],
        )
    }

    /// Of fragments of four samples.
    fn merged(fragments: &[Vec<u8>]) -> Option<Vec<u8>> {
        let mut groups = SampleGroups::default();
        fragments
            .iter()
            .try_for_each(|carried| groups.append(carried, 4))?;
        Some(groups.to_boxes())
    }

    #[test]
    fn a_kept_sample_stays_in_its_group() {
        let carried = [sgpd(b"k"), sbgp(&[[3, 7], [1, 8], [2, 9]])].concat();
        let mut groups = SampleGroups::default();
        groups.append(&carried, 6).unwrap();
        groups.retain(&[true, false, true, false, false, true]);

        assert_eq!(
            groups.to_boxes(),
            [sgpd(b"k"), sbgp(&[[2, 7], [1, 9]])].concat()
        );
    }

    #[test]
    fn samples_that_were_in_no_group_stay_in_none() {
        assert_eq!(
            merged(&[sbgp(&[[3, 1]]), Vec::new(), sbgp(&[[4, 2]])]),
            Some(sbgp(&[[3, 1], [5, 0], [4, 2]]))
        );
    }

    #[test]
    fn each_fragment_keeps_its_own_key() {
        let with_key = |key: &[u8]| [sgpd(key), sbgp(&[[4, 0x1_0001]])].concat();
        let runs = sbgp(&[[4, 0x1_0001], [4, 0x1_0001], [4, 0x1_0002]]);

        assert_eq!(
            merged(&[b"a", b"a", b"b"].map(|key| with_key(key))),
            Some([sgpd(b"ab"), runs].concat())
        );
    }

    #[test]
    fn subsamples_are_counted_on() {
        let entry = |distance: u8| [&[0, 0, 0, distance, 0, 1], &[9; 8][..]].concat();
        let subs = |entries: &[Vec<u8>]| {
            nest(
                b"subs",
                &[&[0; 7], &[entries.len() as u8], &entries.concat()],
            )
        };

        assert_eq!(
            merged(&[subs(&[entry(1)]), subs(&[entry(2)])]),
            Some(subs(&[entry(1), entry(5)]))
        );
    }

    #[test]
    fn a_box_with_fewer_runs_than_it_states_is_malformed() {
        assert_eq!(
            merged(&[nest(b"sbgp", &[&[0; 4], b"seig", &[0, 0, 0, 1]])]),
            None
        );
    }
}
