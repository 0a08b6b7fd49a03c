//! A request for one of the origin's own files, which is also the producer of its reply.

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::{HeaderValue, Method, StatusCode, header};
use pingora_http::ResponseHeader;

use super::client::Client;
use super::echo;
use crate::cache::{
    CDN_CACHE_CONTROL, Cacheability, Content, Entry, Head, Key, NotBefore, Outcome, Placement,
    Producer, Product, ProductBody, Reply,
};
use crate::config::Ask;
use crate::model::ByteRange;
use crate::origin::{self, Caller, FilePart, OriginError, OriginReply, Site, Validator};
use crate::title::Sniff;
use crate::xml::{self, XmlValue};

/// No time service answers with more than this.
pub const LONGEST_TIME: u64 = 64;
/// The update period of a live manifest counts as at least and at most this.
const SHORTEST_UPDATE: Duration = Duration::from_millis(500);
const LONGEST_UPDATE: Duration = Duration::from_secs(10);

/// What a file is wanted as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Manifest,
    /// To be passed on.
    Media,
    /// To be probed or cut.
    Source,
}

#[derive(Clone)]
pub struct OriginRequest {
    /// The client, on the route that takes the target.
    pub client: Arc<Client>,
    /// The path and query, as a client of the proxy would ask for them.
    pub target: String,
    /// What is wanted. The reply may hold more.
    pub part: Option<FilePart>,
    pub class: Class,
    pub not_before: NotBefore,
}

impl OriginRequest {
    pub fn new(client: &Arc<Client>, target: String, class: Class) -> Self {
        Self {
            client: client.clone(),
            target,
            part: None,
            class,
            not_before: NotBefore::default(),
        }
    }

    pub fn site(&self) -> &Site {
        &self.client.route.site
    }

    /// The same request for another part, or for the whole file.
    pub fn for_part(&self, part: Option<FilePart>) -> Self {
        Self {
            part,
            ..self.clone()
        }
    }

    pub fn key(&self) -> Key {
        Key {
            // Players ask for `bytes=0-` when they mean all of it.
            part: self
                .part
                .filter(|part| *part != FilePart::Range(ByteRange::WHOLE)),
            ..Key::new(self.site().id, self.site().cache_key(&self.target))
        }
    }

    /// One reply of the origin's, through the cache.
    pub async fn cached(&self) -> Result<Reply, OriginError> {
        self.client
            .cache()
            .get_or_make(self.key(), self.clone())
            .await
    }

    /// Asks the origin itself, and leaves the cache as it is.
    pub async fn uncached(&self, validator: Option<&Validator>) -> Result<Reply, OriginError> {
        self.send(Method::GET, validator).await
    }

    /// The same where only the answer's head is of use.
    pub async fn head_only(&self, method: Method) -> Result<Arc<Head>, OriginError> {
        let Reply { head, body, .. } = self.send(method, None).await?;
        body.discard().await;
        Ok(head)
    }

    async fn send(
        &self,
        method: Method,
        validator: Option<&Validator>,
    ) -> Result<Reply, OriginError> {
        let asked = Instant::now();
        let answer = self.ask(method, self.part, validator).await?;

        let head = Head::read(
            answer.head.status,
            &answer.head.headers,
            self.caller(),
            asked,
        )?;
        Ok(Reply::passing(head, answer.download))
    }

    async fn ask(
        &self,
        method: Method,
        part: Option<FilePart>,
        validator: Option<&Validator>,
    ) -> Result<OriginReply, OriginError> {
        let request = origin::ReadRequest {
            target: &self.target,
            part,
            caller: self.caller(),
            validator,
        };

        let mut answer = self.site().read(method, request).await?;
        for redirect in &answer.redirects {
            fold(redirect, &mut answer.head, self.caller());
        }
        Ok(answer)
    }
}

#[async_trait::async_trait]
impl Producer for OriginRequest {
    type Error = OriginError;

    fn caller(&self) -> &Caller {
        self.client.caller()
    }

    fn placement(&self) -> Placement {
        match self.class {
            Class::Manifest => Placement::Document,
            Class::Media => Placement::Media,
            Class::Source => Placement::Source,
        }
    }

    fn not_before(&self) -> NotBefore {
        self.not_before
    }

    /// What the origin said, with the route's defaults.
    fn cacheability(&self, head: &Head, content: Option<&Content>) -> Cacheability {
        let defaults = &self.site().lifetimes;
        let lifetime = match self.class {
            Class::Manifest => defaults.manifest.0,
            Class::Media | Class::Source => defaults.segment.0,
        };
        let terms = head.cacheability.or_defaults(
            lifetime,
            defaults.stale_if_error.0,
            defaults.stale_while_revalidate.0,
        );

        match content {
            // A time service often says nothing of caching, and may be reached by its own URL.
            Some(content) if is_time_of_day(&content.bytes) => terms.live(Duration::ZERO),
            Some(content) if self.class == Class::Manifest => {
                update_period(content).map_or(terms, |period| terms.live(period))
            }
            _ => terms,
        }
    }

    async fn produce(&self, key: &Key, stale: Option<&Entry>) -> Result<Product, OriginError> {
        let asked = Instant::now();
        let validator = stale.and_then(|stale| Validator::of(&stale.head.headers));
        let OriginReply {
            head, mut download, ..
        } = self.ask(Method::GET, key.part, validator.as_ref()).await?;

        if let (Some(stale), StatusCode::NOT_MODIFIED) = (stale, head.status) {
            download.release().await;
            return Ok(Product {
                head: stale.head.confirmed(&head.headers, self.caller(), asked),
                body: ProductBody::Unchanged,
                outcome: Some(Outcome::Revalidated),
            });
        }

        let head = Head::read(head.status, &head.headers, self.caller(), asked)?;
        let product = Product {
            head,
            body: ProductBody::Download(Box::new(download), self.site().body_timeout),
            outcome: None,
        };
        match self.client.route.config.ask() {
            Some(Ask::Origin) => {
                let is_manifest = self.class == Class::Manifest;
                Box::pin(echo::keep_private(&self.client, product, is_manifest)).await
            }
            _ => Ok(product),
        }
    }
}

/// How often a manifest or a playlist changes, if it is live.
pub fn update_period(manifest: &Content) -> Option<Duration> {
    let stated = match manifest.sniff() {
        Sniff::Live { update_period, .. } => update_period,
        Sniff::Playlist { update_period } => Some(update_period?),
        _ => return None,
    };

    let period = stated.map_or(LONGEST_UPDATE, |period| period.to_duration());
    Some(period.clamp(SHORTEST_UPDATE, LONGEST_UPDATE))
}

/// Whether a body is a date and a time, and nothing else.
fn is_time_of_day(body: &[u8]) -> bool {
    let is_time = |text: &str| text.contains(':') && xml::Instant::parse(text.trim()).is_some();
    body.len() as u64 <= LONGEST_TIME && std::str::from_utf8(body).is_ok_and(is_time)
}

/// Makes a `reply` stand for the `redirect` from another of the origin's servers too. If that was for
/// one client alone, as when it grants a signed URL, so is the reply.
fn fold(redirect: &ResponseHeader, reply: &mut ResponseHeader, caller: &Caller) {
    for name in [header::SET_COOKIE, header::VARY] {
        for value in redirect.headers.get_all(&name) {
            let _ = reply.append_header(&name, value);
        }
    }

    if Cacheability::read(redirect.status, &redirect.headers, caller, Instant::now()).is_private {
        reply.remove_header(&CDN_CACHE_CONTROL);
        let _ = reply.insert_header(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
}
