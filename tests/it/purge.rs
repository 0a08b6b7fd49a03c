//! `hasdash purge`, on several replicas.

use crate::support::{Origin, Proxy, assert_has, run};

const PATHS: [&str; 2] = ["/c++%20&%20more/1.ts", "/c++%20&%20more/2.ts"];

/// A replica with an admin token, that has both paths in its cache.
fn replica(origin: &Origin, token: &str) -> Proxy {
    origin.rule(|_, _| crate::support::Answer::ok("media"));
    let proxy = Proxy::start(origin, &["--admin-token", token]);
    PATHS.iter().for_each(|path| drop(proxy.get(path).ok()));
    proxy
}

fn purge(replicas: &[&str], what: &[&str]) -> (i32, String, String) {
    run(&[
        &[
            "purge",
            "--admin-token",
            "t",
            "--admin",
            &replicas.join(","),
        ],
        what,
    ]
    .concat())
}

fn address(proxy: &Proxy) -> &str {
    proxy.admin.trim_start_matches("http://")
}

#[test]
fn every_replica_is_purged_and_reported() {
    let origin = Origin::start();
    let replicas = [(); 3].map(|()| replica(&origin, "t"));
    let addresses = replicas.each_ref().map(address);

    let (status, report, _) = purge(&addresses, &[&format!("https://tv.example{}", PATHS[0])]);
    assert_eq!((status, report.lines().count()), (0, 3));
    for proxy in &replicas {
        assert_has(&report, &format!("{}: purged 1\n", address(proxy)));
        assert_has(&proxy.get(PATHS[0]).header("cache-status"), "miss");
    }

    let (_, report, _) = purge(&addresses, &["--prefix", "/c++ & more/"]);
    assert_eq!(report.matches("purged 2").count(), 3, "{report}");
}

#[test]
fn a_replica_that_fails_is_named_and_keeps_no_other_from_being_purged() {
    let origin = Origin::start();
    let (sound, other_token) = (replica(&origin, "t"), replica(&origin, "other"));
    let mut stopped = replica(&origin, "t");
    stopped.child.kill().unwrap();
    stopped.child.wait().unwrap();

    let (status, report, message) = purge(
        &[&stopped, &other_token, &sound].map(address),
        &["--prefix", "/"],
    );

    assert_eq!(status, 1);
    assert_has(&report, &format!("{}: purged 2", address(&sound)));
    assert_has(
        &report,
        &format!(
            "{}: not purged: it wants its admin token",
            address(&other_token)
        ),
    );
    assert_has(
        &report,
        &format!("{}: not purged: Connection refused", address(&stopped)),
    );
    assert_has(&message, "2 of 3 replica(s) may still serve it");
}
