//! `BANDWIDTH` and `AVERAGE-BANDWIDTH`. An old `@bandwidth` is often a mean, or plain wrong.

use std::collections::BTreeMap;

use crate::media::Media;
use crate::media::probe::Survey;
use crate::model::{Addressing, Kind, Period, Representation, SegmentBitrates, SegmentSize, Time};

/// Gives each Representation the bitrates of those segments whose size is known.
pub fn measure(period: &mut Period, survey: &Survey) {
    let of_track = |track: &Representation| {
        let own = own_bitrates(track, period, survey);
        match own {
            Some(all) if all.is_complete => own,
            _ => by_likeness(track, own, period, survey).or(own),
        }
    };
    let found: Vec<_> = period.representations().map(of_track).collect();

    for (representation, bitrates) in period.representations_mut().zip(found) {
        representation.bitrates = bitrates;
    }
}

/// The most that a track is taken to need.
pub fn peak(track: &Representation) -> u64 {
    match track.bitrates {
        Some(all) if all.is_complete => all.peak.into(),
        Some(some) => with_margin(some.peak).max(track.bandwidth).into(),
        None => track.bandwidth.into(),
    }
}

/// Of tracks that are played one after another. A few segments say less of it than the manifest does.
pub fn average(tracks: &[&Representation]) -> u64 {
    let (mut bits, mut seconds) = (0_u128, 0_u128);

    for track in tracks {
        let measured = track.bitrates.filter(|found| found.is_complete);
        let timeline = &track.segments.timeline;
        let length = timeline
            .end()
            .map_or(Time::ZERO, |end| end - timeline.start());

        let weight = u128::from(length.unsigned_ticks(1).max(1));
        bits += weight * u128::from(measured.map_or(track.bandwidth, |all| all.average));
        seconds += weight;
    }
    u64::try_from(bits / seconds.max(1)).unwrap_or(u64::MAX)
}

fn own_bitrates(
    track: &Representation,
    period: &Period,
    survey: &Survey,
) -> Option<SegmentBitrates> {
    let segments = &track.segments;
    let Addressing::List(list) = &segments.addressing else {
        return probed_bitrates(track, survey.media(track)?);
    };

    let listed_size = |index: u64| {
        let range = list.get(usize::try_from(index).ok()?)?.range?;
        (range.last != u64::MAX).then(|| range.length())
    };
    SegmentBitrates::of_timeline(&segments.timeline, period.duration, listed_size)
        .or_else(|| probed_bitrates(track, survey.media(track)?))
}

fn probed_bitrates(track: &Representation, media: &Media) -> Option<SegmentBitrates> {
    let timeline = &track.segments.timeline;
    let timing = media.timing.as_deref();

    let mut sizes = BTreeMap::new();
    let probed = timeline.started_before(media.position);
    sizes.extend(media.fingerprint.file_size.map(|bytes| (probed, bytes)));
    if let Some(own) = timing.filter(|timing| timing.measured == track.id) {
        sizes.extend(own.sizes.iter().copied());
    }

    let with_duration = |(index, bytes): (u64, u64)| {
        let duration = match timing {
            Some(timing) => timing.start(index + 1).unwrap_or(timing.end) - timing.start(index)?,
            None => timeline.length(timeline.get(index)?.duration),
        };
        Some(SegmentSize {
            index,
            bytes,
            duration,
        })
    };
    let sizes: Vec<_> = sizes.into_iter().filter_map(with_duration).collect();
    SegmentBitrates::of(
        &sizes,
        timing.map(|timing| timing.count).or(timeline.count()),
    )
}

/// Only one picture of a group is sampled. The others show the same scenes, so they are taken to
/// differ from their stated bandwidth as far as that one does. That keeps the ladder in order.
fn by_likeness(
    track: &Representation,
    own: Option<SegmentBitrates>,
    period: &Period,
    survey: &Survey,
) -> Option<SegmentBitrates> {
    let timing = survey.media(track)?.timing.as_ref()?;
    let is_alike = track.kind() == Kind::Video
        && !track.segments.lists_ranges()
        && track.id != timing.measured;
    let sampled = period
        .representations()
        .find(|each| is_alike && each.id == timing.measured)?;

    let found = own_bitrates(sampled, period, survey)?;
    let scaled = |value: u32, by: u32, over: u32| {
        let product = u64::from(value) * u64::from(by);
        u32::try_from(product.checked_div(over.into())?).ok()
    };

    let alike = scaled(found.peak, track.bandwidth, sampled.bandwidth)?;
    let peak = alike.max(own.map_or(0, |own| own.peak));
    Some(SegmentBitrates {
        // It stands for all segments where the sampled picture's does, and so needs its margin now.
        peak: if found.is_complete {
            with_margin(peak)
        } else {
            peak
        },
        average: scaled(peak, found.average, found.peak)?,
        ..found
    })
}

/// What was not probed may lie a little above the rest.
fn with_margin(peak: u32) -> u32 {
    peak.saturating_add(peak / 10)
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::read;
    use super::*;
    use crate::formats::fixtures;

    /// The peak and the average of a picture in three segments of 2 s.
    fn stated(bandwidth: u32, ranges: [&str; 3]) -> (u64, u64) {
        let urls = ranges
            .map(|range| format!(r#"<SegmentURL mediaRange="{range}"/>"#))
            .concat();
        let period = format!(
            r#"<Period duration="PT6S"><AdaptationSet mimeType="video/mp4"><Representation id="v" bandwidth="{bandwidth}">
            <BaseURL>v.mp4</BaseURL><SegmentList duration="2">{urls}</SegmentList></Representation></AdaptationSet></Period>"#
        );
        let mut presentation = read("", &period);

        measure(&mut presentation.periods[0], &Survey::default());
        let track = fixtures::first(&presentation);
        (peak(track), average(&[track]))
    }

    #[test]
    fn the_sizes_of_all_segments_replace_the_bandwidth() {
        let ranges = ["0-999", "1000-5999", "6000-8999"];

        assert_eq!(stated(64, ranges), (20_000, 12_000));
        assert_eq!(stated(50_000, ranges), (20_000, 12_000));
    }

    #[test]
    fn the_sizes_of_some_only_raise_it() {
        let ranges = ["0-999", "1000-5999", "6000-"];

        assert_eq!(stated(64, ranges), (22_000, 64));
        assert_eq!(stated(50_000, ranges), (50_000, 50_000));
    }
}
