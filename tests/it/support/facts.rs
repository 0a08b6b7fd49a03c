//! All that a manifest states, as a set that can be compared with another's.
//!
//! Levels that inherit from each other count as one, and values are compared by what they mean.

use std::collections::BTreeSet;

use roxmltree::{Document, Node};

const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// These hold URLs or parts of URLs, which are written as they resolve.
const URLS: [&str; 6] = [
    "media",
    "initialization",
    "sourceURL",
    "href",
    "BaseURL",
    "Location",
];

/// An element (with no `attribute`) and its text, or one of its attributes.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fact {
    pub element: String,
    pub attribute: String,
    pub value: String,
    /// The elements around it, from the nearest outwards.
    pub within: Vec<String>,
}

impl Fact {
    fn key(&self) -> (&str, &str, &str) {
        let level = match self.element.as_str() {
            "AdaptationSet" | "ContentComponent" => "Representation",
            "SegmentBase" | "SegmentList" => "SegmentTemplate",
            other => other,
        };
        (level, &self.attribute, &self.value)
    }

    /// Whether some text names it, or an element that it is a part of.
    pub fn is_named_in(&self, text: &str) -> bool {
        let is_frame = |name: &&String| {
            ["MPD", "Period", "AdaptationSet", "Representation"].contains(&name.as_str())
        };
        let mut elements = [&self.element]
            .into_iter()
            .chain(&self.within)
            .filter(|name| !is_frame(name));

        !self.attribute.is_empty() && text.contains(&format!("@{}", self.attribute))
            || elements.any(|name| text.contains(name.as_str()))
    }
}

/// `None` if a strict parser refuses the manifest.
pub fn facts(manifest: &str) -> Option<BTreeSet<Fact>> {
    let document = Document::parse(manifest).ok()?;
    Some(
        document
            .descendants()
            .filter(Node::is_element)
            .flat_map(of_element)
            .collect(),
    )
}

/// What `source` states and `result` does not.
pub fn lost(source: &BTreeSet<Fact>, result: &str) -> Vec<Fact> {
    let result = facts(result).expect("the result should be well-formed");
    let kept: BTreeSet<_> = result.iter().map(Fact::key).collect();
    source
        .iter()
        .filter(|fact| !kept.contains(&fact.key()))
        .cloned()
        .collect()
}

fn of_element(node: Node<'_, '_>) -> Vec<Fact> {
    let name = |node: Node<'_, '_>| node.tag_name().name().to_owned();
    let fact = |attribute: &str, value: &str| Fact {
        element: name(node),
        attribute: attribute.to_owned(),
        value: match URLS.contains(&attribute)
            || attribute.is_empty() && URLS.contains(&&*name(node))
        {
            true => String::new(),
            false => meaning(value),
        },
        within: node
            .ancestors()
            .skip(1)
            .filter(Node::is_element)
            .map(name)
            .collect(),
    };

    let attributes = node
        .attributes()
        .filter(|each| each.namespace() != Some(SCHEMA_INSTANCE) && !each.value().is_empty());
    let attributes = attributes.map(|each| fact(each.name(), each.value()));
    attributes
        .chain([fact("", node.text().unwrap_or(""))])
        .collect()
}

/// One spelling for each duration, instant, number, ratio and list.
fn meaning(value: &str) -> String {
    let value = value.trim();
    let ratio = || {
        let (top, bottom) = value.split_once('/')?;
        Some(top.parse::<f64>().ok()? / bottom.parse::<f64>().ok()?)
    };
    let instant = value
        .parse::<jiff::Timestamp>()
        .or_else(|_| format!("{value}Z").parse());

    match (
        duration(value).or_else(ratio).or(value.parse().ok()),
        instant,
    ) {
        (Some(number), _) => format!("{number:.6}"),
        (_, Ok(instant)) => instant.to_string(),
        _ => {
            let words = value
                .split([',', ' ', '\n', '\t'])
                .filter(|word| !word.is_empty());
            words.collect::<Vec<_>>().join(" ")
        }
    }
}

fn duration(value: &str) -> Option<f64> {
    let (days, clock) = value
        .strip_prefix('P')
        .map(|rest| rest.split_once('T').unwrap_or((rest, "")))?;
    let sum = |text: &str, units: &[(char, f64)]| {
        let part = |part: &str| {
            let (unit, seconds) = units.iter().find(|(unit, _)| part.ends_with(*unit))?;
            Some(part.trim_end_matches(*unit).parse::<f64>().ok()? * seconds)
        };
        text.split_inclusive(char::is_alphabetic)
            .map(part)
            .sum::<Option<f64>>()
    };

    let day = 86_400.0;
    Some(
        sum(days, &[('Y', 365.0 * day), ('M', 30.0 * day), ('D', day)])?
            + sum(clock, &[('H', 3600.0), ('M', 60.0), ('S', 1.0)])?,
    )
}
