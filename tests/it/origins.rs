//! Failover, timeouts and TLS towards origins.

use std::sync::Arc;
use std::time::Duration;

use rcgen::CertificateParams;

use crate::support::proxy::Reply;
use crate::support::{Answer, Origin, Proxy, assert_has, eventually};

fn pair(first: &Origin, second: &Origin, settings: &str) -> Proxy {
    Proxy::configured(
        &format!(
            "[[route]]\norigins = ['{}', '{}']\n{settings}",
            first.url, second.url
        ),
        &[],
    )
}

#[test]
fn the_next_origin_answers_when_one_fails() {
    let (first, second) = (Origin::start(), Origin::start());
    let proxy = pair(&first, &second, "");
    let manifest = proxy.get("/uneven/manifest.mpd").ok().body;
    assert_eq!(second.hits("/"), 0);
    first.rule(|_, _| Answer::status(503));
    proxy.get("/film/low/1.3gs").ok();
    first.stop();
    proxy.admin("POST", "/purge?prefix=/", &[]).ok();
    assert_eq!(proxy.get("/uneven/manifest.mpd").ok().body, manifest);
}

#[test]
fn an_origin_that_fails_its_health_check_is_passed_over_until_it_recovers() {
    let (first, second) = (Origin::start(), Origin::start());
    second.put("/health", "ok");
    let proxy = pair(&first, &second, "health_path = '/health'");
    proxy.await_log("origin is down");
    proxy.get("/film/low/1.3gs").ok();
    first.put("/health", "ok");
    proxy.await_log("origin is up again");
    proxy.get("/film/low/2.3gs").ok();
    assert_eq!(
        [&first, &second].map(|origin| origin.hits("/film/")),
        [1, 1]
    );
}

#[test]
fn a_silent_origin_is_a_504_and_an_absent_one_a_502() {
    let origin = Origin::start();
    origin.rule(|_, answer| Answer {
        delay: Duration::from_secs(20),
        ..answer
    });
    let proxy = Proxy::routed(&origin, "timeouts.read = '200ms'");
    assert_eq!(
        ["/film/manifest.mpd", "/film/init.mp4"].map(|path| proxy.get(path).status),
        [504, 504]
    );
    origin.stop();
    assert_has(&proxy.get("/film/init.mp4").text(), "connection refused");
}

#[test]
fn an_origin_is_found_by_name_and_below_its_path() {
    let origin = Origin::start();
    let proxy = Proxy::configured(
        &format!(
            "[[route]]\norigins = ['{}/film/']\naliases = ['http://legacy.example/film']",
            origin.url.replace("127.0.0.1", "localhost")
        ),
        &[],
    );
    let track = proxy.tracks("/manifest.mpd").remove(0);
    assert_eq!(track.segments[0].url, proxy.address("/high/1.3gs"));
    proxy.fetch(&track.segments[0]);
}

/// A private authority's certificate, and a certificate and key that it has issued.
pub fn issue(params: CertificateParams) -> (String, rcgen::Certificate, rcgen::KeyPair) {
    let mut authority = CertificateParams::default();
    authority.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    authority
        .distinguished_name
        .push(rcgen::DnType::CommonName, "Test authority");
    let (authority_key, key) = (
        rcgen::KeyPair::generate().unwrap(),
        rcgen::KeyPair::generate().unwrap(),
    );
    let pem = authority.self_signed(&authority_key).unwrap().pem();
    let issued = params.signed_by(&key, &rcgen::Issuer::new(authority, authority_key));
    (pem, issued.unwrap(), key)
}

/// The reply through a route with `settings`, from an origin whose certificate `change` has changed.
fn reply_over_tls(settings: &str, change: impl FnOnce(&mut CertificateParams)) -> Reply {
    let mut params = CertificateParams::new(["localhost".to_owned()]).unwrap();
    change(&mut params);
    let (authority, certificate, key) = issue(params);

    pingora_core::tls::install_default_crypto_provider();
    let provider = rustls::crypto::CryptoProvider::get_default().unwrap();
    let config = rustls::ServerConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(
            vec![certificate.der().clone()],
            key.serialize_der().try_into().unwrap(),
        );
    let config = Arc::new(config.unwrap());
    let origin = Origin::start_with(move |stream| {
        rustls::StreamOwned::new(
            rustls::ServerConnection::new(config.clone()).unwrap(),
            stream,
        )
    });

    let url = origin.url.replace("http://127.0.0.1", "https://localhost");
    let route = format!("[[route]]\norigins = ['{url}']\n{settings}");
    Proxy::configured(&route, &[("ca.pem", &authority)]).get("/uneven/manifest.mpd")
}

#[test]
fn an_https_origin_needs_a_trusted_certificate() {
    assert_has(
        &reply_over_tls("ca_file = 'ca.pem'", |_| {}).ok().text(),
        "avc1",
    );

    let refused = reply_over_tls("", |_| {});
    assert_eq!(refused.status, 502);
    assert_has(&refused.text(), "its issuer is not trusted");
}

#[test]
fn a_refused_certificate_says_why() {
    let refusal =
        |change: fn(&mut CertificateParams)| reply_over_tls("ca_file = 'ca.pem'", change).text();

    assert_has(
        &refusal(|params| *params = CertificateParams::new(["other.example".to_owned()]).unwrap()),
        "it was issued for another name",
    );
    assert_has(
        &refusal(|params| params.not_after = rcgen::date_time_ymd(2001, 1, 1)),
        "it has expired",
    );
    assert_has(
        &refusal(|params| params.not_before = rcgen::date_time_ymd(4000, 1, 1)),
        "it is not valid yet",
    );
    assert_has(
        &refusal(|params| params.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained)),
        "it is an authority's own certificate",
    );
}

#[test]
fn a_connection_that_the_origin_has_closed_is_replaced() {
    let origin = Origin::start();
    // With an empty body, `cut` closes the connection after a whole reply.
    origin.rule(|_, _| Answer {
        cut: true,
        ..Answer::ok("")
    });
    let proxy = Proxy::start(&origin, &[]);
    (0..50).for_each(|number| drop(proxy.get(&format!("/{number}.ts")).ok()));
    eventually("each was asked for once", || origin.hits("/") == 50);
}
