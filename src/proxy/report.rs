//! The proxy as a handler: each answer is reported to the client, the metrics, the trace and the log.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use http::request::Parts;
use http::{HeaderValue, StatusCode, header};

use super::handler::{Handler, Unfinished};
use super::ready::{Asked, Hit};
use super::{DERIVED, Proxy, Response};
use crate::origin::{Body, Outcome, Refetch, Tier, Upload};
use crate::store::Kept;
use crate::telemetry::{metrics, trace};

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
        let latency = started.elapsed();
        let tally = metrics().tally(response.kind, response.status, cache);
        tally.iter().for_each(|tally| tally.count(latency));
        trace::end(span, Some(response.status));
        self.log_access(
            request,
            response.status,
            cache,
            response.length,
            latency,
            || client,
        );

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
        let hit = Hit { reply, body };

        hit.reply
            .tally
            .iter()
            .for_each(|tally| tally.count(Duration::ZERO));
        let tier = if hit.body.content().is_some() {
            Tier::Memory
        } else {
            Tier::Disk
        };
        metrics().cache_hit(tier.name());
        self.log_access(
            request,
            StatusCode::OK,
            "hit",
            hit.body.length(),
            Duration::ZERO,
            client,
        );
        Some(hit)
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
            Body::Whole(content) if response.kind == DERIVED => {
                self.cache.keep_made(request.uri.path(), content).await
            }
            body => body.content().cloned().map(Kept::InMemory),
        }
    }

    fn log_access(
        &self,
        request: &Parts,
        status: StatusCode,
        cache: &'static str,
        bytes: Option<u64>,
        latency: Duration,
        client: impl FnOnce() -> Option<IpAddr>,
    ) {
        if self.router.load().config.log.access {
            let method = request.method.as_str();
            let path = request.uri.path();
            let status = status.as_u16();
            let micros = latency.as_micros() as u64;
            let client = client().map(tracing::field::display);

            tracing::info!(
                method, path, status, cache, bytes, micros, client, "request"
            );
        }
    }
}
