//! The plugins that are built into the binary.

use crate::model::quoted;

const SHIPPED: [(&str, &str); 10] = [
    ("filter", include_str!("../../plugins/filter.rhai")),
    ("languages", include_str!("../../plugins/languages.rhai")),
    ("drm", include_str!("../../plugins/drm.rhai")),
    ("cdn", include_str!("../../plugins/cdn.rhai")),
    ("hybrid", include_str!("../../plugins/hybrid.rhai")),
    ("periods", include_str!("../../plugins/periods.rhai")),
    ("duration", include_str!("../../plugins/duration.rhai")),
    ("move", include_str!("../../plugins/move.rhai")),
    ("subtitles", include_str!("../../plugins/subtitles.rhai")),
    ("events", include_str!("../../plugins/events.rhai")),
];

/// The text of a shipped plugin.
pub fn shipped(name: &str) -> Result<&'static str, String> {
    let found = SHIPPED.iter().find(|(known, _)| *known == name);

    found.map(|(_, text)| *text).ok_or_else(|| {
        format!(
            "no plugin is called {}; the shipped ones are {}",
            quoted(name),
            SHIPPED.map(|(name, _)| name).join(", ")
        )
    })
}
