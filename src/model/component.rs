//! The things that a viewer chooses between: a picture, a language, subtitles.

use super::markup::Extras;

pub const ROLE_SCHEME: &str = "urn:mpeg:dash:role:2011";
/// HAS names a camera angle in free text, for which DASH defines no scheme.
pub const ANGLE_SCHEME: &str = "urn:oipf:adaptive_streaming:angle";
const CLEAN_AUDIO_ROLE: &str = "enhanced-audio-intelligibility";
/// OIPF 4.6.1 spells the scheme without `cs:`. Players know only the spelling with it.
const PURPOSE_SCHEMES: [&str; 2] = [
    "urn:tva:metadata:AudioPurposeCS:2007",
    "urn:tva:metadata:cs:AudioPurposeCS:2007",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Video,
    Audio,
    Text,
    /// Thumbnails, data, and whatever else HAS has no word for.
    Other,
}

impl Kind {
    /// Reads a HAS component type or a DASH content type.
    pub fn from_name(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "video" => Self::Video,
            "audio" => Self::Audio,
            "text" | "subtitle" | "subtitles" => Self::Text,
            _ => Self::Other,
        }
    }

    pub fn of_media_type(media_type: &str) -> Self {
        let media_type = media_type.to_ascii_lowercase();
        match ["ttml", "subrip", "srt", "cea-"]
            .iter()
            .any(|name| media_type.contains(name))
        {
            true => Self::Text,
            false => Self::from_name(media_type.split('/').next().unwrap_or("")),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Video => "video",
            Self::Audio => "audio",
            Self::Text => "text",
            Self::Other => "other",
        }
    }

    pub fn is_audiovisual(self) -> bool {
        matches!(self, Self::Video | Self::Audio)
    }
}

/// Whom a component is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Purpose {
    Everyone,
    /// Audio description already mixed with the programme, or subtitles for the hard of hearing.
    Impaired,
    /// Audio description that the receiver must mix with the main audio.
    ReceiverMix,
    /// Audio with the speech brought forward, for the hard of hearing.
    CleanAudio,
}

/// The viewers whom a sound is for. They lose nothing while one sound for them remains.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Audience {
    language: Option<String>,
    purpose: Purpose,
}

impl Audience {
    /// Whether anything is known of it.
    pub fn is_particular(&self) -> bool {
        self.language.is_some() || self.purpose != Purpose::Everyone
    }
}

/// As in "the German audio description".
impl std::fmt::Display for Audience {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let role = match self.purpose {
            Purpose::Everyone => "sound",
            Purpose::Impaired | Purpose::ReceiverMix => "audio description",
            Purpose::CleanAudio => "clean audio",
        };

        match &self.language {
            Some(tag) => write!(f, "the {} {role}", language_name(tag)),
            None => write!(f, "the {role}"),
        }
    }
}

/// A scheme and a value in it, as DASH states roles, protection and properties.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Descriptor {
    pub scheme: String,
    pub value: Option<String>,
    pub extras: Extras,
}

impl Descriptor {
    pub fn new(scheme: &str, value: impl ToString) -> Self {
        Self {
            scheme: scheme.to_owned(),
            value: Some(value.to_string()),
            extras: Extras::default(),
        }
    }

    pub fn has_scheme(&self, scheme: &str) -> bool {
        self.scheme.eq_ignore_ascii_case(scheme)
    }

    pub fn is(&self, scheme: &str, value: &str) -> bool {
        self.has_scheme(scheme) && self.value.as_deref() == Some(value)
    }

    fn is_purpose(&self, value: &str) -> bool {
        PURPOSE_SCHEMES.iter().any(|scheme| self.is(scheme, value))
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Component {
    pub kind: Kind,
    /// The PID or track id.
    pub id: Option<u32>,
    pub lang: Option<String>,
    /// What the manifest has in place of a language tag, such as `Français`.
    pub language_name: Option<String>,
    pub label: Option<String>,
    /// The attributes of DASH's `Label`, such as the language that it is written in.
    pub label_extras: Extras,
    pub viewpoint: Option<Descriptor>,
    /// Loudspeakers, so 6 for 5.1.
    pub channels: Option<u32>,
    /// Every role but `main`, which belongs to the Adaptation Set.
    pub roles: Vec<Descriptor>,
    pub accessibility: Vec<Descriptor>,
    pub extras: Extras,
}

impl Component {
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            id: None,
            lang: None,
            language_name: None,
            label: None,
            label_extras: Extras::default(),
            viewpoint: None,
            channels: None,
            roles: Vec::new(),
            accessibility: Vec::new(),
            extras: Extras::default(),
        }
    }

    /// One that a HAS manifest does not describe.
    pub fn for_everyone(kind: Kind) -> Self {
        let mut component = Self::new(kind);
        component.set_purpose(Purpose::Everyone);
        component
    }

    /// Takes what a manifest gives as the language, and says whether that is a tag. Anything else
    /// still tells components apart, and serves as a label.
    pub fn set_language(&mut self, text: &str) -> bool {
        self.lang = language_tag(text);
        self.language_name = self.lang.is_none().then(|| text.to_owned());
        self.lang.is_some()
    }

    /// What a menu shows for it.
    pub fn name(&self) -> Option<&str> {
        self.label.as_deref().or(self.language_name.as_deref())
    }

    pub fn has_role(&self, role: &str) -> bool {
        self.roles.iter().any(|own| own.is(ROLE_SCHEME, role))
    }

    pub fn purpose(&self) -> Purpose {
        let (code, role) = match self.kind {
            Kind::Audio => ("1", "description"),
            Kind::Text => ("2", "caption"),
            Kind::Video | Kind::Other => return Purpose::Everyone,
        };

        let marks = |own: &Descriptor| own.is_purpose(code) || own.is(ROLE_SCHEME, role);
        let is_clean =
            |own: &Descriptor| own.is_purpose("2") || own.is(ROLE_SCHEME, CLEAN_AUDIO_ROLE);
        let descriptors = || self.accessibility.iter().chain(&self.roles);

        if !descriptors().any(marks) {
            match self.kind == Kind::Audio && descriptors().any(is_clean) {
                true => Purpose::CleanAudio,
                false => Purpose::Everyone,
            }
        } else if self.kind == Kind::Audio && self.has_role("commentary") {
            Purpose::ReceiverMix
        } else {
            Purpose::Impaired
        }
    }

    pub fn audience(&self) -> Audience {
        Audience {
            language: self.lang.as_deref().and_then(known_tag),
            purpose: self.purpose(),
        }
    }

    /// Gives the component the descriptors of OIPF 4.6.1, Table 1.
    pub fn set_purpose(&mut self, purpose: Purpose) {
        let (role, code) = match (self.kind, purpose) {
            (Kind::Audio, Purpose::Impaired) => ("alternate", Some("1")),
            (Kind::Audio, Purpose::ReceiverMix) => ("commentary", Some("1")),
            (Kind::Audio, Purpose::CleanAudio) => ("alternate", Some("2")),
            (Kind::Text, Purpose::Everyone) => ("subtitle", None),
            (Kind::Text, _) => ("caption", Some("2")),
            _ => return,
        };

        self.roles = vec![Descriptor::new(ROLE_SCHEME, role)];
        let both_spellings = |code| PURPOSE_SCHEMES.map(|scheme| Descriptor::new(scheme, code));
        self.accessibility = code.into_iter().flat_map(both_spellings).collect();
    }

    /// The roles and accessibility descriptors that say more than [`Self::purpose`] does.
    pub fn further_descriptors(&self) -> impl Iterator<Item = &Descriptor> {
        let mut plain = Self::new(self.kind);
        plain.set_purpose(self.purpose());
        let marked = self.purpose() != Purpose::Everyone;
        self.roles
            .iter()
            .chain(&self.accessibility)
            .filter(move |own| {
                let implied = plain.roles.contains(own)
                    || plain.accessibility.contains(own)
                    || marked
                        && [
                            "alternate",
                            "description",
                            "caption",
                            "subtitle",
                            CLEAN_AUDIO_ROLE,
                        ]
                        .iter()
                        .any(|r| own.is(ROLE_SCHEME, r));

                !implied
            })
    }

    /// Equal for two streams of the same thing, whatever their bitrate or track id.
    pub fn identity(&self) -> String {
        let tag = self.lang.as_deref().map(shortest_tag);
        let lang = self.language_name.clone().or(tag).unwrap_or_default();
        let label = self.label.as_deref().unwrap_or("");
        let view = self
            .viewpoint
            .as_ref()
            .and_then(|view| view.value.as_deref())
            .unwrap_or("");

        let further: Vec<&str> = self
            .further_descriptors()
            .filter_map(|d| d.value.as_deref())
            .collect();

        [
            self.kind.name(),
            &(self.purpose() as u8).to_string(),
            &lang,
            label,
            view,
            &further.join(","),
        ]
        .join("|")
    }
}

/// `text` as an XML language tag, if it is one or nearly one.
pub fn language_tag(text: &str) -> Option<String> {
    let tag = text.trim().replace('_', "-");
    let subtag = |part: &str| {
        (1..=8).contains(&part.len()) && part.bytes().all(|b| b.is_ascii_alphanumeric())
    };

    let primary = tag.split('-').next()?;
    (tag.split('-').all(subtag) && primary.bytes().all(|b| b.is_ascii_alphabetic())).then_some(tag)
}

/// A language's name in English. A tag with a region, or one that is not known, stands for itself.
pub fn language_name(tag: &str) -> &str {
    let language =
        isolang::Language::from_639_1(tag).or_else(|| isolang::Language::from_639_3(tag));
    language.map_or(tag, |language| language.to_name())
}

/// [`shortest_tag`], unless the tag says that the language is undetermined.
pub fn known_tag(tag: &str) -> Option<String> {
    Some(shortest_tag(tag)).filter(|tag| tag != "und")
}

/// The form that RFC 5646 prefers, in lower case: `fr` for `fra` and `FRE`.
pub fn shortest_tag(tag: &str) -> String {
    const BIBLIOGRAPHIC: &str = "alb:sq arm:hy baq:eu bur:my chi:zh cze:cs dut:nl fre:fr geo:ka ger:de \
        gre:el ice:is mac:mk mao:mi may:ms per:fa rum:ro slo:sk tib:bo wel:cy";
    let tag = tag.to_ascii_lowercase();
    let (primary, rest) = tag.split_at(tag.find('-').unwrap_or(tag.len()));
    let short = isolang::Language::from_639_3(primary)
        .and_then(|language| language.to_639_1())
        .or_else(|| {
            BIBLIOGRAPHIC
                .split(' ')
                .find_map(|pair| pair.strip_prefix(primary)?.strip_prefix(':'))
        });

    [short.unwrap_or(primary), rest].concat()
}

#[cfg(test)]
mod tests {
    use super::{Component, Kind, Purpose, language_tag, shortest_tag};

    #[test]
    fn a_purpose_is_read_back_from_its_descriptors() {
        for purpose in [Purpose::Everyone, Purpose::Impaired, Purpose::ReceiverMix] {
            let mut audio = Component::new(Kind::Audio);
            audio.set_purpose(purpose);

            assert_eq!(audio.purpose(), purpose);
            assert_eq!(audio.further_descriptors().count(), 0);
        }
    }

    #[test]
    fn two_spellings_of_a_language_are_one_component() {
        let audio = |lang: &str, id| Component {
            lang: Some(lang.into()),
            id: Some(id),
            ..Component::new(Kind::Audio)
        };

        assert_eq!(audio("fra", 2).identity(), audio("FR", 3).identity());
        assert_ne!(audio("fr", 2).identity(), audio("fr-CA", 2).identity());
    }

    #[test]
    fn a_language_gets_its_shortest_tag() {
        assert_eq!(
            ["ger", "deu", "DE-at", "yue"].map(shortest_tag),
            ["de", "de", "de-at", "yue"]
        );
    }

    #[test]
    fn what_is_nearly_a_tag_is_mended_and_anything_else_is_none() {
        assert_eq!(language_tag(" en_GB ").unwrap(), "en-GB");
        assert_eq!(language_tag("English (UK)"), None);
    }
}
