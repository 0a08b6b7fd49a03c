//! Why something is not made.

use std::sync::Arc;

use http::{HeaderValue, StatusCode};

use super::failures::Cause;
use super::origin_request::OriginRequest;
use super::refusal::Refusal;
use crate::cache::{Body, Head, Outcome, ProducerError, Reply};
use crate::origin;

pub enum Stop {
    Refused(Refusal),
    /// The origin's own answer is the one to give.
    Relayed(Box<Relayed>),
}

pub struct Relayed {
    pub request: OriginRequest,
    pub reply: Reply,
}

impl Stop {
    pub fn relayed(request: OriginRequest, reply: Reply) -> Self {
        Self::Relayed(Box::new(Relayed { request, reply }))
    }

    /// The same for an answer whose body is of no use.
    pub fn answered(request: OriginRequest, head: &Head) -> Self {
        let reply = Reply {
            head: Arc::new(Head {
                length: Some(0),
                ..head.clone()
            }),
            body: Body::of(""),
            outcome: Outcome::Pass,
        };
        Self::relayed(request, reply)
    }

    /// Whether the origin answered with one of these.
    pub fn is_answer(&self, statuses: &[u16]) -> bool {
        matches!(self, Self::Relayed(relayed) if statuses.contains(&relayed.reply.head.status.as_u16()))
    }

    /// See [`Refusal::retry_after`].
    pub fn retry_after(self, origins: Option<HeaderValue>) -> Self {
        match self {
            Self::Refused(refusal) => Self::Refused(refusal.retry_after(origins)),
            relayed => relayed,
        }
    }

    /// For those who have no use for the origin's own answer.
    pub fn into_refusal(self) -> Refusal {
        match self {
            Self::Refused(refusal) => refusal,
            Self::Relayed(relayed) => {
                let status = relayed.reply.head.status;
                Refusal::bad_gateway(Cause::Origin, format_args!("the origin answered {status}"))
            }
        }
    }
}

impl<E: Into<Refusal>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Refused(error.into())
    }
}

impl ProducerError for Stop {
    fn status(&self) -> StatusCode {
        match self {
            Self::Relayed(relayed) => relayed.reply.head.status,
            Self::Refused(refusal) if matches!(refusal.cause, Cause::Origin | Cause::Memory) => {
                refusal.status
            }
            // The origin has answered, and what it has now is of no use.
            Self::Refused(_) => StatusCode::OK,
        }
    }

    fn shared(&self) -> Option<origin::OriginError> {
        match self {
            Self::Refused(refusal) => refusal.origin_error.clone(),
            Self::Relayed(_) => None,
        }
    }
}
