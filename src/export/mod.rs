//! Writes titles as plain files that any web server can serve.
//!
//! It is a client of a proxy that has no listeners. It asks that for a title's manifests, gives every
//! file that they name a plain name, and copies those files. The manifests are written last.

mod copy;
mod failure;
mod indexed;
mod map;
mod mpd;
mod names;
mod output;
mod plan;
mod playlists;
mod title;

use std::pin::pin;

use futures_util::{StreamExt, stream};

pub use self::failure::ExportFailure;
pub use self::map::RedirectMap;
pub use self::output::{ExportOutput, OutputPlace};
pub use self::title::{ExportProgress, Exporter, TitleOutcome};

use crate::catalog::Subject;

/// While one title's last files are written, the next is probed.
const TITLES_AT_A_TIME: usize = 2;

/// Exports titles until they are done, or one fails in a way that all the rest would too.
pub async fn run(
    exporter: &Exporter<'_>,
    subjects: &[Subject],
    mut report: impl FnMut(&Subject, Option<TitleOutcome>),
) {
    let exports = stream::iter(subjects)
        .map(async |subject| (subject, exporter.export(subject).await))
        .buffer_unordered(TITLES_AT_A_TIME);

    let mut exports = pin!(exports);
    while let Some((subject, outcome)) = exports.next().await {
        let mut failures = outcome.iter().flat_map(|outcome| &outcome.failures);
        let is_hopeless = failures.any(ExportFailure::stops_all);

        report(subject, outcome);
        if is_hopeless {
            return;
        }
    }
}
