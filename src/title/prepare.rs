//! The half of the pipeline that is the same for every client: read, probe and shape.

use super::context::Context;
use super::lists;
use super::probe::probe;
use super::read::Parsed;
use crate::formats::{DerivedUrls, Format, Shaping};
use crate::media::probe::Survey;
use crate::model::{Dialect, Findings, Presentation, Result};
use crate::xml;

/// A title in one format, ready to be rendered for any client.
#[derive(Debug, Clone)]
pub enum Title {
    /// The origin's manifest is what was asked for.
    Unchanged(Dialect),
    Converted(Box<Converted>),
}

#[derive(Debug, Clone)]
pub struct Converted {
    pub format: Format,
    pub presentation: Presentation,
    /// What probing found, for each Period of the source.
    pub surveys: Vec<Survey>,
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
    let mut presentation = match read(manifest, context, findings)? {
        Reading::Unchanged(dialect) => return Ok(Title::Unchanged(dialect)),
        Reading::ToConvert(presentation) => *presentation,
    };

    let output = context.format.output();
    let mut surveys = Vec::new();

    if !output.is_met_by(&presentation) {
        output.select(&mut presentation, findings)?;
        let listings = &lists::listings(&presentation, context).await;
        surveys = probe(&mut presentation, context, findings).await?;

        let clock_url = context.clock();
        let shaping = Shaping {
            surveys: &surveys,
            derived_urls: context.proxy.map(|proxy| DerivedUrls {
                place: proxy.place,
                listings,
            }),
            clock_url: clock_url.as_deref(),
            now: context.now,
        };

        output.shape(&mut presentation, &shaping, findings)?;
    }

    Ok(Title::Converted(Box::new(Converted {
        format: context.format,
        presentation,
        surveys,
    })))
}

/// A proxy passes on a manifest that it has no reason to change, even one that it could not read.
fn read(manifest: &[u8], context: Context<'_>, findings: &mut Findings) -> Result<Reading> {
    let output = context.format.output();
    let text = xml::decode(manifest, findings)?;
    let parsed = Parsed::new(&text, findings)?;
    let dialect = parsed.dialect;

    let may_pass = || {
        context
            .proxy
            .is_some_and(|proxy| !proxy.edits_manifests && !proxy.place.names.may_occur_in(&text))
    };

    let has_location = parsed.has_location();
    if output.includes(dialect) && !has_location && may_pass() {
        return Ok(Reading::Unchanged(dialect));
    }

    let presentation = parsed.read(context.url, context.first_segment, findings)?;
    if output.is_met_by(&presentation) && !has_location && may_pass() {
        return Ok(Reading::Unchanged(dialect));
    }

    Ok(Reading::ToConvert(Box::new(presentation)))
}
