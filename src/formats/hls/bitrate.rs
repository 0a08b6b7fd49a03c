//! Peak bitrates. HLS wants the peak, and an old `@bandwidth` is often a mean, or plain wrong.

use crate::media::Media;
use crate::media::probe::Survey;
use crate::model::{Addressing, Kind, Period, Representation, Time};

/// Gives each Representation the highest bitrate among the segments whose size is known.
pub fn note_peaks(period: &mut Period, survey: &Survey) {
    let peaks: Vec<_> = period
        .representations()
        .map(|each| own_peak(each, survey).max(peak_by_likeness(each, period, survey)))
        .collect();

    for (representation, peak) in period.representations_mut().zip(peaks) {
        representation.peak_bitrate = peak;
    }
}

/// The most that a track is taken to need. What was not probed may lie a little above the rest.
pub fn peak(track: &Representation) -> u64 {
    let probed = u64::from(track.peak_bitrate.unwrap_or(0));
    (probed + probed / 10).max(track.bandwidth.into())
}

fn own_peak(representation: &Representation, survey: &Survey) -> Option<u32> {
    let media = survey.media(representation);
    let timeline = &representation.segments.timeline;
    let timing = media.and_then(|media| media.timing.as_deref());

    let bitrate = |(index, bytes): (u64, u64)| {
        let duration = match timing {
            Some(timing) => timing.start(index + 1).unwrap_or(timing.end) - timing.start(index)?,
            None => timeline.length(timeline.get(index)?.duration),
        };
        // RFC 8216, 4.1: a very short segment does not count by itself.
        let counts = duration * 2 >= timeline.step() && duration > Time::ZERO;
        let bits = u128::from(bytes) * 8000 / u128::from(duration.unsigned_ticks(1000).max(1));
        counts.then(|| u32::try_from(bits).unwrap_or(u32::MAX))
    };
    known_sizes(representation, media)
        .into_iter()
        .filter_map(bitrate)
        .max()
}

/// Indexes of segments, each with its size in bytes.
fn known_sizes(representation: &Representation, media: Option<&Media>) -> Vec<(u64, u64)> {
    let segments = &representation.segments;
    if let (Addressing::List(list), true) = (&segments.addressing, segments.lists_ranges()) {
        let ranges = (0..)
            .zip(list)
            .filter_map(|(index, each)| Some((index, each.range?)));
        let closed = ranges.filter(|(_, range)| range.last != u64::MAX);
        return closed
            .map(|(index, range)| (index, range.length()))
            .collect();
    }

    let Some(media) = media else {
        return Vec::new();
    };
    let probed = segments.timeline.started_before(media.position);
    let first = media.fingerprint.file_size.map(|bytes| (probed, bytes));
    let own_timing = media
        .timing
        .iter()
        .filter(|timing| timing.measured == representation.id);
    own_timing
        .flat_map(|timing| timing.sizes.iter().copied())
        .chain(first)
        .collect()
}

/// Only one picture of a group is sampled. The others show the same scenes, so they are taken to
/// exceed their stated bandwidth as far as that one does.
fn peak_by_likeness(
    representation: &Representation,
    period: &Period,
    survey: &Survey,
) -> Option<u32> {
    let timing = survey.media(representation)?.timing.as_ref()?;
    let is_alike = representation.kind() == Kind::Video && !representation.segments.lists_ranges();
    let sampled = period
        .representations()
        .find(|each| each.id == timing.measured && is_alike)?;

    let scaled = u64::from(own_peak(sampled, survey)?) * u64::from(representation.bandwidth);
    u32::try_from(scaled.checked_div(sampled.bandwidth.into())?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::fixtures;

    fn peak_of(bandwidth: u32, ranges: [&str; 3]) -> u64 {
        let urls = ranges
            .map(|range| format!(r#"<SegmentURL mediaRange="{range}"/>"#))
            .concat();
        let set = format!(
            r#"<AdaptationSet mimeType="video/mp4"><Representation id="v" bandwidth="{bandwidth}"><BaseURL>v.mp4</BaseURL>
            <SegmentList timescale="10"><SegmentTimeline><S d="20" r="1"/><S d="1"/></SegmentTimeline>{urls}</SegmentList>
            </Representation></AdaptationSet>"#
        );
        let mut presentation = super::super::fixtures::read(
            "",
            &format!(r#"<Period duration="PT4.1S">{set}</Period>"#),
        );

        note_peaks(&mut presentation.periods[0], &Survey::default());
        peak(fixtures::first(&presentation))
    }

    #[test]
    fn the_largest_segment_of_usual_length_corrects_a_bandwidth_that_is_too_low() {
        let ranges = ["0-999", "1000-5999", "6000-7999"];

        assert_eq!(peak_of(64, ranges), 22_000);
        assert_eq!(peak_of(50_000, ranges), 50_000);
    }
}
