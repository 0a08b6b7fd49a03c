//! Gives subtitle files URLs at which the proxy serves them as players can read them.

use super::derived::{DerivedUrls, Listings};
use crate::media::recipe::url::INIT_FILE;
use crate::media::recipe::url::file::sidecar_extension;
use crate::media::recipe::{Recipe, SidecarFiles, SidecarForm, SidecarRecipe};
use crate::media::subtitles::sidecar::{Excerpt, TIMESCALE};
use crate::media::subtitles::{ttml, webvtt};
use crate::model::{
    Addressing, Base, Budget, Code, Container, Findings, Period, Place, Presentation,
    Representation, Resource, Result, Segments, Span, Template, Time, Timeline, href, quoted,
    shortest_tag,
};

fn has_media_type(track: &Representation, is_wanted: impl Fn(&str) -> bool) -> bool {
    track.is_sidecar() && is_wanted(&track.media_type().to_ascii_lowercase())
}

pub fn is_webvtt(track: &Representation) -> bool {
    has_media_type(track, |media_type| media_type == webvtt::MEDIA_TYPE)
}

/// SubRip has no registered media type, so manifests call it many things.
pub fn is_subrip(track: &Representation) -> bool {
    let is_named_so = || {
        track.segments.get(0).is_some_and(|file| {
            href::parts(&file.url)
                .path
                .to_ascii_lowercase()
                .ends_with(".srt")
        })
    };
    has_media_type(track, |media_type| {
        media_type.ends_with("subrip") || media_type.ends_with("srt") || is_named_so()
    })
}

pub fn is_ttml(track: &Representation) -> bool {
    has_media_type(track, |media_type| media_type == ttml::MEDIA_TYPE)
}

/// The part of a track's files that its Period shows, on a clock that reads `media_start` then.
pub fn excerpt(track: &Representation, media_start: Time, length: Option<Time>) -> Excerpt {
    let timeline = &track.segments.timeline;
    Excerpt {
        local_start: timeline.length(timeline.offset),
        media_start,
        length,
    }
}

/// The form of a segment that would hold a track's one file.
pub fn as_segment(track: &Representation, excerpt: Excerpt) -> Option<SidecarForm> {
    match track.segments.addressing {
        Addressing::Single { .. } if excerpt.length.is_none() => None,
        Addressing::Single { .. } if is_webvtt(track) || is_subrip(track) => {
            Some(SidecarForm::WebVttSegment(excerpt))
        }
        Addressing::Single { .. } if is_ttml(track) => Some(SidecarForm::TtmlSegment(excerpt)),
        _ => None,
    }
}

/// Converts every SubRip file, which browsers do not read.
pub fn convert_subrip(presentation: &mut Presentation, place: Place<'_>, findings: &mut Findings) {
    for track in presentation
        .representations_mut()
        .filter(|track| is_subrip(track))
    {
        convert(track, place, SidecarForm::WebVttFile(None), findings);
    }
}

/// Whether a file is shown in a Period other than the first. dash.js times it from the title's
/// start, Shaka Player from the Period's, and neither applies `@presentationTimeOffset`.
pub fn has_file_in_later_period(presentation: &Presentation) -> bool {
    let has_file = |period: &Period| {
        period
            .representations()
            .any(|track| as_segment(track, excerpt(track, Time::ZERO, period.duration)).is_some())
    };
    presentation.periods.iter().skip(1).any(has_file)
}

/// Makes each file a track in MP4, on whose times players agree.
pub fn convert_to_tracks(
    presentation: &mut Presentation,
    place: Place<'_>,
    findings: &mut Findings,
) {
    for period in &mut presentation.periods {
        let length = period.duration;
        for track in period.representations_mut() {
            if let Some(form) = as_segment(track, excerpt(track, Time::ZERO, length)) {
                convert(track, place, form, findings);
            }
        }
    }
}

/// A file that the proxy may not fetch stays as it is.
pub fn convert(
    track: &mut Representation,
    place: Place<'_>,
    form: SidecarForm,
    findings: &mut Findings,
) {
    let language = track
        .components
        .first()
        .and_then(|text| text.lang.as_deref())
        .map(shortest_tag);
    let converter = Converter {
        urls: DerivedUrls {
            query: "",
            place,
            listings: &Listings::new(),
        },
        form,
        language,
    };

    let (segments, container, codec) = match form {
        SidecarForm::WebVttFile(_) => (
            converter.files(track),
            Container::Other(webvtt::MEDIA_TYPE.into()),
            None,
        ),
        SidecarForm::WebVttSegment(excerpt) => (
            converter.segment(track, excerpt),
            Container::Mp4,
            Some(webvtt::CODEC),
        ),
        SidecarForm::TtmlSegment(excerpt) => (
            converter.segment(track, excerpt),
            Container::Mp4,
            Some(ttml::CODEC),
        ),
    };
    match segments {
        Ok(segments) => {
            (track.segments, track.container) = (segments, container);
            track.codecs = codec.into_iter().map(str::to_owned).collect();
            track.start_with_sap = codec.and(Some(1));
            track.extras.forget(&["mimeType", "codecs"]);
        }
        Err(cause) => {
            let message = format_args!(
                "the subtitles of {} are not converted: {cause}",
                quoted(&track.id)
            );
            findings.add(Code::NotProbed, track.place(), message);
        }
    }
}

struct Converter<'a> {
    urls: DerivedUrls<'a>,
    form: SidecarForm,
    language: Option<String>,
}

impl Converter<'_> {
    /// As many files as the track has.
    fn files(&self, track: &Representation) -> Result<Segments> {
        let mut source = track.segments.clone();
        if matches!(&source.addressing, Addressing::Template(template) if template.uses_time() && template.uses_number())
        {
            source.expand_template(&mut Budget::default(), &track.place())?;
        }

        let file = |resource: &Resource| {
            let (before, after) =
                self.around_name(SidecarFiles::One(self.urls.resource(resource)?))?;
            Ok(format!("{before}0{after}"))
        };
        let addressing = match &source.addressing {
            Addressing::Template(template) => {
                let (before, after) = self.around_name(SidecarFiles::Segments(
                    self.urls.template(&source, template)?,
                ))?;
                let named = if template.uses_time() {
                    Template::timed
                } else {
                    Template::numbered
                };
                Addressing::Template(named(&before, 0, &after))
            }
            Addressing::List(list) => {
                let files = list
                    .iter()
                    .map(|each| file(&source.resolve(each)).map(Resource::whole));
                Addressing::List(files.collect::<Result<_>>()?)
            }
            Addressing::Single { .. } | Addressing::Stream(_) => {
                let base = Base {
                    url: file(&Resource::whole(source.base()))?,
                    ..Base::default()
                };
                return Ok(Segments {
                    bases: vec![base],
                    ..source
                });
            }
        };
        Ok(Segments {
            bases: Vec::new(),
            addressing,
            init: None,
            ..source
        })
    }

    /// An init, and one segment that is as long as the Period.
    fn segment(&self, track: &Representation, excerpt: Excerpt) -> Result<Segments> {
        let file = self
            .urls
            .resource(&Resource::whole(track.segments.base()))?;
        let (before, after) = self.around_name(SidecarFiles::One(file))?;
        let init = self
            .form
            .init()
            .map(|init| self.urls.encode(&Recipe::Init(init)))
            .transpose()?;

        let start = excerpt.media_start.unsigned_ticks(TIMESCALE);
        let mut timeline = Timeline {
            timescale: TIMESCALE,
            offset: start,
            runs: Vec::new(),
            nominal: false,
        };
        timeline.push(Span {
            start,
            duration: excerpt
                .length
                .unwrap_or_default()
                .unsigned_ticks(TIMESCALE)
                .max(1),
        });
        Ok(Segments {
            init: init.map(|url| Resource::whole(url.of_file(INIT_FILE))),
            addressing: Addressing::Template(Template::numbered(&before, 0, &after)),
            first_number: 0,
            timeline,
            ..Segments::default()
        })
    }

    /// What comes before a file's number in its URL, and what after.
    fn around_name(&self, files: SidecarFiles) -> Result<(String, String)> {
        let recipe = SidecarRecipe {
            files,
            form: self.form,
            language: self.language.clone(),
        };
        let url = self.urls.encode(&Recipe::Sidecar(Box::new(recipe)))?;
        Ok((
            url.folder,
            [sidecar_extension(self.form), &url.query].concat(),
        ))
    }
}
