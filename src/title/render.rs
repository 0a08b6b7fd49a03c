//! The half of the pipeline that depends on the request: plugins, and writing.

use std::sync::Arc;

use super::clip::{Clip, Clipping};
use super::prepare::{ConvertedTitle, Title};
use super::refused::Refused;
use crate::formats::{DocumentChoice, Writing};
use crate::limits::MANIFEST_BYTES;
use crate::model::{self, Addressing, Budget, Findings, Links, Place, Presentation};
use crate::plugin::Plugins;
use crate::xml;

/// How a title is handed to one client.
#[derive(Clone, Copy)]
pub struct Delivery<'a> {
    pub plugins: Option<&'a Plugins<'a>>,
    /// How URLs are spelled.
    pub links: &'a dyn Links,
    /// How they are spelled instead once a plugin has named base URLs for them to be relative to.
    pub links_under_mirrors: Option<&'a dyn Links>,
    /// Whether such base URLs are written at all. An audit and an export go to the files themselves.
    pub keeps_mirrors: bool,
    pub selection: DocumentChoice<'a>,
    /// The part that is wanted, of a title that was prepared for clips.
    pub clip: Option<&'a Clip>,
    /// Where a proxy serves the manifest, if one does.
    pub place: Option<Place<'a>>,
}

impl<'a> Delivery<'a> {
    /// Without plugins.
    pub fn new(links: &'a dyn Links) -> Self {
        Self {
            plugins: None,
            links,
            links_under_mirrors: None,
            keeps_mirrors: true,
            selection: DocumentChoice::default(),
            clip: None,
            place: None,
        }
    }
}

/// A manifest as a client gets it.
#[derive(Debug)]
pub struct Document {
    pub media_type: &'static str,
    pub bytes: Vec<u8>,
    /// What it was written from, unless it is the origin's own text.
    pub title: Option<Box<ConvertedTitle>>,
}

/// Writes the title that was prepared from `manifest`.
pub fn render(
    title: Title,
    manifest: &[u8],
    delivery: Delivery<'_>,
    findings: &mut Findings,
) -> Result<Document, Refused> {
    let mut title = match title {
        Title::Converted(converted) => converted,
        Title::Unchanged(dialect) => {
            return Ok(Document {
                media_type: dialect.media_type(),
                bytes: xml::gunzip(manifest, MANIFEST_BYTES)?.into_owned(),
                title: None,
            });
        }
    };

    let mut presentation = std::mem::take(&mut title.presentation);
    if let Some(plugins) = delivery.plugins {
        plugins.edit(&mut presentation, findings)?;
        if let Some(place) = delivery.place.filter(|_| plugins.will_edit()) {
            Arc::make_mut(&mut title.named_media).add_sidecars(&presentation, place);
        }
    }

    if let Some(clip) = delivery.clip {
        let clipping = Clipping {
            format: title.format,
            document: delivery.selection.document,
            now: title.now,
            place: delivery.place,
        };
        clip.apply(&mut presentation, clipping, findings)?;
    }
    if !delivery.keeps_mirrors {
        presentation.mirrors.clear();
    }

    let links = match delivery.links_under_mirrors {
        Some(links) if !presentation.mirrors.is_empty() => links,
        _ => delivery.links,
    };
    check_growth(&presentation, links)?;

    let output = title.format.output();
    let writing = Writing {
        selection: delivery.selection,
        place: delivery.place,
        ..title.writing(links)
    };
    output.finish(&mut presentation, writing, findings)?;
    let text = output.write(&presentation, writing, findings)?;

    title.presentation = presentation;
    Ok(Document {
        media_type: title.format.media_type(&title.presentation),
        bytes: text.into_bytes(),
        title: Some(title),
    })
}

impl ConvertedTitle {
    /// What its manifest is written by, as far as that is the same for all clients.
    pub fn writing<'a>(&'a self, links: &'a dyn Links) -> Writing<'a> {
        Writing {
            settings: &self.settings,
            path: &self.path,
            now: self.now,
            memory: self.memory.as_deref(),
            ..Writing::new(links)
        }
    }
}

/// Refuses lists that would pass the limit on a manifest's size, before any of them is spelled out.
/// Each URL gains its base, the client's carried parameters and perhaps a plugin's mirror.
fn check_growth(presentation: &Presentation, links: &dyn Links) -> Result<(), model::Error> {
    let mirror = presentation.mirrors.first().map_or(0, String::len);
    let mut budget = Budget::default();

    for representation in presentation.representations() {
        let segments = &representation.segments;
        let Addressing::List(list) = &segments.addressing else {
            continue;
        };

        let (base, _) = links.link(segments.base());
        let carried = segments
            .get(0)
            .map_or(0, |first| links.link(&first.url).1.len());
        let gained = base.len().min(segments.base().len()) + carried + mirror;
        budget.spend(gained.saturating_mul(list.len()), || representation.place())?;
    }

    Ok(())
}
