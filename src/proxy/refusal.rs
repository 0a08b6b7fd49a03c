//! A request that gets no content, with whose fault that is: the client's, the origin's or ours.

use std::fmt::Display;

use http::{HeaderValue, StatusCode, header};

use super::failures::Cause;
use crate::config::FOLDER_URL;
use crate::encoder::{ChildError, EncoderError};
use crate::media::recipe::url::BadUrl;
use crate::server::Response;
use crate::{media, model, origin, plugin, title};

/// How the refusal of a manifest starts.
pub const NOT_CONVERTED: &str = "the origin's manifest cannot be converted: ";

#[derive(Debug, Clone)]
pub struct Refusal {
    pub status: StatusCode,
    pub message: String,
    /// It has a meaning only with a 5xx status.
    pub cause: Cause,
    /// Why access is refused, as a label for metrics.
    pub denial: Option<&'static str>,
    /// When to come back.
    pub retry_after: Option<HeaderValue>,
    /// The failure of a fetch, if it is nothing more than that.
    pub origin_error: Option<origin::OriginError>,
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl Display) -> Self {
        Self {
            status,
            message: message.to_string(),
            cause: Cause::Proxy,
            denial: None,
            retry_after: None,
            origin_error: None,
        }
    }

    /// Passes on what the origin said of when to come back, if this may be down to its trouble.
    pub fn retry_after(self, origins: Option<HeaderValue>) -> Self {
        Self {
            retry_after: origins
                .filter(|_| self.status.is_server_error())
                .or(self.retry_after),
            ..self
        }
    }

    pub fn bad_request(message: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub fn not_found(message: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    /// For a viewer who may not have something.
    pub fn denied(cause: &'static str, message: impl Display) -> Self {
        Self {
            denial: Some(cause),
            ..Self::new(StatusCode::FORBIDDEN, message)
        }
    }

    pub fn outside_origin() -> Self {
        Self::not_found("the URL names a file outside its title's origin")
    }

    /// For a derived URL whose recipe has no segment of that number.
    pub fn no_such_segment() -> Self {
        Self::not_found(
            "the title has no such segment; if it was replaced, load its manifest again",
        )
    }

    pub fn bad_gateway(cause: Cause, message: impl Display) -> Self {
        Self {
            cause,
            ..Self::new(StatusCode::BAD_GATEWAY, message)
        }
    }

    pub fn lost() -> Self {
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "the work on this request was lost; please report it",
        )
    }
}

impl From<origin::OriginError> for Refusal {
    fn from(error: origin::OriginError) -> Self {
        let (cause, retry_after) = match error {
            origin::OriginError::Busy => (Cause::Memory, Some(HeaderValue::from(1))),
            origin::OriginError::TooLarge(_) => (Cause::Media, None),
            _ => (Cause::Origin, None),
        };

        Self {
            status: error.status(),
            message: error.to_string(),
            cause,
            denial: None,
            retry_after,
            origin_error: Some(error),
        }
    }
}

impl From<EncoderError> for Refusal {
    fn from(error: EncoderError) -> Self {
        let (status, retry_after) = match error {
            EncoderError::Busy => (StatusCode::SERVICE_UNAVAILABLE, Some(HeaderValue::from(1))),
            EncoderError::Child(ChildError::TimedOut(_)) => (StatusCode::GATEWAY_TIMEOUT, None),
            _ => (StatusCode::BAD_GATEWAY, None),
        };

        Self {
            cause: Cause::Encoder,
            retry_after,
            ..Self::new(status, error)
        }
    }
}

impl From<model::Error> for Refusal {
    fn from(error: model::Error) -> Self {
        if error.is_outdated() {
            return Self::not_found(error);
        }
        Self::bad_gateway(Cause::Manifest, format_args!("{NOT_CONVERTED}{error}"))
    }
}

impl From<media::Fault> for Refusal {
    fn from(fault: media::Fault) -> Self {
        match fault {
            media::Fault::Denied(_) => Self::new(StatusCode::FORBIDDEN, fault),
            media::Fault::Foreign(_) => Self::not_found(fault),
            media::Fault::Replaced => {
                Self::not_found(format_args!("{fault}; load its manifest again"))
            }
            media::Fault::Unavailable(_) => Self::bad_gateway(Cause::Origin, fault),
            _ => Self::bad_gateway(Cause::Media, fault),
        }
    }
}

impl From<BadUrl> for Refusal {
    fn from(error: BadUrl) -> Self {
        match error {
            BadUrl::TooLong => Self::new(StatusCode::URI_TOO_LONG, error),
            BadUrl::OtherVersion | BadUrl::Malformed => Self::not_found(error),
        }
    }
}

impl From<plugin::PluginError> for Refusal {
    fn from(error: plugin::PluginError) -> Self {
        match error {
            plugin::PluginError::Rejected(_) => Self::bad_request(error),
            plugin::PluginError::Failed { .. } => Self::bad_gateway(Cause::Plugin, error),
        }
    }
}

impl From<title::Refused> for Refusal {
    fn from(refused: title::Refused) -> Self {
        match refused {
            title::Refused::Manifest(error) => error.into(),
            title::Refused::Plugin(error) => error.into(),
            title::Refused::Clip(error) => Self::bad_request(error),
        }
    }
}

impl From<tokio::task::JoinError> for Refusal {
    fn from(_: tokio::task::JoinError) -> Self {
        Self::lost()
    }
}

impl From<Refusal> for Response {
    fn from(refusal: Refusal) -> Self {
        // A viewer is not told where a folder or a bucket is, and knows its files by their paths.
        let message = refusal.message.replace(FOLDER_URL, "");
        let mut response = Self::text(refusal.status, message + "\n");
        if let Some(time) = refusal.retry_after {
            response.set(header::RETRY_AFTER, time);
        }

        response
    }
}
