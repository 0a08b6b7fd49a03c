//! The limit on open files.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use rustix::process::{Pid, Resource, Rlimit, prlimit};

use crate::support::{Origin, Proxy, binary, eventually};
use crate::telemetry::total;

/// `limits` are options for the shell's `ulimit`.
fn limited(origin: &Origin, limits: &str) -> Proxy {
    let mut command = Command::new("sh");
    command
        .args(["-c", &format!(r#"ulimit {limits} && exec "$0" "$@""#)])
        .arg(binary().get_program())
        .args(["serve", "--origin", &origin.url]);

    Proxy::spawn(command, tempfile::tempdir().unwrap())
}

/// `None` if the viewer's connection is closed without a reply.
fn tune_in(proxy: &Proxy) -> Option<TcpStream> {
    let mut viewer = proxy.connect();
    viewer
        .write_all(b"HEAD /film/init.mp4 HTTP/1.1\r\nHost: h\r\n\r\n")
        .ok()?;

    let mut status = [0; 12];
    viewer.read_exact(&mut status).ok()?;
    assert_eq!(&status, b"HTTP/1.1 200");
    Some(viewer)
}

#[test]
fn the_soft_limit_does_not_cap_the_audience() {
    let origin = Origin::start();
    let proxy = limited(&origin, "-Sn 64");

    let viewers: Vec<_> = (0..100).map_while(|_| tune_in(&proxy)).collect();
    assert_eq!(viewers.len(), 100);
}

#[test]
fn at_the_hard_limit_viewers_are_refused_and_the_admin_listener_and_the_origin_are_reached() {
    let origin = Origin::start();
    let proxy = limited(&origin, "-n 128");

    let mut viewers: Vec<_> = (0..128).map_while(|_| tune_in(&proxy)).collect();
    assert!((70..112).contains(&viewers.len()), "{}", viewers.len());

    proxy.await_log("connections are refused");
    assert_eq!(total(&proxy, "hasdash_refused_connections_total"), 1.0);

    let mut reply = String::new();
    let viewer = viewers.last_mut().unwrap();
    viewer.write_all(b"GET /film/manifest.mpd?format=source HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n").unwrap();
    viewer.read_to_string(&mut reply).unwrap();
    assert!(reply.contains("</MPD>"), "{reply}");

    viewers.clear();
    eventually("viewers are let in again", || tune_in(&proxy).is_some());
}

#[test]
fn pingoras_warnings_reach_the_log() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let none_left = Rlimit {
        current: Some(4),
        maximum: Some(4),
    };
    prlimit(
        Some(Pid::from_child(&proxy.child)),
        Resource::Nofile,
        none_left,
    )
    .unwrap();

    let _viewer = proxy.connect();
    proxy.await_log("Too many open files");
}
