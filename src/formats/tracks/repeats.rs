//! Serves each quality of each component once, from the cheapest source that has it. HAS repeats
//! the same audio in every bitrate, and everything again in its complete Representations.

use std::collections::HashMap;

use super::candidate::Candidate;
use super::subtitles::SubtitleKind;
use crate::media::Coding;
use crate::model::{Component, Kind, known_tag, language_name, shortest_tag};

pub fn remove(mut candidates: Vec<Candidate<'_>>, is_live: bool) -> Vec<Candidate<'_>> {
    tell_apart(&mut candidates);
    join_complete(&mut candidates);
    without_repeats(candidates, is_live)
}

/// Two tracks of one source are two components, even if nothing that is said of them differs.
fn tell_apart(candidates: &mut [Candidate<'_>]) {
    let mut seen = HashMap::new();
    for Candidate {
        source,
        component,
        subtitles,
        ..
    } in candidates
    {
        let codec = subtitles
            .as_ref()
            .and_then(|service| service.form.new_codec());
        let count = seen
            .entry((&source.id, component.identity(), codec))
            .or_insert(0);
        *count += 1;
        if *count > 1 {
            let language = component.lang.as_deref().and_then(known_tag);
            let name = component.name().or(language.as_deref().map(language_name));
            component.label = Some(format!("{} {count}", name.unwrap_or(component.kind.name())));
        }
    }
}

/// A complete Representation's tracks are the components that the partial ones describe better.
fn join_complete(candidates: &mut [Candidate<'_>]) {
    let traits = |c: &Component| (c.kind, c.lang.as_deref().map(shortest_tag), c.purpose());
    let is_partial = |candidate: &Candidate<'_>| candidate.group != Some(0);
    let partial: Vec<_> = candidates
        .iter()
        .filter(|c| is_partial(c))
        .map(|c| (c.group, c.component.clone()))
        .collect();

    for candidate in candidates.iter_mut().filter(|c| !is_partial(c)) {
        let own = &candidate.component;
        let alike = || {
            partial.iter().filter(|(_, other)| {
                traits(other) == traits(own) && (own.label.is_none() || own.label == other.label)
            })
        };

        let same_track = partial
            .iter()
            .find(|(_, other)| own.lang.is_none() && (other.kind, other.id) == (own.kind, own.id));
        if let Some((group, component)) = alike()
            .find(|(_, other)| other.id == own.id)
            .or(alike().next())
            .or(same_track)
        {
            candidate.group = *group;
            candidate.component = component.clone();
        }
    }
}

fn without_repeats(mut candidates: Vec<Candidate<'_>>, is_live: bool) -> Vec<Candidate<'_>> {
    let mut order: Vec<_> = candidates.drain(..).enumerate().collect();
    order.sort_by_key(|(_, c)| {
        (
            !c.media.is_sparse(),
            c.source.bandwidth,
            c.set.group == Some(0),
            c.source.id.as_str(),
        )
    });

    let mut kept: Vec<(usize, String, Candidate<'_>)> = Vec::new();
    for (position, candidate) in order {
        let identity = candidate.component.identity();
        if !kept
            .iter()
            .any(|(_, known, cheaper)| *known == identity && repeats(&candidate, cheaper, is_live))
        {
            kept.push((position, identity, candidate));
        }
    }

    kept.sort_by_key(|(position, ..)| *position);
    kept.into_iter().map(|(.., candidate)| candidate).collect()
}

/// Whether two tracks that are described alike are also the same quality of the same thing.
fn repeats(one: &Candidate<'_>, other: &Candidate<'_>, is_live: bool) -> bool {
    let form = |candidate: &Candidate<'_>| candidate.subtitles.as_ref().map(|service| service.form);
    if form(one) != form(other) {
        return false;
    }
    // The PMT announces a page to every Representation, whether that carries it or not.
    if matches!(form(one), Some(SubtitleKind::Page(_))) && one.track.id == other.track.id {
        return true;
    }

    let first = |candidate: &Candidate<'_>| (candidate.source.segments.get(0), candidate.track.id);
    if one.source.id == other.source.id || first(one) == first(other) {
        return one.source.id != other.source.id;
    }

    let format = |c: &Candidate<'_>| {
        (
            Coding {
                bitrate: 0,
                ..c.track.coding.clone()
            },
            c.source.playout_rate.is_some(),
        )
    };

    let is_close =
        |one: u32, other: u32| u64::from(one.abs_diff(other)) * 10 <= u64::from(one.max(other));
    let is_same_stream = !is_live && one.track.first.size_digest == other.track.first.size_digest;

    format(one) == format(other)
        && match one.track.kind {
            // A film may open on black at every bitrate, and so look the same at first.
            Kind::Video => {
                one.group == other.group
                    && is_same_stream
                    && is_close(one.bandwidth, other.bandwidth)
            }
            _ if one.is_muxed() && other.is_muxed() => {
                one.group == other.group && is_close(one.bandwidth, other.bandwidth)
            }
            _ => one.group == other.group && (one.is_muxed() || other.is_muxed()) && is_same_stream,
        }
}
