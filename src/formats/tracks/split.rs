//! Replaces a Period's Representations by one for each track that is worth serving.

use std::collections::HashMap;

use super::addressing;
use super::candidate::{Candidate, Scope, SplitSource, SplitTarget};
use super::captions::{self, Captioned};
use super::carry;
use super::choose::{self, Choice};
use super::clocks::Clocks;
use super::earlier::PRECEDING;
use super::plan::Plans;
use super::recipes::{Recipes, leeway};
use super::subtitles::SubtitleKind;
use super::trick;
use crate::formats::dash::shape::{PeriodMedia, protection};
use crate::formats::derived::DerivedUrls;
use crate::model::Resource;
use crate::model::{
    AdaptationSet, Budget, Component, Container, Error, Findings, Kind, Period, Representation,
    Result, SegmentBitrates, Segments, layout,
};

/// What all the Periods of a title share.
pub struct Splitting<'a> {
    pub source: SplitSource,
    pub destination: SplitTarget,
    pub urls: DerivedUrls<'a>,
    pub budget: Budget,
    pub plans: Plans,
    pub captioned: Captioned,
    pub has_twins: bool,
    /// The last segments of the Period before, by Representation id.
    pub preceding: HashMap<String, Vec<Resource>>,
}

impl Splitting<'_> {
    pub fn split(
        &mut self,
        period: &mut Period,
        media: PeriodMedia<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        let source = self.source;
        for representation in period.representations() {
            choose::note_streams_without_track(
                representation,
                media.survey,
                self.destination.name,
                findings,
            );
        }

        let Choice {
            candidates,
            untouched: mut sets,
            ..
        } = choose::choose(period, media.survey, source, self.destination, findings)?;
        let mut clocks = Clocks::new(&candidates, media.offsets, source.is_live());
        if self.destination.scope == Scope::Subtitles {
            let played = period
                .representations()
                .find(|each| each.kind().is_audiovisual());
            clocks.derived_offset = played
                .and_then(|each| media.offsets.of(each))
                .unwrap_or_default();
        }
        let preceding = std::mem::replace(&mut self.preceding, last_segments(period, source));
        let untouched = sets.len();

        let mut plans = Vec::new();
        for candidate in &candidates {
            let recipes = Recipes {
                candidate,
                period,
                survey: media.survey,
                clocks: &clocks,
                source,
                urls: self.urls,
                leeway: leeway(&candidate.source.segments),
                preceding: preceding
                    .get(&candidate.source.id)
                    .map_or(&[], Vec::as_slice),
            };
            let (plan, segments) = match addressing::plan(&recipes, &mut self.budget) {
                Ok(planned) => planned,
                Err(cause) if candidate.key_frames.is_some() => {
                    trick::note_absence(candidate.source, &cause, findings);
                    continue;
                }
                Err(cause) => return Err(Error::at(candidate.source.place(), cause)),
            };

            self.has_twins |= candidate.twin().is_some();
            plans.push(plan);
            sets.push(match candidate.key_frames {
                None => set_of_one(&recipes, segments, findings),
                Some(_) => trick::set_for(set_of_one(&recipes, segments, &mut Findings::default())),
            });
        }

        let kept = sets
            .iter()
            .take(untouched)
            .flat_map(|set| &set.representations);
        for each in kept {
            let found = captions::captions_in(each, media.survey);
            self.captioned
                .insert((period.id.clone(), each.id.clone()), found);
        }

        period.extras.forget(&["bitstreamSwitching"]);
        period.sets = sets;
        layout::distinguish(period);

        for (representation, plan) in period.representations().skip(untouched).zip(plans) {
            let ids = (period.id.clone(), representation.id.clone());
            if plan.key_frames.is_none() {
                self.captioned.insert(ids, plan.track.captions);
            }
            self.plans.insert(&period.id, &representation.id, plan);
        }

        Ok(())
    }
}

/// Those of each transport stream, the nearest to the end first. A broadcast that is divided into
/// Periods runs on, and so do its subtitles.
fn last_segments(period: &Period, title: SplitSource) -> HashMap<String, Vec<Resource>> {
    let last = |segments: &Segments| {
        let count = segments
            .timeline
            .count()
            .filter(|_| !title.is_live())
            .unwrap_or(0);
        (0..count)
            .rev()
            .take(PRECEDING)
            .filter_map(|index| segments.get(index))
            .collect()
    };

    let streams = period
        .representations()
        .filter(|each| each.container == Container::Ts);
    streams
        .map(|each| (each.id.clone(), last(&each.segments)))
        .collect()
}

fn set_of_one(recipes: &Recipes<'_>, segments: Segments, findings: &mut Findings) -> AdaptationSet {
    let candidate = recipes.candidate;
    let set = candidate.set;
    let shift = recipes.clocks.presentation_shift(candidate);
    carry::note_addressing(candidate, findings);

    let member = Representation {
        extras: carry::kept(&candidate.source.extras, candidate, shift, findings),
        ..representation(candidate, segments)
    };

    AdaptationSet {
        id: set.id.filter(|_| candidate.twin().is_none()),
        group: candidate.group,
        main: set.main,
        segment_alignment: is_said_to_be_aligned(candidate, recipes.source),
        trick_for: set.trick_for.clone(),
        representations: vec![member],
        source: set.source,
        extras: carry::kept(&set.extras, candidate, shift, findings),
        ..AdaptationSet::default()
    }
}

fn representation(candidate: &Candidate<'_>, segments: Segments) -> Representation {
    let (source, track) = (candidate.source, candidate.served_track());
    let is_video = track.kind == Kind::Video;
    let form = candidate.subtitles.as_ref().map(|service| service.form);
    let new_codec = match candidate.twin() {
        Some(_) => track.coding.codec.clone(),
        None => form.and_then(SubtitleKind::new_codec).map(str::to_owned),
    };

    Representation {
        id: id(candidate),
        line: source.line,
        bandwidth: candidate.bandwidth,
        bitrates: bitrates(candidate),
        lacks_captions: source.lacks_captions,
        container: Container::Mp4,
        codecs: new_codec
            .or_else(|| track.codec(&source.codecs))
            .into_iter()
            .collect(),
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
        audio_objects: track.coding.audio_objects,
        start_with_sap: start_with_sap(candidate),
        quality_ranking: source
            .quality_ranking
            .filter(|_| track.kind == source.kind()),
        playout_rate: source.playout_rate.clone().filter(|_| is_video),
        protection: protection::of_track(&source.protection, track.encryption.as_ref()),
        essential: source.essential.clone(),
        depends_on: if candidate.is_muxed() {
            Vec::new()
        } else {
            source.depends_on.clone()
        },
        segments,

        ..Representation::default()
    }
}

fn id(candidate: &Candidate<'_>) -> String {
    let Candidate { source, track, .. } = candidate;
    let own = match candidate.subtitles.as_ref().map(|service| service.form) {
        Some(SubtitleKind::Page(page)) => format!("{}-{}-{page}", source.id, track.id),
        _ if candidate.is_muxed() => format!("{}-{}", source.id, track.id),
        _ => source.id.clone(),
    };

    match (candidate.twin(), track.kind) {
        (None, _) => own,
        (Some(_), Kind::Audio) => format!("{own}-aac"),
        (Some(_), _) => format!("{own}-avc"),
    }
}

/// A track's share of its source's bitrates. In a multiplex, only the picture varies much.
fn bitrates(candidate: &Candidate<'_>) -> Option<SegmentBitrates> {
    let Candidate { track, media, .. } = candidate;
    let whole = candidate
        .source
        .bitrates
        .filter(|_| candidate.twin().is_none())?;
    if candidate.is_muxed() && track.kind != Kind::Video {
        return Some(SegmentBitrates {
            peak: track.first.bitrate,
            average: track.first.bitrate,
            is_complete: false,
        });
    }

    let others = media.tracks.iter().filter(|other| other.id != track.id);
    let rest = others
        .map(|other| other.first.bitrate)
        .fold(0, u32::saturating_add);
    Some(SegmentBitrates {
        peak: whole.peak.saturating_sub(rest),
        average: whole.average.saturating_sub(rest),
        ..whole
    })
}

/// Audio can be decoded from any frame, a transport stream is cut anew at its key frames, and an
/// encoded segment starts with one. MP4 video starts where it did.
fn start_with_sap(candidate: &Candidate<'_>) -> Option<u32> {
    let source = candidate.source;
    match (candidate.track.kind, &source.container) {
        _ if candidate.twin().is_some() => Some(1),
        (Kind::Video, Container::Ts) => {
            let found = candidate.media.overall_condition().sap_type;
            Some(source.start_with_sap.unwrap_or(0).max(found).max(1))
        }
        (Kind::Video, _) => {
            let of_subsegments = || {
                candidate
                    .set
                    .extras
                    .get("subsegmentStartsWithSAP")?
                    .parse()
                    .ok()
            };
            source.start_with_sap.or_else(of_subsegments)
        }
        _ => Some(1),
    }
}

/// Whether the manifest says so, or the times of its segments are known and can be compared.
fn is_said_to_be_aligned(candidate: &Candidate<'_>, title: SplitSource) -> bool {
    let is_timed = candidate.media.timing.is_some() || !candidate.source.segments.timeline.nominal;
    candidate.set.segment_alignment || is_timed && !title.is_live()
}
