//! Starting and stopping.
//!
//! pingora's listeners run on a runtime of our own. Its `Server` would stay up without a listener
//! when a port is in use, and close that listener on SIGTERM before a balancer has noticed.

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;

use super::admin::AdminHandler;
use super::launch::{Launch, Loaded};
use super::{Proxy, reload};
use crate::cache::{Tier, Usage};
use crate::server::{Certificate, listen, raise_descriptor_limit};
use crate::telemetry::{self, metrics, trace};

const POLL: Duration = Duration::from_millis(10);

/// Serves until a signal says to stop. `ready` is told the addresses of the proxy and the admin
/// listener, and may start more on the same runtime.
pub fn run(
    launch: Launch,
    ready: impl AsyncFnOnce(SocketAddr, SocketAddr) -> Result<(), String>,
) -> Result<(), String> {
    let Loaded {
        router,
        certificate,
    } = Loaded::new(launch.config()?)?;

    telemetry::start_log(&router.config.log);
    raise_descriptor_limit();
    let tracing = trace::start()?;
    let threads = router
        .config
        .threads
        .or_else(|| std::thread::available_parallelism().ok())
        .map_or(1, NonZeroUsize::get);

    let mut builder = if threads == 1 {
        tokio::runtime::Builder::new_current_thread()
    } else {
        tokio::runtime::Builder::new_multi_thread()
    };

    let runtime = builder
        .worker_threads(threads)
        .thread_stack_size(8 << 20)
        .enable_all()
        .build()
        .map_err(|cause| cause.to_string())?;

    let ending = runtime.block_on(serve(
        launch,
        Arc::new(Proxy::new(router)?),
        certificate,
        ready,
    ));

    runtime.shutdown_background();
    if let (Some(provider), Ok(ShutdownEnd::Drained)) = (tracing, &ending) {
        let _ = provider.shutdown_with_timeout(Duration::from_secs(2));
    }

    ending.map(drop)
}

enum ShutdownEnd {
    Drained,
    Interrupted,
}

async fn serve(
    launch: Launch,
    proxy: Arc<Proxy>,
    certificate: Option<Arc<Certificate>>,
    ready: impl AsyncFnOnce(SocketAddr, SocketAddr) -> Result<(), String>,
) -> Result<ShutdownEnd, String> {
    let on = |kind: SignalKind| signal(kind).map_err(|cause| cause.to_string());
    let mut terminate = on(SignalKind::terminate())?;
    let mut interrupt = on(SignalKind::interrupt())?;
    let hangup = on(SignalKind::hangup())?;
    let router = proxy.router.load_full();
    let (stop, stopped) = watch::channel(false);
    let address = listen(proxy.clone(), router.config.listen, None, stopped.clone()).await?;
    if let (Some(tls), Some(certificate)) = (&router.config.tls, &certificate) {
        listen(
            proxy.clone(),
            tls.listen,
            Some(certificate.clone().settings()?),
            stopped,
        )
        .await?;
    }

    // The admin listener comes last, so that it is never ready too soon, and stays to the end.
    let (_never, never_stopped) = watch::channel(false);
    let admin = listen(
        Arc::new(AdminHandler::new(
            proxy.clone(),
            address,
            router.config.admin.listen,
        )),
        router.config.admin.listen,
        None,
        never_stopped,
    )
    .await?;
    router.watch_health();
    drop(router);
    register_gauges(&proxy);
    tokio::spawn(reload::watch(proxy.clone(), launch, certificate, hangup));
    tracing::info!(listen = %address, %admin, version = env!("CARGO_PKG_VERSION"), "serving");
    ready(address, admin).await?;
    tokio::select! {
        _ = interrupt.recv() => Ok(ShutdownEnd::Interrupted),
        () = async {
            terminate.recv().await;
            drain(&proxy, &stop).await;
        } => Ok(ShutdownEnd::Drained),
    }
}

/// Fails readiness, goes on serving while balancers notice, and then waits for the last reply.
async fn drain(proxy: &Proxy, stop: &watch::Sender<bool>) {
    proxy.is_draining.store(true, Ordering::Relaxed);
    let time = proxy.router.load().config.drain.0;
    tracing::info!(seconds = time.as_secs(), "draining");
    tokio::time::sleep(time).await;
    stop.send_replace(true);
    // A connection that was just accepted has its request on the way.
    tokio::time::sleep(POLL * 5).await;
    let unfinished = &proxy.unfinished;
    while unfinished.requests.get() + unfinished.http2_connections.get() > 0 {
        tokio::time::sleep(POLL).await;
    }
}

fn register_gauges(proxy: &Arc<Proxy>) {
    type Read = fn(&Proxy) -> u64;
    let gauges: [(_, _, Read); 5] = [
        (
            "channels_off_air",
            "Channels that have viewers and get no new segments",
            |proxy| proxy.stores.channels.off_air(Instant::now()),
        ),
        (
            "config_refused",
            "1 while the latest reload has failed",
            |proxy| proxy.has_old_configuration.load(Ordering::Relaxed).into(),
        ),
        ("cache_bytes", "Bytes in the cache", |proxy| {
            proxy.stores.cache.usage(Tier::Memory).bytes
        }),
        ("cache_entries", "Origin replies in the cache", |proxy| {
            proxy.stores.cache.origin_replies()
        }),
        ("requests_in_flight", "Requests being answered", |proxy| {
            proxy.unfinished.requests.get() as u64
        }),
    ];

    for (name, help, read) in gauges {
        let proxy = proxy.clone();
        metrics().gauge(name, help, move || read(&proxy));
    }

    let by_tier = |name, help, amount: fn(Usage) -> u64| {
        let cache = proxy.stores.cache.clone();
        let read = move || Tier::ALL.map(|tier| (tier.name(), amount(cache.usage(tier))));
        metrics().labelled_gauge(name, help, "tier", read);
    };
    by_tier("cache_tier_bytes", "Bytes of stored replies", |usage| {
        usage.bytes
    });
    by_tier("cache_tier_entries", "Stored replies", |usage| {
        usage.entries
    });
}
