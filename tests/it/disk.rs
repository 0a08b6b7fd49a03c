//! The cache on disk, and what is sent from its files.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::support::proxy::{request, route};
use crate::support::{Answer, Origin, Proxy, assert_has, eventually, run};

const SMALL: usize = 5_000;
const LARGE: usize = 300_000;

/// An origin and a folder that outlive the proxies between them.
struct Rig {
    origin: Origin,
    folder: tempfile::TempDir,
}

impl Rig {
    fn new() -> Self {
        let origin = Origin::start();
        origin.put("/small.ts", noise(SMALL));
        origin.put("/large.ts", noise(LARGE));

        Self {
            origin,
            folder: tempfile::tempdir().unwrap(),
        }
    }

    fn configuration(&self, size: &str) -> String {
        let path = self.folder.path().display();
        let route = route(&self.origin, "");
        format!("cache.disk = {{ path = '{path}', size = '{size}' }}\n{route}")
    }

    /// Dropping it kills it.
    fn proxy(&self) -> Proxy {
        Proxy::configured(&self.configuration("64MiB"), &[])
    }

    /// The replies that are written whole, the shortest first.
    fn files(&self) -> Vec<(u64, PathBuf)> {
        let mut files: Vec<_> = walkdir::WalkDir::new(self.folder.path())
            .into_iter()
            .flatten()
            .filter(|entry| entry.depth() == 3 && entry.path().extension().is_none())
            .filter_map(|entry| Some((entry.metadata().ok()?.len(), entry.into_path())))
            .collect();
        files.sort();
        files
    }

    fn await_files(&self, count: usize) {
        eventually("the files are written", || self.files().len() == count);
    }

    /// Leaves the small and the large file on disk, by a proxy that is then killed.
    fn filled() -> Self {
        let rig = Self::new();
        let proxy = rig.proxy();

        assert_serves_both(&proxy);
        rig.await_files(2);
        rig.origin.forget();
        rig
    }
}

pub fn noise(length: usize) -> Vec<u8> {
    (0..length as u64)
        .map(|position| (position.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8)
        .collect()
}

#[track_caller]
fn assert_serves_both(proxy: &Proxy) {
    assert!(proxy.get("/small.ts").ok().body == noise(SMALL));
    assert!(proxy.get("/large.ts").ok().body == noise(LARGE));
}

fn metrics(proxy: &Proxy) -> String {
    proxy.admin("GET", "/metrics", &[]).text()
}

#[test]
fn it_outlives_a_kill() {
    let rig = Rig::filled();
    let proxy = rig.proxy();

    assert_serves_both(&proxy);
    assert_eq!(rig.origin.hits("/"), 0);
    assert_has(
        &metrics(&proxy),
        r#"hasdash_cache_hits_total{tier="disk"} 2"#,
    );
}

#[test]
fn a_damaged_file_is_fetched_again() {
    let damages: [fn(&mut Vec<u8>); 5] = [
        |bytes| bytes.clear(),
        |bytes| bytes.truncate(bytes.len() - 1),
        |bytes| bytes.push(0),
        |bytes| bytes[40] ^= 1,
        |bytes| *bytes.last_mut().unwrap() ^= 1,
    ];

    for damage in damages {
        let rig = Rig::filled();
        for (_, path) in rig.files() {
            let mut bytes = fs::read(&path).unwrap();
            damage(&mut bytes);
            fs::write(path, bytes).unwrap();
        }

        assert_serves_both(&rig.proxy());
        assert_eq!(rig.origin.hits("/"), 2);
    }
}

fn cut_short(path: &Path) {
    let file = fs::File::options().write(true).open(path).unwrap();
    file.set_len(LARGE as u64 / 2).unwrap();
}

#[test]
fn a_file_that_fails_after_it_was_found_sound_costs_no_reply() {
    // After one request it is known to be sound, and after a few more its reply is kept ready.
    for (earlier_requests, range) in [(1, None), (1, Some(10..LARGE - 10)), (12, None)] {
        let rig = Rig::filled();
        let proxy = rig.proxy();
        for _ in 0..earlier_requests {
            proxy.get("/large.ts").ok();
        }

        cut_short(&rig.files()[1].1);
        let asked = range
            .clone()
            .map(|range| format!("bytes={}-{}", range.start, range.end - 1));
        let headers: Vec<_> = asked.iter().map(|text| ("Range", text.as_str())).collect();

        let reply = proxy.get_with("/large.ts", &headers).ok();
        assert!(reply.body == noise(LARGE)[range.unwrap_or(0..LARGE)]);
        assert_eq!(rig.origin.hits("/"), 1);
    }
}

#[test]
fn a_reply_is_cut_off_rather_than_finished_from_another_version() {
    let rig = Rig::filled();
    let proxy = rig.proxy();
    proxy.get("/large.ts").ok();

    cut_short(&rig.files()[1].1);
    rig.origin.put("/large.ts", vec![7; LARGE]);

    assert!(request("GET", &proxy.address("/large.ts"), &[]).is_err());
    assert!(proxy.get("/large.ts").ok().body == vec![7; LARGE]);
}

#[test]
fn a_disk_that_hangs_costs_no_reply() {
    let rig = Rig::filled();
    let proxy = rig.proxy();
    eventually("the files are counted", || {
        metrics(&proxy).contains(r#"hasdash_cache_tier_entries{tier="disk"} 2"#)
    });

    // Opening a named pipe waits until someone writes to it.
    for (_, path) in rig.files() {
        fs::remove_file(&path).unwrap();
        assert!(Command::new("mkfifo").arg(path).status().unwrap().success());
    }

    assert_serves_both(&proxy);
    assert_has(
        &metrics(&proxy),
        r#"hasdash_disk_errors_total{cause="slow"} 2"#,
    );
}

#[test]
fn a_purge_reaches_what_an_earlier_run_left() {
    let rig = Rig::filled();
    let purged = rig.proxy().admin("POST", "/purge?prefix=/large", &[]);
    assert_has(&purged.text(), r#"{"purged":1}"#);

    assert_serves_both(&rig.proxy());
    assert_eq!(
        (rig.origin.hits("/small"), rig.origin.hits("/large")),
        (0, 1)
    );
}

#[test]
fn a_purge_that_a_kill_has_cut_short_is_finished() {
    let rig = Rig::filled();
    let journal = rig.folder.path().join("hasdash-1/purges.json");
    let unfinished = r#"[{"site":null,"selection":{"prefixes":["/large"]}}]"#;
    fs::write(&journal, unfinished).unwrap();

    let proxy = rig.proxy();
    assert_serves_both(&proxy);
    assert_eq!(
        (rig.origin.hits("/small"), rig.origin.hits("/large")),
        (0, 1)
    );
    eventually("the purge is done", || !journal.exists());
}

#[test]
fn a_purge_that_cannot_read_a_folder_says_so_holds_and_is_finished_later() {
    let rig = Rig::filled();
    let proxy = rig.proxy();
    let folders = (0..=u8::MAX).map(|byte| rig.folder.path().join(format!("hasdash-1/{byte:02x}")));
    let unreadable = folders.into_iter().find(|path| !path.exists()).unwrap();
    std::os::unix::fs::symlink(&unreadable, &unreadable).unwrap();

    let reply = proxy.admin("POST", "/purge?url=/large.ts", &[]);
    assert_eq!(reply.status, 503);
    assert_has(&reply.text(), "tried again");
    assert_serves_both(&proxy);
    assert_eq!(
        ["/small", "/large"].map(|path| rig.origin.hits(path)),
        [0, 1]
    );

    let journal = rig.folder.path().join("hasdash-1/purges.json");
    assert!(journal.exists());
    fs::remove_file(unreadable).unwrap();
    eventually("the purge is done", || !journal.exists());
}

#[test]
fn what_a_write_has_outdated_stays_so_after_a_restart() {
    let rig = Rig::new();
    let configuration = rig.configuration("64MiB") + "\npass_methods = ['POST']";
    let part = |proxy: &Proxy| {
        proxy
            .get_with("/small.ts?v=1", &[("Range", "bytes=0-2")])
            .body
    };

    let first = Proxy::configured(&configuration, &[]);
    part(&first);
    rig.await_files(1);
    rig.origin.put("/small.ts", "new file");
    request("POST", &first.address("/small.ts"), &[])
        .unwrap()
        .ok();
    let marks = rig.folder.path().join("hasdash-1/outdated");
    eventually("the write is noted", || {
        fs::metadata(&marks).is_ok_and(|file| file.len() > 0)
    });
    drop(first);

    assert_eq!(part(&Proxy::configured(&configuration, &[])), b"new");
}

#[test]
fn a_revalidation_writes_no_body_and_holds_after_a_restart() {
    let rig = Rig::new();
    rig.origin
        .rule(|asked, answer| match asked.header("if-none-match") {
            "" => answer.with("Cache-Control", "max-age=0"),
            _ => answer.with("Cache-Control", "max-age=600"),
        });
    let proxy = rig.proxy();
    assert_serves_both(&proxy);
    rig.await_files(2);

    let inodes = || {
        Vec::from_iter(
            rig.files()
                .iter()
                .map(|(_, path)| fs::metadata(path).unwrap().ino()),
        )
    };
    let before = inodes();
    assert_serves_both(&proxy);
    let is_renewed = |(_, path): &(u64, PathBuf)| {
        String::from_utf8_lossy(&fs::read(path).unwrap()).contains("max-age=600")
    };
    eventually("both are renewed", || rig.files().iter().all(is_renewed));
    assert_eq!(inodes(), before);

    drop(proxy);
    rig.origin.forget();
    assert_serves_both(&rig.proxy());
    assert_eq!(rig.origin.hits("/"), 0);
}

#[test]
fn it_stays_within_its_size_and_leaves_other_files_alone() {
    let rig = Rig::new();
    let foreign = ["notes.txt", "hasdash-1/00/notes.txt"].map(|name| rig.folder.path().join(name));
    fs::create_dir_all(foreign[1].parent().unwrap()).unwrap();
    foreign
        .iter()
        .for_each(|path| fs::write(path, "mine").unwrap());

    let proxy = Proxy::configured(&rig.configuration("2MB"), &[]);
    for number in 0..30 {
        proxy.get(&format!("/large.ts?v={number}")).ok();
    }
    proxy.get("/small.ts").ok();
    eventually("the last is written", || {
        rig.files()
            .first()
            .is_some_and(|(bytes, _)| *bytes < LARGE as u64)
    });

    let bytes: u64 = rig.files().iter().map(|(bytes, _)| bytes).sum();
    assert!((1_000_000..=2_000_000).contains(&bytes), "{bytes}");

    proxy.admin("POST", "/purge?prefix=/", &[]).ok();
    assert!(rig.files().is_empty() && foreign.iter().all(|path| path.exists()));
}

#[test]
fn privacy_freshness_and_vary_hold_across_a_restart() {
    let (rig, count) = (Rig::new(), AtomicUsize::new(0));
    rig.origin.rule(move |asked, _| {
        let answer = Answer::ok(count.fetch_add(1, Ordering::SeqCst).to_string());
        match asked.path.as_str() {
            "/private" => answer.with("Cache-Control", "private, max-age=100"),
            "/stale" => answer
                .with("Cache-Control", "max-age=100")
                .with("Age", "100"),
            "/varies" => answer.with("Vary", "X-Tier"),
            _ => answer,
        }
    });
    let all = |proxy: &Proxy| {
        [
            proxy.get("/private"),
            proxy.get_with("/own", &[("Authorization", "Bearer a")]),
            proxy.get("/stale"),
            proxy.get_with("/varies", &[("X-Tier", "gold")]),
            proxy.get_with("/varies", &[("X-Tier", "free")]),
        ]
        .map(|reply| reply.text())
    };

    let first = rig.proxy();
    assert_eq!(all(&first), ["0", "1", "2", "3", "4"]);
    first.get("/last").ok();

    let written = || {
        let texts = rig.files().into_iter().flat_map(|(_, path)| fs::read(path));
        String::from_utf8_lossy(&texts.flatten().collect::<Vec<_>>()).into_owned()
    };
    eventually("the last is written", || written().contains("/last"));
    assert!(!written().contains("/private") && !written().contains("/own"));
    drop(first);

    assert_eq!(all(&rig.proxy()), ["6", "7", "8", "3", "4"]);
}

#[test]
fn a_second_process_is_refused() {
    let rig = Rig::new();
    let first = rig.proxy();
    let file = first.folder.path().join("hasdash.toml");

    let (status, _, errors) = run(&[
        "serve",
        "--config",
        file.to_str().unwrap(),
        "--listen",
        "127.0.0.1:0",
        "--admin",
        "127.0.0.1:0",
    ]);
    assert_ne!(status, 0);
    assert_has(&errors, "another hasdash is using");
}

#[test]
fn a_folder_that_takes_no_files_costs_only_caching() {
    let rig = Rig::new();
    let proxy = rig.proxy();

    let root = rig.folder.path().join("hasdash-1");
    fs::remove_dir(&root).unwrap();
    fs::write(&root, "in the way").unwrap();

    assert_serves_both(&proxy);
    eventually("the failure is counted", || {
        metrics(&proxy).contains(r#"hasdash_disk_errors_total{cause="write"}"#)
    });
    assert_serves_both(&proxy);
}

#[test]
fn overlapping_ranges_share_slices() {
    let (rig, film) = (Rig::new(), noise(5_500_000));
    rig.origin.put("/film.mp4", film.clone());
    let proxy = rig.proxy();

    for (first, last) in [
        (1_100_000, 2_900_000),
        (1_500_000, 1_500_009),
        (2_000_000, 3_100_000),
        (5_400_000, 5_499_999),
    ] {
        let reply = proxy.get_with("/film.mp4", &[("Range", &format!("bytes={first}-{last}"))]);
        assert_eq!(
            (reply.status, reply.header("content-range")),
            (206, format!("bytes {first}-{last}/5500000"))
        );
        assert!(reply.body == film[first..=last]);
    }

    let starts: Vec<_> = rig
        .origin
        .asked()
        .iter()
        .map(|asked| asked.range().unwrap().0)
        .collect();
    assert_eq!(starts, [1 << 20, 2 << 20, 5 << 20]);
}

#[test]
fn one_connection_gets_files_ranges_and_heads_in_turn() {
    let rig = Rig::filled();
    let proxy = rig.proxy();
    let mut connection = BufReader::new(proxy.connect());

    // Often enough for the whole file's reply to be kept ready.
    for (method, header, expected) in [
        ("GET", "X-Any: 1", 0..LARGE),
        ("GET", "Range: bytes=3-200002", 3..200_003),
        ("HEAD", "X-Any: 1", 0..0),
        ("GET", "Range: bytes=-10", LARGE - 10..LARGE),
    ]
    .iter()
    .cycle()
    .take(24)
    {
        let request = format!("{method} /large.ts HTTP/1.1\r\nHost: tv\r\n{header}\r\n\r\n");
        connection.get_mut().write_all(request.as_bytes()).unwrap();

        let lines = connection.by_ref().lines().map(Result::unwrap);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        assert!(head[0].starts_with("HTTP/1.1 20"), "{head:?}");

        let mut body = vec![0; expected.len()];
        connection.read_exact(&mut body).unwrap();
        assert!(body == noise(LARGE)[expected.clone()]);
    }
    assert_eq!(rig.origin.hits("/"), 0);
}

#[test]
fn a_popular_reply_ends_with_a_purge() {
    let rig = Rig::new();
    let proxy = rig.proxy();

    for version in 0..5 {
        for (path, length) in [("/small.ts", SMALL), ("/large.ts", LARGE)] {
            rig.origin.put(path, vec![version; length]);
            proxy
                .admin("POST", &format!("/purge?prefix={path}"), &[])
                .ok();

            for _ in 0..12 {
                assert!(proxy.get(path).ok().body == vec![version; length]);
            }
        }
    }
}

#[test]
fn a_popular_derived_segment_stays_the_same() {
    let rig = Rig::new();
    let proxy = rig.proxy();
    let tracks = proxy.tracks("/film/manifest.mpd?format=dash-split");

    for segment in tracks.iter().map(|track| &track.segments[0]) {
        let first = proxy.fetch(segment);
        assert!((0..20).all(|_| proxy.fetch(segment) == first));
    }
}
