//! The half of the pipeline that is the same for every client: read, probe and shape.

use super::context::Context;
use crate::convert::{self, Format};
use crate::model::{Dialect, Findings, Presentation, Result};
use crate::xml;

/// A title in one format, ready to be rendered for any client.
#[derive(Debug, Clone)]
pub enum Title {
    /// The origin's manifest is what was asked for.
    Unchanged(Dialect),
    Converted(Box<convert::Title>),
}

/// What reading a manifest came to.
enum Reading {
    Unchanged(Dialect),
    ToConvert(Box<Presentation>),
}

/// Makes a manifest fit the wanted format.
pub async fn prepare(
    manifest: &[u8],
    context: Context<'_>,
    findings: &mut Findings,
) -> Result<Title> {
    let presentation = match read(manifest, context, findings)? {
        Reading::Unchanged(dialect) => return Ok(Title::Unchanged(dialect)),
        Reading::ToConvert(presentation) => *presentation,
    };

    let place = context.proxy.map(|proxy| proxy.place);
    let prefix = place.map(|place| place.derived_url(""));
    let owns = |url: &str| place.is_some_and(|place| place.target(url).is_some());
    let clock = context.clock();
    let context = convert::Context {
        format: context.format,
        source: context.media,
        index_all: context.index_all,
        proxy: prefix.as_ref().map(|prefix| convert::Proxy {
            prefix,
            owns: &owns,
        }),
        clock: clock.as_deref(),
        now: context.now,
    };

    let converted = convert::prepare(presentation, context, findings).await?;
    Ok(Title::Converted(Box::new(converted)))
}

fn read(manifest: &[u8], context: Context<'_>, findings: &mut Findings) -> Result<Reading> {
    let format = context.format;
    let text = xml::decode(manifest, &mut Findings::default())?;
    let may_pass = context
        .proxy
        .is_some_and(|proxy| !proxy.edits_manifests && !proxy.place.names.may_occur_in(&text));

    convert::parse(manifest, findings, |root, dialect, findings| {
        let may_pass = may_pass
            && format.dialect() == Some(dialect)
            && root.children_named("Location").next().is_none();
        if may_pass && format != Format::DashSplit {
            return Ok(Reading::Unchanged(dialect));
        }

        let presentation =
            convert::read(root, dialect, context.url, context.first_segment, findings)?;
        if may_pass && convert::is_in(&presentation, format) {
            return Ok(Reading::Unchanged(dialect));
        }
        Ok(Reading::ToConvert(Box::new(presentation)))
    })
}
