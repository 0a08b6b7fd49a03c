//! Says of each title in a catalog whether it will play, on what, and what is wrong with it.
//!
//! A verdict is what `serve` would do with the same routes: each title goes through a proxy that has
//! no listeners, and the audit looks at what that gives.

mod conformance;
mod drm;
mod examine;
mod existence;
mod judgement;
mod lacks;
mod offers;
pub mod report;
mod segments;
mod source;
mod subtitles;
mod tried;
mod verdict;

use std::pin::pin;

use futures_util::{StreamExt, stream};

pub use self::examine::Examiner;
pub use self::judgement::{Audited, Verdict};

use self::verdict::Evidence;
use crate::catalog::Subject;
use crate::model::Code;

pub struct Audit {
    /// In the order of the subjects.
    pub titles: Vec<Audited>,
    pub was_interrupted: bool,
}

/// Audits `jobs` titles at a time. Those that are not done at the `interruption` count as not checked.
pub async fn run(
    examiner: &Examiner,
    subjects: &[Subject],
    jobs: usize,
    interruption: impl Future<Output = ()>,
    progress: impl Fn(),
) -> Audit {
    let audits = stream::iter(subjects.iter().enumerate())
        .map(async |(index, subject)| (index, examiner.audit(subject).await))
        .buffer_unordered(jobs)
        .take_until(interruption);

    // `Some(None)` is a file that turned out to be no title.
    let mut results: Vec<Option<Option<Audited>>> = subjects.iter().map(|_| None).collect();
    let mut audits = pin!(audits);
    while let Some((index, audited)) = audits.next().await {
        if let Some(result) = results.get_mut(index) {
            *result = Some(audited);
        }
        progress();
    }

    let was_interrupted = results.iter().any(Option::is_none);
    let titles = results
        .into_iter()
        .zip(subjects)
        .filter_map(|(result, subject)| result.unwrap_or_else(|| Some(unfinished(subject))));

    Audit {
        titles: titles.collect(),
        was_interrupted,
    }
}

fn unfinished(subject: &Subject) -> Audited {
    let mut evidence = Evidence::default();
    evidence
        .findings
        .add(Code::Interrupted, "MPD", "the audit was interrupted");
    evidence.judge(subject.name.clone())
}
