//! The presentation as a script sees it: one flat list of tracks, in plain maps and arrays.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::protection::Protection;
use crate::model::{
    self, AdaptationSet, Addressing, Code, Container, Dialect, Findings, Kind, Presentation,
    Purpose, Representation, Segments, StreamUri, language_tag, quoted,
};

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Title {
    live: bool,
    base_urls: Vec<String>,
    tracks: Vec<Track>,
}

/// A Representation.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Track {
    period: usize,
    /// The position of its set in the Period. A new track without one gets a set of its own.
    set: Option<usize>,
    id: String,
    kind: String,
    main: bool,
    trick: bool,
    container: String,
    bandwidth: u32,
    codecs: Vec<String>,
    width: Option<u32>,
    height: Option<u32>,
    components: Vec<Component>,
    protection: Vec<Protection>,
    streams: Vec<Stream>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Component {
    kind: String,
    id: Option<u32>,
    lang: Option<String>,
    label: Option<String>,
    channels: Option<u32>,
    impaired: bool,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stream {
    scheme: String,
    value: String,
}

impl Title {
    pub fn of(presentation: &Presentation) -> Self {
        let mut tracks = Vec::new();
        for (period_index, period) in presentation.periods.iter().enumerate() {
            for (index, set) in period.sets.iter().enumerate() {
                tracks.extend(set.representations.iter().map(|each| Track {
                    period: period_index,
                    set: Some(index),
                    ..Track::of(set, each)
                }));
            }
        }

        Self {
            live: presentation.live.is_some(),
            base_urls: presentation.mirrors.clone(),
            tracks,
        }
    }

    pub fn apply(
        self,
        presentation: &mut Presentation,
        place: &str,
        findings: &mut Findings,
    ) -> Result<(), String> {
        let take = |set: &mut AdaptationSet| std::mem::take(&mut set.representations);
        let before: Vec<Vec<Representation>> = presentation
            .periods
            .iter_mut()
            .map(|period| period.sets.iter_mut().flat_map(take).collect())
            .collect();

        let mut seen = HashSet::new();
        for track in self.tracks {
            let wrong = |cause: &str| format!("track {}: {cause}", quoted(&track.id));
            let (period, before) = presentation
                .periods
                .get_mut(track.period)
                .zip(before.get(track.period))
                .ok_or_else(|| wrong("there is no such period"))?;

            if track.id.is_empty()
                || track.id.contains(char::is_whitespace)
                || !seen.insert((track.period, track.id.clone()))
            {
                return Err(wrong("an id must be one word, and unique in its period"));
            }

            let original = before
                .iter()
                .find(|original| original.id == track.id)
                .cloned();

            let representation = track.edit(original).map_err(|cause| wrong(&cause))?;
            if representation.segments.is_stream() && presentation.dialect == Dialect::Has {
                findings.add(
                    Code::LeftOut,
                    place,
                    format_args!(
                        "{} is left out: HAS has no streams without segments",
                        quoted(&track.id)
                    ),
                );

                continue;
            }

            if track.set.is_none() {
                period.sets.push(AdaptationSet {
                    id: Some(10_000 + (model::digest(&track.id) % 90_000) as u32),
                    ..AdaptationSet::default()
                });
            }

            let index = track.set.unwrap_or(period.sets.len() - 1);
            let set = period
                .sets
                .get_mut(index)
                .ok_or_else(|| wrong("there is no such set"))?;

            set.main = track.main || set.main && !set.representations.is_empty();
            set.representations.push(representation);
        }

        for period in &mut presentation.periods {
            tidy(period);
            if period.sets.is_empty() {
                return Err(format!("it left no track in period {}", quoted(&period.id)));
            }
        }

        presentation.mirrors = self.base_urls;
        Ok(())
    }
}

/// Drops what depended on a track that is gone, and puts main sets first.
fn tidy(period: &mut model::Period) {
    period.sets.retain(|set| !set.representations.is_empty());
    let sets: Vec<u32> = period.sets.iter().filter_map(|set| set.id).collect();
    let first_audio = period
        .representations()
        .find(|r| r.carries(Kind::Audio) && !r.is_receiver_mix())
        .map(|r| r.id.clone());

    let ids: HashSet<String> = period
        .representations()
        .map(|representation| representation.id.clone())
        .collect();

    period.retain(|set, representation| {
        if representation.is_receiver_mix()
            && !representation.depends_on.iter().all(|id| ids.contains(id))
        {
            representation.depends_on = first_audio.iter().cloned().collect();
        }

        let has_picture = !set.is_trick() || set.trick_for.iter().any(|id| sets.contains(id));
        has_picture && representation.depends_on.iter().all(|id| ids.contains(id))
    });

    period
        .sets
        .sort_by_key(|set| (set.kind(), set.is_trick(), !set.main));
}

impl Track {
    fn of(set: &AdaptationSet, representation: &Representation) -> Self {
        let component = |each: &model::Component| Component {
            kind: each.kind.name().into(),
            id: each.id,
            lang: each.lang.clone(),
            label: each.label.clone(),
            channels: each.channels,
            impaired: each.purpose() != Purpose::Everyone,
        };

        let sources = match &representation.segments.addressing {
            Addressing::Stream(sources) => sources.as_slice(),
            _ => &[],
        };

        Self {
            period: 0,
            set: None,
            id: representation.id.clone(),
            kind: representation.kind().name().into(),
            main: set.main,
            trick: set.is_trick(),
            container: match &representation.container {
                Container::Mp4 => "mp4".into(),
                Container::Ts => "ts".into(),
                Container::Other(media_type) => media_type.clone(),
            },
            bandwidth: representation.bandwidth,
            codecs: representation.codecs.clone(),
            width: representation.picture.width,
            height: representation.picture.height,
            components: representation.components.iter().map(component).collect(),
            protection: representation
                .protection
                .iter()
                .map(Protection::of)
                .collect(),
            streams: sources
                .iter()
                .map(|source| Stream {
                    scheme: source.scheme.clone(),
                    value: source.value.clone(),
                })
                .collect(),
        }
    }

    /// The Representation with the script's changes. One that is new has to be a stream.
    fn edit(&self, original: Option<Representation>) -> Result<Representation, String> {
        let container = match self.container.as_str() {
            "" | "ts" => Container::Ts,
            "mp4" => Container::Mp4,
            other => Container::Other(other.to_owned()),
        };

        let mut edited = match original {
            Some(original) => original,
            None if self.streams.is_empty() => {
                return Err(
                    "a new track needs streams, since the origin has no segments for it".into(),
                );
            }
            None => Representation {
                id: self.id.clone(),
                container,
                ..Representation::default()
            },
        };

        if !self.streams.is_empty() {
            let sources: Vec<_> = self
                .streams
                .iter()
                .map(|each| StreamUri {
                    scheme: each.scheme.clone(),
                    value: each.value.clone(),
                })
                .collect();

            if let Some((source, form)) = sources
                .iter()
                .find_map(|source| Some((source, source.expected()?)))
            {
                return Err(format!(
                    "expected {form} as a stream's value, found {}",
                    quoted(&source.value)
                ));
            }

            edited.segments = Segments {
                addressing: Addressing::Stream(sources),
                ..Segments::default()
            };
        }

        (
            edited.bandwidth,
            edited.picture.width,
            edited.picture.height,
        ) = (self.bandwidth, self.width, self.height);

        edited.codecs = self
            .codecs
            .iter()
            .flat_map(|codecs| model::codec_list(codecs))
            .collect();

        let mut originals = std::mem::take(&mut edited.components).into_iter();
        edited.components = self
            .components
            .iter()
            .map(|each| each.edit(originals.next()))
            .collect::<Result<_, _>>()?;

        edited.protection = self
            .protection
            .iter()
            .map(|each| each.edit(&edited.protection))
            .collect::<Result<_, _>>()?;

        Ok(edited)
    }
}

impl Component {
    fn edit(&self, original: Option<model::Component>) -> Result<model::Component, String> {
        let kind = Kind::from_name(&self.kind);
        let mut edited = original
            .filter(|original| original.kind == kind)
            .unwrap_or_else(|| model::Component::for_everyone(kind));
        let tag = |text: &String| {
            language_tag(text)
                .ok_or_else(|| format!("expected a language tag, found {}", quoted(text)))
        };

        edited.lang = self.lang.as_ref().map(tag).transpose()?;
        edited.id = self.id;
        edited.label = self.label.clone();
        edited.channels = self.channels;
        if self.impaired != (edited.purpose() != Purpose::Everyone) {
            edited.roles = Vec::new();
            edited.accessibility = Vec::new();
            edited.set_purpose(if self.impaired {
                Purpose::Impaired
            } else {
                Purpose::Everyone
            });
        }

        Ok(edited)
    }
}

#[cfg(test)]
mod tests {
    use super::{Findings, Presentation, Title};
    use crate::formats::fixtures::{has, partial};

    fn film() -> Presentation {
        has(&[
            partial("video", 1, r#"type="Video""#),
            partial("audio", 2, r#"type="Audio" lang="en""#),
        ])
    }

    #[test]
    fn a_view_that_is_left_alone_changes_nothing() {
        let mut presentation = film();

        Title::of(&film())
            .apply(&mut presentation, "", &mut Findings::default())
            .unwrap();

        assert_eq!(presentation, film());
    }

    #[test]
    fn a_script_may_not_leave_a_period_empty() {
        let empty = Title {
            tracks: Vec::new(),
            ..Title::of(&film())
        };
        assert!(
            empty
                .apply(&mut film(), "", &mut Findings::default())
                .unwrap_err()
                .contains("left no track")
        );
    }
}
