//! The part of version 1 for transport streams whose PIDs are made to agree. It may never change either.

use super::wire::{Streams, WireFormat, WireReader};
use crate::limits::TRACKS;
use crate::media::recipe::TransportRecipe;
use crate::media::ts::{MappedStream, ProgramMap, Remap};

impl WireFormat for TransportRecipe {
    fn write(&self, out: &mut Streams) {
        out.put(&self.map)
            .list(&self.remap.streams)
            .put(&self.remap.clock_source);
        out.put(&self.edition).put(&self.segments);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            map: from.get()?,
            remap: Remap {
                streams: from.list(TRACKS)?,
                clock_source: from.get()?,
            },
            edition: from.get()?,
            segments: from.get()?,
        })
    }
}

impl WireFormat for ProgramMap {
    fn write(&self, out: &mut Streams) {
        out.put(&self.entries().to_vec());
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Self::from_entries(from.get()?)
    }
}

impl WireFormat for MappedStream {
    fn write(&self, out: &mut Streams) {
        out.put(&self.source).put(&self.pid);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            source: from.get()?,
            pid: from.get().filter(|pid| *pid < 0x1fff)?,
        })
    }
}
