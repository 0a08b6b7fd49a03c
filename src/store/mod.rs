//! Where the origin's replies are kept.
//!
//! A [`Store`] only keeps things. Freshness, `Vary` and the sharing of fetches are written once, in
//! `origin`, above any store.

mod budget;
mod content;
mod directives;
mod head;
mod key;
mod memory;
mod policy;
mod tier;

pub use budget::{Budget, Lease, Purpose};
pub use content::Content;
pub use directives::{CDN_CACHE_CONTROL, listed, split_directive};
pub use head::{Head, redirect_location};
pub use key::{Key, Part};
pub use memory::InMemory;
pub use policy::{Asked, Class, Policy, Terms};
pub use tier::{Store, Stored, Usage};
