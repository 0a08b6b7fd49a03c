//! Everything that is checked of one title.

use super::apple::HlsOffer;
use super::existence;
use super::subject::Subject;
use super::subtitles::SubtitleTrack;
use super::trial::Trial;
use super::verdict::{Audited, Evidence};
use crate::clock;
use crate::formats::dash::shape::shortcomings;
use crate::formats::{Format, dash, dece, has};
use crate::media::Fault;
use crate::media::probe::{self, Depth, Source, Survey};
use crate::model::{
    Code, Container, DERIVED_MARKER, Dialect, Error, Findings, Presentation, Representation, Time,
    Timeline,
};
use crate::origin::{Location, Opener};
use crate::title::{self, Sniff, Title, describe};

pub struct Examiner {
    pub opener: Opener,
    /// Whether to look for every segment, and not only the first and the last.
    pub all_segments: bool,
}

impl Examiner {
    /// `None` for a file in a folder that turns out to be no manifest.
    pub async fn audit(&self, subject: &Subject) -> Option<Audited> {
        let location = &subject.location;
        let mut evidence = Evidence::default();
        match self.opener.read(location).await {
            Ok((bytes, _)) if subject.is_from_folder && is_something_else(location, &bytes) => {
                return None;
            }
            Ok((bytes, url)) => {
                if let Err(error) = self.examine(location, &bytes, &url, &mut evidence).await {
                    evidence.findings.add(Code::Unreadable, "MPD", error);
                }
            }
            Err(fault @ Fault::Unavailable(_)) => {
                evidence.findings.add(Code::Unavailable, "MPD", fault)
            }
            Err(fault) => evidence.findings.add(Code::Unreadable, "MPD", fault),
        }

        Some(evidence.judge(location.to_string()))
    }

    async fn examine(
        &self,
        location: &Location,
        manifest: &[u8],
        url: &str,
        evidence: &mut Evidence,
    ) -> Result<(), Error> {
        let findings = &mut evidence.findings;
        let source = title::read(manifest, url, None, findings)?;
        evidence.dialect = Some(source.dialect);
        // What lies in another document is not seen, which does not make it wrong.
        for remote in source.periods.iter().filter(|period| period.is_remote()) {
            findings.add(Code::NotProbed, remote.place(), dash::xlink::NEVER_FETCHED);
        }
        for remote in source
            .representations()
            .filter(|each| each.segments.is_remote())
        {
            findings.add(Code::NotProbed, remote.place(), dash::xlink::NEVER_FETCHED);
        }

        let surroundings = self
            .opener
            .surroundings(location, url)
            .map_err(Error::new)?;

        let media = &*surroundings.media;
        let trial = Trial {
            manifest,
            url,
            surroundings: &surroundings,
            index_all: self.all_segments,
            now: clock::now(),
        };

        let described = match source.dialect {
            Dialect::Has => {
                has::rules::check(&source, has::rules::Subject::Source, findings);
                match trial.serve(Format::DASH, findings).await {
                    Ok(Title::Converted(converted)) => {
                        evidence.subtitles =
                            SubtitleTrack::all(&converted.presentation, &converted.surveys);
                        with_lists_of(&source, converted.presentation)
                    }
                    Ok(Title::Unchanged(_)) => source,
                    // Without its media a title may have no known end, which is not its fault.
                    Err(_) if findings.has(Code::NotProbed) || findings.has(Code::ProbeFailed) => {
                        return Ok(());
                    }
                    Err(error) => return Err(error),
                }
            }
            Dialect::Dash => {
                dash::rules::check(&source, manifest.len(), findings);
                dece::rules::check(&source, findings);
                evidence.as_has = trial
                    .serve(Format::HAS, &mut Findings::default())
                    .await
                    .err();

                let (probed, surveys) = probe_dash(source, media, trial.now, findings).await;
                evidence.subtitles = SubtitleTrack::all(&probed, &surveys);
                probed
            }
        };

        existence::check(&described, media, self.all_segments, findings).await;
        evidence.note_codecs(&described);

        let mut of_split = Findings::default();
        evidence.as_split = trial.serve(Format::DASH_SPLIT, &mut of_split).await.err();
        note_losses(&of_split, &mut evidence.findings);

        evidence.as_hls = match trial.serve(Format::HLS, &mut Findings::default()).await {
            Ok(Title::Converted(converted)) => Some(Ok(HlsOffer::of(&converted.presentation))),
            Ok(Title::Unchanged(_)) => None,
            Err(error) => Some(Err(error)),
        };
        Ok(())
    }
}

/// Puts the source's lists of URLs back where the conversion has aliases, which only a proxy serves.
fn with_lists_of(source: &Presentation, mut converted: Presentation) -> Presentation {
    for period in &mut converted.periods {
        let named = |id: &str| source.periods.iter().find(|each| each.id == id);
        let Some(original) =
            named(&period.id).or_else(|| named(title::source_period_id(&period.id)))
        else {
            continue;
        };

        for representation in period.representations_mut() {
            let segments = &mut representation.segments;
            let listed = original
                .representations()
                .find(|each| each.id == representation.id);

            if let Some(listed) = listed.filter(|_| segments.base().contains(DERIVED_MARKER)) {
                let mut own = listed.segments.clone();
                let skipped = segments.first_number.saturating_sub(own.first_number);
                own.keep(skipped, segments.timeline.count().unwrap_or(u64::MAX));

                own.timeline = std::mem::take(&mut segments.timeline);
                *segments = own;
            }
        }
    }

    converted
}

/// Adds what `dash-split` leaves out, unless media that could not be read already explains it.
fn note_losses(of_split: &Findings, findings: &mut Findings) {
    let unreadable = [
        Code::SegmentMissing,
        Code::MediaDamaged,
        Code::NotProbed,
        Code::ProbeFailed,
    ];

    if unreadable.into_iter().any(|code| findings.has(code)) {
        return;
    }

    for finding in of_split.as_slice() {
        if matches!(
            finding.kind,
            Code::CannotSplit | Code::Dropped | Code::ReceiverMix
        ) {
            findings.add(finding.kind, finding.place(), finding.message());
        }
    }
}

fn is_something_else(location: &Location, bytes: &[u8]) -> bool {
    let is_xml = matches!(location, Location::File(path) if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xml")));
    match Sniff::of(bytes) {
        Sniff::OtherXml => is_xml,
        Sniff::Unreadable => is_xml && memchr::memmem::find(bytes, b"MPD").is_none(),
        _ => false,
    }
}

/// Compares a DASH title with its media. It is served as it is, so what it fails to say counts.
async fn probe_dash(
    mut presentation: Presentation,
    media: &dyn Source,
    now: Time,
    findings: &mut Findings,
) -> (Presentation, Vec<Survey>) {
    for representation in presentation.representations_mut() {
        if representation.codecs.is_empty() && representation.kind().is_audiovisual() {
            findings.add(
                Code::NoCodecs,
                representation.place(),
                "the manifest states no codecs",
            );
        }

        // A file without an index is still looked for, as the one segment that it is.
        if probe::expand_index(&mut representation.segments, media)
            .await
            .is_err()
            && representation.segments.timeline.runs.is_empty()
        {
            representation.segments.timeline = Timeline::regular(Time::seconds(1), 0, 1);
            representation.container = Container::Other(representation.media_type().to_owned());
        }
    }

    let surveys = probe::survey(&presentation, media, Depth::Tracks, now).await;
    for (period, survey) in presentation.periods.iter_mut().zip(&surveys) {
        period
            .representations()
            .for_each(|representation| compare(representation, survey, findings));
        describe::apply(period, survey, Dialect::Dash, findings);
        shortcomings::note(period, survey, findings);
    }
    (presentation, surveys)
}

fn compare(representation: &Representation, survey: &Survey, findings: &mut Findings) {
    let Some(media) = survey.media(representation) else {
        return;
    };

    if representation.protection.is_empty()
        && media.tracks.iter().any(|track| track.encryption.is_some())
    {
        findings.add(
            Code::DashProtection,
            representation.place(),
            "the media is encrypted, and the manifest has no ContentProtection",
        );
    }

    let timeline = &representation.segments.timeline;
    let real = media
        .reference()
        .map(|track| track.first.time(track.first.duration))
        .filter(|real| *real > Time::ZERO);

    let declared = timeline
        .get(timeline.started_before(media.position))
        .map(|span| timeline.length(span.duration));
    if let Some((real, declared)) = real.zip(declared).filter(|(real, declared)| {
        real.distance(*declared) * 2 > *declared && timeline.count() != Some(1)
    }) {
        findings.add(
            Code::DurationDiffers,
            representation.place(),
            format_args!("a segment is declared as {declared:.3} s, and lasts {real:.3} s"),
        );
    }
}
