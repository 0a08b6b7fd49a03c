//! A reader as the title pipeline sees it: what probes read, and what they remember.

use bytes::Bytes;
use http::{HeaderMap, StatusCode};

use super::origin_request::{Class, OriginRequest};
use super::reader::{Fetched, OriginReader};
use crate::cache::{self, Content, Key, Placement, Provenance};
use crate::limits::{MANIFEST_BYTES, PROBES};
use crate::media::Fault;
use crate::media::probe::{Learned, MediaSource, Piece};
use crate::model::{ByteRange, Resource, digest, href};
use crate::origin::OriginError;
use crate::title::Manifests;

#[async_trait::async_trait]
impl MediaSource for OriginReader {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault> {
        let shown = href::redacted(url);
        let resource = Resource {
            url: url.to_owned(),
            range: Some(range),
        };
        let request = self
            .request(&resource)
            .ok_or_else(|| Fault::Foreign(shown.clone()))?;

        self.record().probes += 1;
        if self.record().probes > PROBES {
            return Err(Fault::Unsupported(format!(
                "the manifest needs more probes than the limit of {PROBES}"
            )));
        }

        let _permit = self.client.route.probe_permits.acquire().await;
        let Fetched {
            head,
            content,
            file_size,
        } = self.get(&request).await.map_err(|error| match error {
            OriginError::Elsewhere(url) => Fault::Foreign(url),
            other => Fault::Unavailable(format!("{shown}: {other}")),
        })?;

        match head.status.as_u16() {
            200..300 | 416 => Ok(Piece {
                bytes: content.shared_bytes(),
                file_size,
            }),
            404 | 410 => Err(Fault::Missing(shown)),
            401 | 403 => Err(Fault::Denied(shown)),
            _ => Err(Fault::Unavailable(format!(
                "{shown}: the origin answered {}",
                head.status
            ))),
        }
    }

    /// No player waits for a stand-in.
    fn may_read_ahead(&self, bytes: u64) -> bool {
        let client = &self.client;
        let permit = client
            .stores
            .allow_read_ahead(bytes)
            .filter(|_| !client.route.config.is_stand_in);

        let is_allowed = permit.is_some();
        self.record().read_ahead.extend(permit);
        is_allowed
    }

    fn recall(&self, key: u64) -> Option<Learned> {
        let cache = self.client.cache();
        let own = cache.peek(&self.probe_key(key, Some(self.client.identity())));
        let entry = own.or_else(|| cache.peek(&self.probe_key(key, None)))?;

        self.record().provenance.inherit_access(&entry.head);
        let learned = entry.body.content()?.value::<Learned>()?;
        Some(Learned::clone(&learned))
    }

    fn remember(&self, key: u64, learned: Learned) {
        let provenance = self.provenance_of(&learned);
        let is_own = provenance.cacheability.is_private || provenance.varies();
        let owner = is_own.then(|| self.client.identity());
        let head = cache::Head {
            owner,
            ..provenance.into_head(HeaderMap::new(), None)
        };

        let weight = learned.outcome.as_ref().map_or(0, |media| media.weight());
        let content = Content::of_value(learned, weight);
        let key = self.probe_key(key, owner);
        self.client
            .cache()
            .insert(&key, head, content, Placement::CostlyValue);
    }
}

impl OriginReader {
    /// It has no token of the client's, since a probe holds for all who are given the manifest.
    fn probe_key(&self, key: u64, owner: Option<u64>) -> Key {
        let namespace = digest(&("probe", self.client.route.reach.id, key, owner));
        Key::new(namespace, self.title.to_string())
    }

    /// A probe is found by what its files hold, so it has no lifetime. Of the files that earlier probes
    /// read it keeps only its own, or a channel's would grow without end.
    fn provenance_of(&self, learned: &Learned) -> Provenance {
        let mut provenance = self.record().provenance.clone();
        provenance.cacheability = provenance.cacheability.without_lifetime();
        provenance
            .sources
            .files
            .retain(|file| file.reading.is_some());

        let names = &self.client.route.site.names;
        let probed = learned
            .outcome
            .iter()
            .flat_map(|media| media.fingerprints());
        for target in probed.filter_map(|file| names.target(&file.head.url)) {
            provenance.sources.add(cache::SourceFile {
                target,
                asked: provenance.started,
                reading: None,
                is_absent: false,
            });
        }
        provenance
    }

    async fn fetch_manifest(&self, path: &str) -> Result<Option<Bytes>, OriginError> {
        let target = self.client.carrying(path.to_owned());
        let request = OriginRequest::new(&self.client, target, Class::Manifest);
        let _permit = self.permits.acquire().await;
        let reply = request.uncached(None).await?;

        self.record().has_failed |= reply.head.status.is_server_error();
        if reply.head.status != StatusCode::OK {
            return Ok(None);
        }

        let cache = self.client.cache();
        let content = cache
            .collect(request.site(), &reply.head, reply.body, MANIFEST_BYTES)
            .await?;
        Ok(Some(content.shared_bytes()))
    }
}

#[async_trait::async_trait]
impl Manifests for OriginReader {
    async fn fetch_again(&self, path: &str) -> Option<Bytes> {
        let fetched = self.fetch_manifest(path).await;
        self.record().has_failed |= fetched.is_err();
        fetched.ok().flatten()
    }
}
