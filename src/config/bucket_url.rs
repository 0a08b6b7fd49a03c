//! A place in an S3 bucket, written `s3://BUCKET/KEY`.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::model::{href, quoted};

/// An object, or a prefix that stands for a folder. As in AWS's own tools, the key is not escaped.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct BucketUrl {
    pub bucket: String,
    /// Without a slash at either end. Empty for the whole bucket.
    pub key: String,
}

impl BucketUrl {
    /// Whether a text is meant to be one, however it goes on.
    pub fn has_scheme(text: &str) -> bool {
        href::parts(text.trim()).scheme.eq_ignore_ascii_case("s3:")
    }

    /// What the keys below it start with.
    pub fn prefix(&self) -> String {
        match self.key.as_str() {
            "" => String::new(),
            key => format!("{key}/"),
        }
    }

    /// Another place in the same bucket.
    pub fn with_key(&self, key: impl Into<String>) -> Self {
        Self {
            bucket: self.bucket.clone(),
            key: key.into(),
        }
    }

    /// The place that has a relative `path` below this one.
    pub fn join(&self, path: &Path) -> Self {
        self.with_key(format!("{}{}", self.prefix(), path.display()))
    }

    /// `/BUCKET/KEY`, for the rules that it shares with a file.
    pub fn to_path(&self) -> PathBuf {
        Path::new("/").join(&self.bucket).join(&self.key)
    }

    /// The place in the same bucket that has such a `path`.
    pub fn at_path(&self, path: &Path) -> Option<Self> {
        let key = path.strip_prefix(self.with_key("").to_path()).ok()?;
        Some(self.with_key(key.to_str()?))
    }
}

impl FromStr for BucketUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = |expected: &str| format!("expected {expected}, found {}", quoted(text));

        let (_, rest) = text
            .trim()
            .split_once("://")
            .filter(|_| Self::has_scheme(text))
            .ok_or_else(|| wrong("s3://BUCKET/PREFIX"))?;
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));

        if bucket.contains('@') {
            return Err(
                "expected s3://BUCKET/PREFIX without a user; see the AWS_* variables".into(),
            );
        }
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || ".-_".contains(letter);
        let starts_well = bucket.starts_with(|letter: char| letter.is_ascii_alphanumeric());
        if !starts_well || !bucket.chars().all(is_plain) {
            return Err(wrong(
                "a bucket's name after s3://, with any endpoint in AWS_ENDPOINT_URL",
            ));
        }

        let key = key.trim_end_matches('/');
        if !key.is_empty() && key.split('/').any(|step| matches!(step, "" | "." | "..")) {
            return Err(wrong("a prefix without //, . or .."));
        }

        Ok(Self {
            bucket: bucket.to_owned(),
            key: key.to_owned(),
        })
    }
}

impl fmt::Display for BucketUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.key.as_str() {
            "" => write!(f, "s3://{}", self.bucket),
            key => write!(f, "s3://{}/{key}", self.bucket),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::BucketUrl;

    #[test]
    fn a_key_is_taken_as_it_is_written() {
        let url: BucketUrl = "S3://media/été 1+1/100%/".parse().unwrap();

        assert_eq!(url.prefix(), "été 1+1/100%/");
        assert_eq!(url.to_string(), "s3://media/été 1+1/100%");
        assert_eq!(url.at_path(&url.to_path()), Some(url));
    }

    #[test]
    fn a_whole_bucket_has_no_prefix() {
        for text in ["s3://media", "s3://media/"] {
            assert_eq!(text.parse::<BucketUrl>().unwrap().prefix(), "");
        }
    }

    #[test]
    fn a_mistake_is_refused_and_a_secret_not_repeated() {
        for text in [
            "s3://",
            "s3:/media",
            "s3://host:9000/media",
            "s3://media/a/../b",
            "s3://media//a",
        ] {
            assert!(text.parse::<BucketUrl>().is_err(), "{text}");
        }

        let refusal = "s3://id:hunter2@media".parse::<BucketUrl>().unwrap_err();
        assert!(!refusal.contains("hunter2"));
    }
}
