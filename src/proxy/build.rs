//! Tells this program from any other build of hasdash, which may make other bytes of the same sources.

use std::sync::LazyLock;

use crate::model::digest;

/// The same for every process that runs the same file.
pub fn id() -> u64 {
    static ID: LazyLock<u64> = LazyLock::new(|| {
        let file = std::env::current_exe().and_then(std::fs::metadata).ok();
        let stamp = file.map(|file| (file.len(), file.modified().ok()));
        digest(&(env!("CARGO_PKG_VERSION"), stamp))
    });
    *ID
}
