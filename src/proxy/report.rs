//! The proxy as a handler: each answer is reported to the client, the metrics, the trace and the log.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use http::request::Parts;
use http::{HeaderValue, StatusCode, header};
use jiff::Timestamp;

use super::access_log::{self, Answered};
use super::exchange::{Exchange, Wanted};
use super::failures::Cause;
use super::handler::{Handler, Unfinished};
use super::ready::{Asked, Hit};
use super::refusal::Refusal;
use super::{DERIVED, Proxy, Response};
use crate::origin::{Body, Outcome, Refetch, Tier, Upload};
use crate::store::Kept;
use crate::telemetry::{Receipt, Tally, metrics, trace};

impl Handler for Proxy {
    async fn handle(
        &self,
        request: &Parts,
        client: Option<IpAddr>,
        upload: Option<Upload<'_>>,
    ) -> Response {
        let (started, generation) = (Instant::now(), self.cache.generation());
        let span = trace::client_request(&request.method, request.uri.path(), &request.headers);
        let mut response = self.answer(request, client, upload, span.clone()).await;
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
        response.receipt = self.record(request, || client, &answered, tally.as_ref());
        trace::end(span, Some(response.status));

        if let Some(asked) = Asked::of(request)
            .filter(|asked| !trace::is_on() && asked.is_popular(&response, started))
            && let Some(body) = self.lasting_body(request, &response).await
        {
            asked.keep(&response, &body, generation, started, tally);
        }
        response
    }

    fn ready(
        self: &Arc<Self>,
        request: &Parts,
        client: impl Fn() -> Option<IpAddr>,
    ) -> Option<Hit> {
        let (reply, body) = Asked::of(request)?.find(self.cache.generation(), Instant::now())?;
        let body = Body::stored(body, || self.answer_again(request, client()));

        let tier = if body.content().is_some() {
            Tier::Memory
        } else {
            Tier::Disk
        };
        metrics().cache_hit(tier.name());

        let answered = Answered {
            status: StatusCode::OK,
            labels: reply.labels,
            cache: "hit",
            latency: Duration::ZERO,
        };
        let receipt = self.record(request, client, &answered, reply.tally.as_ref());
        Some(Hit {
            reply,
            body,
            receipt,
        })
    }

    fn client_timeout(&self) -> Duration {
        self.router.load().config.client_timeout.0
    }

    fn unfinished(&self) -> Option<&Unfinished> {
        Some(&self.unfinished)
    }

    fn is_draining(&self) -> bool {
        self.is_draining.load(Ordering::Relaxed)
    }
}

impl Proxy {
    /// The way to a ready reply's body if its file fails, be it the origin's or a derived one.
    fn answer_again(self: &Arc<Self>, request: &Parts, client: Option<IpAddr>) -> Refetch {
        let (proxy, request) = (self.clone(), request.clone());

        Box::new(move || {
            Box::pin(async move {
                let response = proxy.answer(&request, client, None, None).await;
                proxy.cache.load(response.body).await
            })
        })
    }

    /// A response's body as a store has it. A derived segment is put there now.
    async fn lasting_body(&self, request: &Parts, response: &Response) -> Option<Kept> {
        match &response.body {
            Body::File(stored) => Some(Kept::OnDisk(stored.file().clone())),
            Body::Whole(content) if response.labels.kind == DERIVED => {
                self.cache.keep_made(request.uri.path(), content).await
            }
            body => body.content().cloned().map(Kept::InMemory),
        }
    }

    /// Counts a reply that is about to start. The rest is recorded through the result.
    fn record(
        &self,
        request: &Parts,
        client: impl FnOnce() -> Option<IpAddr>,
        answered: &Answered,
        tally: Option<&Tally>,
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

    /// Counts and logs a result if it has a 5xx status, and lists its title as failing.
    pub(super) fn report_failure(
        &self,
        exchange: &Exchange<'_>,
        result: &Result<Response, Refusal>,
    ) {
        let (status, cause, message) = match result {
            Err(refusal) if refusal.status.is_server_error() => {
                (refusal.status, refusal.cause, refusal.message.clone())
            }
            Ok(Response { status, .. }) if status.is_server_error() => (
                *status,
                Cause::Origin,
                format!("the origin answered {status}"),
            ),
            _ => return,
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
            self.failures.note(path, cause, &message, Timestamp::now());
        }
    }
}
