//! What passes from one stage of a derived segment to the next.

use crate::media::TrackInit;
use crate::media::mp4::MovieFragment;
use crate::model::Kind;

/// One track's part of a segment. Its samples' bytes are borrowed from the source, or newly made.
#[derive(Debug)]
pub struct TrackSamples<'a> {
    pub kind: Kind,
    pub timescale: u32,
    pub fragments: Vec<MovieFragment<'a>>,
    /// The segment's position for the track's clock.
    pub index: u64,
    /// What the source's init says of the track, if the samples are as that describes them.
    pub header: Option<&'a TrackInit>,
    /// See [`Derived::damaged_frames`](super::Derived::damaged_frames).
    pub damaged_frames: usize,
}

#[cfg(test)]
impl TrackSamples<'static> {
    /// Two seconds of one sample a second, in milliseconds from `time` on.
    pub fn for_tests(kind: Kind, time: i64) -> Self {
        use crate::media::mp4::Sample;

        let sample = Sample {
            duration: 1000,
            size: 1,
            flags: Sample::SYNC,
            offset: 0,
        };
        let fragment = MovieFragment {
            time,
            samples: vec![sample; 2],
            data: vec![vec![7; 2].into()],
            ..MovieFragment::default()
        };

        Self {
            kind,
            timescale: 1000,
            fragments: vec![fragment],
            index: 0,
            header: None,
            damaged_frames: 0,
        }
    }
}
