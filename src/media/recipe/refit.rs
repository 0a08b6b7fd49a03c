//! Puts the bitrates of one component on one track, so that a single `trak` describes them all.

use crate::media::mp4::MovieFragment;
use crate::model::Time;

/// What one bitrate's fragments need in order to fit the common track.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Refit {
    pub track_id: u32,
    pub timescale: u32,
    /// Bitrates differ in how much their edit lists skip. Sound makes up for it by being decoded later.
    pub decode_delay: Time,
    /// Pictures do by being shown later, so that decode times run on when the bitrate changes.
    pub composition_delay: Time,
}

impl Refit {
    /// The fragments of one segment, which were in `timescale`, as few as they can be.
    pub fn apply<'a>(
        &self,
        fragments: Vec<MovieFragment<'a>>,
        timescale: u32,
    ) -> Vec<MovieFragment<'a>> {
        let mut fragments = MovieFragment::merge(fragments);

        for fragment in &mut fragments {
            fragment.rescale(timescale, self.timescale);
            fragment.time = fragment
                .time
                .saturating_add(self.decode_delay.ticks(self.timescale));
            fragment.show_later(self.composition_delay.ticks(self.timescale));
        }

        fragments
    }
}
