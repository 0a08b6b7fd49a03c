//! Finds out whether a picture's segments start with key frames, where its manifest does not say.

use super::sampler::Sampler;
use super::source::MediaSource;
use crate::limits::PROBES;
use crate::media::{Fault, Media};
use crate::model::Segments;

/// How many segments are looked at after the first, unless all are.
const SAMPLES: u64 = 4;

/// The type of stream access point that they start with, or 0 if some have none. The segments of a
/// title are sampled, or `all` read.
pub async fn access_point_type(
    segments: &Segments,
    media: &Media,
    all: bool,
    source: &dyn MediaSource,
) -> Result<u32, Fault> {
    let last = segments.timeline.count().unwrap_or(0).saturating_sub(1);
    let mut sampler = Sampler::new(source, segments, media);

    match all && last < PROBES as u64 {
        true => sampler.look(1..=last).await?,
        // Key frames that fall on every second or third boundary miss one of these.
        false => {
            let spread = (2..=SAMPLES).map(|part| last / SAMPLES * part + last % SAMPLES);
            sampler.look(spread.chain([last.min(1)])).await?
        }
    }

    let condition = sampler.condition();
    Ok(
        match media.starts_on_key && !condition.lacks_key && !condition.cut_anywhere {
            true => condition.sap_type.max(1),
            false => 0,
        },
    )
}
