//! Remembers what each title's manifests have named, since the next one may name other files, or be
//! refused. No purge ends this, because viewers still hold those manifests.

use std::sync::Arc;

use parking_lot::Mutex;

use super::client::Client;
use crate::cache::{Key, Placement};
use crate::limits::REMEMBERED_MEDIA_BYTES;
use crate::model::{Place, digest};
use crate::title::NamedMedia;

#[derive(Clone)]
struct RememberedMedia {
    /// The manifest's path, since another could be made to have the same digest.
    title: Arc<str>,
    names: Arc<Mutex<Generations>>,
}

#[derive(Default)]
struct Generations {
    recent: NamedMedia,
    earlier: NamedMedia,
}

fn id(client: &Client, title: &str) -> u64 {
    digest(&("named media", client.route.site.id, title))
}

/// Notes what a manifest at the path `title` names.
pub fn remember(client: &Client, title: &str, named: &NamedMedia) {
    if named.weight() == 0 && client.route.is_manifest_target(title) {
        return;
    }

    let keep = |weight: usize| {
        let id = id(client, title);
        client.cache().update(id, Placement::CostlyValue, |known| {
            let own = known.filter(|known: &&RememberedMedia| &*known.title == title);
            let remembered = own.cloned().unwrap_or_else(|| RememberedMedia {
                title: title.into(),
                names: Arc::default(),
            });
            (remembered, title.len() + weight)
        })
    };

    // The names are added while the cache is not locked, and weighed afterwards.
    let remembered = keep(0);
    let mut names = remembered.names.lock();
    names.recent.extend(named);
    if names.recent.weight() > REMEMBERED_MEDIA_BYTES {
        names.earlier = std::mem::take(&mut names.recent);
    }
    keep(names.recent.weight() + names.earlier.weight());
}

/// Whether a manifest at `place` is remembered to reach a resolved URL.
pub fn is_remembered(client: &Client, place: Place<'_>, url: &str) -> bool {
    let key = Key::without_path(id(client, place.path));
    let known = client.cache().value::<RememberedMedia>(&key);
    let Some(known) = known.filter(|known| &*known.title == place.path) else {
        return false;
    };

    let names = known.names.lock();
    names.recent.include(url, place) || names.earlier.include(url, place)
}
