//! XML as manifests really come: decoded, bounded, read through typed attributes, and written.

mod decode;
mod element;
mod names;
mod parse;
mod value;
mod write;

pub use decode::{decode, gunzip};
pub use element::{Attribute, Element, Extras, Node};
pub use names::{DASH, HAS, Name};
pub use parse::{parse, root};
pub use value::{Instant, Value, decimal};
pub use write::write;
