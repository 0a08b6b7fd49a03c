//! Reads as little of a segment as will do.

use bytes::Bytes;

use super::source::MediaSource;
use crate::limits::{BOX_BYTES, READ_AHEAD_BYTES, SEGMENT_BYTES};
use crate::media::mp4::boxes::{BoxHeader, BoxType, name};
use crate::media::{Fault, Fingerprint, fingerprint};
use crate::model::{ByteRange, Resource};

/// Enough for the headers of most segments, and little more than a request costs anyway.
const CHUNK: u64 = fingerprint::HEAD_BYTES;
/// A stated bandwidth says little of a small segment's size.
const LEAST_READ_AHEAD: u64 = 256 << 10;

/// A file or a byte range of one, with offsets from its own start.
pub struct ProbedFile<'a> {
    source: &'a dyn MediaSource,
    resource: Resource,
    /// Known after the first read.
    size: Option<u64>,
    /// How much its first read asks for at the least.
    first_read: u64,
    /// What was last read, and from where.
    held: (u64, Bytes),
    /// What was read first, if that was its start.
    head: Bytes,
    /// Where its first `moof` starts, once its headers have been read.
    pub first_moof: Option<u64>,
    /// Known once the start has been read.
    pub fingerprint: Option<Fingerprint>,
}

impl<'a> ProbedFile<'a> {
    pub fn new(source: &'a dyn MediaSource, resource: Resource) -> Self {
        Self {
            source,
            resource,
            size: None,
            first_read: 0,
            held: (0, Bytes::new()),
            head: Bytes::new(),
            first_moof: None,
            fingerprint: None,
        }
    }

    /// Has it read in one piece, if it has about the `expected` size and the source allows that.
    pub fn read_at_once(mut self, expected: u64) -> Self {
        let bytes = match self.resource.range {
            Some(range) => range.length(),
            None => expected.saturating_mul(2).max(LEAST_READ_AHEAD),
        };

        if bytes <= READ_AHEAD_BYTES && self.source.may_read_ahead(bytes) {
            self.first_read = bytes;
        }
        self
    }

    pub fn url(&self) -> &str {
        &self.resource.url
    }

    pub fn known_size(&self) -> Option<u64> {
        self.size
    }

    pub fn size(&self) -> u64 {
        self.size.unwrap_or(u64::MAX)
    }

    /// `length` bytes from `offset`, or as many as there are. Asks for at least `ahead`.
    pub async fn read(&mut self, offset: u64, length: u64, ahead: u64) -> Result<Bytes, Fault> {
        let whole = self.resource.range.unwrap_or(ByteRange::WHOLE);
        let available = self.size().min(whole.length()).saturating_sub(offset);
        let length = length.min(available);
        let (start, held) = &self.held;
        let is_held =
            offset >= *start && offset.saturating_add(length) <= start + held.len() as u64;
        if !is_held && length > 0 {
            let ahead = ahead.max(std::mem::take(&mut self.first_read));
            let range = ByteRange::new(
                whole.first.saturating_add(offset),
                length.max(ahead).min(available).min(SEGMENT_BYTES as u64),
            );

            let piece = self.source.read(&self.resource.url, range).await?;
            let short = (piece.bytes.len() as u64) < range.length();
            let file_end = piece
                .file_size
                .or(short.then(|| range.first.saturating_add(piece.bytes.len() as u64)));
            self.size = file_end
                .map(|end| end.saturating_sub(whole.first).min(whole.length()))
                .or(self.size);
            if offset == 0 && self.fingerprint.is_none() {
                self.head = piece.bytes.clone();
                self.fingerprint = Some(Fingerprint::new(
                    &self.resource,
                    &piece.bytes,
                    piece.file_size,
                ));
            }

            self.held = (offset, piece.bytes);
        }

        let (start, held) = &self.held;
        let clamp = |position: u64| {
            usize::try_from(position.saturating_sub(*start))
                .unwrap_or(usize::MAX)
                .min(held.len())
        };

        Ok(held.slice(clamp(offset)..clamp(offset.saturating_add(length))))
    }

    /// [`Self::read`], which costs nothing for bytes that came with the start.
    pub async fn read_from_head(&mut self, offset: u64, length: u64) -> Result<Bytes, Fault> {
        if offset.saturating_add(length).min(self.size()) <= self.head.len() as u64 {
            self.held = (0, self.head.clone());
        }
        self.read(offset, length, 0).await
    }

    /// `None` if its start cannot be read.
    pub async fn read_fingerprint(mut self) -> Option<Fingerprint> {
        self.read(0, CHUNK, 0).await.ok()?;
        self.fingerprint
    }

    /// The box at `offset` and its size, or `None` at the end.
    async fn head(&mut self, offset: u64, ahead: u64) -> Result<Option<(BoxHeader, u64)>, Fault> {
        let Some(head) = BoxHeader::read(&self.read(offset, 16, ahead).await?)? else {
            return Ok(None);
        };

        let rest = self.size().saturating_sub(offset);
        match head.size.unwrap_or(rest) {
            size if size > rest => Err(head.overruns()),
            size => Ok(Some((head, size))),
        }
    }

    async fn whole_box(&mut self, head: BoxHeader, offset: u64, size: u64) -> Result<Bytes, Fault> {
        if size > BOX_BYTES {
            return Err(Fault::Unsupported(format!(
                "a {} box is larger than the limit of {} MiB",
                name(head.kind),
                BOX_BYTES >> 20
            )));
        }

        // The header of the `mdat` that follows comes along.
        self.read(offset, size, size + 16).await
    }

    /// The body of the first box of a kind from `offset` on, and the place of the whole box.
    pub async fn find(
        &mut self,
        kind: &BoxType,
        mut offset: u64,
    ) -> Result<(Bytes, ByteRange), Fault> {
        while let Some((head, size)) = self.head(offset, CHUNK).await? {
            if head.kind == *kind {
                let bytes = self.whole_box(head, offset, size).await?;
                return Ok((
                    bytes.slice(head.length.min(bytes.len())..),
                    ByteRange::new(offset, size),
                ));
            }

            if offset == 0 && self.read(8, 4, 0).await? == b"odcf".as_slice() {
                return Err(Fault::Unsupported(
                    "it is in OMA's DCF format, which hides the tracks".into(),
                ));
            }

            if head.kind == *b"moof" {
                break;
            }

            offset = offset.saturating_add(size);
        }

        Err(Fault::damaged(format_args!(
            "it has no {} box",
            name(*kind)
        )))
    }

    /// The `sidx` and `moof` boxes.
    pub async fn fragment_headers(&mut self) -> Result<Vec<u8>, Fault> {
        let mut headers = Vec::new();
        let mut offset = 0;
        let mut ahead = CHUNK;
        while let Some((head, size)) = self.head(offset, ahead).await? {
            if head.kind == *b"moof" {
                self.first_moof.get_or_insert(offset);
            }
            if matches!(&head.kind, b"sidx" | b"moof") {
                headers.extend(self.whole_box(head, offset, size).await?);
            }

            offset = offset.saturating_add(size);
            if head.kind == *b"mdat" {
                // Hopping from header to header pays only while there are few hops to go.
                let rest = self.size.map_or(0, |size| size.saturating_sub(offset));
                ahead = if rest > size.saturating_mul(3) {
                    rest.min(4 << 20)
                } else {
                    CHUNK
                };
            }

            if headers.len() > SEGMENT_BYTES {
                return Err(Fault::Unsupported(
                    "a segment's headers are larger than the limit".into(),
                ));
            }
        }

        Ok(headers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::probe::fixtures::{DemoOrigin, at_once, demo_file};

    fn digits() -> DemoOrigin {
        DemoOrigin::with("digits", Some(b"0123456789".to_vec()))
    }

    #[test]
    fn what_was_read_ahead_is_not_asked_for_again() {
        let origin = digits();
        let mut file = ProbedFile::new(&origin, Resource::whole("digits"));

        assert_eq!(at_once(file.read(0, 2, 6)).unwrap(), "01");
        assert_eq!(at_once(file.read(3, 3, 0)).unwrap(), "345");
        assert_eq!(origin.read_count(), 1);

        assert_eq!(at_once(file.read(5, 99, 0)).unwrap(), "56789");
        assert_eq!((origin.read_count(), file.known_size()), (2, Some(10)));
    }

    #[test]
    fn a_byte_range_is_a_file_of_its_own() {
        let origin = digits();
        let part = Resource {
            url: "digits".into(),
            range: Some(ByteRange::new(4, 3)),
        };
        let mut file = ProbedFile::new(&origin, part);

        assert_eq!(at_once(file.read(1, 99, 0)).unwrap(), "56");
        assert_eq!(file.known_size(), Some(3));
    }

    #[test]
    fn the_headers_of_a_segment_leave_out_its_samples() {
        let (origin, path) = (DemoOrigin::default(), "film/high/2.3gs");
        let headers =
            at_once(ProbedFile::new(&origin, Resource::whole(path)).fragment_headers()).unwrap();

        let has = |name: &[u8]| headers.windows(4).any(|bytes| bytes == name);
        assert!(has(b"moof") && !has(b"mdat"));
        assert!(headers.len() < demo_file(path).len() / 4);
    }
}
