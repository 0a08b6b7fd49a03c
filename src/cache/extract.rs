//! Gathers a reply's body in memory, for code that needs all of it at once.

use std::sync::Arc;

use http::StatusCode;

use super::Cache;
use super::body::Body;
use super::budget::{Lease, MemoryUse};
use super::content::Content;
use super::head::Head;
use super::reply::Reply;
use super::sink::BodyWindow;
use crate::model::ByteRange;
use crate::origin::{OriginError, Site};
use crate::xml;

/// Some or all of a file.
pub struct Extract {
    pub content: Arc<Content>,
    /// The size of the whole file, if that is known.
    pub file_size: Option<u64>,
}

impl Cache {
    /// A reply's whole body, of at most `limit` bytes.
    pub async fn collect(
        &self,
        site: &Site,
        head: &Head,
        body: Body,
        limit: usize,
    ) -> Result<Arc<Content>, OriginError> {
        if head.length.is_some_and(|length| length > limit as u64) {
            return Err(OriginError::TooLarge(limit));
        }

        match body {
            Body::Whole(content) if content.bytes.len() <= limit => Ok(content),
            body => Box::pin(self.gather(site, body, BodyWindow::ALL, limit)).await,
        }
    }

    /// The bytes of a file that `range` names, or all of them. The origin may have ignored the
    /// range, or gzipped the file.
    pub async fn extract(
        &self,
        site: &Site,
        reply: Reply,
        range: Option<ByteRange>,
        limit: usize,
    ) -> Result<Extract, OriginError> {
        let Reply { head, body, .. } = reply;
        if let (Some(range), Some(length)) = (range, head.length)
            && !head.is_gzipped()
        {
            let content = self
                .gather(site, body, window(range, head.offset, length)?, limit)
                .await?;
            return Ok(Extract {
                content,
                file_size: head.file_size,
            });
        }

        let mut whole = self.collect(site, &head, body, limit).await?;
        if head.is_gzipped() {
            let plain = xml::gunzip(&whole.bytes, limit)
                .map_err(|cause| OriginError::Broken(cause.to_string()))?;
            let mut lease = self.lease();
            lease.grow_soon(plain.len() as u64).await?;
            whole = Content::leased(plain.into_owned(), lease);
        }

        let size = whole.bytes.len() as u64;
        let wanted = range.map_or(Ok(BodyWindow::ALL), |range| {
            window(range, head.offset, size)
        })?;
        Ok(Extract {
            content: self.gather(site, Body::Whole(whole), wanted, limit).await?,
            file_size: (head.status == StatusCode::OK).then_some(size),
        })
    }

    pub(super) fn lease(&self) -> Lease {
        self.budget.lease(MemoryUse::Work)
    }

    async fn gather(
        &self,
        site: &Site,
        body: Body,
        window: BodyWindow,
        limit: usize,
    ) -> Result<Arc<Content>, OriginError> {
        let gathered =
            tokio::time::timeout(site.body_timeout, body.collect(window, limit, self.lease()));
        gathered
            .await
            .map_err(|_| OriginError::Timeout("send the whole body"))?
    }
}

/// Where `range` of a file lies in a body of `length` bytes that starts at `offset` of that file.
fn window(range: ByteRange, offset: u64, length: u64) -> Result<BodyWindow, OriginError> {
    let skip = range
        .first
        .checked_sub(offset)
        .ok_or_else(|| OriginError::Broken("it holds another range than was asked for".into()))?;

    Ok(BodyWindow {
        skip,
        length: Some(range.length().min(length.saturating_sub(skip))),
    })
}
