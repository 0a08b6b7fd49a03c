//! Finds the bytes of each run of samples. Packagers disagreed on what an offset counts from, so
//! the reading that fits the `mdat` is taken.

use std::ops::Range;

use super::segment::Moof;
use crate::media::Fault;

/// Where one `traf`'s data is.
#[derive(Debug)]
pub struct FragmentData {
    /// What its offsets count from.
    pub base: i128,
    pub runs: Vec<Range<usize>>,
}

/// What a `traf` counts from when it does not say, and is not the first.
#[derive(Debug, Clone, Copy)]
enum Unstated {
    /// The end of the data before it, as the standard has it.
    PreviousData,
    /// The `moof`, as MP4Box had it.
    Moof,
}

/// `file_offset` is where the segment starts in its file.
pub fn locate(moof: &Moof<'_>, file_offset: u64) -> Result<Vec<FragmentData>, Fault> {
    let readings = [Unstated::PreviousData, Unstated::Moof];
    let in_file = readings
        .into_iter()
        .flat_map(|reading| [(reading, file_offset.into()), (reading, 0)]);
    let direct = in_file
        .filter_map(|(reading, start)| fit(moof, lay(moof, reading, start), 0))
        .next();

    // A base that counts from some file that we do not have can only be trusted if, moved as a
    // whole, the samples fill the `mdat` exactly.
    let moved = || {
        let [data] = moof.data.as_slice() else {
            return None;
        };

        let laid = lay(moof, Unstated::PreviousData, 0);
        let runs = || laid.iter().flat_map(|(_, runs)| runs);
        let is_stated = moof
            .fragments
            .iter()
            .any(|fragment| fragment.header.base_data_offset.is_some());

        let fills = runs().map(|run| run.end - run.start).sum::<i128>() == data.len() as i128;
        let shift = data.start as i128 - runs().map(|run| run.start).min()?;
        (is_stated && fills).then(|| fit(moof, laid.clone(), shift))?
    };

    direct
        .or_else(moved)
        .ok_or_else(|| Fault::damaged("its samples do not fit its mdat box"))
}

type Laid = Vec<(i128, Vec<Range<i128>>)>;

fn lay(moof: &Moof<'_>, unstated: Unstated, file_offset: i128) -> Laid {
    let start = moof.raw.offset as i128;
    let mut end = start;
    let lay_one = |fragment: &super::fragment::Fragment<'_>| {
        let base = match (fragment.header.base_data_offset, unstated) {
            (Some(stated), _) => i128::from(stated) - file_offset,
            (None, Unstated::PreviousData) if !fragment.header.default_base_is_moof => end,
            (None, _) => start,
        };

        end = base;
        let runs = fragment.runs.iter().map(|run| {
            let first = run.offset.map_or(end, |offset| base + i128::from(offset));
            end = first + i128::from(run.bytes);
            first..end
        });

        (base, runs.filter(|run| !run.is_empty()).collect())
    };

    moof.fragments.iter().map(lay_one).collect()
}

/// The layout, if every run lies in an `mdat` and none overlaps another.
fn fit(moof: &Moof<'_>, laid: Laid, shift: i128) -> Option<Vec<FragmentData>> {
    let inside = |run: Range<i128>| {
        let run =
            usize::try_from(run.start + shift).ok()?..usize::try_from(run.end + shift).ok()?;
        let data = moof
            .data
            .get(moof.data.partition_point(|data| data.end < run.end))?;
        (data.start <= run.start).then_some(run)
    };

    let located = laid.into_iter().map(|(base, runs)| {
        Some(FragmentData {
            base: base + shift,
            runs: runs.into_iter().map(inside).collect::<Option<_>>()?,
        })
    });

    let located: Vec<FragmentData> = located.collect::<Option<_>>()?;
    let mut all: Vec<&Range<usize>> = located.iter().flat_map(|each| &each.runs).collect();
    all.sort_unstable_by_key(|run| run.start);
    all.iter()
        .zip(all.iter().skip(1))
        .all(|(one, next)| one.end <= next.start)
        .then_some(located)
}
