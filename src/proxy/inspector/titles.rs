//! The titles that the inspector offers.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::config::{Origin, RouteConfig};
use crate::limits::OFFERED_TITLES;
use crate::origin::{self, Location, search};
use crate::proxy::Proxy;

/// Those of each folder and bucket, and those that have lately been served or have failed.
pub async fn list(proxy: &Proxy) -> Value {
    let router = proxy.router.load_full();
    let mut listed = BTreeSet::from_iter(router.config.admin.titles.iter().cloned());
    let (mut searched, mut errors, mut roots) = (Vec::new(), Vec::new(), BTreeSet::new());

    for route in &router.config.routes {
        let aliases = route.aliases.iter().cloned().map(Origin::Server);
        roots.extend(
            route
                .origins
                .iter()
                .cloned()
                .chain(aliases)
                .map(|each| each.to_string()),
        );

        if let Some(origin) = route
            .origins
            .first()
            .filter(|origin| !searched.contains(origin))
        {
            searched.push(origin);
            match in_origin(origin, route).await {
                Ok(targets) => listed.extend(targets),
                Err(cause) => errors.push(cause),
            }
        }
    }

    // A route that goes by the host takes a path only together with that.
    listed.retain(|target| router.goes_by_host || router.find_target("", target).is_some());
    json!({
        "listed": Vec::from_iter(listed.iter().take(OFFERED_TITLES)),
        "count": listed.len(),
        "served": proxy.stores.served.list(),
        "failing": proxy.stores.failures.list(),
        "roots": roots,
        "errors": errors,
    })
}

/// The paths of an origin's manifests. A server cannot be asked for them.
async fn in_origin(origin: &Origin, route: &RouteConfig) -> Result<Vec<String>, String> {
    let root = match origin {
        Origin::Server(_) => return Ok(Vec::new()),
        Origin::Folder(folder, _) => Location::File(folder.clone()),
        Origin::Bucket(url) => Location::Bucket(url.clone()),
    };

    let found = search::below(&root, route).await?.unwrap_or_default();
    let targets = found
        .iter()
        .filter_map(|each| origin::target_in(&root.to_path()?, &each.to_path()?));
    // A hidden file is not served.
    Ok(targets
        .filter(|target| origin::relative_path(target).is_some())
        .collect())
}
