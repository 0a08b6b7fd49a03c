//! Why a title, or one format of it, was not written.

use std::io::{self, ErrorKind};

use crate::media::Fault;
use crate::{model, origin};

#[derive(Debug, thiserror::Error)]
pub enum ExportFailure {
    /// The title is at fault, or its origin.
    #[error("{0}")]
    Title(String),
    /// It may work at once if it is tried again.
    #[error("{0}")]
    Passing(String),
    /// Two files of one format would get the same name.
    #[error("two of its files cannot be told apart")]
    Clash,
    #[error("cannot write {path}: {cause}")]
    Disk { path: String, cause: io::Error },
    #[error("cannot write {url}: {cause}")]
    Bucket {
        url: String,
        cause: origin::BucketError,
    },
}

impl ExportFailure {
    /// Says which file it is about.
    pub fn of(self, file: &str) -> Self {
        self.reworded(|cause| format!("{file}: {cause}"))
    }

    pub fn reworded(self, reword: impl FnOnce(&str) -> String) -> Self {
        match self {
            Self::Title(cause) => Self::Title(reword(&cause)),
            Self::Passing(cause) => Self::Passing(reword(&cause)),
            other => other,
        }
    }

    pub fn stops_all(&self) -> bool {
        match self {
            Self::Disk { cause, .. } => matches!(
                cause.kind(),
                ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::ReadOnlyFilesystem
            ),
            Self::Bucket { cause, .. } => cause.is_general(),
            _ => false,
        }
    }
}

impl From<Fault> for ExportFailure {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Unavailable(cause) => Self::Passing(cause),
            other => Self::Title(other.to_string()),
        }
    }
}

impl From<origin::OriginError> for ExportFailure {
    fn from(error: origin::OriginError) -> Self {
        Self::Passing(error.to_string())
    }
}

impl From<model::Error> for ExportFailure {
    fn from(error: model::Error) -> Self {
        Self::Title(error.to_string())
    }
}
