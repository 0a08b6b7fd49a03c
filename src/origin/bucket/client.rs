//! Signs a request to a bucket, and sends it.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Method, StatusCode, header};
use percent_encoding::utf8_percent_encode;
use pingora_core::connectors::http::v1::Connector;
use pingora_http::ResponseHeader;
use reqsign_aws_v4::RequestSigner;
use reqsign_aws_v4::constants::{AWS_QUERY_ENCODE_SET, AWS_URI_ENCODE_SET};
use reqsign_core::SignRequest;
use ring::digest::{SHA256, digest};

use super::credentials;
use super::endpoint::{Endpoint, ca_bundle, variable};
use super::error::{BucketError, BucketFault};
use super::signing_context::CONTEXT;
use crate::config::{BaseUrl, BucketUrl, RouteConfig};
use crate::limits::BUCKET_ANSWER_BYTES;
use crate::model::{self, href};
use crate::origin::download::Download;
use crate::origin::server::Server;
use crate::origin::trust::connector;
use crate::xml;

/// How often a command sends a request: to a bucket that is busy, and to one that does not answer.
const BUSY_ATTEMPTS: u32 = 9;
const FAILED_ATTEMPTS: u32 = 4;
/// It doubles after each attempt.
const FIRST_PAUSE: Duration = Duration::from_millis(100);

/// The keys below one prefix.
pub struct Bucket {
    pub(super) url: BucketUrl,
    server: Server,
    signer: RequestSigner,
    /// The route's own, such as `x-amz-request-payer`.
    headers: HeaderMap,
    /// Whether only the operator reads its errors.
    pub(super) is_stand_in: bool,
}

/// What is asked of a bucket.
#[derive(Default)]
pub struct BucketRequest<'a> {
    pub method: Method,
    /// The whole key, which is empty for the bucket itself.
    pub key: &'a str,
    pub query: &'a [(&'a str, &'a str)],
    pub headers: HeaderMap,
    pub body: Option<Bytes>,
}

/// A success, with all of its body.
pub struct BucketAnswer {
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Bucket {
    /// It takes the headers, the timeouts and the authorities of the `route`.
    pub fn new(url: &BucketUrl, route: &RouteConfig) -> Result<Self, String> {
        let endpoint = Endpoint::of(&url.bucket, variable)?;
        let connector = match &route.ca_file {
            Some(file) => connector(Some(file), &[&endpoint.url])?,
            None => common_connector(&endpoint.url)?,
        };

        Ok(Self {
            url: url.clone(),
            server: Server::new(&endpoint.url, connector, route.timeouts),
            signer: RequestSigner::new("s3", &endpoint.region),
            headers: route.header_map(),
            is_stand_in: route.is_stand_in,
        })
    }

    pub fn endpoint(&self) -> &url::Url {
        &self.server.url
    }

    /// Sends a request once. The result is a success, or the answer to a range or a condition.
    pub(super) async fn send(
        &self,
        request: &BucketRequest<'_>,
    ) -> Result<(Box<ResponseHeader>, Download), BucketError> {
        let target = request.target();
        let headers = self.signed_headers(request, &target).await?;
        let body = request.body.as_ref();
        let (head, download) = self
            .server
            .send(&request.method, &target, &headers, body)
            .await?;

        if matches!(head.status.as_u16(), 200..300 | 304 | 416) {
            return Ok((head, download));
        }

        let document = download
            .collect(BUCKET_ANSWER_BYTES)
            .await
            .unwrap_or_default();
        let error = BucketError::of_reply(head.status, &head.headers, &document);
        if let BucketFault::SessionToken | BucketFault::AccessKey = error.kind {
            credentials::distrust();
        }
        Err(error)
    }

    async fn signed_headers(
        &self,
        request: &BucketRequest<'_>,
        target: &str,
    ) -> Result<HeaderMap, BucketError> {
        let credential = credentials::current().await.map_err(|detail| BucketError {
            kind: BucketFault::NoCredentials,
            detail,
        })?;

        // S3 refuses a body that does not have the signed digest.
        let payload = digest(&SHA256, request.body.as_deref().unwrap_or_default());
        let unsigned = http::Request::builder()
            .method(&request.method)
            .uri(self.server.url_of(target))
            .header(header::HOST, self.endpoint().authority())
            .header("x-amz-content-sha256", hex::encode(payload))
            .body(());

        let unsignable = || BucketError::broken("the request for it cannot be signed");
        let (mut parts, ()) = unsigned.map_err(|_| unsignable())?.into_parts();
        parts.headers.extend(self.headers.clone());
        parts.headers.extend(request.headers.clone());

        let signing = self
            .signer
            .sign_request(&CONTEXT, &mut parts, Some(&*credential), None);
        signing.await.map_err(|_| unsignable())?;
        Ok(parts.headers)
    }

    /// Sends a command's request, and again after a pause for as long as a failure may pass. The answer
    /// may have `limit` bytes.
    pub(super) async fn call(
        &self,
        request: &BucketRequest<'_>,
        limit: usize,
    ) -> Result<BucketAnswer, BucketError> {
        let mut attempts = 0;
        loop {
            let error = match self.attempt(request, limit).await {
                Ok(answer) => return Ok(answer),
                Err(error) => error,
            };

            attempts += 1;
            match error.kind {
                BucketFault::Busy(_) if attempts < BUSY_ATTEMPTS => {}
                BucketFault::Transport(_) if attempts < FAILED_ATTEMPTS => {}
                _ => return Err(error),
            }
            tokio::time::sleep(pause(attempts, request.key)).await;
        }
    }

    async fn attempt(
        &self,
        request: &BucketRequest<'_>,
        limit: usize,
    ) -> Result<BucketAnswer, BucketError> {
        let (head, download) = self.send(request).await?;
        let body = download.collect(limit).await?;

        // S3 answers 200 before it joins an upload's parts, and may then fail.
        let is_error = |text: &str| xml::root(text).is_ok_and(|root| root.name.is("Error"));
        if request.method == Method::POST && is_error(&String::from_utf8_lossy(&body)) {
            let status = StatusCode::INTERNAL_SERVER_ERROR;
            return Err(BucketError::of_reply(status, &head.headers, &body));
        }

        Ok(BucketAnswer {
            headers: head.headers.clone(),
            body,
        })
    }

    /// A whole object of at most `limit` bytes.
    pub async fn read(&self, key: &str, limit: usize) -> Result<Bytes, BucketError> {
        let request = BucketRequest {
            key,
            ..BucketRequest::default()
        };
        Ok(self.call(&request, limit).await?.body.into())
    }

    /// `None` if there is no such object, or none that may be read: the answer to a HEAD does not say which.
    pub async fn size(&self, key: &str) -> Result<Option<u64>, BucketError> {
        let request = BucketRequest {
            method: Method::HEAD,
            key,
            ..BucketRequest::default()
        };

        match self.call(&request, 0).await {
            Ok(answer) => {
                let length = answer.headers.get(header::CONTENT_LENGTH);
                Ok(length.and_then(|value| value.to_str().ok()?.parse().ok()))
            }
            Err(error) => match error.kind {
                BucketFault::Transport(_) | BucketFault::Busy(_) | BucketFault::NoCredentials => {
                    Err(error)
                }
                _ => Ok(None),
            },
        }
    }
}

impl BucketRequest<'_> {
    /// The path and query, escaped as the signature has them.
    fn target(&self) -> String {
        let escaped = |step| format!("/{}", utf8_percent_encode(step, &AWS_URI_ENCODE_SET));
        let path: String = self.key.split('/').map(escaped).collect();

        self.query.iter().fold(path, |target, (name, value)| {
            let value = utf8_percent_encode(value, &AWS_QUERY_ENCODE_SET);
            href::with_query(target, &format!("{name}={value}"))
        })
    }
}

/// A command makes a bucket for each title, and they share their connections.
fn common_connector(endpoint: &BaseUrl) -> Result<Arc<Connector>, String> {
    static CONNECTOR: OnceLock<Result<Arc<Connector>, String>> = OnceLock::new();

    let new = || connector(ca_bundle().as_deref(), &[endpoint]);
    CONNECTOR.get_or_init(new).clone()
}

/// Up to twice the pause that is due, by the `key`, so that requests which failed together part.
fn pause(attempts: u32, key: &str) -> Duration {
    let due = FIRST_PAUSE * (1 << (attempts - 1));
    due + due * (model::digest(&(attempts, key)) % 100) as u32 / 100
}

#[cfg(test)]
mod tests {
    use super::BucketRequest;

    #[test]
    fn nothing_in_a_key_or_a_value_starts_a_parameter() {
        let request = BucketRequest {
            key: "été/a b+c?acl",
            query: &[("prefix", "a/b&c"), ("uploads", "")],
            ..BucketRequest::default()
        };

        assert_eq!(
            request.target(),
            "/%C3%A9t%C3%A9/a%20b%2Bc%3Facl?prefix=a%2Fb%26c&uploads="
        );
    }
}
