//! The second step: finding out what a presentation's media holds, and correcting the model by it.

use futures_util::future::join_all;

use super::context::Context;
use super::{describe, periods, withhold};
use crate::formats::{Listings, Review};
use crate::media::probe::{self, MediaSource, ProbeDepth, Survey};
use crate::media::{Fault, Media};
use crate::model::{
    Addressing, Container, Dialect, Error, Findings, Kind, Presentation, Representation, Result,
};

/// Gives what was found in each of the Periods that the presentation has afterwards.
pub async fn probe(
    presentation: &mut Presentation,
    listings: &mut Listings,
    context: Context<'_>,
    findings: &mut Findings,
) -> Result<Vec<Survey>> {
    let dialect = presentation.dialect;

    list_indexed_files(presentation, context.media).await?;

    // DASH states its times exactly, and HAS only roughly.
    let depth = match dialect {
        Dialect::Dash => ProbeDepth::Tracks,
        Dialect::Has if context.index_all => ProbeDepth::Index,
        Dialect::Has => ProbeDepth::Timing,
    };

    let mut surveys = survey(presentation, depth, context).await;

    if context.format.needs().probes {
        withhold::unprobed(presentation, &mut surveys, findings)?;
    }

    if let Some(media) = context.media {
        periods::cut_at_discontinuities(
            presentation,
            &mut surveys,
            listings,
            context.format,
            media,
            findings,
        )
        .await;
    }

    if dialect == Dialect::Dash && context.format.needs().access_points {
        state_access_points(presentation, &surveys, context, findings).await;
    }

    for (period, survey) in presentation.periods.iter_mut().zip(&surveys) {
        describe::apply(period, survey, dialect, findings);
    }

    Ok(surveys)
}

/// Gives each picture the `@startWithSAP` that its samples show, where the manifest states none.
async fn state_access_points(
    presentation: &mut Presentation,
    surveys: &[Survey],
    context: Context<'_>,
    findings: &mut Findings,
) {
    let Some(source) = context.media else { return };
    let is_live = presentation.live.is_some();

    let mut looks = Vec::new();
    for (period, survey) in presentation.periods.iter_mut().zip(surveys) {
        for each in period
            .representations_mut()
            .filter(|each| each.start_with_sap.is_none())
        {
            let has_picture = |media: &&Media| {
                media
                    .reference()
                    .is_some_and(|track| track.kind == Kind::Video)
            };

            match survey.media(each).filter(has_picture) {
                // A channel's segments cannot be sampled.
                Some(media) if is_live => each.start_with_sap = media.starts_on_key.then_some(1),
                Some(media) => looks.push(async move {
                    let found =
                        probe::access_point_type(&each.segments, media, context.index_all, source)
                            .await;
                    each.start_with_sap = found.as_ref().ok().copied();
                    Some((each.place(), found.err()?))
                }),
                None => {}
            }
        }
    }

    for (place, fault) in join_all(looks).await.into_iter().flatten() {
        findings.add(fault.code(), place, fault);
    }
}

/// Finds out what a script would be told of a title in any other format. The title itself is in the
/// wanted format already, so nothing is withheld, measured or cut.
pub async fn probe_for_plugins(
    presentation: &mut Presentation,
    context: Context<'_>,
    findings: &mut Findings,
) -> Vec<Survey> {
    let dialect = presentation.dialect;
    let lacks_facts = |each: &Representation| {
        let lacks_size = each.kind() == Kind::Video && each.picture.height.is_none();
        let is_vague = dialect == Dialect::Has || each.codecs.is_empty() || lacks_size;
        is_vague && !is_indexed_file(each)
    };

    let mut vague = presentation.clone();
    for period in &mut vague.periods {
        period.retain(|_, each| lacks_facts(each));
    }
    let surveys = survey(&vague, ProbeDepth::Tracks, context).await;

    for (period, survey) in presentation.periods.iter_mut().zip(&surveys) {
        for each in period
            .representations_mut()
            .filter(|each| lacks_facts(each))
        {
            describe::complete(each, survey, dialect, findings);
        }
    }
    surveys
}

/// Whether a title is in the wanted format already. It is probed if the format asks for that.
pub async fn review(
    presentation: &mut Presentation,
    context: Context<'_>,
    findings: &mut Findings,
) -> Review {
    let output = context.format.output();
    let by_manifest = output.review(presentation, context.settings, None);
    if by_manifest != Review::NeedsProbes {
        return by_manifest;
    }

    // A file that cannot be listed is still probed, from its start.
    let mut listed = presentation.clone();
    let _ = list_indexed_files(&mut listed, context.media).await;

    let surveys = survey(&listed, ProbeDepth::Tracks, context).await;
    for (period, survey) in listed.periods.iter().zip(&surveys) {
        for each in period.representations() {
            if let Some(fault @ Fault::Unavailable(_)) = survey.fault(each) {
                findings.add(fault.code(), each.place(), fault);
            }
        }
    }

    output.review(presentation, context.settings, Some(&surveys))
}

async fn survey(
    presentation: &Presentation,
    depth: ProbeDepth,
    context: Context<'_>,
) -> Vec<Survey> {
    match context.media {
        Some(media) => {
            probe::survey(presentation, media, depth, context.now.unwrap_or_default()).await
        }
        None => vec![Survey::default(); presentation.periods.len()],
    }
}

/// Lists the segments of each Representation that is one file. One that fails leaves the others listed.
pub async fn list_indexed_files(
    presentation: &mut Presentation,
    media: Option<&dyn MediaSource>,
) -> Result<()> {
    let files = presentation
        .representations_mut()
        .filter(|each| is_indexed_file(each));
    let listings = Vec::from_iter(files.map(|file| list_subsegments(file, media)));

    join_all(listings).await.into_iter().collect()
}

fn is_indexed_file(representation: &Representation) -> bool {
    matches!(
        representation.segments.addressing,
        Addressing::Single { .. }
    ) && !matches!(representation.container, Container::Other(_))
}

async fn list_subsegments(
    file: &mut Representation,
    media: Option<&dyn MediaSource>,
) -> Result<()> {
    let outcome = match media {
        Some(media) => probe::expand_index(&mut file.segments, media)
            .await
            .map_err(|fault| fault.to_string()),
        None => Err("probing is off".into()),
    };

    outcome.map_err(|cause| {
        Error::at(
            file.place(),
            format_args!("it is one file, whose segments only its sidx box can list: {cause}"),
        )
    })
}
