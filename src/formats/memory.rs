//! What a format has to remember of a live channel, whose manifest forgets what has left its window.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

/// Only the format knows what is in it. The proxy keeps it from one refresh to the next.
pub trait ChannelMemory: Any + Debug + Send + Sync {
    /// What one manifest says, completed by what `earlier` ones did.
    fn after(&self, earlier: &dyn ChannelMemory) -> Arc<dyn ChannelMemory>;

    /// Whether both can be of the same run of Periods.
    fn agrees_with(&self, other: &dyn ChannelMemory) -> bool;

    /// About as many bytes as it takes in memory.
    fn weight(&self) -> usize;
}

pub type Remembered = Arc<dyn ChannelMemory>;
