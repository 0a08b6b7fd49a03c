//! `hasdash hybrid`, on files and pipes.

use std::io::{Read, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{assert_has, binary, file, run};

const MARKS: [&str; 6] = [
    "--mpd",
    "http://tv.example/one.mpd",
    "--period",
    "p1",
    "--at",
    "12.48",
];

fn broadcast() -> Vec<u8> {
    ["tables", "main/1", "main/2"]
        .map(|name| file(&format!("demo/titles/broadcast/{name}.ts")))
        .concat()
}

fn stamp(source: &str, out: &str) -> (i32, String, String) {
    run(&[&["hybrid", "stamp", source, "--out", out][..], &MARKS].concat())
}

#[test]
fn a_file_is_stamped_in_place_and_its_marks_are_found() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("one.ts").display().to_string();
    std::fs::write(&path, broadcast()).unwrap();

    let (status, _, said) = stamp(&path, &path);
    let places: Vec<Value> = run(&["hybrid", "locate", &path])
        .1
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();

    assert_eq!(status, 0, "{said}");
    assert_has(&said, &format!("program 1: {} mark(s)", places.len()));
    assert_eq!(
        places[0],
        json!({"mpd": MARKS[1], "period": "p1", "pts": places[0]["pts"], "seconds": 12.48})
    );
    assert!(
        places.iter().any(|place| place["seconds"] == 14.48),
        "{places:?}"
    );
}

#[test]
fn a_pipe_is_passed_on_before_it_ends() {
    let mut child = binary()
        .args(["hybrid", "stamp", "-", "--out", "-"])
        .args(MARKS)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();

    let mut packets = [0; 50 * 188];
    child
        .stdin
        .as_ref()
        .unwrap()
        .write_all(&broadcast()[..100 * 188])
        .unwrap();
    child
        .stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut packets)
        .unwrap();

    assert!(packets.chunks(188).all(|packet| packet[0] == 0x47));
    assert!(child.wait_with_output().unwrap().status.success());
}

#[test]
fn a_refusal_names_the_file_and_leaves_the_old_output() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out.ts").display().to_string();
    std::fs::write(&out, "old").unwrap();

    assert_eq!(
        stamp("LICENSE", &out),
        (
            1,
            String::new(),
            "hasdash: LICENSE: it is not a transport stream\n".into()
        )
    );
    assert_eq!(std::fs::read_to_string(&out).unwrap(), "old");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);

    let (status, _, said) = run(&["hybrid", "locate", "tests/media/h264-ac3.ts"]);
    assert_eq!(status, 1);
    assert_has(&said, "it holds no marks");
}

#[test]
fn a_mark_that_cannot_be_written_is_wrong_usage() {
    for (position, value) in [(1, "one.mpd"), (3, ""), (5, "NaN")] {
        let mut marks = MARKS;
        marks[position] = value;

        let (status, _, said) =
            run(&[&["hybrid", "stamp", "-", "--out", "-"][..], &marks].concat());
        assert_eq!(status, 2);
        assert_has(&said, MARKS[position - 1]);
    }
}
