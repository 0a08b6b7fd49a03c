//! The middle stage: changes to one segment's samples, whatever they came from and go into.

use super::description::Description;
use super::samples::TrackSamples;
use crate::media::mp4::{KeyFrames, MovieFragment, ParameterSets};
use crate::media::{Fault, TrackInit};
use crate::model::Time;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Transform {
    Remap(TrackRemap),
    /// Puts a video's parameter sets into its key frames. They are taken from the description, where
    /// the samples have no header.
    ParameterSetsInBand(Description),
    /// Makes this the first decode time, and shows each sample when it did. The two differ where a
    /// manifest cannot know a track's time exactly, as of sound that is muxed with video.
    DecodeFrom(u64),
    /// Makes a trick track of a picture.
    KeyFrames(KeyFrames),
}

/// Puts one bitrate of a component on the track that all its bitrates share.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TrackRemap {
    pub track_id: u32,
    pub timescale: u32,
    /// Bitrates differ in how much their edit lists skip. Sound makes up for it by being decoded later.
    pub decode_delay: Time,
    /// Pictures do by being shown later, so that decode times run on when the bitrate changes.
    pub composition_delay: Time,
}

impl Transform {
    pub fn apply(&self, samples: &mut TrackSamples<'_>) -> Result<(), Fault> {
        match self {
            Self::Remap(remap) => remap.apply(samples),
            Self::ParameterSetsInBand(description) => match samples.header {
                Some(header) => insert_parameter_sets(&mut samples.fragments, header)?,
                None => insert_parameter_sets(&mut samples.fragments, &description.read(&[])?)?,
            },
            Self::DecodeFrom(time) => decode_from(&mut samples.fragments, *time),
            Self::KeyFrames(which) => which.keep(&mut samples.fragments)?,
        }
        Ok(())
    }
}

impl TrackRemap {
    /// It also leaves as few fragments as can be.
    fn apply(&self, samples: &mut TrackSamples<'_>) {
        samples.fragments = MovieFragment::merge(std::mem::take(&mut samples.fragments));

        for fragment in &mut samples.fragments {
            fragment.rescale(samples.timescale, self.timescale);
            fragment.time = fragment
                .time
                .saturating_add(self.decode_delay.ticks(self.timescale));
            fragment.show_later(self.composition_delay.ticks(self.timescale));
        }
        samples.timescale = self.timescale;
    }
}

fn insert_parameter_sets(
    fragments: &mut [MovieFragment<'_>],
    header: &TrackInit,
) -> Result<(), Fault> {
    for fragment in fragments {
        let position = fragment.description.saturating_sub(1) as usize;
        if let Some((_, entry)) = header.descriptions.get(position)
            && let Some(sets) = ParameterSets::read(entry)
        {
            sets.insert(fragment)?;
        }
    }
    Ok(())
}

fn decode_from(fragments: &mut [MovieFragment<'_>], time: u64) {
    let wanted = i64::try_from(time).unwrap_or(i64::MAX);
    let error = fragments
        .first()
        .map_or(0, |first| first.time.saturating_sub(wanted));

    for fragment in fragments {
        fragment.time = fragment.time.saturating_sub(error);
        fragment.show_later(error);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Kind;

    /// The timescale, and the first sample's decode time, composition offset and duration.
    fn after(transform: Transform) -> (u32, i64, i32, u32) {
        let mut samples = TrackSamples::for_tests(Kind::Video, 4000);
        transform.apply(&mut samples).unwrap();

        let first = &samples.fragments[0];
        (
            samples.timescale,
            first.time,
            first.samples[0].offset,
            first.samples[0].duration,
        )
    }

    #[test]
    fn a_bitrate_takes_the_common_timescale_and_its_delays() {
        let remap = TrackRemap {
            track_id: 1,
            timescale: 2000,
            decode_delay: Time::millis(10),
            composition_delay: Time::millis(40),
        };
        assert_eq!(after(Transform::Remap(remap)), (2000, 8020, 80, 2000));
    }

    #[test]
    fn samples_that_are_decoded_earlier_are_shown_when_they_were() {
        assert_eq!(after(Transform::DecodeFrom(3990)), (1000, 3990, 10, 1000));
    }
}
