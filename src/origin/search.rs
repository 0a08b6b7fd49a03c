//! Finds the manifests below a folder, or below a prefix of a bucket.

use std::io::ErrorKind;
use std::path::Path;

use super::{Bucket, Location};
use crate::config::{BucketUrl, RouteConfig};
use crate::limits::LISTED_TITLES;
use crate::title::has_manifest_extension;

/// The manifests below a location, in the order of their names. `None` if it is no folder or prefix.
/// A bucket is reached as by the `route`.
pub async fn below(
    location: &Location,
    route: &RouteConfig,
) -> Result<Option<Vec<Location>>, String> {
    match location {
        Location::File(folder) if folder.is_dir() => {
            let folder = folder.clone();
            let found = tokio::task::spawn_blocking(move || in_folder(&folder)).await;
            found
                .map(Some)
                .map_err(|cause| format!("{location} cannot be listed: {cause}"))
        }
        Location::Bucket(url) if !has_manifest_extension(&url.key) => {
            let found = in_bucket(url, route).await;
            found.map_err(|cause| format!("{url} cannot be listed: {cause}"))
        }
        _ => Ok(None),
    }
}

fn in_folder(folder: &Path) -> Vec<Location> {
    let is_denied = |cause: &std::io::Error| cause.kind() == ErrorKind::PermissionDenied;
    let mut found = Vec::new();

    for entry in walkdir::WalkDir::new(folder)
        .follow_links(true)
        .sort_by_file_name()
    {
        match entry {
            Ok(entry)
                if entry.file_type().is_file()
                    && has_manifest_extension(&entry.file_name().to_string_lossy()) =>
            {
                found.push(Location::File(entry.into_path()));
            }
            // A folder that cannot be read may hold titles, so it is reported as an unreadable title.
            Err(error) if error.io_error().is_some_and(is_denied) => {
                found.extend(error.path().map(|path| Location::File(path.to_owned())));
            }
            _ => {}
        }
    }
    found
}

async fn in_bucket(url: &BucketUrl, route: &RouteConfig) -> Result<Option<Vec<Location>>, String> {
    let bucket = Bucket::new(url, route)?;
    let (mut found, mut has_keys, mut next) = (Vec::new(), false, None);

    loop {
        let page = bucket
            .list(next.as_deref())
            .await
            .map_err(|cause| cause.to_string())?;
        has_keys |= !page.keys.is_empty();

        let manifests = page
            .keys
            .into_iter()
            .filter(|key| has_manifest_extension(key));
        found.extend(manifests.map(|key| Location::Bucket(url.with_key(key))));
        if found.len() > LISTED_TITLES {
            return Err(format!(
                "it has more manifests than the limit of {LISTED_TITLES}"
            ));
        }

        next = page.next;
        if next.is_none() {
            return Ok((has_keys || url.key.is_empty()).then_some(found));
        }
    }
}
