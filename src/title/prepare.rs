//! The half of the pipeline that is the same for every client: read, probe and shape.

use std::sync::Arc;

use super::context::Context;
use super::named_media::NamedMedia;
use super::probe::{list_indexed_files, probe, probe_for_plugins, review};
use super::read::Parsed;
use super::refused::Refused;
use super::{clocks, lists, settle};
use crate::formats::{DerivedUrls, Format, Remembered, Review, Settings, Shaping};
use crate::media::probe::Survey;
use crate::model::{Dialect, Findings, Presentation, Result, Time, href};
use crate::plugin::Plugins;
use crate::xml;

/// A title in one format, ready to be rendered for any client.
#[derive(Debug, Clone)]
pub enum Title {
    /// The origin's manifest is what was asked for.
    Unchanged(Dialect),
    Converted(Box<ConvertedTitle>),
}

#[derive(Debug, Clone)]
pub struct ConvertedTitle {
    pub format: Format,
    pub presentation: Presentation,
    /// What probing found, for each Period of the source.
    pub surveys: Vec<Survey>,
    pub memory: Option<Remembered>,
    /// What its derived URLs need from outside its folder.
    pub named_media: Arc<NamedMedia>,
    /// What the [`Context`] said, as far as writing goes by it.
    pub settings: Settings,
    pub path: String,
    pub now: Option<Time>,
}

/// What reading a manifest came to.
enum ReadManifest {
    Unchanged(Dialect),
    Read {
        presentation: Box<Presentation>,
        /// Whether the origin's text will do, should the title be in the wanted format.
        may_pass: bool,
    },
}

/// Makes a manifest fit the wanted format.
pub async fn prepare(
    manifest: &[u8],
    context: Context<'_>,
    findings: &mut Findings,
) -> Result<Title, Refused> {
    let (mut presentation, may_pass) = match read(manifest, context, findings)? {
        ReadManifest::Unchanged(dialect) => return Ok(Title::Unchanged(dialect)),
        ReadManifest::Read {
            presentation,
            may_pass,
        } => (*presentation, may_pass),
    };

    if let Some(plugins) = context.plugins {
        plugins.repair(&mut presentation, findings)?;
    }
    let mut named_media = NamedMedia::default();
    if let Some(proxy) = context.proxy {
        named_media = NamedMedia::of(&presentation, proxy.place);
        clocks::lead_through(&mut presentation, proxy.place);
    }

    let output = context.format.output();
    let (mut surveys, mut memory) = (Vec::new(), None);

    let review = review(&mut presentation, context, findings).await;
    if review == Review::Met && may_pass {
        return Ok(Title::Unchanged(presentation.dialect));
    }

    if review == Review::Unmet {
        settle::leave_out_early_periods(&mut presentation, findings);
        settle::resolve_number_jumps(&mut presentation)?;
        let seen = output.select(&mut presentation, findings)?;
        memory = seen.map(|seen| with_earlier(seen, &presentation, context));

        // A list is named by all that its manifest has of it, so it is trimmed afterwards.
        let listings = &mut lists::listings(&presentation, context).await;
        settle::trim(&mut presentation, context.media, findings).await;
        surveys = probe(&mut presentation, listings, context, findings).await?;

        let clock_url = context.clock();
        let shaping = Shaping {
            surveys: &surveys,
            derived_urls: context.proxy.map(|proxy| DerivedUrls {
                place: proxy.place,
                query: href::parts(context.url).query,
                listings,
            }),
            clock_url: clock_url.as_deref(),
            now: context.now,
            settings: context.settings,
            is_for_clips: context.is_for_clips,
        };

        output.shape(&mut presentation, &shaping, findings)?;
    } else if context.plugins.is_some_and(Plugins::will_edit) {
        surveys = probe_for_plugins(&mut presentation, context, findings).await;
    }

    // That profile has one file for each Representation, and a clip lists parts of the file.
    if context.is_for_clips && review != Review::Unmet {
        list_indexed_files(&mut presentation, context.media).await?;
        presentation
            .profiles
            .retain(|profile| !profile.contains("on-demand"));
    }

    Ok(Title::Converted(Box::new(ConvertedTitle {
        format: context.format,
        presentation,
        surveys,
        memory,
        named_media: Arc::new(named_media),
        settings: context.settings.clone(),
        path: context
            .proxy
            .map_or("", |proxy| proxy.place.path)
            .to_owned(),
        now: context.now,
    })))
}

/// Completes what a format has `seen` of a channel by what the proxy remembers of it.
fn with_earlier(seen: Remembered, presentation: &Presentation, context: Context<'_>) -> Remembered {
    let memories = context.proxy.and_then(|proxy| proxy.memories);

    match memories.zip(presentation.availability_start) {
        Some((memories, run)) if !presentation.periods.is_empty() => memories.extend(run, seen),
        _ => seen,
    }
}

/// A proxy passes on a manifest that it has no reason to change, even one that it could not read.
fn read(manifest: &[u8], context: Context<'_>, findings: &mut Findings) -> Result<ReadManifest> {
    let output = context.format.output();
    let text = xml::decode(manifest, findings)?;
    let parsed = Parsed::new(&text, findings)?;
    let dialect = parsed.dialect;

    let may_pass = || {
        !context.is_for_clips
            && context.proxy.is_some_and(|proxy| {
                !proxy.edits_manifests && !proxy.place.names.may_occur_in(&text)
            })
    };

    let is_origins = |service: &str| {
        context
            .proxy
            .is_some_and(|proxy| clocks::derived_url(service, proxy.place).is_some())
    };
    let needs_new_urls = parsed.has_location() || parsed.time_services().any(is_origins);
    if output.takes_as_it_is(dialect, context.settings) && !needs_new_urls && may_pass() {
        return Ok(ReadManifest::Unchanged(dialect));
    }

    let presentation = parsed.read(context.url, context.first_segment, findings)?;
    Ok(ReadManifest::Read {
        may_pass: !needs_new_urls && may_pass(),
        presentation: Box::new(presentation),
    })
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::{Context, Findings, Format, Title, prepare};
    use crate::model::{Names, Place};
    use crate::title::ProxyContext;

    /// DASH that the reader refuses, since its Period is in another document.
    const REMOTE: &str =
        r#"<MPD profiles="p"><Period xlink:href="http://adverts.example/1"/></MPD>"#;

    fn passes(manifest: &str, edits_manifests: bool) -> bool {
        let names = Names::new([&"http://origin.example".parse().unwrap()], None);
        let proxy = ProxyContext {
            edits_manifests,
            ..ProxyContext::new(Place {
                names: &names,
                path: "/m.mpd",
            })
        };
        let context = Context {
            proxy: Some(proxy),
            ..Context::new(Format::DASH, "")
        };

        let title = prepare(manifest.as_bytes(), context, &mut Findings::default()).now_or_never();
        matches!(title, Some(Ok(Title::Unchanged(_))))
    }

    #[test]
    fn a_manifest_in_the_wanted_format_passes_without_being_read() {
        assert!(passes(REMOTE, false));
    }

    #[test]
    fn one_that_names_the_origin_or_has_plugins_does_not_pass() {
        assert!(!passes(&REMOTE.replace("adverts", "origin"), false));
        assert!(!passes(REMOTE, true));
    }
}
