//! Where the origin's replies are kept.
//!
//! A [`Store`] only keeps things. Freshness, `Vary` and the sharing of fetches are written once, in
//! `origin`, above any store.

mod body_file;
mod budget;
mod content;
mod directives;
mod disk;
mod head;
mod key;
mod memory;
mod policy;
mod purge;
mod readers;
mod tier;

pub use body_file::BodyFile;
pub use budget::{Budget, Lease, Purpose};
pub use content::Content;
pub use directives::{CDN_CACHE_CONTROL, listed, split_directive};
pub use disk::{LARGE_BODY, OnDisk};
pub use head::{Head, redirect_location};
pub use key::{Key, Part};
pub use memory::InMemory;
pub use policy::{Asked, Class, Policy, Terms};
pub use purge::{Purge, Selection};
#[cfg(test)]
pub use readers::Readers;
pub use tier::{Kept, Store, Stored, Usage};
