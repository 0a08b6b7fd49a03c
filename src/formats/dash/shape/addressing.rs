//! From lists of URLs to templates, which the live profile needs.

use crate::formats::derived::DerivedUrls;
use crate::media::recipe::{Listing, Recipe, url};
use crate::model::{Addressing, Base, Period, Resource, Result, Segments, Template, href};

/// Gives each list a template that reproduces it, or else numbered aliases where those are safe.
/// Any other stays a list.
pub fn to_templates(
    period: &mut Period,
    urls: Option<DerivedUrls<'_>>,
    is_live: bool,
) -> Result<()> {
    let mut alias_folders = Vec::new();
    for representation in period.representations() {
        alias_folders.push(
            match urls
                .as_ref()
                .and_then(|urls| Some((urls, urls.listing(period, representation)?)))
            {
                Some((urls, Listing::InManifest(list))) => {
                    Some(urls.encode(&Recipe::Alias(list.clone()))?.folder)
                }
                _ => None,
            },
        );
    }

    for (representation, alias_folder) in period.representations_mut().zip(alias_folders) {
        to_template(&mut representation.segments, alias_folder, is_live);
    }

    Ok(())
}

fn to_template(segments: &mut Segments, alias_folder: Option<String>, is_live: bool) {
    let Addressing::List(list) = &segments.addressing else {
        return;
    };

    // A live list is always written out, so that a player asks only for what is on it.
    segments.timeline.nominal &= !is_live;

    if let Some(folder) = alias_folder {
        let template = Template::numbered("", 0, &extension(list));
        segments.init = segments.resolved_init();
        segments.bases = vec![Base {
            url: folder,
            ..Base::default()
        }];

        segments.addressing = Addressing::Template(template);
    } else if let Some(inferred) = segments.inferred_template(is_live) {
        segments.addressing = Addressing::Template(inferred.template);
        segments.first_number = inferred.first_number;
    }
}

/// The first segment's extension with its dot, since some players go by it.
fn extension(list: &[Resource]) -> String {
    let own = list
        .first()
        .and_then(|first| href::parts(&first.url).path.rsplit_once('.'))
        .map(|(_, extension)| extension)
        .filter(|extension| url::is_plain_extension(extension));

    format!(".{}", own.unwrap_or("seg"))
}

#[cfg(test)]
mod tests {
    use super::{Addressing, Resource, Segments, to_template};
    use crate::model::{Time, Timeline};

    fn converted(urls: &[&str], alias_folder: Option<&str>, is_live: bool) -> Segments {
        let mut segments = Segments {
            addressing: Addressing::List(urls.iter().copied().map(Resource::whole).collect()),
            timeline: Timeline::regular(Time::seconds(2), 0, urls.len() as u64),
            ..Segments::default()
        };

        to_template(&mut segments, alias_folder.map(str::to_owned), is_live);
        segments
    }

    #[test]
    fn a_list_that_counts_becomes_a_template_with_its_own_numbers() {
        let segments = converted(&["s7.ts", "s8.ts"], None, false);

        assert!(matches!(segments.addressing, Addressing::Template(_)));
        assert_eq!(segments.numbered(8).unwrap().url, "s8.ts");
    }

    #[test]
    fn a_live_list_keeps_its_numbers_even_at_the_cost_of_staying_a_list() {
        let segments = converted(&["s7.ts", "s8.ts"], None, true);

        assert!(matches!(segments.addressing, Addressing::List(_)));
        assert_eq!(segments.numbered(2).unwrap().url, "s8.ts");
    }

    #[test]
    fn aliases_keep_the_sources_extension_if_it_is_plain() {
        let alias = |url: &str| {
            converted(&[url], Some("/alias/"), false)
                .get(0)
                .unwrap()
                .url
        };

        assert_eq!(alias("dawn.3gs"), "/alias/1.3gs");
        assert_eq!(alias("v1.2/dawn"), "/alias/1.seg");
    }
}
