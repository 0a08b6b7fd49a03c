//! Reads the configuration again on SIGHUP, or when one of its files changes.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::signal::unix::Signal;

use super::Proxy;
use super::launch::{Launch, Loaded};
use super::router::Router;
use crate::config::Config;
use crate::model::digest;
use crate::server::Certificate;
use crate::telemetry::metrics;

/// Files are compared by content: Kubernetes swaps a link, and leaves no event on the file itself.
const INTERVAL: Duration = Duration::from_secs(1);

pub async fn watch(
    proxy: Arc<Proxy>,
    launch: Launch,
    certificate: Option<Arc<Certificate>>,
    mut hangup: Signal,
) {
    let mut watched = files(&launch, &proxy.router.load().config);
    let mut seen = digest_of(watched.clone()).await;
    let mut pending = seen;
    loop {
        let is_asked = tokio::select! {
            _ = hangup.recv() => true,
            () = tokio::time::sleep(INTERVAL / 2), if !watched.is_empty() => false,
        };

        // A file that is being written is left until it has stopped changing.
        let current = digest_of(watched.clone()).await;
        let is_settled = std::mem::replace(&mut pending, current) == current;
        if !is_asked && (current == seen || !is_settled) {
            continue;
        }

        seen = current;
        let launch = launch.clone();
        let before = watched.clone();
        let loaded = tokio::task::spawn_blocking(move || {
            let config = launch.config();
            (
                config.as_ref().ok().map(|config| files(&launch, config)),
                config.and_then(Loaded::new),
            )
        });

        let Ok((named, result)) = loaded.await else {
            continue;
        };

        // A script that a rejected configuration names is watched too, since it may be the fault.
        watched = named.unwrap_or_else(|| before.clone());
        if watched != before {
            seen = digest_of(watched.clone()).await;
        }

        metrics().reload(result.is_ok());
        proxy
            .has_old_configuration
            .store(result.is_err(), Ordering::Relaxed);
        match result {
            Ok(Loaded {
                router,
                certificate: new,
            }) => {
                certificate
                    .iter()
                    .zip(&new)
                    .for_each(|(old, new)| old.replace(new));

                note_what_needs_a_restart(&proxy.router.load().config, &router.config);
                install(&proxy, router);
            }
            Err(cause) => tracing::error!(
                "the configuration was not reloaded, and the old one stays: {cause}"
            ),
        }
    }
}

async fn digest_of(files: Vec<PathBuf>) -> Option<u64> {
    let read = move || {
        let contents = files.iter().map(|file| std::fs::read(file).ok());
        digest(&Vec::from_iter(contents))
    };
    tokio::task::spawn_blocking(read).await.ok()
}

fn install(proxy: &Proxy, router: Router) {
    router.watch_health();
    proxy.router.store(Arc::new(router));
    tracing::info!("the configuration was reloaded");
}

fn files(launch: &Launch, config: &Config) -> Vec<PathBuf> {
    let of_routes = config.routes.iter().flat_map(|route| {
        route
            .plugins
            .iter()
            .filter_map(|plugin| plugin.file.as_ref())
            .chain(&route.ca_file)
    });

    let of_tls = config
        .tls
        .iter()
        .flat_map(|tls| [&tls.certificate, &tls.key]);

    launch
        .file
        .iter()
        .chain(of_routes)
        .chain(of_tls)
        .cloned()
        .collect()
}

fn note_what_needs_a_restart(old: &Config, new: &Config) {
    let fixed = |config: &Config| {
        let listeners = (
            config.listen,
            config.admin.listen,
            config.tls.as_ref().map(|tls| tls.listen),
        );

        (
            listeners,
            config.threads,
            config.cache.clone(),
            config.log.level,
            config.log.format,
        )
    };

    if fixed(old) != fixed(new) {
        tracing::warn!(
            "changes to listeners, threads, the cache, and the log's level and format wait for a restart"
        );
    }
}
