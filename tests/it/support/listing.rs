//! A second reading of both formats, kept apart from the product's so that the two can be compared.
//! It reads as a player does, in floating point, and only the forms that hasdash writes.

use std::collections::BTreeMap;

use roxmltree::Node;

#[derive(Debug, Clone, PartialEq)]
pub struct Segment {
    pub url: String,
    pub range: Option<String>,
    pub number: u64,
    /// Seconds since the start of the presentation.
    pub start: f64,
    pub duration: f64,
}

/// One Representation in one Period.
#[derive(Debug, Clone)]
pub struct Track {
    /// Its own attributes, its set's and its segment element's; then `set`, `period` and `role`.
    pub attributes: BTreeMap<String, String>,
    pub init: Option<Segment>,
    pub segments: Vec<Segment>,
}

impl Track {
    pub fn get(&self, name: &str) -> &str {
        self.attributes.get(name).map_or("", String::as_str)
    }
}

pub fn seconds(text: &str) -> f64 {
    text.trim_start_matches("PT")
        .trim_end_matches('S')
        .parse()
        .unwrap()
}

fn children<'a, 'i>(node: Node<'a, 'i>, name: &'static str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children()
        .filter(move |child| child.has_tag_name(name))
}

fn number(node: Node<'_, '_>, name: &str) -> Option<u64> {
    node.attribute(name).map(|text| text.parse().unwrap())
}

pub fn tracks(manifest: &str, url: &str) -> Vec<Track> {
    tracks_between(manifest, url, 0.0, f64::INFINITY)
}

/// With an open template, lists the segments that start between two times of the presentation.
pub fn tracks_between(manifest: &str, url: &str, from: f64, until: f64) -> Vec<Track> {
    let document = roxmltree::Document::parse(manifest).unwrap();
    let root = document.root_element();
    let mut tracks = Vec::new();
    for period in children(root, "Period") {
        let start = seconds(period.attribute("start").unwrap());
        let next = period
            .next_siblings()
            .skip(1)
            .find(|node| node.has_tag_name("Period"))
            .and_then(|next| next.attribute("start"));
        let end = period
            .attribute("duration")
            .map(|length| start + seconds(length));
        let end = end
            .or(next
                .or(root.attribute("mediaPresentationDuration"))
                .map(seconds))
            .unwrap_or(until)
            .min(until);
        for node in period
            .descendants()
            .filter(|node| node.has_tag_name("Representation"))
        {
            let bases: Vec<_> = node
                .ancestors()
                .filter_map(|level| children(level, "BaseURL").next()?.text())
                .collect();
            let base = bases
                .iter()
                .rev()
                .fold(url::Url::parse(url).unwrap(), |base, step| {
                    base.join(step).unwrap()
                });
            let mut track = track(node, &base, (start, from - start, end - start));
            track
                .attributes
                .insert("period".into(), period.attribute("id").unwrap_or("").into());
            tracks.push(track);
        }
    }
    tracks
}

fn track(
    node: Node<'_, '_>,
    base: &url::Url,
    (period_start, from, until): (f64, f64, f64),
) -> Track {
    let info = node
        .children()
        .find(|child| child.tag_name().name().starts_with("Segment"))
        .unwrap_or(node);
    let set = node
        .parent()
        .filter(|parent| parent.has_tag_name("AdaptationSet"));
    let levels = set
        .into_iter()
        .chain([info, node])
        .flat_map(|level| level.attributes());
    let mut attributes: BTreeMap<String, String> = levels
        .map(|each| (each.name().into(), each.value().into()))
        .collect();
    if let Some(set) = set {
        let roles: Vec<_> = children(set, "Role")
            .filter_map(|role| role.attribute("value"))
            .collect();
        attributes.extend([
            ("set".into(), set.attribute("id").unwrap_or("").into()),
            ("role".into(), roles.join(" ")),
        ]);
    }
    let id = node.attribute("id").unwrap_or("");
    let part = |url: Option<&str>, range: Option<&str>| Segment {
        url: base
            .join(&url.unwrap_or("").replace("$RepresentationID$", id))
            .unwrap()
            .into(),
        range: range.map(Into::into),
        number: 0,
        start: 0.0,
        duration: 0.0,
    };
    let named = info
        .attribute("initialization")
        .map(|url| part(Some(&url.replace("$$", "$")), None));
    let stated = info
        .children()
        .find(|child| child.tag_name().name().starts_with("Initiali"));
    let init =
        named.or(stated.map(|init| part(init.attribute("sourceURL"), init.attribute("range"))));
    let urls =
        children(info, "Url").map(|url| part(url.attribute("sourceURL"), url.attribute("range")));
    let list: Vec<_> = urls
        .chain(
            children(info, "SegmentURL")
                .map(|url| part(url.attribute("media"), url.attribute("mediaRange"))),
        )
        .collect();
    let has_template = children(info, "UrlTemplate").next();
    let template = info
        .attribute("media")
        .or(has_template.and_then(|template| template.attribute("sourceURL")));
    let first = number(has_template.unwrap_or(info), "startIndex")
        .or(number(info, "startNumber"))
        .unwrap_or(1);
    let (scale, offset) = (
        number(info, "timescale").unwrap_or(1) as f64,
        number(info, "presentationTimeOffset").unwrap_or(0) as f64,
    );
    // Each segment's position, media time and duration.
    let mut times: Vec<(u64, f64, f64)> = Vec::new();
    for entry in children(info, "SegmentTimeline").flat_map(|timeline| children(timeline, "S")) {
        let start = number(entry, "t")
            .map(|time| time as f64)
            .or(times.last().map(|(_, time, length)| time + length))
            .unwrap();
        let (length, before) = (number(entry, "d").unwrap() as f64, times.len() as u64);
        times.extend(
            (0..=number(entry, "r").unwrap_or(0))
                .map(|index| (before + index, start + index as f64 * length, length)),
        );
    }
    if let Some(step) = info.attribute("duration").map(seconds) {
        let skipped = if set.is_none() {
            (first - 1) as f64
        } else {
            0.0
        };
        let stated = has_template
            .and_then(|template| number(template, "endIndex"))
            .map(|last| last + 1 - first);
        let positions = match stated.or((!list.is_empty()).then_some(list.len() as u64)) {
            Some(count) => 0..count,
            None => {
                (from * scale / step).ceil().max(0.0) as u64
                    ..(until / (step / scale)).ceil().max(0.0) as u64
            }
        };
        times
            .extend(positions.map(|index| (index, offset + (skipped + index as f64) * step, step)));
    }
    let segments = times.into_iter().map(|(index, time, length)| Segment {
        number: first + index,
        start: period_start + (time - offset) / scale,
        duration: length / scale,
        ..template.map_or_else(
            || list[index as usize].clone(),
            |template| part(Some(&expand(template, first + index, time as u64)), None),
        )
    });
    Track {
        attributes,
        init,
        segments: segments.collect(),
    }
}

fn expand(template: &str, number: u64, time: u64) -> String {
    let piece = |(index, piece): (usize, &str)| {
        let (name, width) = piece.split_once("%0").map_or((piece, 0), |(name, width)| {
            (name, width.trim_end_matches('d').parse().unwrap_or(0))
        });
        match name {
            _ if index % 2 == 0 => piece.to_owned(),
            "" => "$".into(),
            "RepresentationID" => format!("${name}$"),
            "Time" => format!("{time:0width$}"),
            _ => format!("{number:0width$}"),
        }
    };
    template.split('$').enumerate().map(piece).collect()
}
