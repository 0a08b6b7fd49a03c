//! The purges that are under way, written down so that the next start can finish them.
//!
//! The file is a JSON list, and is part of version 1 of the layout.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use super::layout::{delete_if_present, own_file};
use crate::cache::purge::Purge;

/// A journal that cannot be read may have named anything, and so stands for everything.
pub fn read(path: &Path) -> Vec<Purge> {
    match fs::read(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Vec::new(),
        result => result
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok())
            .unwrap_or_else(|| vec![Purge::everything()]),
    }
}

/// This blocks. With no `purges` there is no file.
pub fn write(path: &Path, purges: &[&Purge]) -> io::Result<()> {
    if purges.is_empty() {
        return delete_if_present(path);
    }

    let draft = path.with_extension("part");
    let mut file = own_file().truncate(true).open(&draft)?;
    file.write_all(&serde_json::to_vec(purges)?)?;
    file.sync_all()?;
    fs::rename(draft, path)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cache::Key;

    const VERSION_1: &str = concat!(
        r#"[{"site":null,"selection":{"paths":["/film/1.ts"]}},"#,
        r#"{"site":null,"selection":{"prefixes":["/old/"]}},"#,
        r#"{"site":7,"selection":{"channel":[{"prefix":"/news/low-","extension":"ts"}]}}]"#
    );

    fn is_purged(purges: &[Purge], site: u64, target: &str) -> bool {
        let key = Key::new(site, target.into());
        purges.iter().any(|purge| purge.includes(&key, None))
    }

    #[test]
    fn version_1_is_read_and_written_as_it_always_was() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, VERSION_1).unwrap();
        let purges = read(file.path());

        for target in ["/film/1.ts?v=2", "/old/2.ts", "/news/low-9.ts"] {
            assert!(is_purged(&purges, 7, target), "{target}");
        }
        assert!(!is_purged(&purges, 7, "/film/2.ts") && !is_purged(&purges, 8, "/news/low-9.ts"));

        write(file.path(), &purges.iter().collect::<Vec<_>>()).unwrap();
        assert_eq!(fs::read_to_string(&file).unwrap(), VERSION_1);
    }

    #[test]
    fn a_damaged_journal_purges_everything_and_a_missing_one_nothing() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, "[{").unwrap();
        assert!(is_purged(&read(file.path()), 1, "/any"));

        write(file.path(), &[]).unwrap();
        assert!(read(file.path()).is_empty());
    }
}
