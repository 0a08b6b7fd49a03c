//! Why a fetch gave no reply. No variant holds a query, where tokens live.

use http::StatusCode;

use super::handshake;
use crate::limits::REQUEST_BODY_BYTES;

#[derive(Debug, Clone, thiserror::Error)]
pub enum OriginError {
    #[error("the origin cannot be reached: {0}")]
    Connect(String),
    #[error("the origin's certificate or handshake is not acceptable: {0}")]
    Tls(String),
    #[error("the origin took too long to {0}")]
    Timeout(&'static str),
    #[error("the origin's reply is broken: {0}")]
    Broken(String),
    #[error("it is larger than the limit of {} MiB", .0 >> 20)]
    TooLarge(usize),
    #[error("too many bytes are in flight; try again shortly")]
    Busy,
    #[error("the origin redirects to {0}, which is neither an origin nor an alias")]
    Elsewhere(String),
    #[error("the origin redirects in a loop; it may want another scheme or host name")]
    Loop,
    #[error("the request's body is larger than the limit of {} MiB", REQUEST_BODY_BYTES >> 20)]
    UploadTooLarge,
    #[error("{0}")]
    Bucket(String),
    #[error("the origin is a folder or a bucket, which is only read")]
    ReadOnly,
    #[error("the request's body broke off")]
    UploadBroken,
    #[error("the request's body took too long to arrive")]
    UploadStalled,
}

impl OriginError {
    pub fn bad_range() -> Self {
        Self::Broken("a 206 has no Content-Range that fits it".into())
    }

    pub(super) fn is_clients(&self) -> bool {
        matches!(
            self,
            Self::UploadTooLarge | Self::UploadBroken | Self::UploadStalled
        )
    }

    /// What a client is answered with.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::Timeout(_) => StatusCode::GATEWAY_TIMEOUT,
            Self::Busy => StatusCode::SERVICE_UNAVAILABLE,
            Self::UploadTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::UploadStalled => StatusCode::REQUEST_TIMEOUT,
            Self::ReadOnly => StatusCode::METHOD_NOT_ALLOWED,
            Self::UploadBroken => StatusCode::BAD_REQUEST,
            _ => StatusCode::BAD_GATEWAY,
        }
    }

    /// A label for metrics.
    pub fn cause(&self) -> &'static str {
        match self {
            Self::Connect(_) => "connect",
            Self::Tls(_) => "tls",
            Self::Timeout(_) => "timeout",
            Self::Broken(_) => "broken",
            Self::TooLarge(_) => "too-large",
            Self::Busy => "busy",
            Self::Bucket(_) => "bucket",
            Self::Elsewhere(_) | Self::Loop => "redirect",
            Self::UploadTooLarge | Self::UploadBroken | Self::UploadStalled | Self::ReadOnly => {
                "client"
            }
        }
    }

    /// pingora's own messages may quote what was on the wire, so only their types are kept.
    pub(super) fn from_pingora(error: &pingora_core::Error) -> Self {
        use pingora_core::ErrorType as Type;
        match error.root_etype() {
            Type::ConnectTimedout | Type::TLSHandshakeTimedout => {
                Self::Timeout("accept the connection")
            }
            Type::ReadTimedout | Type::WriteTimedout => Self::Timeout("answer"),
            Type::InvalidCert | Type::TLSHandshakeFailure | Type::HandshakeError => {
                Self::Tls(handshake::explain(&error.to_string()))
            }
            Type::ConnectRefused => Self::Connect("connection refused".into()),
            kind @ (Type::ConnectNoRoute
            | Type::ConnectError
            | Type::SocketError
            | Type::InternalError) => Self::Connect(kind.as_str().into()),
            Type::ConnectionClosed => Self::Broken("the connection closed too soon".into()),
            other => Self::Broken(other.as_str().into()),
        }
    }
}
