//! The proxy as a handler: each answer is reported to the client, the metrics, the trace and the log.

use std::net::IpAddr;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use http::{HeaderValue, StatusCode, header};
use jiff::Timestamp;

use super::Proxy;
use super::access_log::{self, Answered};
use super::admission::Admission;
use super::exchange::{Exchange, Wanted};
use super::failures::Cause;
use super::refusal::Refusal;
use crate::cache::Outcome;
use crate::origin::Upload;
use crate::server::{ClientRequest, Handler, Response, Unfinished};
use crate::telemetry::{Receipt, Tally, metrics, trace};

impl Handler for Proxy {
    async fn handle(
        &self,
        request: &ClientRequest,
        client: Option<IpAddr>,
        upload: Option<Upload<'_>>,
    ) -> Response {
        let started = Instant::now();
        let span = trace::client_request(
            &request.method,
            request.is_secure,
            request.uri.path(),
            &request.headers,
        );
        let mut response = self
            .answer(request, client, upload, span.clone(), Admission::default())
            .await;
        let (cache, report) = match response.outcome {
            Some(Outcome::Hit) => ("hit", "hasdash; hit"),
            Some(Outcome::Stale) => ("stale", "hasdash; hit; detail=stale"),
            Some(Outcome::Revalidated) => ("revalidated", "hasdash; fwd=stale; fwd-status=304"),
            Some(Outcome::Collapsed) => ("collapsed", "hasdash; fwd=miss; collapsed"),
            Some(Outcome::Miss) => ("miss", "hasdash; fwd=miss; stored"),
            Some(Outcome::Pass) => ("pass", "hasdash; fwd=miss"),
            None => ("none", "hasdash; detail=own"),
        };

        response
            .headers
            .append(header::CACHE_STATUS, HeaderValue::from_static(report));
        let answered = Answered {
            status: response.status,
            labels: response.labels,
            cache,
            latency: started.elapsed(),
        };
        let tally = metrics().tally(response.labels.kind, response.status, cache);
        response.receipt = self.record(request, client, &answered, tally);
        trace::end(span, Ok(response.status));
        response
    }

    fn client_timeout(&self) -> Duration {
        self.router.load().config.client_timeout.0
    }

    fn unfinished(&self) -> Option<&Unfinished> {
        Some(&self.unfinished)
    }

    fn serves_viewers(&self) -> bool {
        true
    }

    fn is_draining(&self) -> bool {
        self.is_draining.load(Ordering::Relaxed)
    }
}

impl Proxy {
    /// Counts a reply that is about to start. The rest is recorded through the result.
    fn record(
        &self,
        request: &ClientRequest,
        client: Option<IpAddr>,
        answered: &Answered,
        tally: Option<&'static Tally>,
    ) -> Receipt {
        if let Some(tally) = tally {
            tally.count(answered.latency);
        }
        if let Some(format) = answered
            .labels
            .format
            .filter(|_| answered.labels.opens_title)
        {
            let user_agent = request.headers.get(header::USER_AGENT);
            metrics().manifest(format.name(), user_agent.map_or(b"", HeaderValue::as_bytes));
        }

        let line = access_log::line(&self.router.load().config, request, client, answered);
        Receipt::new(tally, line)
    }

    /// Counts a refusal of access. A 5xx is counted and logged, and its title listed as failing.
    pub(super) fn report_failure(
        &self,
        exchange: &Exchange<'_>,
        result: &Result<Response, Refusal>,
    ) {
        if let Some(cause) = result.as_ref().err().and_then(|refusal| refusal.denial) {
            metrics().refusal(cause);
        }

        let (status, cause, message) = match result {
            Err(refusal) if refusal.status.is_server_error() => {
                (refusal.status, refusal.cause, refusal.message.clone())
            }
            Ok(Response { status, .. }) if status.is_server_error() => (
                *status,
                Cause::Origin,
                format!("the origin answered {status}"),
            ),
            Ok(Response { status, .. }) => return self.report_if_missing(exchange, *status),
            Err(_) => return,
        };

        let path = exchange.path;
        metrics().failure(cause.name());
        tracing::warn!(
            path,
            status = status.as_u16(),
            cause = cause.name(),
            "{message}"
        );

        // Nothing says which title one of the origin's own segments belongs to.
        if !matches!(exchange.wanted, Wanted::Media) {
            self.stores
                .failures
                .note(path, cause, &message, Timestamp::now());
        }
    }

    fn report_if_missing(&self, exchange: &Exchange<'_>, status: StatusCode) {
        let is_missing = matches!(status, StatusCode::NOT_FOUND | StatusCode::GONE);

        if is_missing && exchange.kind() == "manifest" {
            let message = format!("the origin answered {status}");
            metrics().missing_manifest();
            self.stores
                .failures
                .note(exchange.path, Cause::Missing, &message, Timestamp::now());
        }
    }
}
