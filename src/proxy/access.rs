//! Decides whether a viewer may have what a request asks for, whatever the cache has.

use std::sync::Arc;

use futures_util::future::join_all;
use http::{Method, header};

use super::asking;
use super::client::Client;
use super::exchange::{Exchange, Wanted};
use super::guard::{Authority, Guard};
use super::refusal::Refusal;
use super::router::Route;
use super::stop::Stop;
use crate::cache::{Head, Sources};
use crate::clock;
use crate::edgeauth::{self, Bearer, Denial};
use crate::limits::TOKENS_TRIED;
use crate::model::href;
use crate::origin::viewer;
use crate::server::Response;

/// Checks a request for one of the origin's files, or for a manifest, before the cache is looked at.
pub async fn require(exchange: &Exchange<'_>) -> Result<(), Stop> {
    let (client, method) = (&exchange.client, &exchange.request.method);
    let Some(guard) = guard_for(client, exchange.route()) else {
        return Ok(());
    };

    check_token(client, guard, &[&exchange.target_without_tokens()])?;

    let is_read = matches!(*method, Method::GET | Method::HEAD);
    match &guard.authority {
        None => Ok(()),
        // It gets this very request.
        Some(Authority::Origin { .. }) if !is_read => Ok(()),
        Some(_) => Box::pin(asking::ask(client, method, exchange.target())).await,
    }
}

/// Checks the token for a derived file's manifest, before anything is made.
pub fn require_title_token(exchange: &Exchange<'_>) -> Result<(), Refusal> {
    check_tokens(&exchange.client, &[exchange.path]).map(drop)
}

/// Checks each of the files that a derived one was made from, by that file's own route. The token has to
/// cover the manifest too. Nobody is asked about that, since a viewer outlasts their right to it,
/// unless there is no other file to ask about.
pub async fn require_sources(exchange: &Exchange<'_>, made: Option<&Head>) -> Result<(), Stop> {
    let client = &exchange.client;
    if !client.router.has_guards {
        return Ok(());
    }

    let read = || made.into_iter().flat_map(Head::source_targets);
    let mut targets: Vec<&str> = read().chain([exchange.path]).collect();
    targets.sort_unstable();
    targets.dedup();

    let mut to_ask = check_tokens(client, &targets)?;
    if to_ask.is_empty() {
        return Ok(());
    }
    if targets.len() > 1 && read().all(|target| target != exchange.path) {
        to_ask.retain(|target| *target != exchange.path);
    }

    let sources = made.and_then(|head| head.sources.as_deref());
    let questions = to_ask
        .into_iter()
        .map(|target| ask_about_source(client, target));
    for answer in Box::pin(join_all(questions)).await {
        match answer {
            // Others are sent the same way, and where it leads is checked too.
            Err(stop) if redirects_among(&stop, sources) => {}
            other => other?,
        }
    }
    Ok(())
}

/// Checks the first file that is read for a derived one, so that a stranger causes no work. It refuses
/// only on a plain no, and leaves the rest to [`require_sources`].
pub async fn before_reading(client: &Arc<Client>, target: &str) -> Result<(), Stop> {
    if !client.router.has_guards || client.admission.has_passed_a_source() {
        return Ok(());
    }

    let target = client.without_tokens(client.without_carried(target));
    for target in check_tokens(client, &[&target])? {
        if let Err(refused @ Stop::Refused(_)) = Box::pin(ask_about_source(client, target)).await {
            return Err(refused);
        }
    }

    client.admission.pass_a_source();
    Ok(())
}

/// Keeps the caches in front from giving a reply to a viewer whom nobody has checked, or with another's token.
pub fn mark_private(exchange: &Exchange<'_>, response: &mut Response) {
    let client = &exchange.client;
    if !client.router.has_guards {
        return;
    }

    let has_links = matches!(exchange.wanted, Wanted::Manifest(_))
        || response.headers.contains_key(header::LOCATION);
    if client.admission.is_private() || has_links && client.carries_token {
        response.keep_private();
    }
}

/// The guard that a client has to pass on a route.
fn guard_for<'r>(client: &Client, route: &'r Route) -> Option<&'r Guard> {
    let guard = route
        .guard
        .as_ref()
        .filter(|_| !client.admission.is_operator)?;
    if !guard.access.checked_in_front {
        client.admission.make_private();
    }
    Some(guard)
}

/// Checks the client's token for each target, and gives those that someone has yet to be asked about.
fn check_tokens<'t>(client: &Client, targets: &[&'t str]) -> Result<Vec<&'t str>, Refusal> {
    let route_of = |target: &str| client.router.find_target(&client.host, target);

    let (mut to_ask, mut rest) = (Vec::new(), targets);
    while let Some((first, others)) = rest.split_first() {
        let route = route_of(first).ok_or_else(Refusal::outside_origin)?;
        let on_same_route = others
            .iter()
            .take_while(|other| route_of(other).is_some_and(|own| Arc::ptr_eq(own, route)));
        let (group, later) = rest.split_at(1 + on_same_route.count());

        if let Some(guard) = guard_for(client, route) {
            check_token(client, guard, group)?;
            to_ask.extend(group.iter().filter(|_| guard.authority.is_some()));
        }
        rest = later;
    }
    Ok(to_ask)
}

fn check_token(client: &Client, guard: &Guard, targets: &[&str]) -> Result<(), Refusal> {
    let keys = &guard.access.edgeauth_keys;
    if keys.is_empty() {
        return Ok(());
    }

    let gateways = &client.router.config.trusted_gateways;
    let bearer = Bearer {
        address: client
            .hop
            .address
            .and_then(|peer| viewer(&client.headers, peer, gateways)),
        now: clock::unix_seconds(),
    };

    let mut denial = Denial::Missing;
    for token in client.values_of(&guard.access.params).take(TOKENS_TRIED) {
        match edgeauth::check(token, keys, bearer, targets) {
            Ok(()) => return Ok(()),
            Err(cause) => denial = denial.max(cause),
        }
    }
    Err(Refusal::denied(denial.cause(), denial))
}

async fn ask_about_source(client: &Arc<Client>, target: &str) -> Result<(), Stop> {
    if !client.admission.allows(target) {
        let on_route = client
            .asking_for(target)
            .ok_or_else(Refusal::outside_origin)?;
        asking::ask(&on_route, &Method::GET, client.carrying(target.to_owned())).await?;
        client.admission.allow(target);
    }
    Ok(())
}

/// Whether the origin's answer leads to the path of one of the `sources`. Its query may be new each time.
fn redirects_among(stop: &Stop, sources: Option<&Sources>) -> bool {
    let (Stop::Relayed(relayed), Some(sources)) = (stop, sources) else {
        return false;
    };

    let names = &relayed.request.site().names;
    let next = relayed.reply.head.location().and_then(|location| {
        names.target(&href::resolve(
            &names.url(&relayed.request.target),
            location,
        ))
    });
    next.is_some_and(|next| {
        let path = href::parts(&next).path;
        path != href::parts(&relayed.request.target).path
            && sources
                .files
                .iter()
                .any(|file| href::parts(&file.target).path == path)
    })
}
