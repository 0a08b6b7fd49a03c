//! The recipe of a derived transport stream: a source segment's packets, on other PIDs.

use super::listing::{Located, SourceSegments};
use super::track::{Derived, Edition};
use crate::media::Fault;
use crate::media::ts::{ProgramMap, Remap};
use crate::model::Kind;

/// Stands for every segment of a Representation.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TransportRecipe {
    pub map: ProgramMap,
    pub remap: Remap,
    pub edition: Edition,
    pub segments: SourceSegments,
}

impl TransportRecipe {
    /// The init, which is the same for all of a Period.
    pub fn init(map: &ProgramMap) -> Derived {
        derived(map.packets(0))
    }

    /// Each segment starts with the tables, as if it followed the init and the segments before it.
    pub fn make(&self, located: &Located, segment: &[u8]) -> Result<Derived, Fault> {
        let mut bytes = self.map.packets(located.index.wrapping_add(1));
        self.remap.apply(segment, &mut bytes)?;
        Ok(derived(bytes))
    }
}

fn derived(bytes: Vec<u8>) -> Derived {
    Derived {
        kind: Kind::Video,
        media_type: "video/mp2t",
        bytes,
        damaged_frames: 0,
    }
}
