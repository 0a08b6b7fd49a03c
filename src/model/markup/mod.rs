//! Elements and attributes as plain values, in which the model carries what it has no fields for.
//! Turning them into text and back is the job of `xml`.

mod element;
mod extras;
mod name;

pub use element::{Attribute, Element, Node};
pub use extras::Extras;
pub use name::{DASH, HAS, Name, Namespace};
