//! What subtitles need of the proxy, beyond what other derived segments do.

use std::sync::Arc;

use futures_util::future::join_all;
use http::{StatusCode, header};

use super::sources::{Sources, Stop};
use crate::media::subtitles::webvtt;
use crate::model::{Resource, Time};
use crate::origin::Body;
use crate::proxy::response::Response;
use crate::store::Content;

/// Fetches the segments before one, the nearest first, for as far back as they exist.
pub async fn earlier(
    sources: &Sources<'_>,
    resources: Vec<Resource>,
) -> Result<Vec<(Resource, Arc<Content>)>, Stop> {
    let replies = join_all(resources.iter().map(|each| sources.read(each))).await;

    let mut found = Vec::new();
    for (resource, reply) in resources.into_iter().zip(replies) {
        match reply {
            Ok(fetched) => found.push((resource, fetched.content)),
            // An object store answers 403 for what it does not have.
            Err(Stop::Relayed(reply)) if matches!(reply.status.as_u16(), 403 | 404 | 410) => break,
            Err(stop) => return Err(stop),
        }
    }
    Ok(found)
}

/// What an HLS player gets for a Period that lacks its subtitles.
pub fn none() -> Response {
    let file = webvtt::File::mapped(Time::ZERO, Time::ZERO);

    Response::new(StatusCode::OK, Body::of(file.into_bytes()))
        .with(header::CONTENT_TYPE, webvtt::CONTENT_TYPE)
        .with(header::CACHE_CONTROL, "max-age=86400")
}
