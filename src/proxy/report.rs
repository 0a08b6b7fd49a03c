//! The proxy as a handler: each answer is reported to the client, the metrics, the trace and the log.

use std::net::IpAddr;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use http::request::Parts;
use http::{HeaderValue, header};

use super::handler::{Handler, Unfinished};
use super::{Proxy, Response};
use crate::origin::{Outcome, Upload};
use crate::telemetry::{metrics, trace};

impl Handler for Proxy {
    async fn handle(
        &self,
        request: &Parts,
        client: Option<IpAddr>,
        upload: Option<Upload<'_>>,
    ) -> Response {
        let started = Instant::now();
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
        metrics().request(response.kind, response.status, cache, latency);
        trace::end(span, Some(response.status));
        if self.router.load().config.log.access {
            let method = request.method.as_str();
            let path = request.uri.path();
            let status = response.status.as_u16();
            let client = client.map(tracing::field::display);
            tracing::info!(
                method,
                path,
                status,
                cache,
                bytes = response.length,
                micros = latency.as_micros() as u64,
                client,
                "request"
            );
        }

        response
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
