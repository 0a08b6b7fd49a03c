//! When paths were outdated, written down so that they stay so after a restart.
//!
//! The file is part of version 1 of the layout. It has eight bytes for each slot: the milliseconds
//! since 1970, big-endian, or zero.

use std::fs;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use super::layout::own_file;
use crate::cache::outdated::Mark;

pub fn read(path: &Path) -> Vec<Mark> {
    let bytes = fs::read(path).unwrap_or_default();
    let times = bytes.as_chunks().0.iter().copied().map(u64::from_be_bytes);

    let mut marks = Vec::new();
    for (slot, millis) in (0..=u16::MAX).zip(times).filter(|(_, millis)| *millis > 0) {
        let since_1970 = Duration::from_millis(millis);
        marks.push(Mark { slot, since_1970 });
    }
    marks
}

/// This blocks.
pub fn write(path: &Path, marks: impl IntoIterator<Item = Mark>) -> io::Result<()> {
    let file = own_file().truncate(false).open(path)?;

    for mark in marks {
        // An entry's time is rounded down, so this is rounded up.
        let millis = u64::try_from(mark.since_1970.as_millis() + 1).unwrap_or(u64::MAX);
        file.write_all_at(&millis.to_be_bytes(), u64::from(mark.slot) * 8)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_1_is_read_and_written_as_it_always_was() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mark = |micros| Mark {
            slot: 1,
            since_1970: Duration::from_micros(micros),
        };
        write(file.path(), [mark(257_500)]).unwrap();

        assert_eq!(
            fs::read(&file).unwrap(),
            [[0; 8], [0, 0, 0, 0, 0, 0, 1, 2]].concat()
        );
        assert_eq!(read(file.path()), [mark(258_000)]);
    }
}
