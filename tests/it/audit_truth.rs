//! A verdict is what `serve` would do: for every demo title, and for damaged copies of each.

use std::fs;
use std::path::{Path, PathBuf};

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::Value;

use crate::audit::{ALIAS, audit};
use crate::support::{Proxy, listing, project};

const TITLES: [&str; 5] = ["broadcast", "film", "modern", "subtitled", "uneven"];
/// Of each title, for each kind of damage.
const COPIES: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Damage {
    None,
    Removed,
    Emptied,
    ErrorPage,
    CutOff,
    /// The file may well survive this.
    Overwritten,
    /// A value of the manifest becomes another.
    Misstated,
}

const DAMAGES: [Damage; 7] = [
    Damage::None,
    Damage::Removed,
    Damage::Emptied,
    Damage::ErrorPage,
    Damage::CutOff,
    Damage::Overwritten,
    Damage::Misstated,
];

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder)
        .sort_by_file_name()
        .into_iter()
        .flatten();
    entries
        .filter(|entry| entry.file_type().is_file())
        .map(walkdir::DirEntry::into_path)
        .collect()
}

/// A copy of a title as `catalog/name`, whose manifest names its own files.
fn copy(title: &str, catalog: &Path, name: &str) -> PathBuf {
    let (original, folder) = (project("demo/titles").join(title), catalog.join(name));
    for file in files(&original) {
        let copy = folder.join(file.strip_prefix(&original).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(file, copy).unwrap();
    }

    let manifest = folder.join("manifest.mpd");
    let text = fs::read_to_string(&manifest).unwrap();
    fs::write(
        manifest,
        text.replace(&format!("example/{title}/"), &format!("example/{name}/")),
    )
    .unwrap();
    folder
}

/// Says what it has done.
fn damage(folder: &Path, kind: Damage, random: &mut TestRng) -> String {
    let mut media = files(folder);
    // The segments have the tables too.
    media.retain(|file| !file.ends_with("manifest.mpd") && !file.ends_with("tables.ts"));
    let file = media.swap_remove(random.next_u32() as usize % media.len());

    let mut bytes = fs::read(&file).unwrap();
    // A TS that ends with a whole packet can only be told by the segment after it.
    let at = (bytes.len() / 8 + random.next_u32() as usize % (bytes.len() / 2)) | 1;
    match kind {
        Damage::None => return String::new(),
        Damage::Misstated => return misstate(&folder.join("manifest.mpd"), random),
        Damage::Removed => fs::remove_file(&file).unwrap(),
        Damage::Emptied => bytes.clear(),
        Damage::ErrorPage => bytes = b"<html><body>Gone</body></html>".to_vec(),
        Damage::CutOff => bytes.truncate(at),
        Damage::Overwritten => bytes[at % 600..]
            .iter_mut()
            .take(40)
            .for_each(|byte| *byte = random.next_u32() as u8),
    }

    if kind != Damage::Removed {
        fs::write(&file, bytes).unwrap();
    }
    format!("{} at {at}", file.display())
}

fn misstate(manifest: &Path, random: &mut TestRng) -> String {
    let text = fs::read_to_string(manifest).unwrap();
    let mut pieces: Vec<&str> = text.split('"').collect();

    let index = 1 + 2 * (random.next_u32() as usize % (pieces.len() / 2));
    pieces[index] = ["", "0", "-1", "x", "PT0S", "7"][random.next_u32() as usize % 6];
    fs::write(manifest, pieces.join("\"")).unwrap();
    format!("{}\"{}\"", pieces[index - 1].trim(), pieces[index])
}

/// The first thing that fails for a player of `dash` or `dash-split`.
fn failure_in_dash(proxy: &Proxy, target: &str) -> Option<String> {
    let manifest = proxy.get(target);
    if manifest.status != 200 {
        return Some(manifest.text());
    }

    let tracks = listing::tracks(&manifest.text(), &proxy.address(target));
    let mut parts = tracks
        .iter()
        .flat_map(|track| track.init.iter().chain(&track.segments));
    parts.find_map(|part| failure_of(proxy, &part.url))
}

fn failure_in_hls(proxy: &Proxy, manifest: &str) -> Option<String> {
    let target = format!("{manifest}?format=hls");
    failure_of(proxy, &target).or_else(|| {
        let master = proxy.master(&target);
        let variants = master.variants.into_iter().map(|each| each.uri);
        let playlists = variants.chain(master.alternatives.into_iter().filter_map(|each| each.uri));

        let mut segments = playlists.flat_map(|uri| proxy.playlist(&uri).segments);
        segments.find_map(|segment| failure_of(proxy, &segment.uri))
    })
}

fn failure_of(proxy: &Proxy, url: &str) -> Option<String> {
    let reply = proxy.get(url);
    (reply.status != 200).then(|| format!("{} for {url}: {}", reply.status, reply.text()))
}

fn assert_agrees(proxy: &Proxy, name: &str, kind: Damage, title: &Value, story: &str) {
    let manifest = format!("/{name}/manifest.mpd");
    let split = failure_of(proxy, &format!("{manifest}?format=dash-split"));
    let in_format = |format: &str| failure_in_dash(proxy, &format!("{manifest}?format={format}"));

    // What is passed is served, to each kind of client in the format that its verdict names.
    for clients in ["browsers", "terminals"] {
        let failure = match title[clients]["verdict"].as_str().unwrap() {
            // The tests' own reader takes only what hasdash writes.
            "plays" if kind == Damage::Misstated && title["format"] == "DASH" => {
                failure_of(proxy, &manifest)
            }
            "plays" => in_format("dash"),
            "needs-dash-split" => in_format("dash-split"),
            _ => None,
        };
        assert_eq!(failure, None, "{story}: passed for {clients}");
    }
    if title["hls"]["verdict"] == "plays" {
        assert_eq!(
            failure_in_hls(proxy, &manifest),
            None,
            "{story}: passed for HLS"
        );
    }

    // What is damaged is called broken, and nothing else is.
    let is_broken = title["verdict"] == "broken";
    match kind {
        Damage::None => assert!(
            !is_broken && split.is_none(),
            "{story}: {}",
            title["reason"]
        ),
        Damage::Removed | Damage::Emptied | Damage::ErrorPage | Damage::CutOff => {
            assert!(is_broken, "{story}: {}", title["verdict"])
        }
        Damage::Misstated if title["causes"][0] == "manifest-unreadable" => {
            assert!(
                failure_of(proxy, &manifest).is_some(),
                "{story}: {}",
                title["reason"]
            )
        }
        Damage::Misstated | Damage::Overwritten => {}
    }
}

#[test]
fn what_the_audit_passes_is_served_and_what_is_damaged_is_not_passed() {
    let catalog = tempfile::tempdir().unwrap();
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[21; 32]);

    let mut copies = Vec::new();
    for title in TITLES {
        for kind in DAMAGES {
            for _ in 0..if kind == Damage::None { 1 } else { COPIES } {
                let name = format!("{:03}", copies.len());
                let done = damage(&copy(title, catalog.path(), &name), kind, &mut random);
                copies.push((name, kind, format!("{title}, {kind:?}, {done}")));
            }
        }
    }

    let folder = catalog.path().to_str().unwrap();
    let (_, titles) = audit(&[&[folder, "--all-segments"][..], &ALIAS].concat());
    let proxy = Proxy::configured(
        &format!(
            "[[route]]\norigins = [{folder:?}]\naliases = [{:?}]",
            ALIAS[1]
        ),
        &[],
    );

    assert_eq!(titles.len(), copies.len());
    for ((name, kind, story), title) in copies.iter().zip(&titles) {
        assert_agrees(&proxy, name, *kind, title, story);
    }
}
