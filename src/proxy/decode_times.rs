//! The decode times of uneven tracks. They are kept by their digest, on the disk too, so only a replica
//! that has never met a title reads all its headers.

use std::sync::Arc;

use super::making::{Made, Maker, Making};
use super::reader::OriginReader;
use super::refusal::Refusal;
use super::stop::Stop;
use crate::cache::{Content, Key, Placement, Provenance};
use crate::media::DecodeTimes;
use crate::model::digest;

/// The times that have this digest, from the cache or else from `maker`. Whatever is made of them is
/// for those who may have all the files that they were read from.
pub async fn get(
    reader: &OriginReader,
    times_digest: u64,
    maker: impl Maker,
) -> Result<DecodeTimes, Stop> {
    let kind = ("decode times", reader.client.route.reach.id, times_digest);
    let key = Key::new(digest(&kind), reader.title.to_string());
    let reply = Making::new(&reader.client, maker).reply(key).await?;

    reader
        .record()
        .provenance
        .restrict(&reply.head, reply.head.cacheability);
    Ok(decode(reply.body.content().ok_or_else(Refusal::lost)?))
}

/// What a maker gives for `times`. They are found by their digest, so they never go stale.
pub fn made(reader: &OriginReader, times: &DecodeTimes) -> Made {
    reader.amend(|terms| terms.without_lifetime());
    reader.record().provenance.sources.forget_readings();
    Made::new(encode(times))
}

/// Keeps the times that a title's probes have read.
pub async fn keep(reader: &OriginReader, times: &DecodeTimes) {
    let probed = ProbedTimes {
        times: times.clone(),
        provenance: reader.record().provenance.clone(),
    };
    let _ = get(&reader.unrecorded(), times.digest(), probed).await;
}

struct ProbedTimes {
    times: DecodeTimes,
    provenance: Provenance,
}

#[async_trait::async_trait]
impl Maker for ProbedTimes {
    fn placement(&self) -> Placement {
        Placement::Index
    }

    async fn make(&self, _: &Key, reader: OriginReader) -> Result<Made, Stop> {
        reader.record().provenance = self.provenance.clone();
        Ok(made(&reader, &self.times))
    }
}

/// The disk holds these bytes, so they may never change.
fn encode(times: &DecodeTimes) -> Arc<Content> {
    Content::new(Vec::from_iter(
        times.0.iter().flat_map(|time| time.to_be_bytes()),
    ))
}

fn decode(content: &Content) -> DecodeTimes {
    let numbers = content.bytes.as_chunks().0.iter();
    DecodeTimes(numbers.copied().map(i64::from_be_bytes).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_are_stored_as_they_always_were() {
        let stored = encode(&DecodeTimes([258, -1].into()));

        assert_eq!(stored.bytes, [[0, 0, 0, 0, 0, 0, 1, 2], [255; 8]].concat());
        assert_eq!(*decode(&stored).0, [258, -1]);
    }
}
