//! A manifest as the inspector's page draws it.

use serde_json::{Value, json};

use crate::cache::Content;
use crate::model::{AdaptationSet, Component, Findings, Purpose, Representation};
use crate::title::{self, Sniff};
use crate::xml;

/// How much of a manifest's text is shown.
const SHOWN_CHARACTERS: usize = 400_000;

/// One manifest: its text, and the structure of `drawn` if that can be read.
pub fn side(content: &Content, drawn: &Content) -> Value {
    let findings = &mut Findings::default();
    let text = xml::decode(&content.bytes, findings).unwrap_or_default();
    let read = title::read(&drawn.bytes, "", None, findings).ok();
    let format = match content.sniff() {
        Sniff::Playlist { .. } => Some("HLS"),
        _ => read
            .as_ref()
            .map(|presentation| presentation.dialect.name()),
    };
    let periods = read.iter().flat_map(|presentation| &presentation.periods);
    json!({
        "text": text.chars().take(SHOWN_CHARACTERS).collect::<String>(),
        "is_cut": text.chars().nth(SHOWN_CHARACTERS).is_some(),
        "format": format,
        "periods": periods.map(|period| json!({ "start": period.start.to_string(), "sets": period.sets.iter().map(set).collect::<Vec<_>>() })).collect::<Vec<_>>(),
    })
}

fn set(set: &AdaptationSet) -> Value {
    let component = |each: &Component| json!({ "kind": each.kind.name(), "lang": each.lang, "label": each.label, "impaired": each.purpose() != Purpose::Everyone });
    let member = |each: &Representation| {
        let components: Vec<_> = each.components.iter().map(component).collect();
        json!({ "id": each.id, "bandwidth": each.bandwidth, "height": each.picture.height, "codecs": each.codecs, "components": components })
    };

    json!({ "id": set.id, "group": set.group, "main": set.main, "trick": set.is_trick(), "members": set.representations.iter().map(member).collect::<Vec<_>>() })
}
