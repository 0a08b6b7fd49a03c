//! The files, connections and digests that reqsign leaves to its user.

use std::sync::LazyLock;

use bytes::Bytes;
use reqsign_core::crypto::CryptoProvider;
use reqsign_core::{Context, Error, FileRead, HttpSend, OsEnv, Result};
use ring::{digest, hmac};

use super::endpoint::ca_bundle;
use crate::config::Timeouts;
use crate::limits::BUCKET_ANSWER_BYTES;
use crate::model::href;
use crate::origin::location::host_and_target;
use crate::origin::server::Server;
use crate::origin::trust::connector;

pub static CONTEXT: LazyLock<Context> = LazyLock::new(|| {
    Context::new()
        .with_env(OsEnv)
        .with_file_read(TokenFiles)
        .with_http_send(TokenServices)
        .with_crypto(Ring)
});

#[derive(Debug)]
struct TokenFiles;

impl FileRead for TokenFiles {
    async fn file_read(&self, path: &str) -> Result<Vec<u8>> {
        let read = tokio::fs::read(path).await;
        read.map_err(|cause| Error::config_invalid(format!("{path}: {cause}")))
    }
}

/// They are asked about once an hour, so no connection is kept.
#[derive(Debug)]
struct TokenServices;

impl HttpSend for TokenServices {
    async fn http_send(&self, request: http::Request<Bytes>) -> Result<http::Response<Bytes>> {
        let url = request.uri().to_string();
        let failed = |cause: String| {
            let cause = cause.replacen("the origin", "the service", 1);
            Error::unexpected(format!("{}: {cause}", href::redacted(&url)))
        };

        let (host, target) = host_and_target(&url).map_err(failed)?;
        let connector = connector(ca_bundle().as_deref(), &[&host]).map_err(failed)?;
        let server = Server::new(&host, connector, Timeouts::default());

        let method = request.method();
        let body = Some(request.body()).filter(|_| !method.is_safe());
        let sent = server.send(method, &target, request.headers(), body).await;
        let (head, download) = sent.map_err(|cause| failed(cause.to_string()))?;
        let body = download.collect(BUCKET_ANSWER_BYTES).await;

        let mut reply =
            http::Response::new(body.map_err(|cause| failed(cause.to_string()))?.into());
        *reply.status_mut() = head.status;
        *reply.headers_mut() = head.headers.clone();
        Ok(reply)
    }
}

#[derive(Debug)]
struct Ring;

impl CryptoProvider for Ring {
    fn sha1(&self, input: &[u8]) -> Result<[u8; 20]> {
        array(digest::digest(&digest::SHA1_FOR_LEGACY_USE_ONLY, input))
    }

    fn sha256(&self, input: &[u8]) -> Result<[u8; 32]> {
        array(digest::digest(&digest::SHA256, input))
    }

    fn hmac_sha1(&self, key: &[u8], input: &[u8]) -> Result<[u8; 20]> {
        let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, key);
        array(hmac::sign(&key, input))
    }

    fn hmac_sha256(&self, key: &[u8], input: &[u8]) -> Result<[u8; 32]> {
        array(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), input))
    }
}

fn array<const LENGTH: usize>(digest: impl AsRef<[u8]>) -> Result<[u8; LENGTH]> {
    let bytes = digest.as_ref().try_into();
    bytes.map_err(|_| Error::unexpected("a digest has the wrong length"))
}
