//! The inspector's side of the admin listener. It sends everything through the routes, as a client
//! would, and so reaches no file that they do not. Their guards let it pass.

use std::net::IpAddr;
use std::sync::Arc;

use http::{StatusCode, header};
use serde_json::{Value, json};

use super::Proxy;
use super::admission::Admission;
use super::exchange::Wanted;
use super::failures::Cause;
use super::origin_request::Class;
use super::params::param;
use super::refusal::Refusal;
use super::source_manifest::{self, ManifestReply};
use super::titles::{self, ConversionRequest};
use crate::cache::{Content, Head};
use crate::formats::Format;
use crate::model::{AdaptationSet, Component, Findings, Purpose, Representation, href};
use crate::server::{ClientRequest, Response};
use crate::title::Sniff;
use crate::{title, xml};

/// `/play/HOST/PATH` is the proxy's `/PATH`, so that the player needs no second port.
pub const PLAY: &str = "/play/";
/// How much of a manifest's text is shown.
const SHOWN_CHARACTERS: usize = 400_000;

/// The page's own files, which hold nothing secret.
pub fn page(proxy: &Proxy, path: &str) -> Option<Response> {
    let router = proxy.router.load();
    let admin = &router.config.admin;
    let (media_type, text) = match path {
        "/" => (
            "text/html; charset=utf-8",
            include_str!("../web/inspector.html"),
        ),
        "/page.css" => ("text/css", include_str!("../web/page.css")),
        "/inspector.js" => ("text/javascript", include_str!("../web/inspector.js")),
        "/diagram.js" => ("text/javascript", include_str!("../web/diagram.js")),
        "/player.js" => ("text/javascript", include_str!("../web/player.js")),
        "/dash-player.js" => ("text/javascript", include_str!("../web/dash-player.js")),
        "/hls-player.js" => ("text/javascript", include_str!("../web/hls-player.js")),
        "/settings" => {
            return Some(Response::own(
                StatusCode::OK,
                "application/json",
                json!({ "player": admin.player_url, "hls_player": admin.hls_player_url })
                    .to_string(),
            ));
        }
        _ => return None,
    };

    let mut response = Response::own(StatusCode::OK, media_type, text);
    let policy = format!(
        "script-src 'self' {} {}; object-src 'none'; base-uri 'none'; frame-ancestors 'none'",
        href::redacted(&admin.player_url),
        href::redacted(&admin.hls_player_url)
    );

    response.set(header::CONTENT_SECURITY_POLICY, policy);
    Some(response)
}

pub async fn act(
    proxy: &Proxy,
    request: &ClientRequest,
    client: Option<IpAddr>,
) -> Result<Response, Refusal> {
    let whole = request
        .uri
        .path_and_query()
        .map_or("", |whole| whole.as_str());

    let Some((host, target)) = whole
        .strip_prefix(PLAY)
        .and_then(|rest| rest.split_at_checked(rest.find('/')?))
    else {
        return inspect(proxy, request, client).await;
    };

    let mut inner = as_client(host, target)?;
    Arc::make_mut(&mut inner.headers).extend(
        request
            .headers
            .get(header::RANGE)
            .map(|range| (header::RANGE, range.clone())),
    );

    let mut response = proxy
        .answer(&inner, client, None, None, Admission::of_operator())
        .await;
    response.own_all_headers();
    // Whatever the origin sent must not run as a page of the admin listener, nor be read by others.
    for name in [header::SET_COOKIE, header::ACCESS_CONTROL_ALLOW_ORIGIN] {
        response.headers.remove(name);
    }

    Ok(response
        .with(header::CONTENT_SECURITY_POLICY, "sandbox")
        .with(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
        .with(header::CACHE_CONTROL, "no-store"))
}

/// A request of its own, so that the admin token never goes to an origin.
fn as_client(host: &str, target: &str) -> Result<ClientRequest, Refusal> {
    let request = http::Request::get(target)
        .header(header::HOST, host)
        .body(());
    let request = request
        .ok()
        .filter(|_| target.starts_with('/'))
        .ok_or_else(|| Refusal::bad_request("expected a path such as /film/manifest.mpd"))?;

    Ok(ClientRequest::new(request.into_parts().0, false))
}

async fn inspect(
    proxy: &Proxy,
    request: &ClientRequest,
    client: Option<IpAddr>,
) -> Result<Response, Refusal> {
    let [host, path, format] =
        ["host", "path", "format"].map(|name| param(request, name).unwrap_or_default());
    let inner = as_client(
        &host,
        &href::with_query(
            path,
            &format!(
                "format={}",
                if format.is_empty() { "dash" } else { &format }
            ),
        ),
    )?;

    let exchange = proxy
        .exchange(&inner, client, None, Admission::of_operator())
        .map_err(|rejected| *rejected.refusal)?;
    let Wanted::Manifest(format) = exchange.wanted else {
        return Err(Refusal::bad_request("that is no manifest"));
    };

    let source = match source_manifest::fetch(&exchange.origin_request(Class::Manifest)).await? {
        ManifestReply::Manifest(source) => source,
        ManifestReply::Other(reply) => return Err(explain(&reply.head)),
    };

    let render = |format: Format| {
        let conversion = Arc::new(ConversionRequest::new(&exchange, format));
        let (client, manifest) = (exchange.client.clone(), source.content.clone());
        async move { titles::render(&client, &conversion, &manifest).await }
    };
    let rendered = render(format).await?.value;
    let drawn = match format.drawn_as() {
        other if other != format => render(other).await?.value,
        _ => rendered.clone(),
    };

    let report = tokio::task::spawn_blocking(move || {
        let result = rendered.document.as_ref();
        json!({
            "source": side(&source.content, &source.content),
            "result": result.ok().map(|document| side(&document.plain.content, &drawn.document.as_ref().unwrap_or(document).plain.content)),
            "error": result.err().map(|refusal| &refusal.message),
            "findings": rendered.findings.as_slice(),
        })
    });

    Ok(Response::own(
        StatusCode::OK,
        "application/json",
        report.await?.to_string(),
    ))
}

/// Why the origin's answer has no manifest to inspect.
fn explain(head: &Head) -> Refusal {
    match head.location() {
        Some(location) => Refusal::bad_gateway(
            Cause::Origin,
            format_args!(
                "the origin redirects to {}; inspect that path",
                href::redacted(location)
            ),
        ),
        None => Refusal::new(
            head.status.max(StatusCode::BAD_REQUEST),
            format_args!("the origin answered {}", head.status),
        ),
    }
}

/// One manifest: its text, and the structure of `drawn` if that can be read.
fn side(content: &Content, drawn: &Content) -> Value {
    let findings = &mut Findings::default();
    let text = xml::decode(&content.bytes, findings).unwrap_or_default();
    let read = title::read(&drawn.bytes, "", None, findings).ok();
    let format = match content.sniff() {
        Sniff::Playlist { .. } => Some("HLS"),
        _ => read
            .as_ref()
            .map(|presentation| presentation.dialect.name()),
    };
    let periods = read.iter().flat_map(|presentation| &presentation.periods);
    json!({
        "text": text.chars().take(SHOWN_CHARACTERS).collect::<String>(),
        "is_cut": text.chars().nth(SHOWN_CHARACTERS).is_some(),
        "format": format,
        "periods": periods.map(|period| json!({ "start": period.start.to_string(), "sets": period.sets.iter().map(set).collect::<Vec<_>>() })).collect::<Vec<_>>(),
    })
}

fn set(set: &AdaptationSet) -> Value {
    let component = |each: &Component| json!({ "kind": each.kind.name(), "lang": each.lang, "label": each.label, "impaired": each.purpose() != Purpose::Everyone });
    let member = |each: &Representation| {
        let components: Vec<_> = each.components.iter().map(component).collect();
        json!({ "id": each.id, "bandwidth": each.bandwidth, "height": each.picture.height, "codecs": each.codecs, "components": components })
    };

    json!({ "id": set.id, "group": set.group, "main": set.main, "trick": set.is_trick(), "members": set.representations.iter().map(member).collect::<Vec<_>>() })
}
