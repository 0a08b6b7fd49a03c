//! Why a bucket did not do what it was asked, in words that say what to change.

use std::fmt;

use http::{HeaderMap, StatusCode};

use crate::model::Findings;
use crate::origin::error::OriginError;
use crate::telemetry::shortened;
use crate::xml;

#[derive(Debug)]
pub struct BucketError {
    pub kind: BucketFault,
    /// What S3 or the token service said. It is for the operator, and not for viewers.
    pub detail: String,
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum BucketFault {
    #[error("{}", .0.to_string().replacen("the origin", "the bucket", 1))]
    Transport(OriginError),
    #[error("there are no credentials for the bucket")]
    NoCredentials,
    #[error("the bucket does not know the access key; check AWS_ACCESS_KEY_ID")]
    AccessKey,
    #[error("the bucket does not accept the signature; check AWS_SECRET_ACCESS_KEY")]
    Signature,
    #[error("the bucket does not accept the session token, which may have expired")]
    SessionToken,
    #[error("the bucket is in another region; check AWS_REGION")]
    Region,
    #[error("this machine's clock is too far from the bucket's")]
    Clock,
    #[error("there is no such bucket")]
    NoBucket,
    #[error("the bucket has no such file")]
    NoObject,
    #[error("the bucket's policy does not allow it")]
    Denied,
    /// `SlowDown`, or another state that passes.
    #[error("the bucket is busy or failing, and answered {0}")]
    Busy(StatusCode),
    #[error("the bucket answered {0}")]
    Other(StatusCode),
}

impl BucketError {
    /// From a reply that is no success. That to a HEAD has no `document`.
    pub(super) fn of_reply(status: StatusCode, headers: &HeaderMap, document: &[u8]) -> Self {
        let field = |name| text_in(document, name).unwrap_or_default();
        let (code, message) = (field("Code"), field("Message"));

        let kind = match (code.as_str(), status.as_u16()) {
            ("InvalidAccessKeyId", _) => BucketFault::AccessKey,
            ("SignatureDoesNotMatch", _) => BucketFault::Signature,
            ("ExpiredToken" | "InvalidToken" | "TokenRefreshRequired", _) => {
                BucketFault::SessionToken
            }
            ("RequestTimeTooSkewed" | "RequestNotReadyYet", _) => BucketFault::Clock,
            ("AuthorizationHeaderMalformed" | "IllegalLocationConstraintException", _)
            | ("InvalidRegion", _)
            | (_, 301) => BucketFault::Region,
            ("NoSuchBucket", _) => BucketFault::NoBucket,
            ("RequestTimeout" | "SlowDown" | "InternalError", _)
            | (_, 408 | 429 | 500 | 502..=504) => BucketFault::Busy(status),
            (_, 404) => BucketFault::NoObject,
            (_, 401 | 403) => BucketFault::Denied,
            _ => BucketFault::Other(status),
        };

        let mut detail = match code.is_empty() {
            true => String::new(),
            false => format!("{code}: {message}"),
        };
        if let (BucketFault::Region, Some(region)) = (&kind, headers.get("x-amz-bucket-region")) {
            detail = format!(
                "it is in {}; {detail}",
                String::from_utf8_lossy(region.as_bytes())
            );
        }

        Self {
            kind,
            detail: shortened(&detail),
        }
    }

    /// For an answer that cannot be understood.
    pub(super) fn broken(cause: &str) -> Self {
        OriginError::Broken(cause.into()).into()
    }

    /// Whether the file is missing. AWS refuses one who may not list the bucket, so as not to say that.
    pub fn is_absence(&self) -> bool {
        match self.kind {
            BucketFault::NoObject => true,
            BucketFault::Denied => self.detail.contains("s3:ListBucket"),
            _ => false,
        }
    }

    /// Whether requests for other files would fail too.
    pub fn is_general(&self) -> bool {
        !matches!(
            self.kind,
            BucketFault::NoObject | BucketFault::Busy(_) | BucketFault::Other(_)
        )
    }
}

/// The text of a child of an XML answer's root.
pub fn text_in(document: &[u8], name: &str) -> Option<String> {
    let text = String::from_utf8_lossy(document);
    let root = xml::parse(&text, &mut Findings::default()).ok()?;
    child_text(&root, name)
}

pub fn child_text(parent: &xml::Element<'_>, name: &str) -> Option<String> {
    parent.children_named(name).next().map(xml::Element::text)
}

impl fmt::Display for BucketError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.detail.as_str() {
            "" => self.kind.fmt(f),
            detail => write!(f, "{} ({detail})", self.kind),
        }
    }
}

impl From<OriginError> for BucketError {
    fn from(error: OriginError) -> Self {
        Self {
            kind: BucketFault::Transport(error),
            detail: String::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(status: u16, code: &str, message: &str) -> BucketError {
        let document = format!("<Error><Code>{code}</Code><Message>{message}</Message></Error>");
        let headers = HeaderMap::from_iter([(
            "x-amz-bucket-region".parse().unwrap(),
            "eu-west-1".parse().unwrap(),
        )]);
        BucketError::of_reply(status.try_into().unwrap(), &headers, document.as_bytes())
    }

    #[test]
    fn a_wrong_region_is_named_with_the_right_one() {
        assert_eq!(
            error(301, "PermanentRedirect", "Elsewhere").to_string(),
            "the bucket is in another region; check AWS_REGION (it is in eu-west-1; PermanentRedirect: Elsewhere)"
        );
    }

    #[test]
    fn only_a_refusal_to_list_means_that_a_file_is_missing() {
        assert!(
            error(
                403,
                "AccessDenied",
                "not authorized to perform: s3:ListBucket"
            )
            .is_absence()
        );
        assert!(
            !error(
                403,
                "AccessDenied",
                "not authorized to perform: s3:GetObject"
            )
            .is_absence()
        );
        assert!(!error(404, "NoSuchBucket", "").is_absence());
    }
}
