//! Thins a segment's pictures to its key frames, which is all that a trick track is.

use super::groups::SampleGroups;
use super::write_segment::MovieFragment;
use crate::media::Fault;

/// Which of a segment's key frames a trick track has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyFrames {
    /// An entry of an I-frame playlist is one picture (RFC 8216, 4.3.3.6).
    First,
    All,
}

impl KeyFrames {
    /// Each of them lasts until the next, and together they last as long as the segment did.
    pub fn keep(self, fragments: &mut Vec<MovieFragment<'_>>) -> Result<(), Fault> {
        let Some((first, last)) = fragments.first().zip(fragments.last()) else {
            return Ok(());
        };
        let (start, end) = (first.time, last.time.saturating_add(last.duration()));

        let mut times = Vec::new();
        for fragment in fragments.iter_mut() {
            let is_kept = self.choose(fragment, &mut times);
            retain(fragment, &is_kept)
                .ok_or_else(|| Fault::damaged("its boxes do not describe its samples"))?;
        }

        fragments.retain(|fragment| !fragment.samples.is_empty());
        stretch(fragments, start, times.into_iter().skip(1).chain([end]));

        // The segment lies within one long group of pictures.
        if fragments.is_empty() {
            fragments.push(MovieFragment {
                time: start,
                ..MovieFragment::default()
            });
        }
        Ok(())
    }

    /// Says of each sample whether it is kept, and adds those to the decode `times` of the earlier ones.
    fn choose(self, fragment: &MovieFragment<'_>, times: &mut Vec<i64>) -> Vec<bool> {
        let mut time = fragment.time;
        let mut choices = Vec::new();

        for sample in &fragment.samples {
            let is_kept = sample.is_sync() && (self == Self::All || times.is_empty());
            times.extend(is_kept.then_some(time));
            choices.push(is_kept);
            time = time.saturating_add(sample.duration.into());
        }
        choices
    }
}

/// Keeps some samples with all that describes them. Events stay with the track of normal speed.
fn retain(fragment: &mut MovieFragment<'_>, is_kept: &[bool]) -> Option<()> {
    if !is_kept.contains(&true) {
        fragment.samples.clear();
        return Some(());
    }

    let all_data = fragment.data.concat();
    let mut rest = all_data.as_slice();
    fragment.data.clear();
    for (sample, is_kept) in fragment.samples.iter().zip(is_kept) {
        let bytes = rest.split_off(..sample.size as usize)?;
        fragment.data.extend(is_kept.then(|| bytes.to_vec().into()));
    }

    if let Some(encryption) = &mut fragment.encryption {
        let mut described = encryption.entries(is_kept.len())?;
        retain_where(&mut described.entries, is_kept);
        *encryption = described.to_boxes()?;
    }

    retain_where(&mut fragment.samples, is_kept);

    let mut groups = SampleGroups::default();
    groups.append(&fragment.carried, is_kept.len())?;
    groups.retain(is_kept);
    fragment.carried = groups.to_boxes();

    fragment.events.clear();
    Some(())
}

fn retain_where<T>(items: &mut Vec<T>, is_kept: &[bool]) {
    let mut is_kept = is_kept.iter();
    items.retain(|_| is_kept.next() == Some(&true));
}

/// Lays the samples from `start` on, each up to its own of the `ends`.
fn stretch(fragments: &mut [MovieFragment<'_>], start: i64, mut ends: impl Iterator<Item = i64>) {
    let mut time = start;

    for fragment in fragments {
        fragment.time = time;
        for (sample, end) in fragment.samples.iter_mut().zip(&mut ends) {
            sample.duration = end.saturating_sub(time).clamp(1, u32::MAX.into()) as u32;
            time = time.saturating_add(sample.duration.into());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::KeyFrames;
    use crate::media::mp4::auxiliary::SampleEntries;
    use crate::media::mp4::{MovieFragment, Sample};

    /// A picture of ten ticks for each letter, which is its data. Capitals are key frames.
    fn fragment(time: i64, pictures: &str) -> MovieFragment<'_> {
        let sample = |letter: char| Sample {
            duration: 10,
            size: 1,
            flags: match letter.is_uppercase() {
                true => Sample::SYNC,
                false => Sample::NOT_SYNC,
            },
            offset: 20,
        };

        MovieFragment {
            time,
            samples: pictures.chars().map(sample).collect(),
            data: vec![pictures.as_bytes().into()],
            ..MovieFragment::default()
        }
    }

    /// Each fragment's time, data and durations.
    fn kept(which: KeyFrames, mut fragments: Vec<MovieFragment<'_>>) -> Vec<String> {
        which.keep(&mut fragments).unwrap();

        let described = fragments.iter().map(|each| {
            let durations = Vec::from_iter(each.samples.iter().map(|sample| sample.duration));
            let data = String::from_utf8(each.data.concat()).unwrap();
            format!("{} {data} {durations:?}", each.time)
        });
        described.collect()
    }

    #[test]
    fn key_frames_last_until_the_next_across_fragments() {
        let segment = || {
            vec![
                fragment(100, "AbCd"),
                fragment(140, "ef"),
                fragment(160, "gHi"),
            ]
        };

        assert_eq!(
            kept(KeyFrames::All, segment()),
            ["100 AC [20, 50]", "170 H [20]"]
        );
        assert_eq!(kept(KeyFrames::First, segment()), ["100 A [90]"]);
    }

    #[test]
    fn a_late_key_frame_fills_the_segment_from_its_start() {
        assert_eq!(
            kept(KeyFrames::All, vec![fragment(100, "abCd")]),
            ["100 C [40]"]
        );
    }

    #[test]
    fn a_segment_without_one_is_empty() {
        assert_eq!(kept(KeyFrames::All, vec![fragment(100, "ab")]), ["100  []"]);
    }

    #[test]
    fn each_keeps_its_initialisation_vector() {
        let vectors = SampleEntries {
            has_subsamples: false,
            iv_bytes: 8,
            entries: vec![vec![1; 8], vec![2; 8], vec![3; 8]],
        };
        let mut fragments = vec![MovieFragment {
            encryption: vectors.to_boxes(),
            ..fragment(0, "AbC")
        }];

        KeyFrames::All.keep(&mut fragments).unwrap();

        let kept = fragments[0]
            .encryption
            .as_ref()
            .unwrap()
            .entries(2)
            .unwrap();
        assert_eq!(kept.entries, [[1; 8], [3; 8]]);
    }
}
