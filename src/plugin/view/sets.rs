//! From a presentation's sets to one flat list of tracks, and back.

use std::collections::{HashMap, HashSet};

use super::track::TrackView;
use super::urls::Move;
use crate::model::{
    AdaptationSet, Budget, Code, Dialect, FULL_PROFILE, Findings, Kind, Period, Presentation,
    Representation, Time, digest, quoted,
};
use crate::plugin::call::Hook;

pub fn tracks(presentation: &Presentation, hook: Hook) -> Vec<TrackView> {
    let mut tracks = Vec::new();

    for (period_index, period) in presentation.periods.iter().enumerate() {
        let has_picture = period.representations().any(is_picture);
        for (set_index, set) in period.sets.iter().enumerate() {
            for representation in &set.representations {
                let mut track = TrackView::of(representation, hook);
                track.period = period_index;
                track.set = Some(set_index);
                track.main = set.main;
                track.trick = set.is_trick() || has_picture && is_fast_picture(representation);
                tracks.push(track);
            }
        }
    }
    tracks
}

fn is_picture(representation: &Representation) -> bool {
    representation.kind() == Kind::Video && representation.playout_rate.is_none()
}

fn is_fast_picture(representation: &Representation) -> bool {
    representation.kind() == Kind::Video && representation.playout_rate.is_some()
}

/// Gives each Period the `tracks` that name it, and says which Periods have lost all of theirs.
pub fn refill(
    presentation: &mut Presentation,
    tracks: &[TrackView],
    hook: Hook,
    findings: &mut Findings,
) -> Result<HashSet<usize>, String> {
    let mut by_period: Vec<Vec<&TrackView>> = vec![Vec::new(); presentation.periods.len()];
    for track in tracks {
        let no_period = || format!("track {}: there is no such period", quoted(&track.id));
        by_period
            .get_mut(track.period)
            .ok_or_else(no_period)?
            .push(track);
    }

    let had_streams = has_streams(presentation);
    let longest = presentation.segment_duration();
    let mut refill = Refill {
        hook,
        dialect: presentation.dialect,
        is_live: presentation.live.is_some(),
        title_start: presentation
            .periods
            .first()
            .map_or(Time::ZERO, |first| first.start),
        urls: Move {
            manifest: &presentation.url,
            budget: &mut Budget::default(),
            findings,
        },
    };

    let mut emptied = HashSet::new();
    for (index, (period, tracks)) in presentation.periods.iter_mut().zip(by_period).enumerate() {
        if !tracks.is_empty() {
            refill.period(period, &tracks)?;
        } else if !period.sets.is_empty() {
            emptied.insert(index);
        }
    }

    if presentation.segment_duration() > longest {
        presentation.max_segment = None;
    }
    // No other profile allows a Representation without segments.
    let lacks_profile = !presentation.profiles.is_empty()
        && !presentation.profiles.iter().any(|own| own == FULL_PROFILE);
    if lacks_profile && !had_streams && has_streams(presentation) {
        presentation.profiles.push(FULL_PROFILE.into());
    }
    Ok(emptied)
}

fn has_streams(presentation: &Presentation) -> bool {
    presentation
        .representations()
        .any(|each| each.segments.is_stream())
}

struct Refill<'a> {
    hook: Hook,
    dialect: Dialect,
    is_live: bool,
    title_start: Time,
    urls: Move<'a>,
}

impl Refill<'_> {
    fn period(&mut self, period: &mut Period, tracks: &[&TrackView]) -> Result<(), String> {
        let ladders: Vec<u64> = period.sets.iter().map(ladder).collect();
        let steps = steps(period);
        let groups = groups_with_picture(period);
        let count = period.sets.len();

        let members = period
            .sets
            .iter_mut()
            .flat_map(|set| std::mem::take(&mut set.representations));
        let mut originals: HashMap<_, _> = members.map(|each| (each.id.clone(), each)).collect();

        let mut seen = HashSet::new();
        for track in tracks {
            let wrong = |cause: &str| format!("track {}: {cause}", quoted(&track.id));
            if track.id.is_empty()
                || track.id.contains(char::is_whitespace)
                || !seen.insert(&track.id)
            {
                return Err(wrong("an id must be one word, and unique in its period"));
            }
            self.place(track, originals.remove(&track.id), period)
                .map_err(|cause| wrong(&cause))?;
        }
        Budget::check_period(period).map_err(|cause| cause.to_string())?;

        for (set, before) in period.sets.iter_mut().zip(ladders) {
            if ladder(set) != before {
                set.update_summaries();
            }
        }
        if self.dialect == Dialect::Dash
            && self.hook == Hook::Repair
            && self::steps(period) != steps
        {
            period.clip(self.is_live);
        }

        drop_dependants(period, &groups, self.dialect);
        if period.sets.is_empty() {
            return Err(format!(
                "it left no track in period {} that can be played",
                quoted(&period.id)
            ));
        }
        if !originals.is_empty() || period.sets.len() < count {
            for lost in period.drop_dangling_references() {
                let message = format_args!("{lost} names a set or component that a plugin removed");
                self.urls
                    .findings
                    .add(Code::Dropped, period.place(), message);
            }
        }

        // Some players start with what comes first.
        if self.hook == Hook::Edit {
            period
                .sets
                .sort_by_key(|set| (set.kind(), set.is_trick(), !set.main));
        }
        Ok(())
    }

    /// Puts a track into its set.
    fn place(
        &mut self,
        track: &TrackView,
        original: Option<Representation>,
        period: &mut Period,
    ) -> Result<(), String> {
        let is_described_anew = original
            .as_ref()
            .is_some_and(|original| !track.has_components_of(original));
        let representation = match (original, self.hook) {
            (Some(original), _) => track.edit(original, self.hook, &mut self.urls)?,
            (None, Hook::Edit) => {
                track.create(self.urls.manifest, period.start - self.title_start)?
            }
            (None, Hook::Repair) => return Err("a track can be added only in edit()".into()),
        };

        if track.set.is_none() {
            let is_free = |id: &u32| period.sets.iter().all(|set| set.id != Some(*id));
            let id = (10_000 + (digest(&track.id) % 90_000) as u32..).find(is_free);
            period.sets.push(AdaptationSet {
                id,
                ..AdaptationSet::default()
            });
        }

        let index = track.set.unwrap_or(period.sets.len() - 1);
        let set = period.sets.get_mut(index).ok_or("there is no such set")?;
        if is_described_anew {
            set.extras.forget(&["contentType", "lang", "label"]);
        }
        set.main = track.main || set.main && !set.representations.is_empty();
        set.representations.push(representation);
        Ok(())
    }
}

/// A digest of what a set's `@maxWidth` and its like sum up.
fn ladder(set: &AdaptationSet) -> u64 {
    let rungs = set
        .representations
        .iter()
        .map(|each| (each.bandwidth, &each.picture));
    digest(&rungs.collect::<Vec<_>>())
}

fn steps(period: &Period) -> Vec<Time> {
    period
        .representations()
        .map(|each| each.segments.timeline.step())
        .collect()
}

fn groups_with_picture(period: &Period) -> HashSet<Option<u32>> {
    let showing = period
        .sets
        .iter()
        .filter(|set| set.representations.iter().any(is_picture));
    showing.map(|set| set.group).collect()
}

/// Drops what depended on a track that is gone. `groups` are those that had a picture before.
fn drop_dependants(period: &mut Period, groups: &HashSet<Option<u32>>, dialect: Dialect) {
    period.sets.retain(|set| !set.representations.is_empty());

    let sets: Vec<u32> = period.sets.iter().filter_map(|set| set.id).collect();
    let ids: HashSet<String> = period
        .representations()
        .map(|each| each.id.clone())
        .collect();
    let groups_left = groups_with_picture(period);
    let first_audio = period
        .representations()
        .find(|each| each.carries(Kind::Audio) && !each.is_receiver_mix())
        .map(|each| each.id.clone());

    period.retain(|set, representation| {
        let is_complete = |each: &Representation| each.depends_on.iter().all(|id| ids.contains(id));
        if representation.is_receiver_mix() && !is_complete(representation) {
            representation.depends_on = first_audio.iter().cloned().collect();
        }

        // DASH names the sets that a trick mode shows, and in HAS it shares their group.
        let has_lost_picture = match dialect {
            Dialect::Dash => set.is_trick() && !set.trick_for.iter().any(|id| sets.contains(id)),
            Dialect::Has => {
                is_fast_picture(representation)
                    && groups.contains(&set.group)
                    && !groups_left.contains(&set.group)
            }
        };
        !has_lost_picture && is_complete(representation)
    });
}
