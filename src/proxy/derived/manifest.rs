//! Takes a second look at a title's manifest, for what a derived URL does not hold itself.

use std::any::{Any, type_name};
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::cache::{Content, Key, NotBefore, Placement};
use crate::clock;
use crate::formats::Format;
use crate::model::digest;
use crate::plugin::{self, Plugins};
use crate::proxy::making::{Made, Maker, Making};
use crate::proxy::origin_request::{Class, OriginRequest};
use crate::proxy::reader::OriginReader;
use crate::proxy::refusal::Refusal;
use crate::proxy::source_manifest::{self, ManifestReply};
use crate::proxy::stop::Stop;
use crate::title::{Lists, NamedMedia};

/// How old a live manifest may be when a client asks for a segment that it does not list yet.
const LIVE_EDGE: Duration = Duration::from_millis(250);

/// What is read from a manifest's text alone.
pub trait FromManifest: Any + Send + Sync + Sized {
    fn read(manifest: &[u8], reader: &OriginReader) -> Result<Self, Refusal>;

    /// About as many bytes as it takes in memory.
    fn weight(&self) -> usize;
}

impl FromManifest for Lists {
    fn read(manifest: &[u8], reader: &OriginReader) -> Result<Self, Refusal> {
        let first_segment = reader.client.route.config.first_segment;
        Ok(Self::read(manifest, reader.place(), first_segment)?)
    }

    fn weight(&self) -> usize {
        Self::weight(self)
    }
}

impl FromManifest for NamedMedia {
    fn read(manifest: &[u8], reader: &OriginReader) -> Result<Self, Refusal> {
        let route = &reader.client.route;
        let request = plugin::ScriptRequest {
            path: reader.title.to_string(),
            format: Format::DASH_SPLIT.name(),
            ..plugin::ScriptRequest::default()
        };
        let plugins = Plugins {
            scripts: &route.plugins,
            request: &request,
            deadline: clock::plugin_deadline(),
        };

        Self::read(
            manifest,
            reader.place(),
            route.config.first_segment,
            &plugins,
        )
        .ok_or_else(|| Refusal::not_found("the URL lies below a file that is no manifest"))
    }

    fn weight(&self) -> usize {
        Self::weight(self)
    }
}

/// What the manifest under this `query` says: the cached one if `will_do` holds for it, or else a new
/// one. `None` if it has moved.
pub async fn that<T: FromManifest>(
    reader: &OriginReader,
    query: &str,
    will_do: impl Fn(&T) -> bool,
) -> Result<Option<Arc<T>>, Stop> {
    let cached = read(reader, query, None).await?;
    if cached.as_deref().is_some_and(will_do) {
        return Ok(cached);
    }

    // The replica that wrote the URL may have had a newer manifest than this cache has.
    read(reader, query, Instant::now().checked_sub(LIVE_EDGE)).await
}

async fn read<T: FromManifest>(
    reader: &OriginReader,
    query: &str,
    not_before: Option<Instant>,
) -> Result<Option<Arc<T>>, Stop> {
    let OriginReader { client, title, .. } = reader;
    let target = client.carrying([title, query].concat());
    let request = OriginRequest {
        not_before: NotBefore::always(not_before),
        ..OriginRequest::new(client, target, Class::Manifest)
    };

    let source = match source_manifest::fetch(&request).await? {
        ManifestReply::Manifest(source) => source,
        ManifestReply::Other(reply) if reply.head.status.is_redirection() => return Ok(None),
        ManifestReply::Other(reply) => return Err(Stop::relayed(request, reply)),
    };
    reader.note_access(&request, &source.head);

    // It holds nothing but what this client has just been given, so all who are given that share it.
    let kind = (type_name::<T>(), client.route.id, source.content.digest());
    let key = Key::new(digest(&kind), title.to_string());
    let reading = ManifestReading::<T>(source.content, PhantomData);
    Ok(Some(Making::new(client, reading).value(key).await?.value))
}

/// The reading of one version of a manifest.
struct ManifestReading<T>(Arc<Content>, PhantomData<T>);

#[async_trait::async_trait]
impl<T: FromManifest> Maker for ManifestReading<T> {
    fn placement(&self) -> Placement {
        match self.0.sniff().is_live() {
            true => Placement::Value,
            false => Placement::CostlyValue,
        }
    }

    async fn make(&self, _: &Key, reader: OriginReader) -> Result<Made, Stop> {
        let (manifest, route) = (self.0.clone(), reader.client.route.clone());
        let read = move || T::read(&manifest.bytes, &reader);

        let value = route.workers.run(read).await??;
        let weight = value.weight();
        Ok(Made::new(Content::of_value(value, weight)))
    }
}
