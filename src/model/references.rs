//! Keeps true what a DASH manifest says about its own sets, once some have changed or gone.

use std::collections::HashSet;

use super::markup::{Element, Node};
use super::presentation::{AdaptationSet, Period};
use super::representation::{FrameRate, Representation};
use super::time::Time;

const SET_SWITCHING: &str = "urn:mpeg:dash:adaptation-set-switching:2016";
const PERIOD_LINKS: [&str; 2] = [
    "urn:mpeg:dash:period-continuity:2015",
    "urn:mpeg:dash:period-connectivity:2015",
];

impl Period {
    /// Takes back that its sets go on from those of the Period called `id`, which has lost its end.
    pub fn drop_continuity_with(&mut self, id: &str) {
        let is_link = |property: &Element<'_>| {
            property.get("value") == Some(id)
                && property
                    .get("schemeIdUri")
                    .is_some_and(|scheme| PERIOD_LINKS.contains(&scheme))
        };
        for set in &mut self.sets {
            set.extras
                .children
                .retain(|node| !matches!(node, Node::Element(property) if is_link(property)));
        }
    }

    /// Drops each `Preselection` and `Subset` that names what is gone, and says which those were.
    /// A list of sets to switch to only loses the ids.
    pub fn drop_dangling_references(&mut self) -> Vec<&'static str> {
        let kept_whole = self
            .extras
            .children_mut("AdaptationSet")
            .filter_map(|set| set.get("id")?.parse().ok());
        let mut sets: HashSet<u32> = kept_whole.collect();
        sets.extend(self.sets.iter().filter_map(|set| set.id));
        let components = self.representations().flat_map(|each| &each.components);
        let mut playable: HashSet<u32> = components.filter_map(|component| component.id).collect();
        playable.extend(&sets);

        let mut lost = Vec::new();
        for (name, attribute, known) in [
            ("Preselection", "preselectionComponents", &playable),
            ("Subset", "contains", &sets),
        ] {
            let dangles = |node: &mut Node<'_>| matches!(node, Node::Element(element) if element.name.is(name) && !ids(element, attribute).all(|id| known.contains(&id)));
            lost.extend(self.extras.children.extract_if(.., dangles).map(|_| name));
        }

        for set in &mut self.sets {
            set.keep_switching_to(&sets);
        }
        lost
    }
}

fn ids(element: &Element<'_>, attribute: &str) -> impl Iterator<Item = u32> {
    let list = element.get(attribute).unwrap_or("");
    list.split([' ', ',']).filter_map(|id| id.parse().ok())
}

impl AdaptationSet {
    fn keep_switching_to(&mut self, sets: &HashSet<u32>) {
        self.extras.children.retain_mut(|node| {
            let Node::Element(property) = node else {
                return true;
            };
            if property.get("schemeIdUri") != Some(SET_SWITCHING)
                || ids(property, "value").all(|id| sets.contains(&id))
            {
                return true;
            }

            let kept: Vec<String> = ids(property, "value")
                .filter(|id| sets.contains(id))
                .map(|id| id.to_string())
                .collect();
            for value in property
                .attributes
                .iter_mut()
                .filter(|each| each.name.is("value"))
            {
                value.value = kept.join(",").into();
            }
            !kept.is_empty()
        });
    }

    /// Works out anew each of `@maxWidth` and its like that the set states.
    pub fn update_summaries(&mut self) {
        let members = &self.representations;
        let bounds = |value: fn(&Representation) -> Option<u32>| {
            let values = || members.iter().filter_map(value);
            [values().min(), values().max()].map(|bound| bound.map(|bound| bound.to_string()))
        };
        let rates = || members.iter().filter_map(|each| each.picture.frame_rate);
        let per_second = |rate: &FrameRate| Time::from_ticks(rate.frames, rate.seconds);
        let rates = [
            rates().min_by_key(per_second),
            rates().max_by_key(per_second),
        ];

        for (names, bounds) in [
            (
                ["minBandwidth", "maxBandwidth"],
                bounds(|each| Some(each.bandwidth)),
            ),
            (["minWidth", "maxWidth"], bounds(|each| each.picture.width)),
            (
                ["minHeight", "maxHeight"],
                bounds(|each| each.picture.height),
            ),
            (
                ["minFrameRate", "maxFrameRate"],
                rates.map(|rate| rate.map(|rate| rate.to_string())),
            ),
        ] {
            for (name, bound) in names.into_iter().zip(bounds) {
                if let Some(bound) = bound.filter(|_| self.extras.get(name).is_some()) {
                    self.extras.set(name, bound);
                }
            }
        }
    }
}
