//! Tells the players of a live channel the time.

use bytes::Bytes;
use http::StatusCode;

use super::sources::RecipeSources;
use crate::clock;
use crate::model::{Resource, Time};
use crate::origin;
use crate::proxy::stop::Stop;
use crate::server::Response;
use crate::xml::{self, XmlValue};

/// No time service answers with more than this. Of a longer reply only the `Date` can be meant,
/// and that is always the proxy's own.
const ANSWER_BYTES: usize = 1024;

/// By this machine's clock.
pub fn own() -> Response {
    let now = xml::Instant(clock::now().rounded_to(Time::millis(1)));
    Response::text(StatusCode::OK, now.encode())
}

/// By a `service` on the origin, which is asked anew for each client.
pub async fn of_origin(sources: &RecipeSources, service: &Resource) -> Result<Response, Stop> {
    let request = sources.admit(service).await?;
    let reply = request.uncached(None).await?;
    if reply.head.status != StatusCode::OK {
        return Err(Stop::relayed(request, reply));
    }

    sources.reader.note_source(&request, &reply.head, None);

    let answer = match request
        .client
        .cache()
        .collect(request.site(), &reply.head, reply.body, ANSWER_BYTES)
        .await
    {
        Err(origin::OriginError::TooLarge(_)) => Bytes::new(),
        other => other?.bytes.clone(),
    };

    Ok(Response::own(StatusCode::OK, "text/plain", answer.to_vec()))
}
