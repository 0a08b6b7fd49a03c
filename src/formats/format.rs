//! The one list of formats.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use super::dash::Dash;
use super::dash_split::DashSplit;
use super::dece::{Dece, DeceVod};
use super::has::Has;
use super::has_joined::HasJoined;
use super::hls::Hls;
use super::hls_ts::HlsTs;
use super::output::{DocumentRole, Needs, Output};
use super::source::SourceFormat;
use crate::media::recipe::Recipe;
use crate::media::recipe::url::{self, BadUrl, DerivedFile};
use crate::model::{Presentation, quoted};

/// A format that a client can ask for. Two are equal if they have the same name.
#[derive(Clone, Copy)]
pub struct Format(&'static dyn Output);

impl Format {
    pub const DASH: Self = Self(&Dash);
    pub const DASH_SPLIT: Self = Self(&DashSplit);
    pub const HAS: Self = Self(&Has);
    pub const HAS_JOINED: Self = Self(&HasJoined);
    pub const HLS: Self = Self(&Hls);
    pub const HLS_TS: Self = Self(&HlsTs);
    pub const SOURCE: Self = Self(&SourceFormat);

    pub const ALL: &[Self] = &[
        Self::DASH,
        Self::DASH_SPLIT,
        Self(&Dece),
        Self::HAS,
        Self::HAS_JOINED,
        Self::HLS,
        Self::HLS_TS,
        Self::SOURCE,
    ];

    /// Those that are exported, and not served.
    const EXPORTED_ONLY: &[Self] = &[Self(&DeceVod)];

    pub fn exportable() -> impl Iterator<Item = Self> {
        Self::ALL.iter().chain(Self::EXPORTED_ONLY).copied()
    }

    /// Like [`FromStr`], for any format that can be exported.
    pub fn to_export(text: &str) -> Result<Self, String> {
        let found = Self::exportable().find(|format| format.name().eq_ignore_ascii_case(text));
        found.ok_or_else(|| {
            format!(
                "expected {}, found {}",
                listed(Self::exportable()),
                quoted(text)
            )
        })
    }

    pub fn has_indexed_files(self) -> bool {
        self.0.info().has_indexed_files
    }

    pub fn output(self) -> &'static dyn Output {
        self.0
    }

    pub fn name(self) -> &'static str {
        self.0.info().name
    }

    pub fn needs(self) -> Needs {
        self.0.info().needs
    }

    pub fn is_verbatim(self) -> bool {
        self.0.info().is_verbatim
    }

    /// The `Content-Type` of what it makes of a presentation.
    pub fn media_type(self, presentation: &Presentation) -> &'static str {
        let own = self.0.info().media_type;
        own.unwrap_or(presentation.dialect.media_type())
    }

    /// Whether it has further documents beside its manifest.
    pub fn has_documents(self) -> bool {
        self.0.info().documents.is_some()
    }

    fn role_of(self, document: &str) -> Option<DocumentRole> {
        (self.0.info().documents?.role_of)(document)
    }

    /// The name of the document that a player starts with, if it has several.
    pub fn opening_document(self) -> Option<&'static str> {
        Some(self.0.info().documents?.opening)
    }

    /// Whether a player starts with this document, or else the manifest, and is not led to it.
    pub fn opens_title(self, document: Option<&str>) -> bool {
        document.is_none_or(|name| self.role_of(name) == Some(DocumentRole::Opening))
    }

    /// The format that has a document of this name, after the marker of derived URLs.
    pub fn of_document(name: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|format| format.role_of(name).is_some())
    }

    /// The format whose manifest shows this one's tracks.
    pub fn drawn_as(self) -> Self {
        self.0.info().drawn_as.map_or(self, Self)
    }

    /// The names of all formats, as a sentence lists them.
    pub fn choices() -> String {
        listed(Self::ALL.iter().copied())
    }
}

fn listed(formats: impl Iterator<Item = Format>) -> String {
    let names: Vec<_> = formats.map(Format::name).collect();
    match names.split_last() {
        Some((last, others)) => format!("{} or {last}", others.join(", ")),
        None => String::new(),
    }
}

/// What a derived URL asks for, in whichever format. The arguments are those of [`url::parse`].
pub fn derived_file(manifest_path: &str, name: &str, query: &str) -> Result<DerivedFile, BadUrl> {
    let url = url::parse(manifest_path, name, query)?;
    let mut of_formats = Format::ALL
        .iter()
        .filter_map(|format| format.0.info().recipes);

    url.file::<Recipe>()
        .or_else(|| of_formats.find_map(|find| find(&url)))
        .ok_or(BadUrl::Malformed)
}

impl FromStr for Format {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match Self::to_export(text) {
            Ok(format) if Self::ALL.contains(&format) => Ok(format),
            Ok(Self(output)) => Err(format!(
                "{0} needs the whole title for its index; write it with hasdash export --format {0}",
                output.info().name
            )),
            Err(_) => Err(format!(
                "expected {}, found {}",
                Self::choices(),
                quoted(text)
            )),
        }
    }
}

impl PartialEq for Format {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Format {}

impl Hash for Format {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.name().hash(hasher);
    }
}

impl fmt::Debug for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::Format;

    #[test]
    fn each_format_is_found_by_its_name_in_any_letter_case() {
        for format in Format::ALL {
            assert_eq!(format.name().to_uppercase().parse(), Ok(*format));
        }
    }

    #[test]
    fn an_unknown_name_is_told_the_choices() {
        assert_eq!(
            "smooth".parse::<Format>().unwrap_err(),
            r#"expected dash, dash-split, dece, has, has-joined, hls, hls-ts or source, found "smooth""#
        );
    }

    #[test]
    fn the_chart_and_the_manual_know_every_format() {
        let chart = include_str!("../../docker/chart/values.schema.json");
        let manual = include_str!("../../docs/configuration.md");

        for name in Format::ALL.iter().map(|format| format.name()) {
            assert!(
                chart.contains(&format!("\"{name}\"")),
                "the chart lacks {name}"
            );

            assert!(
                manual.contains(&format!("`{name}`")),
                "the manual lacks {name}"
            );
        }
    }
}
