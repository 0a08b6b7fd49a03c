//! Where a route's files are: on a server, in a folder or in a bucket.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::bucket_url::BucketUrl;
use super::values::BaseUrl;
use crate::model::{href, quoted};

/// What stands for a folder or a bucket wherever a URL is needed. No host can have this name (RFC 2606).
pub const FOLDER_URL: &str = "http://folder.invalid";

#[derive(Debug, Clone, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(try_from = "String")]
pub enum Origin {
    Server(BaseUrl),
    Folder(PathBuf, Symlinks),
    Bucket(BucketUrl),
}

/// Which of a folder's symbolic links are followed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Symlinks {
    /// Those that end inside it. No setting gives a route any other.
    Inside,
    /// All, for files that the user names on the command line.
    All,
}

impl Origin {
    /// The URL against which its manifests' references are resolved.
    pub fn url(&self) -> Option<url::Url> {
        match self {
            Self::Server(BaseUrl(url)) => Some(url.clone()),
            Self::Folder(..) | Self::Bucket(_) => FOLDER_URL.parse().ok(),
        }
    }

    /// For the command line, where a host's name without its scheme is a likelier slip than a folder's.
    pub fn of_flag(text: &str) -> Result<Self, String> {
        match text.parse()? {
            Self::Folder(path, _) if !path.exists() => Err(format!(
                "expected a URL that starts with http://, https:// or s3://, or a folder, found {}",
                quoted(text)
            )),
            origin => Ok(origin),
        }
    }

    /// Makes a relative path one from `folder`.
    pub fn place_in(&mut self, folder: &Path) {
        if let Self::Folder(path, _) = self {
            *path = folder.join(&path);
        }
    }
}

/// As an operator would name it, without a slash at the end.
impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let name = match self {
            Self::Server(BaseUrl(url)) => href::redacted(url.as_str()),
            Self::Folder(path, _) => std::path::absolute(path)
                .as_ref()
                .unwrap_or(path)
                .display()
                .to_string(),
            Self::Bucket(url) => url.to_string(),
        };
        f.write_str(name.trim_end_matches('/'))
    }
}

impl FromStr for Origin {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if BucketUrl::has_scheme(text) {
            return text.parse().map(Self::Bucket);
        }

        // `old-origin:8080` has the form of a URL too, and is no folder.
        if !href::parts(text.trim()).scheme.is_empty() {
            return text.parse().map(Self::Server);
        }

        match text.trim() {
            "" => Err(format!(
                "expected a URL or a folder, found {}",
                quoted(text)
            )),
            _ => Ok(Self::Folder(text.into(), Symlinks::Inside)),
        }
    }
}

impl TryFrom<String> for Origin {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::{Origin, Symlinks};

    #[test]
    fn what_has_no_scheme_is_a_folder() {
        assert!(matches!(
            "https://old.example/vod".parse(),
            Ok(Origin::Server(_))
        ));
        assert_eq!(
            "./a:b".parse(),
            Ok(Origin::Folder("./a:b".into(), Symlinks::Inside))
        );

        for mistake in ["old-origin:8080", "ftp://old.example", ""] {
            assert!(mistake.parse::<Origin>().is_err(), "{mistake}");
        }
    }
}
