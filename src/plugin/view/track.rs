//! One of `title.tracks`: a Representation.

use serde::{Deserialize, Serialize};

use super::component::ComponentView;
use super::protection::Protection;
use super::seconds::Seconds;
use super::urls::{self, Move, Urls};
use crate::media::dash_time;
use crate::model::markup::Element;
use crate::model::{
    self, Addressing, Base, Container, Kind, Representation, Segments, StreamUri, Time, href,
    quoted,
};
use crate::plugin::call::Hook;

/// What a subtitle file is said to need if the script does not say. DASH asks for some number.
const SUBTITLE_BANDWIDTH: u32 = 256;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TrackView {
    pub period: usize,
    /// The position of its set in the Period. A new track without one gets a set of its own.
    pub set: Option<usize>,
    pub id: String,
    kind: String,
    pub main: bool,
    pub trick: bool,
    container: String,
    bandwidth: u32,
    codecs: Vec<String>,
    width: Option<u32>,
    height: Option<u32>,
    components: Vec<ComponentView>,
    protection: Vec<Protection>,
    streams: Vec<StreamView>,
    segment_duration: Option<Seconds>,
    init: Option<String>,
    url: Option<String>,
    media: Option<String>,
    urls: Option<Vec<String>>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StreamView {
    scheme: String,
    value: String,
}

/// M28136 takes the unit of a stream's marks from a `SegmentBase`, which it also forbids a stream to have.
fn dash_time_unit() -> Element<'static> {
    Element::new("SupplementalProperty")
        .set("schemeIdUri", "urn:hasdash:dash-time:timescale")
        .set("value", dash_time::TIMESCALE)
}

impl TrackView {
    /// Without what depends on its set and its Period.
    pub fn of(representation: &Representation, hook: Hook) -> Self {
        let sources = match &representation.segments.addressing {
            Addressing::Stream(sources) => sources.as_slice(),
            _ => &[],
        };
        let stream = |source: &StreamUri| StreamView {
            scheme: source.scheme.clone(),
            value: source.value.clone(),
        };
        let Urls {
            init,
            url,
            media,
            urls,
        } = shown_urls(representation, hook);

        Self {
            id: representation.id.clone(),
            kind: representation.kind().name().into(),
            container: match &representation.container {
                Container::Mp4 => "mp4".into(),
                Container::Ts => "ts".into(),
                Container::Other(media_type) => media_type.clone(),
            },
            bandwidth: representation.bandwidth,
            codecs: representation.codecs.clone(),
            width: representation.picture.width,
            height: representation.picture.height,
            components: representation
                .components
                .iter()
                .map(ComponentView::of)
                .collect(),
            protection: representation
                .protection
                .iter()
                .map(Protection::of)
                .collect(),
            streams: sources.iter().map(stream).collect(),
            segment_duration: step(representation).map(Seconds::of),
            init,
            url,
            media,
            urls,
            ..Self::default()
        }
    }

    /// The Representation with the script's changes.
    pub fn edit(
        &self,
        mut original: Representation,
        hook: Hook,
        context: &mut Move<'_>,
    ) -> Result<Representation, String> {
        if self.streams.is_empty() {
            self.edit_segments(&mut original, hook, context)?;
        }
        self.describe(original)
    }

    /// A track that the origin's manifest does not have: a stream, or a subtitle file that is timed
    /// from the title's start, `period_start` before its Period's.
    pub fn create(&self, manifest: &str, period_start: Time) -> Result<Representation, String> {
        let mut created = self.describe(Representation {
            id: self.id.clone(),
            ..Representation::default()
        })?;
        if !self.streams.is_empty() {
            created.container = self.stated_container().unwrap_or(Container::Ts);
            return Ok(created);
        }

        let (Some(url), Kind::Text) = (&self.url, created.kind()) else {
            return Err("a new track needs streams, or else a url and a text component".into());
        };
        let url = urls::checked(url, manifest)?;
        created.container = match self.stated_container().or_else(|| subtitle_container(&url)) {
            Some(container @ Container::Other(_)) => container,
            _ => return Err("expected a url that ends in .vtt, .ttml or .srt, or else a media type as its container".into()),
        };

        if created.bandwidth == 0 {
            created.bandwidth = SUBTITLE_BANDWIDTH;
        }
        let segments = &mut created.segments;
        segments.bases = vec![Base {
            url,
            ..Base::default()
        }];
        if period_start > Time::ZERO {
            segments.timeline = segments.timeline.rebased(period_start, 1000);
        }
        Ok(created)
    }

    fn stated_container(&self) -> Option<Container> {
        match self.container.as_str() {
            "" => None,
            "ts" => Some(Container::Ts),
            "mp4" => Some(Container::Mp4),
            other => Some(Container::Other(other.to_owned())),
        }
    }

    fn edit_segments(
        &self,
        edited: &mut Representation,
        hook: Hook,
        context: &mut Move<'_>,
    ) -> Result<(), String> {
        let given = Urls {
            init: self.init.clone(),
            url: self.url.clone(),
            media: self.media.clone(),
            urls: self.urls.clone(),
        };
        let moved = given.changed_from(&shown_urls(edited, hook));
        let has_moved = moved != Urls::default();
        let step = Seconds::changed(self.segment_duration, step(edited), "segment_duration")?;

        if hook == Hook::Edit && (step.is_some() || has_moved && !edited.is_sidecar()) {
            return Err("its URLs and segment_duration can be changed only in repair(), before the media is read".into());
        }
        if has_moved {
            moved.apply(edited, context)?;
        }
        step.map_or(Ok(()), |step| set_step(&mut edited.segments, step))
    }

    /// All but the segments.
    fn describe(&self, mut edited: Representation) -> Result<Representation, String> {
        if !self.streams.is_empty() {
            if !edited.segments.is_stream() {
                edited.extras.push(dash_time_unit());
            }
            edited.segments = Segments {
                addressing: Addressing::Stream(self.sources()?),
                ..Segments::default()
            };
        }

        edited.bandwidth = self.bandwidth;
        edited.picture.width = self.width;
        edited.picture.height = self.height;

        let codecs: Vec<String> = self
            .codecs
            .iter()
            .flat_map(|codecs| model::codec_list(codecs))
            .collect();
        if codecs != edited.codecs {
            edited.codecs = codecs;
            edited.extras.forget(&["mimeType", "codecs"]);
        }

        if !self.has_components_of(&edited) {
            let mut originals = std::mem::take(&mut edited.components).into_iter();
            let components = self
                .components
                .iter()
                .map(|each| each.edit(originals.next()));
            edited.components = components.collect::<Result<_, _>>()?;
            edited.extras.forget(&["lang", "numChannels"]);
        }

        let protection = self
            .protection
            .iter()
            .map(|each| each.edit(&edited.protection));
        edited.protection = protection.collect::<Result<_, _>>()?;
        Ok(edited)
    }

    pub fn has_components_of(&self, representation: &Representation) -> bool {
        let shown: Vec<_> = representation
            .components
            .iter()
            .map(ComponentView::of)
            .collect();
        self.components == shown
    }

    fn sources(&self) -> Result<Vec<StreamUri>, String> {
        let source = |stream: &StreamView| {
            let source = StreamUri {
                scheme: stream.scheme.clone(),
                value: stream.value.clone(),
            };
            match source.expected() {
                Some(form) => Err(format!(
                    "expected {form} as a stream's value, found {}",
                    quoted(&source.value)
                )),
                None => Ok(source),
            }
        };
        self.streams.iter().map(source).collect()
    }
}

/// By the time of an edit, segments may have the proxy's own URLs, which are no script's business.
fn shown_urls(representation: &Representation, hook: Hook) -> Urls {
    match hook == Hook::Repair || representation.is_sidecar() {
        true => Urls::of(&representation.segments),
        false => Urls::default(),
    }
}

fn step(representation: &Representation) -> Option<Time> {
    Some(representation.segments.timeline.step()).filter(|step| *step > Time::ZERO)
}

fn set_step(segments: &mut Segments, step: Time) -> Result<(), String> {
    match &segments.addressing {
        Addressing::Template(template) if template.uses_time() => {
            return Err(
                "its URLs hold its segments' times, so segment_duration cannot change".into(),
            );
        }
        Addressing::Single { .. } => {
            return Err("it is one file, which states its own segments' durations".into());
        }
        _ => {}
    }

    segments.timeline = segments.timeline.with_step(step);
    segments.details.entries.clear();
    segments
        .extras
        .forget(&["timescale", "presentationTimeOffset", "duration"]);
    Ok(())
}

fn subtitle_container(url: &str) -> Option<Container> {
    let (_, extension) = href::parts(url).path.rsplit_once('.')?;
    let media_type = match extension.to_ascii_lowercase().as_str() {
        "vtt" | "webvtt" => "text/vtt",
        "ttml" | "dfxp" | "xml" => "application/ttml+xml",
        "srt" => "application/x-subrip",
        _ => return None,
    };
    Some(Container::Other(media_type.into()))
}
