//! Keeps a large file in aligned slices, so that ranges which overlap share them.
//!
//! Each slice is a reply of its own, with its own freshness and its own fill. They are put together
//! only if they have the same validator and file size.

use std::sync::Arc;

use futures_util::{StreamExt, stream};
use http::StatusCode;

use super::body::Body;
use super::cache::Cache;
use super::error::Error;
use super::reply::{Outcome, Reply};
use super::request::Request;
use super::site::Site;
use crate::model::ByteRange;
use crate::store::{Class, Content, Head, Part};

const SLICE_BYTES: u64 = 1 << 20;

/// The slice that holds a file's byte at `offset`.
fn slice_at(offset: u64) -> ByteRange {
    ByteRange::new(offset - offset % SLICE_BYTES, SLICE_BYTES)
}

/// A short range near the start is mostly a probe of a segment, which is not worth a whole slice.
fn is_worth_slicing(range: ByteRange) -> bool {
    range != ByteRange::WHOLE && (range.last >= SLICE_BYTES || range.length() > SLICE_BYTES / 4)
}

/// The slices of one range, after the first.
struct Rest {
    cache: Cache,
    site: Arc<Site>,
    request: Request,
    first: Arc<Head>,
    wanted: ByteRange,
}

impl Cache {
    /// The range that a request is for, if that is to come from slices. Only the disk has the room for
    /// what nobody has asked for yet.
    pub(super) fn sliced_range(&self, request: &Request) -> Option<ByteRange> {
        let Some(Part::Range(range)) = request.part else {
            return None;
        };

        let has_room = self.0.shelf.has_disk() && self.0.largest_object >= SLICE_BYTES;
        let is_shared = request.class == Class::Media && !request.caller.has_credentials;
        (has_room && is_shared && is_worth_slicing(range)).then_some(range)
    }

    pub(super) async fn fetch_in_slices(
        &self,
        site: &Arc<Site>,
        request: &Request,
        range: ByteRange,
    ) -> Result<Reply, Error> {
        let slice = slice_at(range.first);
        let first = self
            .fetch_as_asked(site, &for_slice(request, slice))
            .await?;

        // The whole file will do too, and an error says the same of any part.
        let head = &first.head;
        let last = head
            .file_size
            .map_or(range.last, |size| range.last.min(size.saturating_sub(1)));
        let is_whole_slice = head.offset == slice.first && head.length == Some(SLICE_BYTES);
        if head.status != StatusCode::PARTIAL_CONTENT
            || last <= slice.last && head.offset <= range.first
        {
            return Ok(first);
        }
        if head.version().is_none()
            || head.is_gzipped()
            || !head.policy.is_storable
            || !is_whole_slice
        {
            drop(first);
            return self.fetch_as_asked(site, request).await;
        }

        let rest = Arc::new(Rest {
            cache: self.clone(),
            site: site.clone(),
            request: request.clone(),
            first: head.clone(),
            wanted: ByteRange {
                first: slice.first,
                last,
            },
        });
        let head = Arc::new(Head {
            length: Some(rest.wanted.length()),
            ..Head::clone(head)
        });

        // The second slice is fetched before the reply starts, so most changes of a file cost no reply.
        let outcome = first.outcome;
        let own = self
            .extract(site, first, None, SLICE_BYTES as usize)
            .await?
            .content;
        let Some(second) = rest.slice(slice.last + 1).await? else {
            return self.fetch_as_asked(site, request).await;
        };

        let later = (slice.first + 2 * SLICE_BYTES..=last).step_by(SLICE_BYTES as usize);
        let later = stream::iter(later).then(move |offset| {
            let rest = rest.clone();
            async move { Ok(rest.slice(offset).await?.ok_or_else(changed)?.content) }
        });
        let slices = stream::iter([Ok(own), Ok(second.content)]).chain(later);

        Ok(Reply {
            head,
            body: Body::Slices(slices.boxed().into()),
            outcome: if outcome == Outcome::Hit {
                second.outcome
            } else {
                outcome
            },
        })
    }
}

struct Slice {
    content: Arc<Content>,
    outcome: Outcome,
}

impl Rest {
    /// `None` if the file is no longer the one that the first slice is of.
    async fn slice(&self, offset: u64) -> Result<Option<Slice>, Error> {
        let Self { cache, site, .. } = self;
        let range = slice_at(offset);
        let mut request = for_slice(&self.request, range);

        let mut reply = cache.fetch_as_asked(site, &request).await?;
        if !self.fits(&reply.head) && reply.head.asked < self.first.asked {
            request.not_before = Some(self.first.asked);
            reply = cache.fetch_as_asked(site, &request).await?;
        }
        if !self.fits(&reply.head) {
            if reply.head.status.is_success() {
                cache.outdate(site, &request.target);
            }
            return Ok(None);
        }

        let outcome = reply.outcome;
        let needed = ByteRange {
            last: range.last.min(self.wanted.last),
            ..range
        };
        let content = cache
            .extract(site, reply, Some(needed), SLICE_BYTES as usize)
            .await?
            .content;
        Ok((content.bytes.len() as u64 == needed.length()).then_some(Slice { content, outcome }))
    }

    fn fits(&self, head: &Head) -> bool {
        head.status.is_success()
            && !head.policy.is_private
            && head.version() == self.first.version()
    }
}

fn for_slice(request: &Request, slice: ByteRange) -> Request {
    Request {
        part: Some(Part::Range(slice)),
        ..request.clone()
    }
}

fn changed() -> Error {
    Error::Broken("the file changed, or failed, while a range of it was being sent".into())
}
