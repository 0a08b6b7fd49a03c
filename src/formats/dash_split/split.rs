//! Replaces a Period's Representations by one for each track that is worth serving.

use super::addressing;
use super::candidate::{Candidate, Source};
use super::choose::{self, Choice};
use super::clocks::Clocks;
use super::recipes::{Recipes, leeway};
use crate::formats::dash::shape::{PeriodMedia, protection};
use crate::formats::derived::DerivedUrls;
use crate::model::{
    AdaptationSet, Budget, Component, Container, Error, Findings, Kind, Period, Representation,
    Result, Segments, layout,
};

/// What all the Periods of a title share.
pub struct Splitting<'a> {
    pub source: Source,
    pub urls: DerivedUrls<'a>,
    pub budget: &'a mut Budget,
}

pub fn split(
    period: &mut Period,
    media: PeriodMedia<'_>,
    splitting: Splitting<'_>,
    findings: &mut Findings,
) -> Result<()> {
    let Splitting {
        source,
        urls,
        budget,
    } = splitting;

    let Choice {
        candidates,
        untouched: mut sets,
        ..
    } = choose::choose(period, media.survey, source, findings)?;

    let clocks = Clocks::new(&candidates, media.offsets, source.is_live());

    for candidate in &candidates {
        let recipes = Recipes {
            candidate,
            period,
            survey: media.survey,
            clocks: &clocks,
            source,
            urls,
            leeway: leeway(&candidate.source.segments),
        };

        let segments = addressing::derive(&recipes, budget)
            .map_err(|cause| Error::at(candidate.source.place(), cause))?;

        sets.push(AdaptationSet {
            group: candidate.group,
            main: candidate.set.main,
            segment_alignment: true,
            representations: vec![representation(candidate, segments)],
            ..AdaptationSet::default()
        });
    }

    period.sets = sets;
    layout::distinguish(period);
    Ok(())
}

fn representation(candidate: &Candidate<'_>, segments: Segments) -> Representation {
    let Candidate { source, track, .. } = candidate;
    let is_video = track.kind == Kind::Video;
    Representation {
        id: if candidate.is_muxed() {
            format!("{}-{}", source.id, track.id)
        } else {
            source.id.clone()
        },
        line: source.line,
        bandwidth: candidate.bandwidth,
        container: Container::Mp4,
        codecs: track.codec(&source.codecs).into_iter().collect(),
        components: vec![Component {
            id: None,
            ..candidate.component.clone()
        }],
        picture: if is_video {
            track.coding.picture.clone()
        } else {
            Default::default()
        },
        sampling_rate: track.coding.sampling_rate,
        start_with_sap: Some(start_with_sap(candidate)),
        quality_ranking: source
            .quality_ranking
            .filter(|_| track.kind == source.kind()),
        playout_rate: source.playout_rate.clone().filter(|_| is_video),
        protection: protection::of_track(&source.protection, track.encryption.as_ref()),
        essential: source.essential.clone(),
        segments,
        extras: source.extras.clone(),
        ..Representation::default()
    }
}

/// Audio can be decoded from any frame, whatever the picture that it was muxed with needs.
fn start_with_sap(candidate: &Candidate<'_>) -> u32 {
    match candidate.track.kind {
        Kind::Video => candidate
            .source
            .start_with_sap
            .unwrap_or(1)
            .max(candidate.media.overall_condition().sap_type),
        _ => 1,
    }
}
