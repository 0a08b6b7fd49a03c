//! Reads as little of a TS segment as will answer a question.

use bytes::Bytes;

use super::file::ProbedFile;
use crate::limits::SEGMENT_BYTES;
use crate::media::Fault;
use crate::media::ts::{self, Extent, Multiplex, PACKET_BYTES, Program, Scanned, TIMESCALE};
use crate::model::Time;

/// How much is read at first. It grows fourfold for as long as that is too little.
pub const HEAD_BYTES: u64 = 256 * PACKET_BYTES as u64;

/// The start of a segment.
pub struct LeadingBytes {
    pub bytes: Bytes,
    /// Whether no more of it can be read.
    pub is_all: bool,
}

pub async fn head(segment: &mut ProbedFile<'_>, length: u64) -> Result<LeadingBytes, Fault> {
    let bytes = segment.read(0, length, 0).await?;
    let is_all = (bytes.len() as u64) < length || length >= segment.size();

    Ok(LeadingBytes { bytes, is_all })
}

/// Reads on until what is known of the streams `is_enough`, or the segment ends.
pub async fn scan(
    segment: &mut ProbedFile<'_>,
    program: &Program,
    is_enough: impl Fn(&[Scanned], &LeadingBytes) -> bool,
) -> Result<Vec<Scanned>, Fault> {
    let mut length = HEAD_BYTES;
    loop {
        let head = head(segment, length).await?;
        let streams = ts::scan(&head.bytes, program);
        if head.is_all || is_enough(&streams, &head) {
            return Ok(streams);
        }

        length *= 4;
    }
}

pub async fn scan_whole(
    segment: &mut ProbedFile<'_>,
    program: &Program,
) -> Result<Vec<Scanned>, Fault> {
    Ok(ts::scan(
        &segment.read(0, SEGMENT_BYTES as u64, 0).await?,
        program,
    ))
}

/// One track in one segment.
#[derive(Clone, Copy)]
pub struct TrackIn<'a> {
    pub multiplex: &'a Multiplex,
    pub track: u32,
    /// What the segment's clock reads at its start.
    pub start: i64,
}

impl TrackIn<'_> {
    /// An extent whose start is the track's.
    pub async fn beginning(self, segment: &mut ProbedFile<'_>) -> Result<Option<Extent>, Fault> {
        // Enough to get past the last programme's sound, and the pictures that are shown first.
        let head = head(segment, 16 * HEAD_BYTES).await?;
        Ok(self.multiplex.extent(&head.bytes, self.track, self.start))
    }

    /// An extent whose end is the track's. Where the tail does not lie about the `declared` duration
    /// after the start, the clock may have jumped in between, and the whole segment has to say.
    pub async fn ending(
        self,
        segment: &mut ProbedFile<'_>,
        declared: Time,
    ) -> Result<Option<Extent>, Fault> {
        if segment.size() == u64::MAX {
            head(segment, HEAD_BYTES).await?;
        }

        let size = segment.size();
        let is_credible = |extent: &Extent| {
            let duration = Time::from_ticks(extent.decoded.end - self.start, TIMESCALE);
            duration.distance(declared) < (declared / 4).max(Time::seconds(1))
        };

        let mut tail = None;
        for length in [HEAD_BYTES, 16 * HEAD_BYTES]
            .into_iter()
            .filter(|length| *length < size && size < u64::MAX)
        {
            let bytes = segment.read(size - length, length, 0).await?;
            tail = self.multiplex.extent(&bytes, self.track, self.start);
            if tail.is_some() {
                break;
            }
        }

        if tail.as_ref().is_some_and(is_credible) || size > SEGMENT_BYTES as u64 {
            return Ok(tail);
        }

        Ok(self
            .multiplex
            .extent(&segment.read(0, size, 0).await?, self.track, self.start))
    }

    /// How long the track lasts; zero if that cannot be told.
    pub async fn duration(
        self,
        segment: &mut ProbedFile<'_>,
        declared: Time,
    ) -> Result<i64, Fault> {
        let ending = self.ending(segment, declared).await?;
        Ok(ending.map_or(0, |extent| (extent.decoded.end - self.start).max(0)))
    }
}
