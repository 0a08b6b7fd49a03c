//! A track's `components`.

use serde::{Deserialize, Serialize};

use crate::model::{self, Kind, Purpose, language_tag, quoted};

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ComponentView {
    kind: String,
    id: Option<u32>,
    lang: Option<String>,
    label: Option<String>,
    channels: Option<u32>,
    impaired: bool,
}

impl ComponentView {
    pub fn of(component: &model::Component) -> Self {
        Self {
            kind: component.kind.name().into(),
            id: component.id,
            lang: component.lang.clone(),
            label: component.name().map(str::to_owned),
            channels: component.channels,
            impaired: component.purpose() != Purpose::Everyone,
        }
    }

    pub fn edit(&self, original: Option<model::Component>) -> Result<model::Component, String> {
        let kind = Kind::from_name(&self.kind);
        let mut edited = original
            .filter(|original| original.kind == kind)
            .unwrap_or_else(|| model::Component::for_everyone(kind));
        let shown = Self::of(&edited);

        if self.lang != shown.lang {
            let tag = |text: &String| {
                language_tag(text)
                    .ok_or_else(|| format!("expected a language tag, found {}", quoted(text)))
            };
            edited.lang = self.lang.as_ref().map(tag).transpose()?;
            edited.extras.forget(&["lang"]);
        }
        if self.lang != shown.lang || self.label != shown.label {
            edited.label = self.label.clone();
            edited.language_name = None;
        }
        if self.label != shown.label {
            // The old label's attributes, such as its language, do not hold for the new one.
            edited.label_extras = Default::default();
        }

        edited.id = self.id;
        if self.channels != shown.channels {
            edited.channels = self.channels;
            edited.extras.forget(&["audioChannels"]);
        }

        if self.impaired != shown.impaired {
            edited.roles = Vec::new();
            edited.accessibility = Vec::new();
            edited.set_purpose(if self.impaired {
                Purpose::Impaired
            } else {
                Purpose::Everyone
            });
            edited.extras.forget(&["impaired", "adMix"]);
        }
        Ok(edited)
    }
}
