//! A bucket as an origin. hasdash signs for whoever asks, so only a viewer's path reaches S3, and only
//! what describes the file comes back.

use std::path::Path;
use std::time::Instant;

use http::{HeaderName, StatusCode, header};
use pingora_http::ResponseHeader;

use super::client::{Bucket, BucketRequest};
use super::error::{BucketError, BucketFault};
use crate::model::href;
use crate::origin::download::{Download, head, without_body};
use crate::origin::error::OriginError;
use crate::origin::folder::relative_path;
use crate::origin::media_type::{UNKNOWN, media_type};
use crate::origin::request::ReadRequest;
use crate::telemetry::Throttle;

/// S3's limit.
const KEY_BYTES: usize = 1024;

const PASSED: [HeaderName; 9] = [
    header::CACHE_CONTROL,
    header::CONTENT_ENCODING,
    header::CONTENT_LENGTH,
    header::CONTENT_RANGE,
    header::DATE,
    header::ETAG,
    header::EXPIRES,
    header::LAST_MODIFIED,
    header::TRANSFER_ENCODING,
];

impl Bucket {
    pub(in crate::origin) async fn serve(
        &self,
        request: ReadRequest<'_>,
    ) -> Result<(Box<ResponseHeader>, Download), OriginError> {
        let Some(key) = key_of(&self.url.prefix(), request.target) else {
            return without_body(head(StatusCode::NOT_FOUND, [])?);
        };

        let own = BucketRequest {
            key: &key,
            headers: request.selection(),
            ..BucketRequest::default()
        };
        match self.send(&own).await {
            Ok((reply, download)) if reply.status == StatusCode::RANGE_NOT_SATISFIABLE => {
                download.discard().await;
                without_body(head(reply.status, field(&reply, header::CONTENT_RANGE))?)
            }
            Ok((reply, download)) => Ok((passed(&reply, &key)?, download)),
            Err(error) => without_body(head(self.status_for(error)?, [])?),
        }
    }

    /// What a viewer is answered with in place of S3's error.
    fn status_for(&self, error: BucketError) -> Result<StatusCode, OriginError> {
        static WARNINGS: Throttle = Throttle::new();

        if error.is_absence() {
            return Ok(StatusCode::NOT_FOUND);
        }
        if let BucketFault::Transport(error) = error.kind {
            return Err(error);
        }
        if WARNINGS.allows(Instant::now()) {
            tracing::warn!(origin = %self.url, "{error}");
        }

        match error.kind {
            BucketFault::Denied => Ok(StatusCode::FORBIDDEN),
            BucketFault::Busy(_) => Ok(StatusCode::SERVICE_UNAVAILABLE),
            _ if self.is_stand_in => Err(OriginError::Bucket(error.to_string())),
            kind => Err(OriginError::Bucket(kind.to_string())),
        }
    }
}

/// The key that a request names, by the rules of a folder. A folder's own path names nothing.
fn key_of(prefix: &str, target: &str) -> Option<String> {
    let path = relative_path(target)
        .filter(|_| !href::decoded(href::parts(target).path).ends_with('/'))?;
    let steps: Option<Vec<&str>> = path.iter().map(|step| step.to_str()).collect();

    let key = [prefix, &steps?.join("/")].concat();
    (prefix.len() < key.len() && key.len() <= KEY_BYTES).then_some(key)
}

fn field(reply: &ResponseHeader, name: HeaderName) -> Option<(HeaderName, String)> {
    let value = reply.headers.get(&name)?.to_str().ok()?;
    Some((name, value.to_owned()))
}

/// Tools that upload a catalog guess its media types badly, so an object's own counts only where its name
/// says nothing.
fn passed(reply: &ResponseHeader, key: &str) -> Result<Box<ResponseHeader>, OriginError> {
    let content_type = match media_type(Path::new(key)) {
        UNKNOWN => field(reply, header::CONTENT_TYPE),
        known => Some((header::CONTENT_TYPE, known.to_owned())),
    };

    let fields = PASSED.into_iter().filter_map(|name| field(reply, name));
    let mut own = head(reply.status, fields.chain(content_type))?;
    if !reply.headers.contains_key(header::CONTENT_LENGTH) {
        own.remove_header(&header::CONTENT_LENGTH);
    }
    Ok(own)
}

#[cfg(test)]
mod tests {
    use super::key_of;

    #[test]
    fn a_path_is_decoded_once_and_a_plus_stays_one() {
        assert_eq!(
            key_of("old/", "/%C3%A9t%C3%A9/a%20b+c%2531.ts?versionId=1").as_deref(),
            Some("old/été/a b+c%31.ts")
        );
    }

    #[test]
    fn no_path_leaves_the_prefix_or_names_a_folder() {
        for target in [
            "/",
            "/?list-type=2",
            "/film/",
            "/film%2F",
            "/../x",
            "/%2e%2e/x",
            "/a/..%2f../x",
            "/%2fx",
            "/%ff",
        ] {
            assert_eq!(key_of("old/", target), None, "{target}");
            assert_eq!(key_of("", target), None, "{target}");
        }
        assert_eq!(key_of("old/", &format!("/{}", "x".repeat(1021))), None);
    }
}
