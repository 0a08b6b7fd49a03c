//! The producer of all that the proxy makes of the origin's files: manifests, derived files, and the
//! values that it learns on the way.

use std::any::Any;
use std::sync::Arc;

use futures_util::future::join_all;
use http::{HeaderMap, StatusCode, header};

use super::build;
use super::client::Client;
use super::origin_request::OriginRequest;
use super::reader::OriginReader;
use super::refusal::Refusal;
use super::stop::Stop;
use crate::cache::{
    Content, Entry, Head, Key, Outcome, Placement, Producer, Product, ProductBody, Reply,
    SourceFile, SourceReading, Staleness, origin_path,
};
use crate::origin::{Caller, OriginError};
use crate::server::Response;

/// Something that is made of what a reader reads, and of nothing else that its key does not hold.
#[async_trait::async_trait]
pub trait Maker: Send + Sync + 'static {
    fn placement(&self) -> Placement;

    /// Whether to read its sources again when it goes stale, and keep it if they are unchanged.
    fn is_renewable(&self) -> bool {
        true
    }

    async fn make(&self, key: &Key, reader: OriginReader) -> Result<Made, Stop>;
}

pub struct Made {
    pub headers: HeaderMap,
    pub content: Arc<Content>,
    /// What to report, if not that it had to be made.
    pub outcome: Option<Outcome>,
}

impl Made {
    pub fn new(content: Arc<Content>) -> Self {
        Self {
            headers: HeaderMap::new(),
            content,
            outcome: None,
        }
    }
}

pub struct Making {
    client: Arc<Client>,
    maker: Box<dyn Maker>,
}

/// A value from the cache.
pub struct CachedValue<T> {
    pub value: Arc<T>,
    pub head: Arc<Head>,
    pub outcome: Outcome,
}

impl Making {
    pub fn new(client: &Arc<Client>, maker: impl Maker) -> Self {
        Self {
            client: client.clone(),
            maker: Box::new(maker),
        }
    }

    pub async fn reply(self, key: Key) -> Result<Reply, Stop> {
        self.client.cache().clone().get_or_make(key, self).await
    }

    /// For a maker whose content is a value of this type.
    pub async fn value<T: Any + Send + Sync>(self, key: Key) -> Result<CachedValue<T>, Stop> {
        let Reply {
            head,
            body,
            outcome,
        } = self.reply(key).await?;
        let value = body.content().and_then(|content| content.value());

        Ok(CachedValue {
            value: value.ok_or_else(Refusal::lost)?,
            head,
            outcome,
        })
    }

    fn head(&self, reader: &OriginReader, headers: HeaderMap) -> Head {
        let mut provenance = reader.record().provenance.clone();
        let sources = &mut provenance.sources;

        // What has a deadline depends on the clock or on a failure too.
        let is_renewable = self.maker.is_renewable()
            && sources.further.is_none()
            && provenance.cacheability.deadline.is_none();
        match is_renewable {
            true => sources.renewable_by = Some(build::id()),
            false => sources.forget_readings(),
        }

        provenance.into_head(headers, self.owner())
    }

    /// The head with which a `stale` entry goes on, if all that it was made from is unchanged.
    async fn renew(
        &self,
        reader: &OriginReader,
        stale: &Head,
    ) -> Result<Option<Head>, OriginError> {
        let sources = stale.sources.as_deref();
        let Some(sources) = sources.filter(|sources| sources.renewable_by == Some(build::id()))
        else {
            return Ok(None);
        };

        let checks = sources.files.iter().filter_map(|file| {
            let reading = file.reading.as_ref()?;
            Some(is_unchanged(reader, file, reading, stale))
        });
        let results: Result<Vec<bool>, OriginError> = join_all(checks).await.into_iter().collect();
        match results {
            Ok(results) if results.iter().all(|is_unchanged| *is_unchanged) => {}
            Err(error) if stale.cacheability.allows(Staleness::IfError) => return Err(error),
            _ => return Ok(None),
        }

        reader.record().provenance.inherit_access(stale);
        let mut headers = stale.headers.clone();
        headers.remove(header::CACHE_CONTROL);
        let head = self.head(reader, headers);

        // Without a reading that bounds it, it would now last for ever.
        Ok(head.cacheability.lifetime.map(|_| head))
    }
}

/// Whether a file still holds what was read of it.
async fn is_unchanged(
    reader: &OriginReader,
    file: &SourceFile,
    reading: &SourceReading,
    made: &Head,
) -> Result<bool, OriginError> {
    let Some(request) = reader.request_at(file.target.clone(), reading.part) else {
        return Ok(false);
    };

    // The cache drops a source before what was made from it, and need not fetch it back to ask.
    let cache = reader.client.cache();
    let status = if reading.validator.is_some() && !cache.has(request.key(), &request).await {
        confirm(reader, &request, reading, made).await?
    } else {
        let fetched = reader.get(&request).await?;
        match fetched.digest() == reading.digest {
            true => StatusCode::NOT_MODIFIED,
            false => fetched.head.status,
        }
    };

    match status.is_server_error() {
        true => Err(OriginError::Broken(format!("it answered {status}"))),
        false => Ok(status == StatusCode::NOT_MODIFIED),
    }
}

/// Gives the status of a conditional request, and records the reply if that is a 304.
async fn confirm(
    reader: &OriginReader,
    request: &OriginRequest,
    reading: &SourceReading,
    made: &Head,
) -> Result<StatusCode, OriginError> {
    let _permit = reader.permits.acquire().await;
    let reply = request.uncached(reading.validator.as_ref()).await?;
    let status = reply.head.status;

    if status == StatusCode::NOT_MODIFIED {
        let mut head = Head::clone(&reply.head);
        head.status = StatusCode::OK;
        // A careless 304 leaves out what the file was sent with.
        head.cacheability.lifetime = head.cacheability.lifetime.or(made.cacheability.lifetime);

        reader.note_source(request, &head, Some(reading.clone()));
        reader.note(request, &head, Outcome::Revalidated);
        reply.body.discard().await;
    }
    Ok(status)
}

#[async_trait::async_trait]
impl Producer for Making {
    type Error = Stop;

    fn caller(&self) -> &Caller {
        self.client.caller()
    }

    /// A private reply is never kept, but a private value saves its owner the probes.
    fn owner(&self) -> Option<u64> {
        self.placement()
            .is_learned()
            .then(|| self.client.identity())
    }

    fn placement(&self) -> Placement {
        self.maker.placement()
    }

    async fn produce(&self, key: &Key, stale: Option<&Entry>) -> Result<Product, Stop> {
        let new_reader = || OriginReader::new(&self.client, origin_path(&key.target));
        let if_stale = |reader: &OriginReader| reader.record().is_stale.then_some(Outcome::Stale);

        let reader = new_reader();
        if let Some(stale) = stale
            && let Some(head) = self.renew(&reader, &stale.head).await?
        {
            return Ok(Product {
                head,
                body: ProductBody::Unchanged,
                outcome: if_stale(&reader).or(Some(Outcome::Revalidated)),
            });
        }

        let reader = new_reader();
        let made = self.maker.make(key, reader.clone()).await;
        let made = made.map_err(|stop| stop.retry_after(reader.record().retry_after.clone()))?;

        Ok(Product {
            head: self.head(&reader, made.headers),
            body: ProductBody::Whole(made.content),
            outcome: made.outcome,
        })
    }
}

/// Something that was made, as its client gets it.
pub fn respond(
    Reply {
        head,
        body,
        outcome,
    }: Reply,
) -> Response {
    let mut response = Response::new(StatusCode::OK, body);
    response.outcome = Some(outcome);
    response.set(header::AGE, head.cacheability.age().as_secs());
    response.stored = Some(head);
    response
}
