//! Adaptation Sets as DECE has them (Common Streaming 6.3): any init of one decodes any of its
//! segments, and its id is its track id.

use std::collections::HashMap;
use std::ops::Range;

use super::rules;
use crate::formats::tracks::{Plans, TrackPlan};
use crate::media::Encryption;
use crate::media::mp4::{ParameterSets, in_band_codec};
use crate::model::{
    AdaptationSet, Code, Component, Descriptor, Error, Findings, Kind, Period, ROLE_SCHEME,
    Representation, Result, quoted,
};

pub fn arrange(period: &mut Period, plans: &Plans, findings: &mut Findings) -> Result<()> {
    let period_id = period.id.clone();
    let plan_of = |representation: &Representation| plans.get(&period_id, &representation.id);

    let mut sets = Vec::new();
    for set in std::mem::take(&mut period.sets) {
        sets.extend(divide(set, |each| plan_of(each).map(Compatibility::of)));
    }

    for set in &mut sets {
        let has_several = set.representations.len() > 1;
        for representation in &mut set.representations {
            require(
                representation,
                set.segment_alignment || !has_several,
                "its segments are not known to be aligned with those of its other bitrates (6.3)",
            )?;
            if let Some(plan) = plan_of(representation) {
                check(representation, plan)?;
                describe(representation, plan, findings);
            }
        }

        set.bitstream_switching = has_several;
        set.main &= set.kind().is_audiovisual();
        if set.kind() == Kind::Video {
            set.extras.set("maxWidth", "0".into());
            set.extras.set("maxHeight", "0".into());
        }
        set.update_summaries();
    }

    name_main(&mut sets);
    period.sets = sets;
    number(period, findings)
}

/// 6.4.4.1: the main picture and sound have that role, even where there are no others.
fn name_main(sets: &mut [AdaptationSet]) {
    for kind in [Kind::Video, Kind::Audio] {
        let of_kind = sets
            .iter_mut()
            .filter(|set| set.kind() == kind && !set.is_trick());
        if let Some(set) = of_kind.min_by_key(|set| !set.main) {
            set.main = true;
        }
    }
}

/// What two tracks must share if the init of one is to decode the segments of the other.
#[derive(Debug, PartialEq, Eq)]
struct Compatibility {
    encryption: Option<Encryption>,
    /// For each sample description. Parameter sets travel in band, and the rest does not.
    length_bytes: Vec<Option<usize>>,
    /// Of anything but H.264 and HEVC: its codec, sampling rate, channels and width.
    coding: Option<(Option<String>, [Option<u32>; 3])>,
}

impl Compatibility {
    fn of(plan: &TrackPlan) -> Self {
        let entries = plan.header.descriptions.iter();
        let length_bytes: Vec<_> = entries
            .map(|(_, entry)| Some(ParameterSets::read(entry)?.length_bytes))
            .collect();
        let coding = &plan.track.coding;

        Self {
            encryption: plan.track.encryption.clone(),
            coding: length_bytes.contains(&None).then(|| {
                (
                    coding.codec.clone(),
                    [coding.sampling_rate, coding.channels, coding.picture.width],
                )
            }),
            length_bytes,
        }
    }
}

/// A set for each `key` among a set's Representations. Only the first stays the main one.
fn divide<K: PartialEq>(
    mut set: AdaptationSet,
    key: impl Fn(&Representation) -> K,
) -> Vec<AdaptationSet> {
    let mut parts: Vec<(K, AdaptationSet)> = Vec::new();

    for representation in std::mem::take(&mut set.representations) {
        let own = key(&representation);
        match parts.iter_mut().find(|(known, _)| *known == own) {
            Some((_, part)) => part.representations.push(representation),
            None => {
                let main = set.main && parts.is_empty();
                parts.push((
                    own,
                    AdaptationSet {
                        representations: vec![representation],
                        main,
                        ..set.clone()
                    },
                ));
            }
        }
    }

    parts.into_iter().map(|(_, part)| part).collect()
}

fn check(representation: &Representation, plan: &TrackPlan) -> Result<()> {
    let starts_well = matches!(representation.start_with_sap, Some(1 | 2));
    require(
        representation,
        starts_well,
        "its segments are not known to start with a closed group of pictures (6.3.2)",
    )?;

    let Some(Encryption::Common { scheme, .. }) = &plan.track.encryption else {
        return Ok(());
    };
    require(
        representation,
        scheme == "cenc",
        &format!(
            "it is encrypted with {}, and not with cenc (6.3.3)",
            quoted(scheme)
        ),
    )?;

    let mut sets = plan
        .header
        .descriptions
        .iter()
        .filter_map(|(_, entry)| ParameterSets::read(entry));
    let has_room = !plan.track.first.is_encrypted_whole || sets.all(|sets| sets.are_in_band);
    require(
        representation,
        has_room,
        "its pictures are encrypted as a whole, so they cannot take in-band parameter sets (6.3)",
    )
}

fn require(representation: &Representation, holds: bool, otherwise: &str) -> Result<()> {
    match holds {
        true => Ok(()),
        false => Err(Error::at(
            representation.place(),
            format_args!("it has no form in DECE Common Streaming: {otherwise}"),
        )),
    }
}

fn describe(representation: &mut Representation, plan: &TrackPlan, findings: &mut Findings) {
    for codec in &mut representation.codecs {
        *codec = in_band_codec(codec);
    }

    // 6.4.2: the size is that of the track header, in square pixels.
    let [width, height] =
        [plan.header.tkhd.width, plan.header.tkhd.height].map(|side| u32::from(side.integer()));
    if plan.track.kind == Kind::Video && width > 0 && height > 0 {
        let picture = &mut representation.picture;
        (picture.width, picture.height, picture.sar) = (Some(width), Some(height), None);
    }

    let place = representation.place();
    for component in &mut representation.components {
        for lost in restrict_roles(component) {
            findings.add(
                Code::Dropped,
                &place,
                format_args!("DECE has no Role {} (6.4.4.1)", quoted(&lost)),
            );
        }
    }
}

/// Leaves only the role `subtitle`, and gives the values that were lost. `Accessibility` still says
/// whom a component is for, so that no player takes audio description for the programme's sound.
fn restrict_roles(component: &mut Component) -> Vec<String> {
    let mut plain = Component::new(component.kind);
    plain.set_purpose(component.purpose());
    if component.accessibility.is_empty() {
        component.accessibility = plain.accessibility;
    }

    let subtitle = Descriptor::new(ROLE_SCHEME, "subtitle");
    let kept = Vec::from_iter((component.kind == Kind::Text).then_some(subtitle));
    let before = std::mem::replace(&mut component.roles, kept);

    let lost = before
        .into_iter()
        .filter(|role| !component.roles.contains(role));
    lost.map(|role| role.value.unwrap_or_default()).collect()
}

/// The track ids of primary video, main audio and main subtitles (6.3.1).
fn track_ids(kind: Kind) -> Range<u32> {
    match kind {
        Kind::Video => 1..50,
        Kind::Audio => 100..1000,
        Kind::Text | Kind::Other => 10_000..11_000,
    }
}

/// Gives each set its track id and group. What named the sets by their old ids is dropped.
fn number(period: &mut Period, findings: &mut Findings) -> Result<()> {
    let old_ids: Vec<Option<u32>> = period.sets.iter_mut().map(|set| set.id.take()).collect();
    let place = period.place();
    for lost in period.drop_dangling_references() {
        findings.add(
            Code::Dropped,
            &place,
            format_args!("{lost} names sets by ids that DECE does not keep"),
        );
    }

    let mut free: HashMap<Range<u32>, Range<u32>> = HashMap::new();
    let mut new_ids = HashMap::new();
    for (set, old_id) in period.sets.iter_mut().zip(old_ids) {
        let ids = track_ids(set.kind());
        let id = free
            .entry(ids.clone())
            .or_insert(ids)
            .next()
            .ok_or_else(|| {
                Error::at(
                    &place,
                    format_args!(
                        "it has more {} sets than DECE has track ids (6.3.1)",
                        set.kind().name()
                    ),
                )
            })?;

        (set.id, set.group) = (Some(id), Some(rules::group(id)));
        new_ids.entry(old_id).or_insert(id);
    }

    for set in &mut period.sets {
        set.trick_for = set
            .trick_for
            .iter()
            .filter_map(|old| new_ids.get(&Some(*old)).copied())
            .collect();
    }

    Ok(())
}
