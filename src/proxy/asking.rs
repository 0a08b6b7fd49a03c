//! Asks the origin or a service whether a viewer may have a file, and remembers a yes for a while.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};

use super::client::Client;
use super::failures::Cause;
use super::guard::Authority;
use super::origin_request::{Class, OriginRequest};
use super::refusal::Refusal;
use super::stop::Stop;
use crate::cache::{Content, Head, Key, Placement, Provenance};
use crate::model::{ByteRange, digest, href, normal_path};
use crate::origin::{self, AccessService, FilePart, OriginError};

/// The `client` is on the route that takes the `target`. If the origin neither allows nor refuses it, as
/// with a redirect or a 404, that is the answer to give.
pub async fn ask(client: &Arc<Client>, method: &Method, target: String) -> Result<(), Stop> {
    let Some(guard) = &client.route.guard else {
        return Ok(());
    };

    let time = guard.access.remember.0;
    let is_remembered = !time.is_zero() && method.is_safe();
    let key = is_remembered.then(|| key_of_yes(client, &target));
    if key
        .as_ref()
        .is_some_and(|key| client.cache().peek(key).is_some())
    {
        return Ok(());
    }

    match &guard.authority {
        Some(Authority::Origin { refuses_head }) => {
            let request = OriginRequest::new(client, target, Class::Media);
            let head = head_of(&request, refuses_head).await?;
            judge_origin(request, &head)?;
        }
        Some(Authority::Service(service)) => ask_service(service, client, method, &target).await?,
        None => {}
    }

    if let Some(key) = key {
        remember(client, &key, time);
    }
    Ok(())
}

/// The folder and the query are spelled out, so that no clash of digests opens another.
fn key_of_yes(client: &Client, target: &str) -> Key {
    let (path, query) = target.split_at(target.find('?').unwrap_or(target.len()));
    let folder = [href::folder(&normal_path(path)), query].concat();

    let viewer = ("access", client.route.id, &client.host, client.identity());
    Key::new(digest(&viewer), client.route.site.cache_key(&folder))
}

fn remember(client: &Client, key: &Key, time: Duration) {
    let mut provenance = Provenance::default();
    provenance.cacheability = provenance.cacheability.with_deadline(time);

    let head = provenance.into_head(HeaderMap::new(), None);
    client
        .cache()
        .insert(key, head, Content::of_value((), 0), Placement::Value);
}

/// Origins refuse a HEAD with any status, so an error counts only once a GET for one byte has had it too.
async fn head_of(
    request: &OriginRequest,
    refuses_head: &AtomicBool,
) -> Result<Arc<Head>, OriginError> {
    let mut is_unsupported = false;
    if !refuses_head.load(Ordering::Relaxed) {
        match request.head_only(Method::HEAD).await {
            Ok(head) if head.status.as_u16() < 400 => return Ok(head),
            Ok(head) => is_unsupported = matches!(head.status.as_u16(), 405 | 501),
            Err(OriginError::Broken(_)) => {}
            Err(error) => return Err(error),
        }
    }

    let first_byte = request.for_part(Some(FilePart::Range(ByteRange::new(0, 1))));
    let head = first_byte.head_only(Method::GET).await?;
    if is_unsupported && head.status.is_success() {
        refuses_head.store(true, Ordering::Relaxed);
    }
    Ok(head)
}

fn judge_origin(request: OriginRequest, head: &Head) -> Result<(), Stop> {
    match head.status.as_u16() {
        // An empty file has no first byte.
        200..300 | 416 => Ok(()),
        300..400 | 404 | 408 | 410 | 429 | 500.. => Err(Stop::answered(request, head)),
        _ => Err(Refusal::denied("origin", "the origin refuses this viewer").into()),
    }
}

async fn ask_service(
    service: &AccessService,
    client: &Client,
    method: &Method,
    target: &str,
) -> Result<(), Refusal> {
    let mut headers = origin::for_service(&client.headers, client.hop);
    for (name, value) in [
        ("x-original-uri", target),
        ("x-original-method", method.as_str()),
        ("x-forwarded-host", &client.host),
    ] {
        let value =
            HeaderValue::try_from(value).map_err(|_| Refusal::bad_request("the URL is no text"))?;
        headers.insert(HeaderName::from_static(name), value);
    }

    let failure = match service.ask(&headers).await {
        Ok(status) if status.is_success() => return Ok(()),
        Ok(StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) => {
            return Err(Refusal::denied(
                "service",
                "the access service refuses this viewer",
            ));
        }
        Ok(status) => format!("the access service answered {status}"),
        Err(error) => error
            .to_string()
            .replacen("the origin", "the access service", 1),
    };
    Err(Refusal::bad_gateway(Cause::Access, failure))
}
