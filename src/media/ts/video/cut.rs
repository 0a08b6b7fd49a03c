//! Turns a segment's pictures into samples. NAL units get lengths in place of their start codes.

use super::pictures::{CodedPicture, Pictures, RandomAccess};
use super::times::{Pacing, assign_times};

use crate::media::codec::nal::START_CODE;
use crate::media::mp4::{MovieFragment, Sample};
use crate::media::ts::clock::Times;
use crate::media::ts::format::Codec;
use crate::media::ts::repackaged::Repackaged;
use crate::media::ts::stream::ElementaryStream;

/// Which of a stream's pictures are wanted.
#[derive(Debug, Clone, Copy)]
pub struct VideoCut {
    /// Whether the segment reaches from its first key frame to the next segment's.
    pub at_key_frames: bool,
    /// Whether nothing is decoded before it.
    pub is_first: bool,
    pub pacing: Pacing,
}

/// One picture to serve.
pub struct TimedPicture<'a> {
    pub picture: &'a CodedPicture,
    pub times: Times,
    pub duration: i64,
}

impl VideoCut {
    /// The pictures that belong to the segment, in the order of decoding.
    pub fn select<'a>(self, pictures: &'a Pictures<'_>) -> Vec<TimedPicture<'a>> {
        let own = pictures
            .list
            .iter()
            .take_while(|picture| picture.is_own)
            .count();
        let next_key = pictures.first_key(false).filter(|_| self.at_key_frames);
        let end = next_key.unwrap_or(own);
        let first = match pictures.first_key(true) {
            Some(key) if self.at_key_frames || self.is_first => key,
            None if self.is_first => end,
            _ => 0,
        };

        let times = assign_times(&pictures.list, self.pacing);
        let all = pictures
            .list
            .iter()
            .zip(&times)
            .map(|(picture, times)| TimedPicture {
                picture,
                times: *times,
                duration: 0,
            });
        let mut selected: Vec<TimedPicture<'a>> = all.take(end).skip(first).collect();

        if self.is_first {
            drop_leading(&mut selected);
        }

        let mut next = times.get(end).map(|times| times.dts);
        for each in selected.iter_mut().rev() {
            each.duration = next.map_or(self.pacing.frame_duration.into(), |next| {
                next - each.times.dts
            });
            next = Some(each.times.dts);
        }

        selected
    }
}

/// Pictures that are shown before an open group's key frame refer to what came before the title,
/// and Chromium stops at them. They have to stay if later pictures may refer to them in turn.
fn drop_leading(pictures: &mut Vec<TimedPicture<'_>>) {
    let key = pictures
        .first()
        .filter(|key| key.picture.access == Some(RandomAccess::Open));
    let Some(start) = key.map(|key| key.times.pts) else {
        return;
    };

    let is_leading = |each: &TimedPicture<'_>| each.times.pts < start;
    if pictures
        .iter()
        .filter(|each| is_leading(each))
        .all(|each| each.picture.first_slice.is_disposable)
    {
        pictures.retain(|each| !is_leading(each));
    }
}

/// The fragment of the selected pictures, if there are any, and how many of them are damaged.
pub fn cut<'a>(
    stream: &ElementaryStream,
    pictures: &Pictures<'a>,
    cutting: VideoCut,
) -> Repackaged<'a> {
    let selected = cutting.select(pictures);
    let Some(first) = selected.first() else {
        return Repackaged::default();
    };

    let mut fragment = MovieFragment {
        time: first.times.dts,
        ..MovieFragment::default()
    };
    for TimedPicture {
        picture,
        times,
        duration,
    } in &selected
    {
        let mut size = 0;
        for &unit in pictures.units_of(picture) {
            let prefix = match pictures.codec {
                Codec::H264 | Codec::Hevc => (unit.len() as u32).to_be_bytes().to_vec(),
                Codec::Mpeg2 => START_CODE.to_vec(),
            };

            size += (prefix.len() + unit.len()) as u32;
            fragment.data.extend([prefix.into(), unit.into()]);
        }

        fragment.samples.push(Sample {
            duration: (*duration)
                .try_into()
                .unwrap_or(cutting.pacing.frame_duration),
            size,
            flags: if picture.access.is_some() {
                Sample::SYNC
            } else {
                Sample::NOT_SYNC
            },
            offset: (times.pts - times.dts).try_into().unwrap_or(0),
        });
    }

    Repackaged {
        fragments: vec![fragment],
        damaged_frames: selected
            .iter()
            .filter(|each| stream.is_damaged(each.picture.bytes.clone()))
            .count(),
    }
}

#[cfg(test)]
mod tests {
    use super::{ElementaryStream, Pacing, Pictures, VideoCut};
    use crate::media::codec::nal::SliceSyntax;
    use crate::media::ts::fixtures::{Muxer, VIDEO, name, picture};
    use crate::media::ts::{Codec, Tables};

    /// Which of eight pictures, with key frames at 1 and 6, a segment of the first `own` serves.
    fn served(own: usize, at_key_frames: bool, is_first: bool) -> Vec<i64> {
        let mut muxer = Muxer::default();
        for position in 0..8 {
            muxer.pes(VIDEO, Some(position), &picture(position % 5 == 1, 0));
        }

        let bytes = muxer.bytes();
        let (segment, following) = bytes.split_at(188 * own);
        let stream = ElementaryStream::read(segment, &Tables::default(), following, &name(VIDEO));
        let pictures = Pictures::find(&stream, Codec::H264, SliceSyntax::default());

        let cutting = VideoCut {
            at_key_frames,
            is_first,
            pacing: Pacing {
                frame_duration: 1,
                reorder_delay: 0,
                start: 0,
            },
        };
        cutting
            .select(&pictures)
            .iter()
            .map(|each| each.times.pts)
            .collect()
    }

    #[test]
    fn a_segment_that_was_cut_anywhere_reaches_from_key_frame_to_key_frame() {
        assert_eq!(served(4, true, false), [1, 2, 3, 4, 5]);
    }

    #[test]
    fn any_other_keeps_all_of_its_own_pictures() {
        assert_eq!(served(4, false, false), [0, 1, 2, 3]);
    }

    #[test]
    fn a_title_starts_with_a_key_frame() {
        assert_eq!(served(4, false, true), [1, 2, 3]);
        assert_eq!(served(1, true, true), [0; 0]);
    }

    #[test]
    fn a_title_starts_without_leading_pictures_unless_they_are_references() {
        let shown = |leading_header: u8| {
            let recovery_point = [0, 0, 1, 6, 6, 1, 0xc4, 0x80];
            let intra = [0, 0, 1, 0x41, 0b1011_1000, 0xff];
            let mut muxer = Muxer::default();
            muxer.pes(VIDEO, Some(2), &[&recovery_point[..], &intra].concat());
            muxer.pes(VIDEO, Some(1), &[0, 0, 1, leading_header, 0xe0, 0xff]);

            let stream = muxer.stream(VIDEO);
            let pictures = Pictures::find(&stream, Codec::H264, SliceSyntax::default());
            let pacing = Pacing {
                frame_duration: 1,
                reorder_delay: 1,
                start: 0,
            };
            VideoCut {
                at_key_frames: false,
                is_first: true,
                pacing,
            }
            .select(&pictures)
            .len()
        };

        assert_eq!([0x01, 0x21].map(shown), [1, 2]);
    }
}
