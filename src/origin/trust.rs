//! Which authorities are trusted for an origin's certificate.
//!
//! pingora panics on a trust store that it cannot read, so each is read here first.

use std::path::Path;
use std::sync::Arc;

use pingora_core::connectors::ConnectorOptions;
use pingora_core::connectors::http::v1::Connector;
use pingora_core::tls::{self, RootCertStore};

use crate::config::BaseUrl;

const IDLE_CONNECTIONS: usize = 128;
/// pingora reads the system's store unless it is given a file.
const NO_AUTHORITIES: &str = "/dev/null";

/// A pool of connections to these `servers`. Without a `ca_file`, the system's authorities are trusted.
pub fn connector(ca_file: Option<&Path>, servers: &[&BaseUrl]) -> Result<Arc<Connector>, String> {
    let needs_tls = servers.iter().any(|BaseUrl(url)| url.scheme() == "https");

    let mut options = ConnectorOptions::new(IDLE_CONNECTIONS);
    match ca_file {
        Some(file) => {
            check_file(file)?;
            options.ca_file = Some(file.to_string_lossy().into_owned());
        }
        None if needs_tls => check_systems_store()?,
        None => options.ca_file = Some(NO_AUTHORITIES.into()),
    }

    Ok(Arc::new(Connector::new(Some(options))))
}

fn check_file(file: &Path) -> Result<(), String> {
    let mut store = RootCertStore::empty();
    if tls::load_ca_file_into_store(file, &mut store).is_err() || store.is_empty() {
        return Err(format!(
            "{}: expected a readable file of PEM certificates",
            file.display()
        ));
    }
    Ok(())
}

fn check_systems_store() -> Result<(), String> {
    tls::load_platform_certs_incl_env_into_store(&mut RootCertStore::empty()).map_err(|error| {
        let stated = ["SSL_CERT_FILE", "SSL_CERT_DIR"].into_iter().find_map(std::env::var_os);
        let place = stated.unwrap_or("/etc/ssl/certs".into());

        format!(
            "the system's trust store, {}, cannot be read ({}); mend it, or name the origin's authority in ca_file",
            place.display(),
            error.root_cause()
        )
    })
}
