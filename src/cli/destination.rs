//! Where a command's output goes. A file takes its new content only once that is whole, so a failure
//! loses nothing, and a command may write over its own input.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

pub enum OutputTarget {
    /// Standard output, a named pipe or a device.
    Stream(Box<dyn Write>),
    File {
        draft: NamedTempFile,
        path: PathBuf,
    },
}

impl OutputTarget {
    /// `-` is standard output.
    pub fn open(path: &Path) -> io::Result<Self> {
        if path == "-" {
            return Ok(Self::Stream(Box::new(io::stdout())));
        }

        let (path, permissions) = match fs::metadata(path) {
            Ok(existing) if existing.is_file() => (fs::canonicalize(path)?, existing.permissions()),
            Ok(_) => return Ok(Self::Stream(Box::new(File::create(path)?))),
            Err(_) => (std::path::absolute(path)?, Permissions::from_mode(0o666)),
        };
        let folder = path.parent().unwrap_or(&path);
        let draft = tempfile::Builder::new()
            .permissions(permissions)
            .tempfile_in(folder)?;

        Ok(Self::File { draft, path })
    }

    pub fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Stream(stream) => stream.write_all(bytes).and_then(|()| stream.flush()),
            Self::File { draft, .. } => draft.write_all(bytes),
        }
    }

    pub fn finish(self) -> io::Result<()> {
        if let Self::File { draft, path } = self {
            draft.persist(path)?;
        }

        Ok(())
    }
}
