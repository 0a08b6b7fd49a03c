//! What an entry is found by.

use crate::model::{DERIVED_MARKER, href, lasting_digest};
use crate::origin::FilePart;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Key {
    /// The same for producers whose entries are interchangeable.
    pub namespace: u64,
    /// The path, with the parameters that make a difference.
    pub target: String,
    /// A part is kept as it was asked for, so a small range of a huge file costs only itself.
    pub part: Option<FilePart>,
    /// Zero for the first entry of a target, or a digest of what another one differs from it by.
    pub variant: u64,
}

impl Key {
    pub fn new(namespace: u64, target: String) -> Self {
        Self {
            namespace,
            target,
            part: None,
            variant: 0,
        }
    }

    /// For what has no path, and so outlasts every purge.
    pub fn without_path(namespace: u64) -> Self {
        Self::new(namespace, String::new())
    }

    /// Its name on disk, so how it is computed may never change.
    pub fn id(&self) -> u64 {
        let numbers = format!("{:x} {:x}", self.namespace, self.variant);
        let part = self.part.map(|part| part.to_string()).unwrap_or_default();

        lasting_digest([&numbers, &part, &self.target])
    }
}

/// The path at the origin that a target belongs to. For a derived URL, that is its manifest's.
pub fn origin_path(target: &str) -> &str {
    let path = href::parts(target).path;
    path.rsplit_once(DERIVED_MARKER)
        .map_or(path, |(manifest, _)| manifest)
}
