//! Takes one track's samples out of an MP4 segment.

use super::auxiliary::{self, Auxiliary};
use super::boxes::{nest, number};
use super::fragment::Fragment;
use super::locate::locate;
use super::{Movie, MovieFragment, Segment};
use crate::media::part::unwrap_near;
use crate::media::{Fault, TrackInit, TrackPart};

/// One output fragment for each of the track's fragments. `file_offset` is where `bytes` start in
/// their file, and `start` gives the track's first decode time from what the segment says of it.
pub fn cut<'a>(
    bytes: &'a [u8],
    file_offset: u64,
    movie: &Movie,
    track: u32,
    init: &TrackInit,
    start: impl FnOnce(&TrackPart) -> Result<i64, Fault>,
) -> Result<Vec<MovieFragment<'a>>, Fault> {
    let segment = Segment::read(bytes, movie)?;
    let Some(opening) = segment.opening(track, init.timescale) else {
        return Ok(Vec::new());
    };

    let mut time = start(&opening)?;
    // Later fragments keep their distance from the first, whatever that was moved by.
    let moved = opening.start.map(|stated| time.saturating_sub(stated));
    let (iv_bytes, key_id) = movie
        .trak(track)?
        .encryption_defaults()
        .unwrap_or((16, None));

    let mut fragments = Vec::new();
    for moof in &segment.moofs {
        let mut systems = moof.raw.children()?.copy(b"pssh");
        for (fragment, place) in moof.fragments.iter().zip(locate(moof, file_offset)?) {
            if fragment.header.track_id != track {
                continue;
            }
            if let (Some(stamp), Some(moved)) = (fragment.tfdt, moved) {
                time = unwrap_near(stamp.time.saturating_add(moved), stamp.modulus, time);
            }

            fragments.push(MovieFragment {
                time,
                description: description(fragment, movie, init)?,
                samples: fragment.samples.clone(),
                data: place
                    .runs
                    .into_iter()
                    .filter_map(|run| bytes.get(run))
                    .map(Into::into)
                    .collect(),
                encryption: encryption(fragment, bytes, place.base, iv_bytes, key_id)?,
                carried: [b"sgpd", b"sbgp", b"subs"]
                    .map(|kind| fragment.boxes.copy(kind))
                    .concat(),
                systems: std::mem::take(&mut systems),
                ..MovieFragment::default()
            });

            time = time.saturating_add(fragment.duration());
        }
    }

    Ok(fragments)
}

/// The index in the new init of the description that a fragment uses.
fn description(fragment: &Fragment<'_>, movie: &Movie, init: &TrackInit) -> Result<u32, Fault> {
    let used = movie
        .trak(fragment.header.track_id)?
        .entries
        .get(fragment.description as usize - 1);

    let mut kept = (1..).zip(&init.descriptions);
    let found = kept.find(|(_, (_, bytes))| used.is_some_and(|used| used.bytes == *bytes));
    found
        .map(|(index, _)| index)
        .ok_or_else(|| Fault::Unsupported("the title changes its sample description midway".into()))
}

fn encryption(
    fragment: &Fragment<'_>,
    bytes: &[u8],
    base: i128,
    iv_bytes: u8,
    key_id: Option<[u8; 16]>,
) -> Result<Option<Auxiliary>, Fault> {
    let saiz = fragment.boxes.find(b"saiz");
    let senc = match (fragment.boxes.find(b"senc"), saiz) {
        (Some(senc), _) => nest(b"senc", &[senc.body]),
        (None, Some(saiz)) => {
            gather_senc(fragment, saiz.body, bytes, base, iv_bytes).ok_or_else(|| {
                Fault::damaged("its encryption data is not where its saio box points")
            })?
        }
        (None, None) => match fragment.piff_encryption() {
            Some(piff) => auxiliary::senc_of_piff(piff, iv_bytes, key_id).ok_or_else(|| {
                Fault::Unsupported("its PIFF box names another key or IV size than its init".into())
            })?,
            None => return Ok(None),
        },
    };

    Ok(Some(Auxiliary {
        saiz: saiz.map(|saiz| saiz.whole.to_vec()),
        senc,
        iv_bytes,
    }))
}

/// The first edition of common encryption had no `senc`: the data was wherever `saio` pointed.
fn gather_senc(
    fragment: &Fragment<'_>,
    saiz: &[u8],
    bytes: &[u8],
    base: i128,
    iv_bytes: u8,
) -> Option<Vec<u8>> {
    let count = fragment.samples.len();
    let sizes = auxiliary::sizes(saiz, count)?;

    let saio = fragment.boxes.find(b"saio")?.body;
    let at = auxiliary::fields_start(saio)?;
    let width = if saio.first() == Some(&0) { 4 } else { 8 };
    let samples_per_offset = match number(saio, at, 4)? {
        1 => vec![count],
        _ => fragment.runs.iter().map(|run| run.samples).collect(),
    };

    let mut data = Vec::new();
    let mut remaining = sizes.iter().map(|size| usize::from(*size));
    for (index, samples) in samples_per_offset.into_iter().enumerate() {
        let offset = number(saio, at + 4 + index * width, width)?;
        let start = usize::try_from(base + i128::from(offset)).ok()?;
        data.extend(
            bytes
                .get(start..)?
                .get(..remaining.by_ref().take(samples).sum())?,
        );
    }

    let flags = auxiliary::flags_for(&sizes, iv_bytes);

    let count = u32::try_from(count).ok()?;
    Some(nest(
        b"senc",
        &[&flags.to_be_bytes(), &count.to_be_bytes(), &data],
    ))
}
