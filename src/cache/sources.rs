//! The files that an entry was made from. A purge or a write follows them, and reading them again
//! shows whether the entry still holds.

use std::time::Instant;

use crate::limits::RECORDED_SOURCES;
use crate::origin::{FilePart, Validator};

#[derive(Debug, Clone, Default)]
pub struct Sources {
    pub files: Vec<SourceFile>,
    /// What the targets of all further files start with, if there were more than the limit.
    pub further: Option<String>,
    /// The build that made the entry, if it would make the same again of the same readings.
    pub renewable_by: Option<u64>,
}

#[derive(Debug, Clone)]
pub struct SourceFile {
    /// The path and query, without the client's own parameters.
    pub target: String,
    /// When the origin was asked for it.
    pub asked: Instant,
    /// `None` if it only led the way, as a redirect does.
    pub reading: Option<SourceReading>,
    /// Whether the origin did not give it, so that the entry holds nothing of it.
    pub is_absent: bool,
}

/// What was read of a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SourceReading {
    pub part: Option<FilePart>,
    /// Of the status, the bytes and the file's size.
    pub digest: u64,
    /// By which the origin can confirm it without sending it.
    pub validator: Option<Validator>,
}

impl Sources {
    pub fn add(&mut self, source: SourceFile) {
        let is_same = |known: &&mut SourceFile| {
            known.target == source.target
                && (source.reading.is_none() || known.reading == source.reading)
        };

        if let Some(known) = self.files.iter_mut().find(is_same) {
            known.asked = known.asked.min(source.asked);
            known.is_absent &= source.is_absent;
        } else if self.files.len() < RECORDED_SOURCES {
            self.files.push(source);
        } else {
            self.add_further(&source.target);
        }
    }

    pub fn add_further(&mut self, target: &str) {
        let known = self.further.as_deref().unwrap_or(target);
        let pairs = known.chars().zip(target.chars());
        let common = pairs.map_while(|(one, other)| (one == other).then_some(one));

        // Half of an escape would not match a path that has been decoded.
        let mut start: String = common.collect();
        start.truncate(start.rfind('/').map_or(0, |slash| slash + 1));
        self.further = Some(start);
    }

    /// The targets of all that the entry holds something of.
    pub fn targets(&self) -> impl Iterator<Item = &str> {
        let present = self.files.iter().filter(|file| !file.is_absent);
        present
            .map(|file| &*file.target)
            .chain(self.further.as_deref())
    }

    /// Keeps only what a purge or a write needs.
    pub fn forget_readings(&mut self) {
        for file in std::mem::take(&mut self.files) {
            self.add(SourceFile {
                reading: None,
                ..file
            });
        }
    }

    /// About as many bytes as it takes in memory.
    pub(super) fn weight(&self) -> usize {
        let weight = |file: &SourceFile| size_of::<SourceFile>() + file.target.len();
        self.files.iter().map(weight).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sources(targets: impl Iterator<Item = String>) -> Sources {
        let mut sources = Sources::default();
        for target in targets {
            sources.add(SourceFile {
                is_absent: false,
                target,
                asked: Instant::now(),
                reading: None,
            });
        }
        sources
    }

    #[test]
    fn a_head_lists_the_same_targets() {
        let mut provenance = crate::cache::Provenance::default();
        provenance.sources = sources(["/a/1.ts?b", "/init"].map(String::from).into_iter());
        provenance.sources.add_further("");

        let head = provenance.clone().into_head(Default::default(), None);
        assert!(head.source_targets().eq(provenance.sources.targets()));
    }

    #[test]
    fn a_file_is_recorded_once() {
        let sources = sources((0..1000).map(|number| format!("/{}.ts", number % 2)));
        assert_eq!((sources.files.len(), sources.further), (2, None));
    }

    #[test]
    fn beyond_the_limit_their_folder_stands_for_the_files() {
        let sources = sources((0..1000).map(|number| format!("/film/{}/{number}.ts", number % 2)));

        assert_eq!(sources.files.len(), RECORDED_SOURCES);
        assert_eq!(sources.further.unwrap(), "/film/");
    }
}
