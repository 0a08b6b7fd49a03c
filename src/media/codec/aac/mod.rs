//! AAC and HE-AAC (ISO/IEC 14496-3).

pub mod adts;
mod config;
pub mod implicit;
pub mod latm;
mod layout;

pub use config::{AudioSpecificConfig, Extension, RATES};
pub use layout::ChannelLayout;
