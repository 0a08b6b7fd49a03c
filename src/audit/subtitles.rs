//! A title's subtitle tracks, and what becomes of each.

use serde::Serialize;

use crate::formats::sidecars;
use crate::formats::tracks::subtitles::{Service, SubtitleKind};
use crate::media::probe::Survey;
use crate::media::ts::PageId;
use crate::media::{Captions, Media, Track};
use crate::model::{Component, Kind, Presentation, Purpose, Representation};

const WEBVTT: Option<&str> = Some("WebVTT");
const TTML: Option<&str> = Some("TTML");

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct SubtitleTrack {
    /// What it is at the origin.
    pub source: String,
    pub lang: Option<String>,
    pub hard_of_hearing: bool,
    /// What it is in these formats; `None` where it is left out.
    pub dash_split: Option<&'static str>,
    pub hls: Option<&'static str>,
}

impl SubtitleTrack {
    /// `presentation` has the source's Representations. What several of them repeat is listed once.
    pub fn all(presentation: &Presentation, surveys: &[Survey]) -> Vec<Self> {
        let mut all = Vec::new();
        for (period, survey) in presentation.periods.iter().zip(surveys) {
            for found in period
                .representations()
                .flat_map(|each| Self::of(each, survey.media(each)))
            {
                if !all.contains(&found) {
                    all.push(found);
                }
            }
        }

        // HLS has one form for all of a title's subtitles.
        if all.iter().any(|each| each.hls == WEBVTT) {
            for beside in all.iter_mut().filter(|each| each.hls == TTML) {
                beside.hls = WEBVTT;
            }
        }
        all
    }

    fn new(
        source: impl ToString,
        component: &Component,
        [dash_split, hls]: [Option<&'static str>; 2],
    ) -> Self {
        Self {
            source: source.to_string(),
            lang: component.lang.clone(),
            hard_of_hearing: component.purpose() == Purpose::Impaired,
            dash_split,
            hls,
        }
    }

    fn of(representation: &Representation, media: Option<&Media>) -> Vec<Self> {
        let mut found = Vec::new();

        for (position, component) in representation.components.iter().enumerate() {
            let probed = media.and_then(|media| Some((media, media.tracks.get(position)?)));
            let signalled = component
                .accessibility
                .iter()
                .filter_map(Captions::announced_by);
            let standard = match signalled
                .chain(probed.map(|(_, track)| track.captions))
                .max()
            {
                Some(Captions::Cea608) => Some("CEA-608"),
                Some(Captions::Cea708) => Some("CEA-708"),
                _ => None,
            };

            if let Some(name) = standard {
                let captions = Self::new(format_args!("{name} captions"), component, [standard; 2]);
                found.push(Self {
                    hard_of_hearing: true,
                    ..captions
                });
            } else if component.kind == Kind::Text {
                found.extend(match probed {
                    Some((media, track)) => Self::of_track(media, track, component),
                    None => vec![Self::of_file(representation, component)],
                });
            }
        }
        found
    }

    fn of_track(media: &Media, track: &Track, component: &Component) -> Vec<Self> {
        let of_service = |Service { form, component }: Service| {
            let results = match form {
                SubtitleKind::Page(PageId::Dvb { .. }) => [Some("IMSC1 images"), None],
                SubtitleKind::Ttml => [TTML; 2],
                SubtitleKind::Page(PageId::Teletext(_))
                | SubtitleKind::TimedText
                | SubtitleKind::WebVtt => [WEBVTT; 2],
            };
            Self::new(form, &component, results)
        };

        let services = Service::all(media, track, component);
        if services.is_empty() {
            let source = format_args!("track {}, which cannot be converted", track.id);
            return vec![Self::new(source, component, [None; 2])];
        }
        services.into_iter().map(of_service).collect()
    }

    fn of_file(file: &Representation, component: &Component) -> Self {
        if sidecars::is_subrip(file) {
            Self::new("a SubRip file", component, [WEBVTT; 2])
        } else if sidecars::is_webvtt(file) {
            Self::new("a WebVTT file", component, [WEBVTT; 2])
        } else if sidecars::is_ttml(file) {
            Self::new("a TTML file", component, [TTML; 2])
        } else if file.is_sidecar() {
            Self::new(
                format_args!("a file of type {}", file.media_type()),
                component,
                [Some("the same file"), None],
            )
        } else {
            Self::new("a track that could not be probed", component, [None; 2])
        }
    }

    /// What becomes of it, as a phrase.
    pub fn outcome(&self) -> String {
        let [dash_split, hls] =
            [self.dash_split, self.hls].map(|result| result.unwrap_or("left out"));
        if dash_split == hls {
            dash_split.to_owned()
        } else {
            format!("{dash_split} in dash-split, {hls} in hls")
        }
    }
}
