//! The files outside its own folder that a manifest names, which its derived URLs may therefore reach.
//!
//! Files go by their paths, since a query often holds a token that is new at each visit. A query counts
//! only where it is all that tells one segment from the next.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::read::read;
use crate::formats::dash::utc_timing;
use crate::formats::has::FirstSegment;
use crate::limits::NAMED_MEDIA_BYTES;
use crate::model::{
    Addressing, DERIVED_MARKER, Findings, Place, Presentation, Segments, Template, href,
};
use crate::plugin::Plugins;
use crate::xml::Node;

/// What a name costs beyond its text.
const NAME_OVERHEAD: usize = 64;
const ANY: RangeInclusive<u64> = 0..=u64::MAX;

/// All names are references from the manifest's path.
#[derive(Debug, Clone, Default)]
pub struct NamedMedia {
    files: HashSet<String>,
    series: HashSet<NamedSeries>,
    bytes: usize,
}

/// The segments of a template.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct NamedSeries {
    template: Template,
    numbers: RangeInclusive<u64>,
    times: RangeInclusive<u64>,
}

impl NamedMedia {
    pub fn of(presentation: &Presentation, place: Place<'_>) -> Self {
        let mut named = Self::default();
        let is_live = presentation.live.is_some();
        for representation in presentation.representations() {
            named.add_segments(&representation.segments, is_live, place);
        }

        for node in &presentation.extras.children {
            if let Node::Element(element) = node {
                for service in utc_timing::services(element) {
                    named.add_file(&place.resolve(service), false, place);
                }
            }
        }
        named
    }

    /// Adds the subtitle files, which are all that a plugin's `edit` can add to a title.
    pub fn add_sidecars(&mut self, presentation: &Presentation, place: Place<'_>) {
        let is_live = presentation.live.is_some();
        for track in presentation.representations() {
            if track.is_sidecar() {
                self.add_segments(&track.segments, is_live, place);
            }
        }
    }

    /// Those of a manifest and its plugins, without probing. `None` if it is no manifest.
    pub fn read(
        manifest: &[u8],
        place: Place<'_>,
        first_segment: Option<FirstSegment>,
        plugins: &Plugins<'_>,
    ) -> Option<Self> {
        let (url, findings) = (place.names.url(place.path), &mut Findings::default());
        let mut presentation = read(manifest, &url, first_segment, findings).ok()?;
        plugins.repair(&mut presentation, findings).ok()?;

        let mut named = Self::of(&presentation, place);
        if plugins.edit(&mut presentation, findings).is_ok() {
            named.add_sidecars(&presentation, place);
        }
        Some(named)
    }

    /// Whether a resolved URL is in the folder of the manifest at `place`, or is one of them.
    pub fn include(&self, url: &str, place: Place<'_>) -> bool {
        let is_named = |name: &str| {
            self.files.contains(name) || self.series.iter().any(|series| series.includes(name))
        };

        place.is_in_folder(url)
            || place
                .reference(url)
                .is_some_and(|name| is_named(&name) || is_named(href::parts(&name).path))
    }

    pub fn extend(&mut self, other: &Self) {
        for name in &other.files {
            self.insert_file(name);
        }
        for series in &other.series {
            self.insert_series(series);
        }
    }

    /// About as many bytes as they take in memory.
    pub fn weight(&self) -> usize {
        self.bytes
    }

    fn add_segments(&mut self, segments: &Segments, is_live: bool, place: Place<'_>) {
        let with_query = segments.differ_by_query_alone();
        let resolved = |reference: &str| href::resolve(segments.base(), reference);
        if let Some(init) = &segments.init {
            self.add_file(&resolved(&init.url), with_query, place);
        }

        match &segments.addressing {
            Addressing::Template(template) => {
                let series = NamedSeries::of(template, segments, is_live);
                self.add_series(series, segments, place);
            }
            Addressing::Single { index } => {
                self.add_file(segments.base(), false, place);
                if let Some(index) = index {
                    self.add_file(&resolved(&index.url), false, place);
                }
            }
            Addressing::List(list) => {
                let mut own_folder = None;
                for resource in list
                    .chunk_by(|one, next| one.url == next.url)
                    .flat_map(<[_]>::first)
                {
                    // A long list is nearly always in one folder below the manifest.
                    let folder =
                        Some(href::folder(&resource.url)).filter(|_| !resource.url.is_empty());
                    if folder.is_some() && folder == own_folder || self.bytes > NAMED_MEDIA_BYTES {
                        continue;
                    }

                    let url = resolved(&resource.url);
                    match place.is_in_folder(&url) {
                        true => own_folder = folder,
                        false => self.add_file(&url, with_query, place),
                    }
                }

                // A channel's derived URLs go on beyond the segments that it lists so far.
                if is_live && let Some(inferred) = segments.inferred_template(true) {
                    let series = NamedSeries::of(&inferred.template, segments, true);
                    self.add_series(series, segments, place);
                }
            }
            Addressing::Stream(_) => {}
        }
    }

    fn add_file(&mut self, url: &str, with_query: bool, place: Place<'_>) {
        if let Some(name) = name_of(url, with_query, place) {
            self.insert_file(&name);
        }
    }

    fn add_series(&mut self, series: NamedSeries, segments: &Segments, place: Place<'_>) {
        let with_query = segments.differ_by_query_alone();
        let template = series.template.map_text(|text| {
            let url = href::resolve(segments.base(), text);
            name_of(&url, with_query, place).unwrap_or_default()
        });

        if template.text_bytes() > 0 {
            self.insert_series(&NamedSeries { template, ..series });
        }
    }

    fn insert_file(&mut self, name: &str) {
        if self.bytes <= NAMED_MEDIA_BYTES && !self.files.contains(name) {
            self.bytes += name.len() + NAME_OVERHEAD;
            self.files.insert(name.to_owned());
        }
    }

    fn insert_series(&mut self, series: &NamedSeries) {
        if self.bytes <= NAMED_MEDIA_BYTES && !self.series.contains(series) {
            self.bytes += series.template.text_bytes() + 4 * NAME_OVERHEAD;
            self.series.insert(series.clone());
        }
    }
}

/// `None` for a URL that needs no name, since it is in the manifest's folder or not the origin's.
fn name_of(url: &str, with_query: bool, place: Place<'_>) -> Option<String> {
    if place.is_in_folder(url) || url.contains(DERIVED_MARKER) {
        return None;
    }

    let reference = place.reference(url)?;
    Some(match with_query {
        true => reference,
        false => href::parts(&reference).path.to_owned(),
    })
}

impl NamedSeries {
    /// Without its bounds, `film$Number$.ts` would name the segments of `film2$Number$.ts` too.
    fn of(template: &Template, segments: &Segments, is_live: bool) -> Self {
        let timeline = &segments.timeline;
        let is_bounded = !is_live && segments.details.number_jumps.is_empty();
        let last = timeline.count().and_then(|count| count.checked_sub(1));

        let bounds = || {
            let last = last.filter(|_| is_bounded)?;
            let numbers = segments.first_number..=segments.number(last)?;
            Some((numbers, timeline.get(0)?.start..=timeline.get(last)?.start))
        };
        let (numbers, times) = bounds().unwrap_or((ANY, ANY));

        Self {
            template: template.clone(),
            numbers,
            times,
        }
    }

    fn includes(&self, name: &str) -> bool {
        let Some(found) = self.template.variables_of(name) else {
            return false;
        };

        let has_number = found
            .number
            .is_none_or(|number| self.numbers.contains(&number));
        has_number && found.time.is_none_or(|time| self.times.contains(&time))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Names;

    const LIVE: &str = r#"type="Live" availabilityStartTime="2012-01-01T00:00:00Z""#;

    /// Which of some `paths` a manifest at /free/m.mpd may reach.
    fn reached<'p>(attributes: &str, segments: &str, paths: &[&'p str]) -> Vec<&'p str> {
        let names = Names::new([&"http://origin.example".parse().unwrap()], None);
        let place = Place {
            names: &names,
            path: "/free/m.mpd",
        };
        let manifest = format!(
            r#"<MPD {attributes}><Period start="PT0S"><Representation bandwidth="1" mimeType="video/mp4">
               <SegmentInfo duration="PT2S">{segments}</SegmentInfo></Representation></Period></MPD>"#
        );

        let url = names.url(place.path);
        let presentation = read(manifest.as_bytes(), &url, None, &mut Findings::default());
        let named = NamedMedia::of(&presentation.unwrap(), place);
        let is_reached = |path: &&str| named.include(&names.url(path), place);
        paths.iter().copied().filter(is_reached).collect()
    }

    #[test]
    fn its_own_folder_needs_no_name() {
        let paths = ["/free/any/1.ts", "/freeze/1.ts", "/1.ts"];
        assert_eq!(
            reached("", r#"<Url sourceURL="1.ts"/>"#, &paths),
            paths[..1]
        );
    }

    #[test]
    fn a_list_names_its_files_and_not_their_folder() {
        let list = r#"<InitialisationSegmentURL sourceURL="/m/i.mp4"/>
            <Url sourceURL="own.ts"/><Url sourceURL="/m/1.ts?t=a"/><Url sourceURL="../m/2.ts"/>"#;
        let paths = ["/m/i.mp4", "/m/1.ts?t=b", "/m/2.ts", "/m/3.ts"];
        assert_eq!(reached("", list, &paths), paths[..3]);
    }

    #[test]
    fn a_template_names_its_own_numbers() {
        let template =
            r#"<UrlTemplate sourceURL="/m/film$Index$.ts" startIndex="1" endIndex="12"/>"#;
        let paths = [
            "/m/film1.ts",
            "/m/film12.ts",
            "/m/film21.ts",
            "/m/film01.ts",
        ];
        assert_eq!(reached("", template, &paths), paths[..2]);
    }

    #[test]
    fn a_channel_names_the_segments_that_are_to_come() {
        let paths = ["/m/a1.ts", "/m/a999.ts", "/m/b1.ts"];
        for segments in [
            r#"<UrlTemplate sourceURL="/m/a$Index$.ts"/>"#,
            r#"<Url sourceURL="/m/a1.ts"/><Url sourceURL="/m/a2.ts"/>"#,
        ] {
            assert_eq!(reached(LIVE, segments, &paths), paths[..2]);
        }
    }

    #[test]
    fn a_query_counts_where_it_tells_the_segments_apart() {
        let template = r#"<UrlTemplate sourceURL="/get?title=free&amp;n=$Index$" endIndex="5"/>"#;
        let paths = ["/get?title=free&n=2", "/get?title=paid&n=2", "/get"];
        assert_eq!(reached("", template, &paths), paths[..1]);
    }
}
