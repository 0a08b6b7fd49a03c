//! Which tracks `dash-split` serves: each component once for each of its qualities, from the
//! cheapest source that has it.

use crate::media::mp4::TrackInit;
use crate::media::probe::Survey;
use crate::media::{Clock, Encryption, Media, Track};
use crate::model::{
    AdaptationSet, Code, Component, Container, Error, Findings, Kind, Period, Purpose,
    Representation, Result, quoted, shortest_tag,
};

/// One track of one source Representation.
pub struct Candidate<'a> {
    pub set: &'a AdaptationSet,
    pub source: &'a Representation,
    pub media: &'a Media,
    pub track: &'a Track,
    pub header: &'a TrackInit,
    pub clock: Clock,
    pub group: Option<u32>,
    pub component: Component,
    pub bandwidth: u32,
}

/// The tracks to derive, and the sets that need no splitting.
pub fn choose<'a>(
    period: &'a Period,
    survey: &'a Survey,
    (is_live, from_has): (bool, bool),
    findings: &mut Findings,
) -> Result<(Vec<Candidate<'a>>, Vec<AdaptationSet>)> {
    let (mut candidates, mut untouched, mut lost) = (Vec::new(), Vec::new(), Vec::new());
    for set in &period.sets {
        for source in &set.representations {
            let is_sidecar =
                matches!(source.container, Container::Other(_)) && !source.kind().is_audiovisual();
            if is_sidecar || source.segments.is_stream() {
                untouched.push(AdaptationSet {
                    group: set.group,
                    representations: vec![source.clone()],
                    ..AdaptationSet::default()
                });
                continue;
            }
            let mut refuse = |kind: Kind, cause: String| {
                findings.add(
                    Code::CannotSplit,
                    source.place(),
                    format_args!(
                        "the {} of {} is left out: {cause}",
                        kind.name(),
                        quoted(&source.id)
                    ),
                );
                lost.push((
                    kind,
                    Error::at(
                        source.place(),
                        format_args!("its {} cannot be split: {cause}", kind.name()),
                    ),
                ));
            };
            let probed = survey.get(&source.id);
            let unknown = || {
                probed
                    .and_then(|probed| probed.fault.as_ref())
                    .map_or("it is neither MP4 nor TS".into(), ToString::to_string)
            };
            let Some(media) = probed.and_then(|probed| probed.media.as_deref()) else {
                refuse(source.kind(), unknown());
                continue;
            };
            for (index, (track, component)) in
                media.tracks.iter().zip(&source.components).enumerate()
            {
                let is_timed = is_live || !from_has || media.timing.is_some();
                let clock = media
                    .clock(index, source.segments.timeline.step())
                    .filter(|_| is_timed);
                match (header(source, track), clock) {
                    _ if source.playout_rate.is_some()
                        && track.kind != source.kind()
                        && period.representations().any(|r| r.playout_rate.is_none()) => {}
                    (Err(cause), _) => refuse(track.kind, cause),
                    (_, None) => refuse(track.kind, unknown()),
                    (Ok(header), Some(clock)) => {
                        let bandwidth = bandwidth(source, media, track, is_live);
                        candidates.push(Candidate {
                            set,
                            source,
                            media,
                            track,
                            header,
                            clock,
                            group: set.group,
                            component: component.clone(),
                            bandwidth,
                        });
                    }
                }
            }
        }
    }
    for mixed in candidates.extract_if(.., |candidate| {
        candidate.component.purpose() == Purpose::ReceiverMix
    }) {
        findings.add(
            Code::ReceiverMix,
            mixed.source.place(),
            "audio description that the receiver must mix is left out",
        );
    }
    // A title without its picture, or without any sound, is not the title.
    let is_served = |kind: Kind| {
        candidates
            .iter()
            .any(|candidate| candidate.track.kind == kind)
    };
    if let Some((_, error)) = lost
        .into_iter()
        .find(|(kind, _)| candidates.is_empty() || kind.is_audiovisual() && !is_served(*kind))
    {
        return Err(error);
    }
    tell_apart(&mut candidates);
    join_complete(&mut candidates);
    Ok((without_repeats(candidates, is_live), untouched))
}

fn header<'a>(source: &Representation, track: &'a Track) -> Result<&'a TrackInit, String> {
    let obstacle = match &track.encryption {
        Some(Encryption::Scrambled(_)) => "it is a scrambled transport stream",
        None if source.container == Container::Ts && !source.protection.is_empty() => {
            "it is a scrambled transport stream"
        }
        Some(Encryption::Oma) => "it is protected with PDCF",
        Some(Encryption::Ipmp) => "it is protected with IPMP",
        Some(Encryption::Other(scheme)) => {
            return Err(format!(
                "it is protected with the scheme {}",
                quoted(scheme)
            ));
        }
        _ if track.header.is_ok() && track.coding.codec.is_none() => {
            "its codec is not one that hasdash can name"
        }
        _ => return track.header.as_ref().map_err(String::clone),
    };
    Err(obstacle.into())
}

/// A track's share of its source's bandwidth. Of a live channel only the headers count, since
/// replicas probe different segments and must agree.
fn bandwidth(source: &Representation, media: &Media, track: &Track, is_live: bool) -> u32 {
    let own = |track: &Track| {
        let usual = if track.kind == Kind::Text {
            1000
        } else {
            48_000 * track.coding.channels.unwrap_or(2).min(8)
        };
        let known = track
            .coding
            .bitrate
            .max(if is_live { 0 } else { track.first.bitrate });
        (if known > 0 { known } else { usual })
            .div_ceil(1000)
            .saturating_mul(1000)
    };
    match media.tracks.len() {
        1 => source.bandwidth,
        _ if track.kind != Kind::Video => own(track),
        _ => {
            let others = media
                .tracks
                .iter()
                .filter(|other| other.kind != Kind::Video)
                .map(own)
                .fold(0, u32::saturating_add);
            source
                .bandwidth
                .saturating_sub(others)
                .max(source.bandwidth / 4)
        }
    }
}

/// Two tracks of one source are two components, even if nothing that is said of them differs.
fn tell_apart(candidates: &mut [Candidate<'_>]) {
    let mut seen = std::collections::HashMap::new();
    for Candidate {
        source, component, ..
    } in candidates
    {
        let count = seen.entry((&source.id, component.identity())).or_insert(0);
        *count += 1;
        if *count > 1 {
            component.label = Some(format!(
                "{} {count}",
                component.label.as_deref().unwrap_or(component.kind.name())
            ));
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
            (candidate.group, candidate.component) = (*group, component.clone());
        }
    }
}

fn without_repeats(mut candidates: Vec<Candidate<'_>>, is_live: bool) -> Vec<Candidate<'_>> {
    let mut order: Vec<_> = candidates.drain(..).enumerate().collect();
    order.sort_by_key(|(_, c)| {
        (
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
    let first = |candidate: &Candidate<'_>| (candidate.source.segments.get(0), candidate.track.id);
    if one.source.id == other.source.id || first(one) == first(other) {
        return one.source.id != other.source.id;
    }
    let format = |c: &Candidate<'_>| {
        (
            crate::media::Coding {
                bitrate: 0,
                ..c.track.coding.clone()
            },
            c.source.playout_rate.is_some(),
        )
    };
    let is_close =
        |one: u32, other: u32| u64::from(one.abs_diff(other)) * 10 <= u64::from(one.max(other));
    let is_same_stream = !is_live && one.track.first.size_digest == other.track.first.size_digest;
    let is_muxed = |c: &Candidate<'_>| c.media.tracks.len() > 1;
    format(one) == format(other)
        && match one.track.kind {
            // A film may open on black at every bitrate, and so look the same at first.
            Kind::Video => {
                one.group == other.group
                    && is_same_stream
                    && is_close(one.bandwidth, other.bandwidth)
            }
            _ if is_muxed(one) && is_muxed(other) => {
                one.group == other.group && is_close(one.bandwidth, other.bandwidth)
            }
            _ => one.group == other.group && (is_muxed(one) || is_muxed(other)) && is_same_stream,
        }
}
