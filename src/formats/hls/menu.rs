//! How the members of a group appear in a player's menu (RFC 8216, 4.3.4.1).

use super::tag::quotable;
use crate::model::language_name;
use crate::model::{Component, Kind, Purpose, known_tag};

/// The most characters of a label that are shown.
const LABEL_LENGTH: usize = 200;

#[derive(Debug, Clone)]
pub struct Item {
    /// Unlike that of any other member.
    pub name: String,
    pub language: Option<String>,
    pub is_default: bool,
    /// Whether a player may choose it by the viewer's preferences.
    pub is_automatic: bool,
    pub is_forced: bool,
    pub characteristics: Option<&'static str>,
}

/// One for each member. The default is the first.
pub fn items(members: &[Component]) -> Vec<Item> {
    let mut items: Vec<Item> = Vec::new();

    for component in members {
        let language = component.lang.as_deref().and_then(known_tag);
        let characteristics = characteristics(component);
        let is_forced = is_forced(component);

        let is_alike = |known: &Item| {
            (&known.language, known.characteristics, known.is_forced)
                == (&language, characteristics, is_forced)
        };
        // Apple wants whatever is for accessibility to be chosen by the preference for it.
        let is_automatic = characteristics.is_some() || !items.iter().any(is_alike);
        items.push(Item {
            name: distinct_name(component, language.as_deref(), &items),
            is_default: items.is_empty()
                && component.kind != Kind::Text
                && component.purpose() != Purpose::Impaired,
            is_automatic,
            is_forced,
            language,
            characteristics,
        });
    }
    items
}

/// Titles were packaged with the second spelling before the standard had the first.
fn is_forced(component: &Component) -> bool {
    let spellings = ["forced-subtitle", "forced_subtitle"];
    component.kind == Kind::Text && spellings.iter().any(|role| component.has_role(role))
}

fn characteristics(component: &Component) -> Option<&'static str> {
    match (component.kind, component.purpose()) {
        (_, Purpose::Everyone) => None,
        (Kind::Text, _) => Some(
            "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound",
        ),
        (_, Purpose::CleanAudio) => Some("public.accessibility.enhances-speech-intelligibility"),
        _ => Some("public.accessibility.describes-video"),
    }
}

/// Its label or its language, with as much more as tells it from the members `before` it.
fn distinct_name(component: &Component, language: Option<&str>, before: &[Item]) -> String {
    let plain = match component.name().filter(|label| !label.trim().is_empty()) {
        Some(label) => quotable(&label.chars().take(LABEL_LENGTH).collect::<String>()),
        None => made_up_name(component, language),
    };

    let with_channels = component
        .channels
        .filter(|count| *count > 2)
        .map(|count| format!("{plain} ({count} channels)"));
    let numbered = (2..).map(|number| format!("{plain} {number}"));
    let mut names = [plain.clone()]
        .into_iter()
        .chain(with_channels)
        .chain(numbered);
    names
        .find(|name| before.iter().all(|item| item.name != *name))
        .unwrap_or_default()
}

fn made_up_name(component: &Component, language: Option<&str>) -> String {
    let subject = match (language, component.kind) {
        (Some(tag), _) => language_name(tag),
        (None, Kind::Video) => "Video",
        (None, Kind::Audio) => "Audio",
        (None, _) => "Subtitles",
    };
    let purpose = match (component.kind, component.purpose()) {
        _ if is_forced(component) => " (forced)",
        (_, Purpose::Everyone) => "",
        (Kind::Text, _) => " (hard of hearing)",
        (_, Purpose::CleanAudio) => " (clean audio)",
        _ => " (audio description)",
    };
    [subject, purpose].concat()
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{audio, master, on_demand, subtitles, video};

    #[test]
    fn members_that_would_share_a_name_are_told_apart() {
        let labelled = |language: &str| audio(language, "mp4a.40.2", "<Label>Original</Label>");
        let surround = labelled("en")
            .replace(r#"value="2""#, r#"value="6""#)
            .replace("-other", "-surround");
        let title = on_demand(&[&[
            labelled("en"),
            surround,
            labelled("fr"),
            audio("qaa", "mp4a.40.2", ""),
        ]]);

        let members = master(&title, 0).alternatives.into_iter();
        let items: Vec<_> = members.map(|each| (each.name, each.autoselect)).collect();
        let expected = [
            ("Original", true),
            ("Original (6 channels)", false),
            ("Original 2", true),
            ("qaa", true),
        ];
        assert_eq!(
            items,
            expected.map(|(name, is_automatic)| (name.to_owned(), is_automatic))
        );
    }

    #[test]
    fn forced_subtitles_are_known_by_either_spelling() {
        for role in ["forced-subtitle", "forced_subtitle"] {
            let role =
                format!(r#"<Role schemeIdUri="urn:mpeg:dash:role:2011" value="{role}"/><Rep"#);
            let forced = subtitles("en").replace("<Rep", &role);

            let item = master(&on_demand(&[&[video("v", 1000), forced]]), 0)
                .alternatives
                .remove(0);
            assert_eq!(
                (item.name.as_str(), item.forced),
                ("English (forced)", true)
            );
        }
    }
}
