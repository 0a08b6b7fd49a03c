//! Accepting connections on one address.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use pingora_core::listeners::tls::TlsSettings;
use pingora_core::listeners::{L4BufferSettings, ListenerConfig, TcpSocketOptions};
use pingora_core::services::Service as _;
use pingora_core::services::listening::Service;
use rustix::io::Errno;
use tokio::sync::watch;

use super::connection::Connections;
use super::handler::Handler;

const POLL: Duration = Duration::from_millis(10);

/// Starts a listener, and gives its address once it accepts connections.
pub async fn listen<H: Handler>(
    handler: Arc<H>,
    address: SocketAddr,
    tls: Option<TlsSettings>,
    stopped: watch::Receiver<bool>,
) -> Result<SocketAddr, String> {
    let refused = |cause: &dyn std::fmt::Display| format!("cannot listen on {address}: {cause}");
    let address = free_address(address).map_err(|cause| refused(&cause))?;

    // `[::]` then takes IPv4 too, whatever the system's default.
    let mut options = TcpSocketOptions::default();
    options.ipv6_only = address.is_ipv6().then_some(false);

    // A small reply then leaves with its head in one write.
    let listener = ListenerConfig::tcp(address.to_string())
        .tcp_socket_options(options)
        .l4_buffer(L4BufferSettings::new(0, 16 << 10));
    let mut service = Service::new("hasdash".into(), Connections(handler.clone()));
    service
        .endpoints()
        .set_pre_tls_callback(Arc::new(Connections(handler)));
    service.add_listener(tls.into_iter().fold(listener, ListenerConfig::tls));
    let task = tokio::spawn(async move { service.start_service(None, stopped, 1).await });
    let own = match address {
        SocketAddr::V4(any) if any.ip().is_unspecified() => {
            (Ipv4Addr::LOCALHOST, any.port()).into()
        }
        SocketAddr::V6(any) if any.ip().is_unspecified() => {
            (Ipv6Addr::LOCALHOST, any.port()).into()
        }
        particular => particular,
    };

    for _ in 0..500 {
        tokio::task::yield_now().await;
        if task.is_finished() {
            break;
        }
        if tokio::net::TcpStream::connect(own).await.is_ok() {
            return Ok(address);
        }

        tokio::time::sleep(POLL).await;
    }

    Err(refused(&"the listener did not start"))
}

/// The address with its port chosen, if that is 0. On a system without IPv6, `[::]` stands for `0.0.0.0`.
fn free_address(address: SocketAddr) -> std::io::Result<SocketAddr> {
    let free = match TcpListener::bind(address) {
        Err(cause)
            if address.ip() == Ipv6Addr::UNSPECIFIED
                && Errno::from_io_error(&cause) == Some(Errno::AFNOSUPPORT) =>
        {
            TcpListener::bind((Ipv4Addr::UNSPECIFIED, address.port()))
        }
        result => result,
    };
    free?.local_addr()
}
