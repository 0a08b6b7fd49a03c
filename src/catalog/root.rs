//! Works out which folder is a title's origin, where no configuration says. A manifest's URLs may
//! start from an alias or from `/`, and only its files show which folder that means.

use std::path::{Component, Path, PathBuf};

use crate::media::Fault;
use crate::media::probe::MediaSource;
use crate::model::{ByteRange, Findings, Names, Place, href};
use crate::origin::{relative_path, target_in};
use crate::proxy::Visit;
use crate::title;

/// How many of a manifest's files are looked for.
const SAMPLES: usize = 16;

/// The URLs of some of a manifest's files, as it spells them.
fn samples(manifest: &[u8]) -> Vec<String> {
    let presentation =
        title::read(manifest, "", None, &mut Findings::default()).unwrap_or_default();
    let files = presentation.representations().flat_map(|each| {
        each.segments
            .resolved_init()
            .into_iter()
            .chain(each.segments.get(0))
    });

    // URLs that leave the manifest's folder say most about where the root is, so they come first.
    let mut urls: Vec<String> = files.map(|file| file.url).collect();
    urls.sort_by_key(|url| is_below(url));
    urls.truncate(SAMPLES);
    urls
}

/// Whether a reference stays in its manifest's folder.
fn is_below(url: &str) -> bool {
    !(url.starts_with(['.', '/']) || url.contains("/..") || href::is_absolute(url))
}

/// An absolute path without `..`. Links stay, since the folders around them are the ones meant.
pub fn absolute(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let climbs = |folder: &&Path| folder.components().next_back() == Some(Component::ParentDir);

    let resolved = absolute.ancestors().find(climbs).and_then(|folder| {
        Some(
            folder
                .canonicalize()
                .ok()?
                .join(absolute.strip_prefix(folder).ok()?),
        )
    });
    resolved.unwrap_or(absolute)
}

/// The folder around an absolute `file` in which most of its manifest's files are, and of equals the
/// nearest. It is never `/`, so that a manifest cannot lead to the system's own files, or to another bucket.
pub async fn of_file<'a>(
    file: &'a Path,
    manifest: &[u8],
    aliases: &Names,
    is_file: impl AsyncFn(&Path) -> bool,
) -> &'a Path {
    let samples = samples(manifest);
    let nearest = file.parent().unwrap_or(file);
    if samples.iter().all(|url| is_below(url)) {
        return nearest;
    }

    let mut best = (nearest, 0);
    for folder in nearest.ancestors().filter(|each| each.parent().is_some()) {
        let path = target_in(folder, file).unwrap_or_default();
        let place = Place {
            names: aliases,
            path: &path,
        };
        let paths: Vec<_> = samples
            .iter()
            .filter_map(|url| place.target(url))
            .map(|target| relative_path(&target))
            .collect();

        let mut found = 0;
        for path in paths.iter().flatten() {
            found += usize::from(is_file(&folder.join(path)).await);
        }
        if found == paths.len() {
            return folder;
        }
        if found > best.1 {
            best = (folder, found);
        }
    }
    best.0
}

/// The path on a server that the `aliases` stand for: nothing, or one that starts with a slash.
/// `visit` has the server's root for its origin.
pub async fn on_server(visit: &Visit, aliases: &[url::Url]) -> String {
    if aliases.is_empty() {
        return String::new();
    }

    let names = Names::new(aliases, None);
    let Some(sample) = samples(&visit.manifest.bytes)
        .iter()
        .find_map(|url| names.local(url))
    else {
        return String::new();
    };

    // An alias mostly has the origin's own path, or none.
    let path = href::parts(visit.target()).path;
    let mut folders: Vec<&str> = path
        .match_indices('/')
        .filter_map(|(end, _)| path.get(..end))
        .collect();
    let is_of_alias = |folder: &str| {
        aliases
            .iter()
            .any(|alias| alias.path().trim_end_matches('/') == folder)
    };
    folders.sort_by_key(|folder| !is_of_alias(folder));

    let reader = visit.reader();
    for folder in folders.iter().take(SAMPLES) {
        let url = href::resolve(&visit.url(), &[*folder, &sample].concat());
        if !matches!(
            reader.read(&url, ByteRange::new(0, 1)).await,
            Err(Fault::Missing(_) | Fault::Denied(_))
        ) {
            return (*folder).to_owned();
        }
    }
    folders.first().copied().unwrap_or_default().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The root of `catalog/film/m.mpd`, whose one segment is at `url`.
    async fn root(url: &str) -> PathBuf {
        let outer = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(outer.path().join("catalog/film")).unwrap();
        for name in ["catalog/film/1.ts", "catalog/advert.ts"] {
            std::fs::write(outer.path().join(name), "").unwrap();
        }

        let manifest = format!(
            r#"<MPD><Period><Representation bandwidth="1" mimeType="video/mp2t"><SegmentInfo duration="PT2S">
            <Url sourceURL="{url}"/></SegmentInfo></Representation></Period></MPD>"#
        );
        let aliases = Names::new([&"http://old.example/vod".parse().unwrap()], None);
        let file = outer.path().join("catalog/film/m.mpd");

        of_file(&file, manifest.as_bytes(), &aliases, async |path| {
            path.is_file()
        })
        .await
        .strip_prefix(outer.path())
        .unwrap()
        .into()
    }

    #[tokio::test]
    async fn the_root_is_the_nearest_folder_that_has_the_files() {
        for (url, expected) in [
            ("1.ts", "catalog/film"),
            ("../advert.ts", "catalog"),
            ("http://old.example/vod/film/1.ts", "catalog"),
            ("/catalog/film/1.ts", ""),
            ("http://other.example/1.ts", "catalog/film"),
            ("/etc/passwd", "catalog/film"),
        ] {
            assert_eq!(root(url).await, Path::new(expected), "{url}");
        }
    }
}
