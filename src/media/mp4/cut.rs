//! Takes one track's samples out of an MP4 segment.

use super::boxes::{nest, number};
use super::fragment::Fragment;
use super::locate::locate;
use super::{Movie, MovieFragment, Segment};
use crate::media::part::unwrap_near;
use crate::media::{Encryption, Fault, TrackInit, TrackPart};

/// One output fragment for each of the track's fragments. `file_offset` is where `bytes` start in
/// their file, and `start` gives the track's first decode time from what the segment says of it.
pub fn cut<'a>(
    bytes: &'a [u8],
    file_offset: u64,
    (movie, track, header): (&Movie, u32, &TrackInit),
    start: impl FnOnce(&TrackPart) -> Result<i64, Fault>,
) -> Result<Vec<MovieFragment<'a>>, Fault> {
    let segment = Segment::read(bytes, movie)?;
    let Some(opening) = segment.opening(track, header.timescale) else {
        return Ok(Vec::new());
    };
    let mut time = start(&opening)?;
    // Later fragments keep their distance from the first, whatever that was moved by.
    let moved = opening.start.map(|stated| time.saturating_sub(stated));
    let iv_bytes = movie
        .trak(track)?
        .entries
        .iter()
        .find_map(|entry| match entry.encryption {
            Some(Encryption::Common { iv_bytes, .. }) => Some(iv_bytes),
            _ => None,
        });
    let iv_bytes = iv_bytes.unwrap_or(16);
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
                description: description(fragment, movie, header)?,
                samples: fragment.samples.clone(),
                data: place
                    .runs
                    .into_iter()
                    .filter_map(|run| bytes.get(run))
                    .map(Into::into)
                    .collect(),
                encryption: encryption(fragment, bytes, place.base, iv_bytes)?,
                carried: [b"sgpd", b"sbgp", b"subs"]
                    .map(|kind| fragment.boxes.copy(kind))
                    .concat(),
                systems: std::mem::take(&mut systems),
            });
            time = time.saturating_add(fragment.duration());
        }
    }
    Ok(fragments)
}

/// The index in the new init of the description that a fragment uses.
fn description(fragment: &Fragment<'_>, movie: &Movie, header: &TrackInit) -> Result<u32, Fault> {
    let used = movie
        .trak(fragment.header.track_id)?
        .entries
        .get(fragment.description as usize - 1);
    let mut kept = (1..).zip(&header.descriptions);
    let found = kept.find(|(_, (_, bytes))| used.is_some_and(|used| used.bytes == *bytes));
    found
        .map(|(index, _)| index)
        .ok_or_else(|| Fault::Unsupported("the title changes its sample description midway".into()))
}

/// The `saiz` box, if there is one, and a `senc` box with the data that it describes.
type Auxiliary = (Vec<u8>, Vec<u8>);

fn encryption(
    fragment: &Fragment<'_>,
    bytes: &[u8],
    base: i128,
    iv_bytes: u8,
) -> Result<Option<Auxiliary>, Fault> {
    let sizes = fragment.boxes.find(b"saiz");
    if let Some(senc) = fragment.boxes.find(b"senc") {
        return Ok(Some((
            sizes.map(|saiz| saiz.whole.to_vec()).unwrap_or_default(),
            nest(b"senc", &[senc.body]),
        )));
    }
    // The first edition of common encryption had no `senc`: the data was wherever `saio` pointed.
    let Some(saiz) = sizes else { return Ok(None) };
    let gathered = || {
        let fields = |body: &[u8]| Some(if number(body, 0, 4)? & 1 == 1 { 12 } else { 4 });
        let at = fields(saiz.body)?;
        let (default, count) = (*saiz.body.get(at)?, fragment.samples.len());
        let sizes = if default == 0 {
            saiz.body.get(at + 5..)?.get(..count)?.to_vec()
        } else {
            vec![default; count]
        };
        let saio = fragment.boxes.find(b"saio")?.body;
        let (at, width) = (fields(saio)?, if saio.first() == Some(&0) { 4 } else { 8 });
        let mut data = Vec::new();
        let mut remaining = sizes.iter().map(|size| usize::from(*size));
        let lengths = match number(saio, at, 4)? {
            1 => vec![count],
            _ => fragment.runs.iter().map(|run| run.samples).collect(),
        };
        for (index, samples) in lengths.into_iter().enumerate() {
            let start =
                usize::try_from(base + i128::from(number(saio, at + 4 + index * width, width)?))
                    .ok()?;
            data.extend(
                bytes
                    .get(start..)?
                    .get(..remaining.by_ref().take(samples).sum())?,
            );
        }
        // Whatever follows the IV is a subsample map.
        let flags: u32 = if sizes.iter().any(|size| *size > iv_bytes) {
            2
        } else {
            0
        };
        Some(nest(
            b"senc",
            &[
                &flags.to_be_bytes(),
                &u32::try_from(count).ok()?.to_be_bytes(),
                &data,
            ],
        ))
    };
    let senc = gathered()
        .ok_or_else(|| Fault::damaged("its encryption data is not where its saio box points"))?;
    Ok(Some((saiz.whole.to_vec(), senc)))
}
