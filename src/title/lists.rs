//! Lists of segments that fit no template.
//!
//! Such a list is too long for a recipe. Its segments can still be numbered, if a derived URL may
//! look the number up in the manifest. That is safe only if the manifest can be had then, and lists
//! the same URLs. So neither its own URL nor theirs may hold a query, which may be a token, and a
//! second fetch has to bear it out. Any other list keeps a URL for each segment.

use std::collections::HashMap;
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3;

use super::context::{Context, ProxyContext};
use super::read::read;
use super::settle;
use crate::formats::Listings;
use crate::formats::has::FirstSegment;
use crate::limits::SEGMENTS;
use crate::media::recipe::{ListName, Listing};
use crate::model::{
    Addressing, Dialect, Findings, Period, Place, Presentation, Representation, Resource, Result,
    Segments, href,
};

/// The lists of one manifest, by the names that derived URLs have for them.
#[derive(Debug, Default)]
pub struct Lists {
    named: HashMap<ListName, Arc<Segments>>,
    /// Each Representation's lists and `$Time$` templates, by its id, in the order of the Periods.
    by_representation: HashMap<String, Vec<Arc<Segments>>>,
}

impl Lists {
    pub fn read(
        manifest: &[u8],
        place: Place<'_>,
        first_segment: Option<FirstSegment>,
    ) -> Result<Self> {
        let mut presentation = read(
            manifest,
            &place.names.url(place.path),
            first_segment,
            &mut Findings::default(),
        )?;
        settle::resolve_number_jumps(&mut presentation)?;

        let mut lists = Self::default();
        for period in &presentation.periods {
            for representation in period.representations() {
                let segments = Arc::new(representation.segments.clone());

                match &segments.addressing {
                    Addressing::List(list) => {
                        // An event that has become on-demand still has viewers who hold its live URLs.
                        let sliding = sliding_name(&presentation, period, representation);
                        let is_fixed = presentation.live.is_none();
                        let fixed = is_fixed.then(|| fixed_name(&segments, list, place));

                        for name in sliding.into_iter().chain(fixed) {
                            lists.named.insert(name, segments.clone());
                        }
                    }
                    Addressing::Template(template) if template.uses_time() => {}
                    _ => continue,
                }

                let own = lists.by_representation.entry(representation.id.clone());
                own.or_default().push(segments);
            }
        }

        Ok(lists)
    }

    pub fn get(&self, name: &ListName) -> Option<&Arc<Segments>> {
        self.named.get(name)
    }

    /// Up to `count` segments that a Representation has before the one for which `is_it` holds, the
    /// nearest first. The search starts at the end, where a channel's viewers are.
    pub fn before(
        &self,
        representation: &str,
        count: usize,
        is_it: impl Fn(&Resource) -> bool,
    ) -> Option<Vec<Resource>> {
        let periods = self.by_representation.get(representation)?;

        periods.iter().rev().find_map(|segments| {
            let indexes = 0..segments.timeline.count()?.min(SEGMENTS);
            let mut backwards = indexes.rev().filter_map(|index| segments.get(index));

            backwards.find(&is_it)?;
            Some(backwards.take(count).collect())
        })
    }

    /// About as many bytes as they take in memory.
    pub fn weight(&self) -> usize {
        let all = self.by_representation.values().flatten();
        all.map(|list| list.weight()).sum()
    }
}

/// Finds how derived URLs can lead to the segments that no template gives. It has to be done before
/// probing, which turns an indexed file into a list like any other.
pub async fn listings(presentation: &Presentation, context: Context<'_>) -> Listings {
    let Some(proxy) = context.proxy else {
        return Listings::new();
    };

    let mut listings = Listings::new();
    for period in &presentation.periods {
        for representation in period.representations() {
            let listing = indexed_file(&representation.segments, proxy.place).or_else(|| {
                let name = name_to_number(presentation, period, representation, context)?;
                Some(Listing::InManifest(name))
            });

            listings.extend(
                listing.map(|listing| ((period.id.clone(), representation.id.clone()), listing)),
            );
        }
    }

    keep_those_listed_again(&mut listings, proxy, context.first_segment).await;
    listings
}

fn indexed_file(segments: &Segments, place: Place<'_>) -> Option<Listing> {
    let Addressing::Single { index } = &segments.addressing else {
        return None;
    };

    let reference = |resource: &Resource| place.reference(&segments.resolve(resource).url);

    Some(Listing::InFile {
        url: reference(&Resource::default())?,
        index: match index {
            Some(index) => Some(Resource {
                url: reference(index)?,
                range: index.range,
            }),
            None => None,
        },
    })
}

/// The name of a list that the format wants to number, if nothing in the manifest speaks against it.
fn name_to_number(
    presentation: &Presentation,
    period: &Period,
    representation: &Representation,
    context: Context<'_>,
) -> Option<ListName> {
    let segments = &representation.segments;
    let Addressing::List(list) = &segments.addressing else {
        return None;
    };

    let place = context.proxy?.place;
    let is_live = presentation.live.is_some();

    let is_wanted = context.format.needs().numbered_lists.include(segments)
        && segments.inferred_template(is_live).is_none();
    let has_query = !href::parts(context.url).query.is_empty();
    if !is_wanted || has_query || segments.has_moved || !is_plain_and_local(segments, list, place) {
        return None;
    }

    match presentation.dialect {
        _ if !is_live => Some(fixed_name(segments, list, place)),
        Dialect::Has => sliding_name(presentation, period, representation),
        // A DASH list may slide without its `@startNumber` rising.
        Dialect::Dash => None,
    }
}

/// Whether the proxy may fetch all of a list, and none of it has a query, which may be a token.
fn is_plain_and_local(segments: &Segments, list: &[Resource], place: Place<'_>) -> bool {
    let mut checked_folder = None;

    list.iter().all(|resource| {
        let url = if resource.url.is_empty() {
            segments.base()
        } else {
            &resource.url
        };

        let folder = href::folder(&resource.url);
        let is_checked = checked_folder.replace(folder) == Some(folder);

        !url.contains('?')
            && (is_checked || place.target(&segments.resolve(resource).url).is_some())
    })
}

/// Drops the on-demand lists that a second fetch does not have. A live list is looked up by number,
/// so there it does not matter if a refresh has other URLs.
async fn keep_those_listed_again(
    listings: &mut Listings,
    proxy: ProxyContext<'_>,
    first_segment: Option<FirstSegment>,
) {
    let is_fixed =
        |listing: &Listing| matches!(listing, Listing::InManifest(ListName::Fixed { .. }));
    let Some(manifests) = proxy.manifests.filter(|_| listings.values().any(is_fixed)) else {
        return;
    };

    let manifest = manifests.fetch_again(proxy.place.path).await;
    let again = manifest
        .and_then(|manifest| Lists::read(&manifest, proxy.place, first_segment).ok())
        .unwrap_or_default();

    listings.retain(|_, listing| match listing {
        Listing::InManifest(name) => again.get(name).is_some(),
        _ => true,
    });
}

fn sliding_name(
    presentation: &Presentation,
    period: &Period,
    representation: &Representation,
) -> Option<ListName> {
    Some(ListName::Sliding {
        run: presentation.availability_start?,
        period: period.id.clone(),
        representation: representation.id.clone(),
    })
}

/// Derived URLs hold this name, so how it is computed may never change.
fn fixed_name(segments: &Segments, list: &[Resource], place: Place<'_>) -> ListName {
    let base = href::redacted(segments.base());
    let mut hasher = Xxh3::new();
    let mut add = |text: &str| {
        hasher.update(text.as_bytes());
        hasher.update(b"\n");
    };

    add(&segments.first_number.to_string());
    add(&place.reference(&base).unwrap_or(base));
    for resource in list {
        add(&resource.url);
        add(&resource
            .range
            .map(|range| range.to_string())
            .unwrap_or_default());
    }

    ListName::Fixed {
        digest: hasher.digest(),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::LazyLock;

    use futures_util::FutureExt;

    use super::{Context, Findings, ListName, Listing, Lists, Place, ProxyContext, listings, read};
    use crate::formats::Format;
    use crate::model::Names;
    use crate::title::Manifests;

    static NAMES: LazyLock<Names> =
        LazyLock::new(|| Names::new([&"http://origin.example".parse().unwrap()], None));
    const LIVE: &str = r#"type="Live" availabilityStartTime="2012-12-21T00:00:00Z""#;

    fn place() -> Place<'static> {
        Place {
            names: &NAMES,
            path: "/m.mpd",
        }
    }

    fn manifest(attributes: &str, urls: &[&str]) -> String {
        let urls: String = urls
            .iter()
            .map(|url| format!(r#"<Url sourceURL="{url}"/>"#))
            .collect();

        format!(
            r#"<MPD {attributes}><Period><Representation bandwidth="1"><SegmentInfo duration="PT2S">{urls}</SegmentInfo></Representation></Period></MPD>"#
        )
    }

    /// An origin that gives this the second time, or refuses.
    struct Again(Option<String>);

    #[async_trait::async_trait]
    impl Manifests for Again {
        async fn fetch_again(&self, _: &str) -> Option<bytes::Bytes> {
            self.0.clone().map(Into::into)
        }
    }

    /// The name under which the manifest's one list is numbered, if it is.
    fn numbered(manifest: &str, query: &str, again: Option<&str>) -> Option<ListName> {
        let url = format!("http://origin.example/m.mpd{query}");
        let presentation = read(manifest.as_bytes(), &url, None, &mut Findings::default()).unwrap();
        let again = Again(again.map(str::to_owned));
        let proxy = ProxyContext {
            manifests: Some(&again),
            ..ProxyContext::new(place())
        };

        let context = Context {
            proxy: Some(proxy),
            ..Context::new(Format::DASH, &url)
        };

        match listings(&presentation, context)
            .now_or_never()
            .unwrap()
            .into_values()
            .next()?
        {
            Listing::InManifest(name) => Some(name),
            other => panic!("{other:?}"),
        }
    }

    /// Derived URLs hold this digest.
    #[test]
    fn a_list_that_is_the_same_twice_is_numbered_under_a_name_that_never_changes() {
        let film = manifest("", &["dawn.ts", "noon.ts"]);

        let name = numbered(&film, "", Some(&film)).unwrap();

        assert_eq!(
            name,
            ListName::Fixed {
                digest: 16_687_693_911_893_456_160
            }
        );

        let lists = Lists::read(film.as_bytes(), place(), None).unwrap();
        assert_eq!(
            lists.get(&name).unwrap().numbered(2).unwrap().url,
            "http://origin.example/noon.ts"
        );
    }

    #[test]
    fn a_list_with_a_template_a_query_or_another_host_is_not_numbered() {
        for urls in [
            ["1.ts", "2.ts"],
            ["dawn.ts", "noon.ts?signature=1"],
            ["dawn.ts", "//cdn.example/noon.ts"],
        ] {
            let film = manifest("", &urls);
            assert_eq!(numbered(&film, "", Some(&film)), None, "{urls:?}");
        }
    }

    #[test]
    fn a_list_with_a_session_in_its_paths_is_not_numbered() {
        let [first, second] =
            ["w1", "w2"].map(|session| manifest("", &[&format!("{session}/dawn.ts"), "noon.ts"]));
        assert_eq!(numbered(&first, "", Some(&second)), None);
    }

    #[test]
    fn a_list_is_not_numbered_if_its_manifest_may_have_a_token() {
        for attributes in ["", LIVE] {
            let title = manifest(attributes, &["dawn.ts", "noon.ts"]);
            assert_eq!(numbered(&title, "?entry=abc", Some(&title)), None);
        }
    }

    #[test]
    fn only_a_live_list_is_numbered_without_a_second_fetch() {
        let numbered =
            |attributes| numbered(&manifest(attributes, &["dawn.ts", "noon.ts"]), "", None);

        assert!(matches!(numbered(LIVE), Some(ListName::Sliding { .. })));
        assert_eq!(numbered(""), None);
    }
}
