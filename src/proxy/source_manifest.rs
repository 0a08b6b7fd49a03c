//! Fetches the origin's manifest, and notices when its channel has restarted.

use std::sync::Arc;

use http::StatusCode;

use super::client::Client;
use super::off_air;
use super::origin_request::OriginRequest;
use super::versions::ChannelRun;
use crate::cache::{Body, Content, Head, Outcome, Purge, PurgeScope, Reply};
use crate::limits::MANIFEST_BYTES;
use crate::model::href;
use crate::origin::OriginError;
use crate::title::{MediaPaths, Sniff};

pub struct SourceManifest {
    pub head: Arc<Head>,
    pub content: Arc<Content>,
    pub outcome: Outcome,
}

impl SourceManifest {
    pub fn into_reply(self) -> Reply {
        Reply {
            head: self.head,
            body: Body::Whole(self.content),
            outcome: self.outcome,
        }
    }
}

/// What the origin answered when it was asked for a manifest.
pub enum ManifestReply {
    /// A 200, with its whole body.
    Manifest(SourceManifest),
    /// Any other status, such as a redirect or a refusal.
    Other(Reply),
}

pub async fn fetch(request: &OriginRequest) -> Result<ManifestReply, OriginError> {
    read(request, request.cached().await?).await
}

/// For the `reply` to a request that has been made.
pub async fn read(request: &OriginRequest, reply: Reply) -> Result<ManifestReply, OriginError> {
    if reply.head.status != StatusCode::OK {
        return Ok(ManifestReply::Other(reply));
    }

    let Reply {
        head,
        body,
        outcome,
    } = reply;
    let cache = request.client.cache();
    let content = cache
        .collect(request.site(), &head, body, MANIFEST_BYTES)
        .await?;

    let path = href::parts(&request.target).path;
    if outcome != Outcome::Hit
        && let Sniff::Live {
            start: Some(start), ..
        } = content.sniff()
        && ChannelRun::has_restarted(request, path, start)
    {
        Box::pin(forget_last_run(&request.client, path, content.clone())).await;
    }

    off_air::watch(&request.client, &request.target, &content);

    Ok(ManifestReply::Manifest(SourceManifest {
        head,
        content,
        outcome,
    }))
}

/// Drops a channel's media from the cache, since its names now stand for the segments of a new run.
async fn forget_last_run(client: &Arc<Client>, path: &str, manifest: Arc<Content>) {
    let (own_client, own_path) = (client.clone(), path.to_owned());
    let forget = move || {
        let place = own_client.place(&own_path);

        // Its media may have other routes than its manifest.
        drop(own_client.cache().purge(Purge {
            site: None,
            selection: PurgeScope::Channel(MediaPaths::of(&manifest.bytes, place)),
        }));
    };

    let _ = client.route.workers.run(forget).await;
    tracing::info!(path, "the channel has restarted");
}
