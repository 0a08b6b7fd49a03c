//! Puts a range together from several replies.
//!
//! With a disk, a large file is kept in aligned slices, so that ranges which overlap share them. Each
//! is a reply of its own, with its own freshness. And an origin may give less of a range than it was
//! asked for. Either way, replies are joined only if they have the same validator and file size.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use http::StatusCode;

use super::origin_request::{Class, OriginRequest};
use crate::cache::{
    Body, BodyWindow, Head, Key, NotBefore, Outcome, Placement, Producer, RangeSlice, Reply,
};
use crate::limits::READ_AHEAD_BYTES;
use crate::model::{ByteRange, digest, href};
use crate::origin::{FilePart, OriginError};

const SLICE_BYTES: u64 = 1 << 20;
/// A file whose slices have twice not fitted within this time is not sliced for as long again. Its
/// servers then disagree on its validator, since few files change that often.
const MISFIT_TIME: Duration = Duration::from_secs(600);

/// The reply to a request, through the cache.
pub async fn fetch(request: &OriginRequest) -> Result<Reply, OriginError> {
    let wanted = match request.part {
        Some(FilePart::Range(range)) if range != ByteRange::WHOLE => range,
        _ => return request.cached().await,
    };

    // A client that gets less than it asked for asks for the rest itself.
    let is_aligned = is_worth_slicing(request, wanted);
    if !is_aligned && request.class != Class::Source {
        return request.cached().await;
    }

    let slicer = Slicer {
        request: request.clone(),
        is_aligned,
        wanted,
    };
    Box::pin(slicer.start()).await
}

/// A short range near the start is mostly a probe of a segment, which is not worth a whole slice. One
/// that reads ahead must not wait for slice after slice, and mostly gets the whole file.
fn is_worth_slicing(request: &OriginRequest, range: ByteRange) -> bool {
    let cache = request.client.cache();
    let misfits = || cache.value::<Misfits>(&Key::without_path(Misfits::id(request)));

    let is_read_ahead =
        request.class == Class::Source && range.first == 0 && range.last < READ_AHEAD_BYTES;

    (range.last >= SLICE_BYTES || range.length() > SLICE_BYTES / 4)
        && !is_read_ahead
        && cache.has_disk_for(SLICE_BYTES)
        && !request.caller().has_credentials
        && !misfits().is_some_and(|misfits| misfits.is_repeated && misfits.is_recent())
}

/// When the slices of one file last failed to fit together.
#[derive(Clone, Copy)]
struct Misfits {
    last: Instant,
    is_repeated: bool,
}

impl Misfits {
    fn id(request: &OriginRequest) -> u64 {
        digest(&(
            "misfits",
            request.site().id,
            href::parts(&request.target).path,
        ))
    }

    fn is_recent(&self) -> bool {
        self.last.elapsed() < MISFIT_TIME
    }

    fn note(request: &OriginRequest) {
        let cache = request.client.cache();
        cache.outdate(&request.target);
        cache.update(
            Self::id(request),
            Placement::CostlyValue,
            |known: Option<&Self>| {
                let misfits = Self {
                    last: Instant::now(),
                    is_repeated: known.is_some_and(Self::is_recent),
                };
                (misfits, 0)
            },
        );
    }
}

struct Slicer {
    request: OriginRequest,
    is_aligned: bool,
    wanted: ByteRange,
}

/// The rest of a range whose first reply has come.
struct RestOfRange {
    slicer: Slicer,
    first: Arc<Head>,
    /// Of the next byte in the file.
    position: u64,
}

impl Slicer {
    async fn start(mut self) -> Result<Reply, OriginError> {
        let first = self
            .reply_at(self.wanted.first, NotBefore::default())
            .await?;
        let head = first.head.clone();
        if let Some(size) = head.file_size {
            self.wanted.last = self.wanted.last.min(size.saturating_sub(1));
        }

        // The whole file will do too, and an error says the same of any part.
        if head.status != StatusCode::PARTIAL_CONTENT || end_of(&head) > self.wanted.last {
            return Ok(first);
        }
        let is_shared = head.version().is_some() && head.cacheability.is_storable;
        if head.is_gzipped() || self.is_aligned && !is_shared {
            return self.unsliced(first).await;
        }

        let mut rest = RestOfRange {
            position: self.wanted.first,
            slicer: self,
            first: head.clone(),
        };
        let own = rest.take(first.body, &head).ok_or_else(changed)?;

        // The second slice is fetched before the reply starts, so most changes of a file cost no reply.
        let Some((second, second_outcome)) = rest.next_that_fits().await? else {
            return rest.slicer.request.cached().await;
        };

        let wanted = rest.slicer.wanted;
        let later = stream::try_unfold(rest, |mut rest| async move {
            Ok(rest.next().await?.map(|slice| (slice, rest)))
        });
        Ok(Reply {
            head: Arc::new(Head {
                offset: wanted.first,
                length: Some(wanted.length()),
                ..Head::clone(&head)
            }),
            body: Body::Slices(
                stream::iter([Ok(own), Ok(second)])
                    .chain(later)
                    .boxed()
                    .into(),
            ),
            outcome: match first.outcome {
                Outcome::Hit => second_outcome,
                outcome => outcome,
            },
        })
    }

    /// The range as it was asked for, of which `first` was meant to be the start.
    async fn unsliced(mut self, first: Reply) -> Result<Reply, OriginError> {
        if !std::mem::take(&mut self.is_aligned) {
            return Ok(first);
        }

        drop(first);
        match self.request.class {
            Class::Source => Box::pin(self.start()).await,
            _ => self.request.cached().await,
        }
    }

    /// A reply that holds the byte at `position`, if the origin gives one.
    async fn reply_at(&self, position: u64, not_before: NotBefore) -> Result<Reply, OriginError> {
        let mut range = match self.is_aligned {
            true => ByteRange::new(position - position % SLICE_BYTES, SLICE_BYTES),
            false => ByteRange {
                first: position,
                ..self.wanted
            },
        };

        // What follows a capped slice is shared too. Beyond that, only the wanted bytes are asked for.
        let mut is_capped = false;
        loop {
            let request = OriginRequest {
                not_before: self.request.not_before.and(not_before),
                ..self.request.for_part(Some(FilePart::Range(range)))
            };
            let reply = request.cached().await?;

            let end = end_of(&reply.head);
            let falls_short = reply.head.status == StatusCode::PARTIAL_CONTENT
                && end <= position
                && Some(end) != reply.head.file_size;
            if !falls_short || range.first == position {
                return Ok(reply);
            }

            range.first = if is_capped { position } else { end };
            is_capped = true;
        }
    }
}

impl RestOfRange {
    async fn next(&mut self) -> Result<Option<RangeSlice>, OriginError> {
        let wanted = self.slicer.wanted;
        if self.position > wanted.last {
            return Ok(None);
        }
        if let Some((slice, _)) = self.next_that_fits().await? {
            return Ok(Some(slice));
        }

        // Whether the file has changed shows in the bytes that have been sent already.
        let Reply { head, body, .. } = self.slicer.request.uncached(None).await?;
        let is_same_size = head.status.is_success() && head.file_size == self.first.file_size;
        self.position = wanted.first;

        let slice = self
            .take(body, &head)
            .filter(|_| is_same_size && self.position > wanted.last);
        Ok(Some(RangeSlice {
            starts_over: true,
            ..slice.ok_or_else(changed)?
        }))
    }

    /// `None` if the file does not seem to be the one that the first reply is of.
    async fn next_that_fits(&mut self) -> Result<Option<(RangeSlice, Outcome)>, OriginError> {
        let mut reply = self
            .slicer
            .reply_at(self.position, NotBefore::default())
            .await?;
        if !self.fits(&reply.head) && reply.head.asked < self.first.asked {
            let since_first = NotBefore::always(Some(self.first.asked));
            reply = self.slicer.reply_at(self.position, since_first).await?;
        }

        let Reply {
            head,
            body,
            outcome,
        } = reply;
        if self.fits(&head) {
            return Ok(self.take(body, &head).map(|slice| (slice, outcome)));
        }
        if head.status.is_success() {
            Misfits::note(&self.slicer.request);
        }
        Ok(None)
    }

    fn fits(&self, head: &Head) -> bool {
        head.status.is_success()
            && !head.is_gzipped()
            && (self.first.cacheability.is_private || !head.cacheability.is_private)
            && (head.version(), head.file_size) == (self.first.version(), self.first.file_size)
    }

    /// The wanted bytes of a reply, from the position on. `None` if it lacks the first of them.
    fn take(&mut self, body: Body, head: &Head) -> Option<RangeSlice> {
        let end = end_of(head).min(self.slicer.wanted.last.saturating_add(1));
        let window = BodyWindow {
            skip: self.position.checked_sub(head.offset)?,
            length: Some(
                end.checked_sub(self.position)
                    .filter(|length| *length > 0)?,
            ),
        };

        self.position = end;
        Some(RangeSlice {
            body,
            window,
            starts_over: false,
        })
    }
}

/// The position in its file of the byte after a reply's last.
fn end_of(head: &Head) -> u64 {
    head.offset.saturating_add(head.length.unwrap_or(0))
}

fn changed() -> OriginError {
    OriginError::Broken("the file changed, or failed, while a range of it was being sent".into())
}
