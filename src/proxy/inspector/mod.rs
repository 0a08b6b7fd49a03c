//! The inspector's side of the admin listener. It sends everything through the routes, as a client
//! would, and so reaches no file that they do not. Their guards let it pass.

mod report;
mod side;
mod titles;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use http::{StatusCode, header};
use serde_json::{Value, json};

use super::Proxy;
use super::admission::Admission;
use super::refusal::Refusal;
use crate::formats::Format;
use crate::model::href;
use crate::server::{ClientRequest, Response};

/// `/play/HOST/PATH` is the proxy's `/PATH`, so that the player needs no second port.
const PLAY: &str = "/play/";
const TITLES: &str = "/titles";

/// The page's own files, which hold nothing secret. Players connect to `listen`.
pub fn page(proxy: &Proxy, listen: SocketAddr, path: &str) -> Option<Response> {
    let router = proxy.router.load();
    let admin = &router.config.admin;
    let (media_type, text) = match path {
        "/" => (
            "text/html; charset=utf-8",
            include_str!("../../web/inspector.html"),
        ),
        "/page.css" => ("text/css", include_str!("../../web/page.css")),
        "/inspector.js" => ("text/javascript", include_str!("../../web/inspector.js")),
        "/diagram.js" => ("text/javascript", include_str!("../../web/diagram.js")),
        "/player.js" => ("text/javascript", include_str!("../../web/player.js")),
        "/dash-player.js" => ("text/javascript", include_str!("../../web/dash-player.js")),
        "/hls-player.js" => ("text/javascript", include_str!("../../web/hls-player.js")),
        "/naming.js" => ("text/javascript", include_str!("../../web/naming.js")),
        "/titles.js" => ("text/javascript", include_str!("../../web/titles.js")),
        "/settings" => {
            return Some(as_json(&json!({
                "player": admin.player_url,
                "hls_player": admin.hls_player_url,
                "port": listen.port(),
                "formats": Vec::from_iter(Format::ALL.iter().map(|format| format.name())),
            })));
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

/// Whether a path is that of something which only the operator may see.
pub fn is_action(path: &str) -> bool {
    [TITLES, "/inspect"].contains(&path) || path.starts_with(PLAY)
}

fn as_json(value: &Value) -> Response {
    Response::own(StatusCode::OK, "application/json", value.to_string())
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
        return Ok(as_json(&match request.uri.path() {
            TITLES => titles::list(proxy).await,
            _ => report::inspect(proxy, request, client).await?,
        }));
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
