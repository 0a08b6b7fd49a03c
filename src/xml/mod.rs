//! XML as manifests really come: decoded, bounded, read through typed attributes, and written.

mod attributes;
mod decode;
mod parse;
mod value;
mod write;

pub use decode::{decode, gunzip};
pub use parse::{parse, root};
pub use value::{Instant, XmlValue, decimal};
pub use write::write;

pub use crate::model::markup::{DASH, Element, Extras, HAS, Node};
