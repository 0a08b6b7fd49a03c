//! How much of a segment has to be read for its first key frame.

use super::boxes::BoxHeader;
use super::locate::locate;
use super::{Movie, Segment};
use crate::limits::SEGMENT_BYTES;

/// The `start` of a segment, made into a whole one: a box that is cut off is dropped, or if it is an
/// `mdat`, filled up with zeros. `None` unless the track's first key frame has all its own bytes.
pub fn complete(start: &[u8], file_offset: u64, movie: &Movie, track: u32) -> Option<Vec<u8>> {
    let length = length_of_whole_boxes(start).filter(|length| *length <= SEGMENT_BYTES)?;
    let mut bytes = start.to_vec();
    bytes.resize(length, 0);

    let segment = Segment::read(&bytes, movie).ok()?;
    (end_of_key_frame(&segment, file_offset, track)? <= start.len()).then_some(bytes)
}

fn length_of_whole_boxes(start: &[u8]) -> Option<usize> {
    let mut length = 0;

    while let Some(header) = BoxHeader::read(start.get(length..).unwrap_or_default()).ok()? {
        let end = length.checked_add(header.size?.try_into().ok()?)?;
        if end > start.len() && header.kind != *b"mdat" {
            break;
        }
        length = end;
    }
    Some(length)
}

fn end_of_key_frame(segment: &Segment<'_>, file_offset: u64, track: u32) -> Option<usize> {
    for moof in &segment.moofs {
        for (fragment, place) in moof.fragments.iter().zip(locate(moof, file_offset).ok()?) {
            let key = fragment.samples.iter().position(|sample| sample.is_sync());
            let Some(key) = key.filter(|_| fragment.header.track_id == track) else {
                continue;
            };

            let up_to_key = fragment.samples.iter().take(key + 1);
            let mut rest: usize = up_to_key.map(|sample| sample.size as usize).sum();
            for run in place.runs {
                if rest <= run.len() {
                    return Some(run.start + rest);
                }
                rest -= run.len();
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::{Movie, Segment, complete};
    use crate::media::mp4::cut;

    const INIT: &[u8] = include_bytes!("../../../demo/titles/film/init.mp4");
    const MUXED: &[u8] = include_bytes!("../../../demo/titles/film/low/2.3gs");

    #[test]
    fn the_shortest_start_that_will_do_has_the_key_frame_of_the_whole_segment() {
        let movie = Movie::find(INIT).unwrap();
        let segment = Segment::read(MUXED, &movie).unwrap();
        let track = movie.track(
            segment.parts(&movie).remove(0),
            segment.description(1).unwrap(),
        );
        let header = track.unwrap().init.unwrap();
        let key_frame = |bytes: &[u8]| {
            let first = cut(bytes, 0, &movie, 1, &header, |_| Ok(0))
                .unwrap()
                .remove(0);
            first.data.concat()[..first.samples[0].size as usize].to_vec()
        };

        let shortest =
            (0..MUXED.len() / 2).find_map(|length| complete(&MUXED[..length], 0, &movie, 1));

        assert_eq!(key_frame(&shortest.unwrap()), key_frame(MUXED));
    }
}
