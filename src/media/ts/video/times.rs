//! Gives every picture its times. A stream need state them only every 0.7 s (2.7.4).

use super::pictures::CodedPicture;
use crate::media::ts::clock::{SECOND, Times};

/// What stands in for the times that a stream does not state, at 90 kHz.
#[derive(Debug, Clone, Copy)]
pub struct Pacing {
    pub frame_duration: u32,
    /// See [`reorder_delay`]. It is the same in every segment, so that their decode times join up.
    pub reorder_delay: u32,
    /// When the first picture is shown.
    pub start: i64,
}

/// The times of each picture.
pub fn assign_times(pictures: &[CodedPicture], pacing: Pacing) -> Vec<Times> {
    let stated: Option<Vec<Times>> = pictures.iter().map(|picture| picture.stated).collect();
    if let Some(stated) = stated
        && stated.is_sorted_by(|one, next| one.dts < next.dts)
        && (pacing.reorder_delay == 0 || states_decoding(pictures))
    {
        return stated;
    }

    let shown = presentation_times(pictures, pacing.frame_duration.max(1).into(), pacing.start);
    let decoded = decode_times(pictures, &shown, pacing.reorder_delay);
    shown
        .into_iter()
        .zip(decoded)
        .map(|(pts, dts)| Times { pts, dts })
        .collect()
}

/// How long before the first picture is shown decoding has to start, in a stream that reorders
/// pictures and states no DTS. It is 0 in any other.
pub fn reorder_delay(pictures: &[CodedPicture], frame_duration: u32) -> u32 {
    if states_decoding(pictures) {
        return 0;
    }

    let shown = presentation_times(pictures, frame_duration.max(1).into(), 0);
    let slots = decode_times(pictures, &shown, 0);
    let needed = slots.iter().zip(&shown).map(|(slot, pts)| slot - pts).max();
    needed.unwrap_or(0).clamp(0, SECOND) as u32
}

fn states_decoding(pictures: &[CodedPicture]) -> bool {
    pictures
        .iter()
        .filter_map(|picture| picture.stated)
        .any(|times| times.dts != times.pts)
}

/// The usual duration of a picture, if two of them state their times.
pub fn frame_duration(pictures: &[CodedPicture]) -> Option<u32> {
    if states_decoding(pictures) {
        return median_step(&known(
            pictures.iter().map(|picture| Some(picture.stated?.dts)),
        ));
    }

    median_step(&known_in_display_order(pictures, &display_order(pictures)))
}

/// The usual distance between some times.
pub fn usual_step(times: impl Iterator<Item = i64>) -> Option<u32> {
    let mut times: Vec<i64> = times.collect();
    times.sort_unstable();
    median_step(&known(times.into_iter().map(Some)))
}

/// A time at some position in a row of pictures.
#[derive(Clone, Copy)]
struct KnownTime {
    position: i64,
    time: i64,
}

fn known(times: impl Iterator<Item = Option<i64>>) -> Vec<KnownTime> {
    (0..)
        .zip(times)
        .filter_map(|(position, time)| {
            Some(KnownTime {
                position,
                time: time?,
            })
        })
        .collect()
}

fn known_in_display_order(pictures: &[CodedPicture], order: &[usize]) -> Vec<KnownTime> {
    known(
        order
            .iter()
            .map(|index| Some(pictures.get(*index)?.stated?.pts)),
    )
}

fn median_step(known: &[KnownTime]) -> Option<u32> {
    let pairs = known.iter().zip(known.iter().skip(1));
    let mut steps: Vec<u32> = pairs
        .filter_map(|(one, next)| {
            ((next.time - one.time) / (next.position - one.position))
                .try_into()
                .ok()
        })
        .filter(|step| *step > 0)
        .collect();

    // Of two, the shorter is right: the longer spans a picture that is not here.
    steps.sort_unstable();
    steps.get(steps.len().saturating_sub(1) / 2).copied()
}

/// The pictures' positions, in the order in which they are shown.
fn display_order(pictures: &[CodedPicture]) -> Vec<usize> {
    let mut group = 0;
    let mut keys = Vec::new();
    for (index, picture) in pictures.iter().enumerate() {
        group += usize::from(picture.access.is_some());
        keys.push((group, picture.order, index));
    }

    keys.sort_unstable();
    keys.into_iter().map(|(_, _, index)| index).collect()
}

/// Spreads the pictures without a time evenly between those that are shown around them.
fn presentation_times(pictures: &[CodedPicture], frame: i64, start: i64) -> Vec<i64> {
    let order = display_order(pictures);
    let known = known_in_display_order(pictures, &order);

    let mut shown = vec![0; pictures.len()];
    for (position, index) in (0..).zip(order) {
        let (earlier, later) =
            known.split_at(known.partition_point(|each| each.position <= position));

        let time = match (earlier.last(), later.first()) {
            (Some(before), Some(after)) if after.time > before.time => {
                let share =
                    i128::from(after.time - before.time) * i128::from(position - before.position);
                before.time + (share / i128::from(after.position - before.position)) as i64
            }
            (Some(nearest), _) | (None, Some(nearest)) => {
                nearest.time + (position - nearest.position) * frame
            }
            (None, None) => start.saturating_add(position * frame),
        };

        if let Some(slot) = shown.get_mut(index) {
            *slot = time;
        }
    }

    shown
}

/// A picture is decoded at each time that one is shown, less the delay that reordering needs.
fn decode_times(pictures: &[CodedPicture], shown: &[i64], assumed_delay: u32) -> Vec<i64> {
    let mut slots = shown.to_vec();
    slots.sort_unstable();

    let stated = slots.iter().zip(pictures).find_map(|(slot, picture)| {
        picture
            .stated
            .filter(|times| times.dts != times.pts)
            .map(|times| (slot - times.dts).min(SECOND))
    });
    let delay = stated.unwrap_or(assumed_delay.into());

    let mut earliest = i64::MIN;
    for slot in &mut slots {
        *slot = slot.saturating_sub(delay).max(earliest);
        earliest = slot.saturating_add(1);
    }

    slots
}

#[cfg(test)]
mod tests {
    use super::{CodedPicture, Pacing, assign_times, frame_duration, reorder_delay};
    use crate::media::codec::nal::SliceSyntax;
    use crate::media::ts::Codec;
    use crate::media::ts::fixtures::{Muxer, VIDEO, picture};
    use crate::media::ts::video::Pictures;

    const SHOWN: [i64; 7] = [0, 3, 1, 2, 6, 4, 5];

    /// I P B B P B B, in frames of 100 ticks, with a PTS on those at the `timed` positions.
    fn reordered(timed: &[usize]) -> Vec<CodedPicture> {
        let mut muxer = Muxer::default();
        for (position, shown) in SHOWN.into_iter().enumerate() {
            let pts = timed.contains(&position).then_some(1000 + 100 * shown);
            muxer.pes(VIDEO, pts, &picture(position == 0, 2 * shown as u8));
        }

        let syntax = SliceSyntax {
            frame_num_bits: 4,
            order_bits: 8,
            ..SliceSyntax::default()
        };
        Pictures::find(&muxer.stream(VIDEO), Codec::H264, syntax).list
    }

    #[test]
    fn pictures_without_a_time_are_shown_in_their_order() {
        for timed in [&[][..], &[0], &[3], &[0, 4], &[0, 1, 2, 3, 4, 5, 6]] {
            let pictures = reordered(timed);
            let reorder_delay = reorder_delay(&pictures, 100);

            let times = assign_times(
                &pictures,
                Pacing {
                    frame_duration: 100,
                    reorder_delay,
                    start: 1000,
                },
            );

            assert!(
                times
                    .iter()
                    .map(|each| each.pts)
                    .eq(SHOWN.map(|shown| 1000 + 100 * shown)),
                "{timed:?}"
            );
            assert!(
                times
                    .iter()
                    .map(|each| each.dts)
                    .eq((900..=1500).step_by(100)),
                "{timed:?}"
            );
        }
    }

    #[test]
    fn two_times_are_enough_for_the_frame_rate() {
        assert_eq!(frame_duration(&reordered(&[0, 4])), Some(100));
        assert_eq!(frame_duration(&reordered(&[0])), None);
    }
}
