//! The headers of a DECE segment: its track's own id, and one fragment (Common Streaming 6.3).

use crate::media::Fault;
use crate::media::mp4::{Envelope, MovieFragment};
use crate::media::recipe::{Packager, TrackSamples};

#[derive(Debug)]
pub struct DeceSegment {
    pub track_id: u32,
    pub sequence_number: u32,
}

impl Packager for DeceSegment {
    fn write(&self, samples: TrackSamples<'_>) -> Result<Vec<u8>, Fault> {
        let envelope = Envelope {
            brand: b"msdh",
            track_id: self.track_id,
            sequence_number: self.sequence_number,
        };
        MovieFragment::write_as_one(&samples.fragments, envelope)
    }
}
