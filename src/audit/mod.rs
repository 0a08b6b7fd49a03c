//! Says of each title in a catalog whether it will play, on what, and what is wrong with it.

mod apple;
mod examine;
mod existence;
pub mod report;
mod subject;
mod subtitles;
mod trial;
mod verdict;

use futures_util::{StreamExt, stream};

use self::subject::Subject;

pub use examine::Examiner;
pub use subject::subjects;
pub use verdict::{Audited, Verdict};

/// Audits `jobs` titles at a time. The results are in the order of the subjects.
pub async fn run(
    examiner: &Examiner,
    subjects: &[Subject],
    jobs: usize,
    progress: impl Fn(),
) -> Vec<Audited> {
    let audits = stream::iter(subjects.iter().enumerate())
        .map(async |(index, subject)| (index, examiner.audit(subject).await));
    let mut audited: Vec<_> = audits
        .buffer_unordered(jobs)
        .inspect(|_| progress())
        .collect()
        .await;

    audited.sort_by_key(|(index, _)| *index);
    audited.into_iter().filter_map(|(_, title)| title).collect()
}
