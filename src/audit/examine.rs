//! Everything that is checked of one title.

use super::verdict::{Audited, Evidence};
use super::{Subject, existence};
use crate::convert::{self, Context, Format, Sniff, describe};
use crate::media::Fault;
use crate::media::probe::{self, Depth, Source, Survey};
use crate::model::{Code, Dialect, Error, Findings, Presentation, Time};
use crate::origin::{self, Location, Opener};
use crate::{dash, has};

pub struct Examiner {
    pub opener: Opener,
    /// Whether to look for every segment, and not only the first and the last.
    pub all_segments: bool,
}

impl Examiner {
    /// `None` for a file in a folder that turns out to be no manifest.
    pub async fn audit(&self, (location, is_found): &Subject) -> Option<Audited> {
        let mut evidence = Evidence::default();
        match self.opener.read(location).await {
            Ok((bytes, _)) if *is_found && is_something_else(location, &bytes) => return None,
            Ok((bytes, url)) => {
                if let Err(error) = self.examine(location, &bytes, &url, &mut evidence).await {
                    // What lies in another document was not seen, which does not make it wrong.
                    let code = if error.to_string().contains("xlink:href") {
                        Code::NotProbed
                    } else {
                        Code::Unreadable
                    };
                    evidence.findings.add(code, "MPD", error);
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
        bytes: &[u8],
        url: &str,
        evidence: &mut Evidence,
    ) -> Result<(), Error> {
        let findings = &mut evidence.findings;
        let source = convert::parse(bytes, findings, |root, dialect, findings| {
            convert::read(root, dialect, url, None, findings)
        })?;
        evidence.dialect = Some(source.dialect);
        let media = self.opener.media(location, url).map_err(Error::new)?;
        let now = origin::now();
        // The proxy is what would serve it, so it is converted as the proxy would convert it.
        let proxy = convert::Proxy {
            prefix: "derived/",
            owns: &|_| true,
        };
        let context = Context {
            format: Format::Dash,
            source: Some(&*media),
            index_all: self.all_segments,
            proxy: None,
            clock: Some("time"),
            now: Some(now),
        };
        let served = |format: Format| Context {
            format,
            proxy: Some(proxy),
            ..context
        };
        let checked = match source.dialect {
            Dialect::Has => {
                has::rules::check(&source, findings);
                let title = match convert::prepare(source.clone(), served(Format::Dash), findings)
                    .await
                {
                    // Without its media a title may have no known end, which is not its fault.
                    Err(_) if findings.has(Code::NotProbed) || findings.has(Code::ProbeFailed) => {
                        return Ok(());
                    }
                    other => other?,
                };
                convert::write(title.presentation.clone(), &(), findings)?;
                title.into_origin_urls()
            }
            Dialect::Dash => {
                dash::rules::check(&source, bytes.len(), findings);
                dash::dece::check(&source, findings);
                let mut unheard = Findings::default();
                evidence.as_has =
                    convert::prepare(source.clone(), served(Format::Has), &mut unheard)
                        .await
                        .err();
                probe_dash(source.clone(), &*media, now, findings).await
            }
        };
        existence::check(&checked, &*media, self.all_segments, findings).await;
        evidence.note_codecs(&checked);
        let mut of_split = Findings::default();
        evidence.as_split = convert::prepare(source, served(Format::DashSplit), &mut of_split)
            .await
            .err();
        for finding in of_split
            .as_slice()
            .iter()
            .filter(|finding| matches!(finding.kind, Code::CannotSplit | Code::ReceiverMix))
        {
            let is_known = [
                Code::SegmentMissing,
                Code::MediaDamaged,
                Code::NotProbed,
                Code::ProbeFailed,
            ]
            .into_iter()
            .any(|code| evidence.findings.has(code));
            if !is_known {
                evidence
                    .findings
                    .add(finding.kind, finding.place(), finding.message());
            }
        }
        Ok(())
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
) -> Presentation {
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
            representation.segments.timeline =
                crate::model::Timeline::regular(Time::seconds(1), 0, 1);
            representation.container =
                crate::model::Container::Other(representation.media_type().to_owned());
        }
    }
    let surveys = probe::survey(&presentation, media, Depth::Tracks, now).await;
    for (period, survey) in presentation.periods.iter_mut().zip(&surveys) {
        describe::apply(period, survey, Dialect::Dash, findings);
        describe::note_shortcomings(period, survey, findings);
        period
            .representations()
            .for_each(|representation| compare(representation, survey, findings));
    }
    presentation
}

fn compare(
    representation: &crate::model::Representation,
    survey: &Survey,
    findings: &mut Findings,
) {
    let Some(media) = survey
        .get(&representation.id)
        .and_then(|probed| probed.media.as_ref())
    else {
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
