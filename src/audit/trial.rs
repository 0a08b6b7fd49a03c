//! Tries a title in a format, through the same pipeline as the proxy, so that the two agree.

use crate::formats::Format;
use crate::model::{Error, Findings, Place, Time};
use crate::origin::Surroundings;
use crate::title::{self, Context, Delivery, Proxy, ThroughProxy, Title};

/// One title behind a proxy that has the default settings.
pub struct Trial<'a> {
    pub manifest: &'a [u8],
    pub url: &'a str,
    pub surroundings: &'a Surroundings,
    pub index_all: bool,
    pub now: Time,
}

impl Trial<'_> {
    /// Does all that the proxy does when it is asked for the title in `format`.
    pub async fn serve(&self, format: Format, findings: &mut Findings) -> Result<Title, Error> {
        let Surroundings {
            media,
            manifests,
            names,
            path,
        } = self.surroundings;

        let place = Place { names, path };
        let context = Context {
            media: Some(&**media),
            proxy: Some(Proxy {
                manifests: manifests.as_deref(),
                ..Proxy::new(place)
            }),
            index_all: self.index_all,
            now: Some(self.now),
            ..Context::new(format, self.url)
        };

        let title = title::prepare(self.manifest, context, findings)
            .await
            .map_err(Error::new)?;
        let links = ThroughProxy::new(place);
        title::render(
            title.clone(),
            self.manifest,
            Delivery {
                place: Some(place),
                ..Delivery::new(&links)
            },
            findings,
        )
        .map_err(Error::new)?;
        Ok(title)
    }
}
