//! What a format needs in order to give segments URLs that only the proxy serves.

use std::collections::HashMap;

use crate::media::recipe::url::{self, EncodedUrl, UrlRecipe};
use crate::media::recipe::{Edition, Listing};
use crate::media::{Fingerprint, Media};
use crate::model::{
    Error, Period, Place, Representation, Resource, Result, Segments, Template, Time, href,
};

/// The listings that cannot be told from a probed presentation, by Period and Representation id:
/// lists that may be numbered through the manifest, and files that were listed by their index.
pub type Listings = HashMap<(String, String), Listing>;

/// Turns the origin's URLs into those of recipes, and recipes into URLs.
#[derive(Clone, Copy)]
pub struct DerivedUrls<'a> {
    pub place: Place<'a>,
    /// The query of the manifest's URL at the origin: nothing, or one with its `?`.
    pub query: &'a str,
    pub listings: &'a Listings,
}

impl DerivedUrls<'_> {
    pub fn listing(&self, period: &Period, representation: &Representation) -> Option<&Listing> {
        self.listings
            .get(&(period.id.clone(), representation.id.clone()))
    }

    /// A recipe's URL, apart from the file name, as the model has it.
    pub fn encode(&self, recipe: &impl UrlRecipe) -> Result<EncodedUrl> {
        let encoded = url::encode(recipe, self.place.path).map_err(|cause| {
            Error::new(format_args!(
                "the URLs of its segments are too long: {cause}"
            ))
        })?;

        Ok(EncodedUrl {
            folder: self.place.derived_url(&encoded.folder),
            ..encoded
        })
    }

    /// A resolved resource as a recipe names it.
    pub fn resource(&self, resource: &Resource) -> Result<Resource> {
        let url = self
            .place
            .reference(&resource.url)
            .ok_or_else(|| foreign(&resource.url))?;

        Ok(Resource {
            url,
            range: resource.range,
        })
    }

    /// That of a Representation's `media`, or of the `run` of a live channel.
    pub fn edition(&self, media: &Media, run: Option<Time>) -> Result<Edition> {
        if let Some(run) = run {
            return Ok(Edition::Run(run));
        }

        Ok(Edition::Title(Fingerprint {
            head: self.resource(&media.fingerprint.head)?,
            ..media.fingerprint
        }))
    }

    /// A template of `segments` as a recipe names it.
    pub fn template(&self, segments: &Segments, template: &Template) -> Result<Template> {
        let mut is_foreign = false;
        let relative = template.map_text(|text| {
            let reference = self.place.reference(&href::resolve(segments.base(), text));
            is_foreign = reference.is_none();
            reference.unwrap_or_default()
        });

        if is_foreign {
            return Err(foreign(&href::resolve(
                segments.base(),
                &template.encode("Number"),
            )));
        }

        Ok(relative)
    }
}

fn foreign(url: &str) -> Error {
    Error::new(format_args!(
        "{} is on a host that hasdash was not given",
        href::redacted(url)
    ))
}

#[cfg(test)]
mod tests {
    use super::{DerivedUrls, Listings, Place, Segments, Template};
    use crate::model::{Base, Names, Result};

    fn in_recipe(base: &str, template: &str) -> Result<String> {
        let names = Names::new([&"http://origin.example".parse().unwrap()], None);
        let urls = DerivedUrls {
            place: Place {
                names: &names,
                path: "/film/m.mpd",
            },
            query: "",
            listings: &Listings::new(),
        };

        let segments = Segments {
            bases: vec![Base {
                url: base.into(),
                ..Base::default()
            }],
            ..Segments::default()
        };

        let template = Template::parse(template, |_| None).unwrap();
        Ok(urls.template(&segments, &template)?.encode("Number"))
    }

    #[test]
    fn a_template_becomes_relative_to_the_manifest_and_keeps_its_variables() {
        assert_eq!(
            in_recipe("http://origin.example/media/", "$Number%03d$.ts?n=$Number$").unwrap(),
            "../media/$Number%03d$.ts?n=$Number$"
        );
    }

    #[test]
    fn another_host_is_refused_without_its_token() {
        assert_eq!(
            in_recipe("http://cdn.example/", "$Number$.ts?token=1")
                .unwrap_err()
                .to_string(),
            "http://cdn.example/$Number$.ts is on a host that hasdash was not given"
        );
    }
}
