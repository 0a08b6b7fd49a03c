//! What the access log says of a request.

use std::net::IpAddr;
use std::time::Duration;

use http::{StatusCode, header};

use super::exchange::host;
use crate::config::Config;
use crate::formats::Format;
use crate::origin::viewer;
use crate::server::{ClientRequest, Labels};
use crate::telemetry::{AccessLine, shortened};

/// How a request was answered.
pub struct Answered {
    pub status: StatusCode,
    pub labels: Labels,
    pub cache: &'static str,
    pub latency: Duration,
}

/// `None` if the access log is off.
pub fn line(
    config: &Config,
    request: &ClientRequest,
    client: Option<IpAddr>,
    answered: &Answered,
) -> Option<AccessLine> {
    if !config.log.access {
        return None;
    }

    let user_agent = request.headers.get(header::USER_AGENT);

    Some(AccessLine {
        method: request.method.to_string(),
        host: shortened(&host(request)),
        path: request.uri.path().to_owned(),
        format: answered.labels.format.map(Format::name),
        status: answered.status,
        cache: answered.cache,
        latency: answered.latency,
        client,
        viewer: client.and_then(|peer| viewer(&request.headers, peer, &config.trusted_gateways)),
        user_agent: user_agent.map(|agent| shortened(&String::from_utf8_lossy(agent.as_bytes()))),
    })
}
