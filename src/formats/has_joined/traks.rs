//! Gives each group of a Period a track in one init, and each bitrate a sample description in it.

use std::collections::{BTreeMap, HashMap};

use super::package::{self, Joining};
use crate::formats::tracks::{Bitrates, Plans, TrackPlan};
use crate::limits::TRACKS;
use crate::media::recipe::InitRecipe;
use crate::model::{Error, Period, Representation, Result, Time};

/// A Period's init, and how each Representation fits it, by its id.
pub struct JoinedPeriod {
    pub init: InitRecipe,
    pub joinings: HashMap<String, Joining>,
}

/// One bitrate of a group.
struct GroupMember<'a> {
    representation: &'a Representation,
    plan: &'a TrackPlan,
}

/// The track id is the group. `since_source` is how far into the source's Period this one starts.
pub fn join(period: &mut Period, plans: &Plans, since_source: Time) -> Result<JoinedPeriod> {
    for set in &mut period.sets {
        for component in set
            .representations
            .iter_mut()
            .flat_map(|each| &mut each.components)
        {
            component.id = set.group;
        }
    }

    let groups = groups(period, plans);
    let all = || groups.values().flatten();
    let first = all().next().ok_or_else(|| {
        Error::at(
            period.place(),
            "it has no picture, sound or subtitles in MP4 or TS",
        )
    })?;
    if all()
        .map(|each| each.plan.header.descriptions.len())
        .sum::<usize>()
        > TRACKS
    {
        return Err(Error::at(
            period.place(),
            format_args!("its init would need more sample descriptions than the limit of {TRACKS}"),
        ));
    }

    // With no edit list to skip anything, every track is shown later by the most that any would skip.
    let skipped = groups
        .values()
        .map(|members| bitrates(members).skipped())
        .max()
        .unwrap_or_default();
    let step_of = |member: &GroupMember<'_>| member.representation.segments.timeline.step();
    let shortest_step = all().map(step_of).min().unwrap_or_default();
    let tracks = groups.keys().copied().max().unwrap_or(1);

    let mut joined = JoinedPeriod {
        init: package::init(Vec::new(), first.plan.init.edition.clone()),
        joinings: HashMap::new(),
    };

    for (&id, members) in &groups {
        check_sample_groups(members)?;
        let bitrates = bitrates(members);

        let mut descriptions_before = 0;
        for member in members {
            let joining = Joining {
                remap: bitrates.remap(member.plan, id, skipped),
                descriptions_before,
                origin: member.plan.clock_offset + since_source,
                step: step_of(member),
                shortest_step,
                tracks,
            };

            joined
                .joinings
                .insert(member.representation.id.clone(), joining);
            descriptions_before += member.plan.header.descriptions.len() as u32;
        }

        let descriptions = members
            .iter()
            .map(|each| each.plan.init.description.clone())
            .collect();
        joined
            .init
            .tracks
            .push(package::trak(id, bitrates.timescale(), descriptions));
    }

    Ok(joined)
}

fn bitrates<'a>(members: &[GroupMember<'a>]) -> Bitrates<'a> {
    Bitrates::new(members.iter().map(|each| each.plan))
}

fn groups<'a>(period: &'a Period, plans: &'a Plans) -> BTreeMap<u32, Vec<GroupMember<'a>>> {
    let mut groups: BTreeMap<u32, Vec<GroupMember<'a>>> = BTreeMap::new();

    for set in &period.sets {
        for representation in &set.representations {
            if let Some((group, plan)) = set.group.zip(plans.get(&period.id, &representation.id)) {
                groups.entry(group).or_default().push(GroupMember {
                    representation,
                    plan,
                });
            }
        }
    }

    groups
}

/// A track has one table of sample groups, which may hold the keys of a bitrate.
fn check_sample_groups(members: &[GroupMember<'_>]) -> Result<()> {
    let mut with_groups = members
        .iter()
        .filter(|each| !each.plan.header.groups.is_empty());
    let first = with_groups.next();

    match with_groups.find(|other| {
        first.is_some_and(|first| first.plan.header.groups != other.plan.header.groups)
    }) {
        Some(other) => Err(Error::at(
            other.representation.place(),
            "its init has other sample groups than those of its other bitrates, so one init cannot describe both",
        )),
        None => Ok(()),
    }
}
