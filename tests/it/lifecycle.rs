//! Starting and stopping.

use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::origins::issue;
use crate::support::{Answer, Origin, Proxy, assert_has, binary, eventually, file, outcome, run};

#[test]
fn a_port_in_use_fails_with_a_message() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    for (listen, admin) in [(address.as_str(), "127.0.0.1:0"), ("127.0.0.1:0", &address)] {
        let (status, _, message) = run(&[
            "serve",
            "--origin",
            "http://origin.example",
            "--listen",
            listen,
            "--admin",
            admin,
        ]);
        assert_eq!(status, 1);
        assert_has(&message, &format!("cannot listen on {address}"));
    }
}

#[test]
fn a_bad_certificate_fails_with_a_message() {
    let ((_, certificate, _), (_, _, other_key)) = (
        issue(rcgen::CertificateParams::default()),
        issue(rcgen::CertificateParams::default()),
    );
    let config = "[tls]\nlisten = '127.0.0.1:0'\ncertificate = 'c.pem'\nkey = 'k.pem'\n[[route]]\norigins = ['http://origin.example']";
    for (pem, expected) in [
        (certificate.pem(), "do not make a pair"),
        ("nonsense".into(), "expected a PEM certificate"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in [
            ("h.toml", config),
            ("c.pem", &pem),
            ("k.pem", &other_key.serialize_pem()),
        ] {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        let (status, _, message) = outcome(
            binary()
                .current_dir(folder.path())
                .args(["serve", "--config", "h.toml"])
                .output()
                .unwrap(),
        );
        assert_eq!(status, 1);
        assert_has(&message, expected);
    }
}

#[test]
fn sigterm_fails_readiness_drains_and_finishes_what_is_in_flight() {
    let (origin, gate) = (Origin::start(), Arc::new(AtomicBool::new(false)));
    let held = gate.clone();
    origin.rule(move |asked, answer| Answer {
        gate: asked.path.contains("high").then(|| held.clone()),
        ..answer
    });
    let mut proxy = Proxy::start(&origin, &["--drain", "2s"]);
    proxy.admin("GET", "/readyz", &[]).ok();
    std::thread::scope(|scope| {
        let slow = scope.spawn(|| proxy.get("/film/high/1.3gs").body);
        eventually("the slow request is under way", || {
            origin.hits("/film/high") == 1
        });
        proxy.signal("TERM");
        eventually("readiness fails", || {
            proxy.admin("GET", "/readyz", &[]).status == 503
        });
        assert_eq!(
            proxy.get("/film/init.mp4").ok().header("connection"),
            "close"
        );
        eventually("the listener closes", || {
            TcpStream::connect(&proxy.url["http://".len()..]).is_err()
        });
        proxy.admin("GET", "/healthz", &[]).ok();
        gate.store(true, Ordering::SeqCst);
        assert_eq!(slow.join().unwrap(), file("demo/titles/film/high/1.3gs"));
    });
    eventually("it leaves", || {
        proxy
            .child
            .try_wait()
            .unwrap()
            .is_some_and(|status| status.success())
    });
}

#[test]
fn ctrl_c_does_not_wait_for_the_drain() {
    let origin = Origin::start();
    let mut proxy = Proxy::start(&origin, &["--drain", "1h"]);
    proxy.signal("TERM");
    proxy.await_log("draining");
    proxy.signal("INT");
    eventually("it leaves", || proxy.child.try_wait().unwrap().is_some());
}

#[test]
fn a_bad_trust_store_is_named_if_an_origin_needs_it() {
    let folder = tempfile::tempdir().unwrap();
    let (store, config) = (
        folder.path().join("store.pem"),
        folder.path().join("hasdash.toml"),
    );
    std::fs::write(
        &store,
        "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n",
    )
    .unwrap();

    let check = |scheme: &str| {
        std::fs::write(
            &config,
            format!("[[route]]\norigins = ['{scheme}://origin.example']"),
        )
        .unwrap();
        binary()
            .arg("check-config")
            .arg(&config)
            .env("SSL_CERT_FILE", &store)
            .output()
            .unwrap()
    };

    assert!(check("http").status.success());
    assert_has(
        &String::from_utf8_lossy(&check("https").stderr),
        "store.pem, cannot be read",
    );
}
