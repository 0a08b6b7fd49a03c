//! Everything that is checked of one title.

use super::judgement::Audited;
use super::offers::Offers;
use super::source::DescribedTitle;
use super::subtitles::SubtitleTrack;
use super::verdict::Evidence;
use super::{existence, segments, tried};
use crate::catalog::{Catalog, Subject};
use crate::clock;
use crate::formats::{Format, dash, dece, has, hls};
use crate::media::Fault;
use crate::model::{Code, Dialect, Findings, Presentation};
use crate::proxy::{Served, Visit};
use crate::title::{Sniff, Title, channel};

pub struct Examiner {
    pub catalog: Catalog,
    /// Whether to read and cut every segment, and not only look for the first and the last.
    pub all_segments: bool,
}

impl Examiner {
    /// `None` for a file in a folder that turns out to be no manifest.
    pub async fn audit(&self, subject: &Subject) -> Option<Audited> {
        let mut evidence = Evidence::default();

        match self.catalog.open(&subject.location).await {
            Ok(visit) if subject.is_something_else(&visit.manifest.bytes) => return None,
            Ok(visit) => {
                self.examine(&visit, &mut evidence).await;
                evidence.findings = with_local_names(&evidence.findings, &visit);
            }
            Err(fault @ Fault::Unavailable(_)) => {
                evidence.findings.add(Code::Unavailable, "MPD", fault)
            }
            Err(fault) => evidence.findings.add(Code::Unreadable, "MPD", fault),
        }

        Some(evidence.judge(subject.name.clone()))
    }

    async fn examine(&self, visit: &Visit, evidence: &mut Evidence) -> Option<()> {
        let findings = &mut evidence.findings;
        if matches!(visit.manifest.sniff(), Sniff::Playlist { .. }) {
            findings.add(Code::NotUnderstood, "MPD", "it is an HLS playlist");
            return None;
        }

        let as_dash = visit.serve(tried::FOR_TERMINALS).await;
        let source = read(visit, &as_dash, findings)?;
        evidence.dialect = Some(source.dialect);

        check_manifest(&source, visit.manifest.bytes.len(), findings);
        if let Some(cause) = channel::has_stopped(&source, clock::now()) {
            findings.add(Code::ChannelStopped, "MPD", cause);
            return None;
        }

        let described = describe(visit, source, as_dash, findings).await?;
        evidence.subtitles = SubtitleTrack::all(&described.presentation, &described.surveys);
        if described.surveys.iter().all(|survey| survey.is_off_air) {
            findings.add(
                Code::Unavailable,
                "MPD",
                "none of its Periods is on the air",
            );
        }

        let split = visit.serve(tried::FOR_BROWSERS).await;
        let as_hls = visit.serve(tried::FOR_APPLE).await;
        let mut of_hls = Findings::default();
        let mut offers = Offers {
            split: read_served(visit, &split),
            hls: check_hls(as_hls, &mut of_hls),
            fallback: None,
            hls_ts: None,
            source: Presentation::default(),
        };

        if self.all_segments {
            let refusal =
                segments::check(visit, &described, offers.split.as_ref().ok(), findings).await;
            offers.split = refusal.map_or(offers.split, Err);
        } else {
            existence::check(&described.presentation, &visit.reader(), findings).await;
        }
        note_losses(&split.findings, findings);
        findings.extend(of_hls.as_slice());

        if offers.leaves_terminals_out(findings) {
            offers.fallback = fallback_for_terminals(visit, findings).await;
        }
        offers.source = described.presentation;
        if offers.lacks_only_mpeg_audio() {
            let finished = visit.serve(tried::FOR_LAYER_II).await.finished;
            offers.hls_ts = finished.map(|title| title.presentation);
        }
        evidence.offers = Some(offers);
        Some(())
    }
}

/// The origin's manifest, if hasdash can read it.
fn read(visit: &Visit, as_dash: &Served, findings: &mut Findings) -> Option<Presentation> {
    let code = match as_dash.document {
        Ok(_) => Code::NotUnderstood,
        Err(_) => Code::Unreadable,
    };

    let read = visit.read_source(findings);
    read.map_err(|error| findings.add(code, "MPD", error)).ok()
}

fn read_served(visit: &Visit, served: &Served) -> Result<Presentation, String> {
    let document = served.document.as_ref().map_err(String::clone)?;
    visit
        .read_served(document)
        .map_err(|error| error.to_string())
}

/// Gives the tracks that the playlists offer.
fn check_hls(served: Served, findings: &mut Findings) -> Result<Presentation, String> {
    served.document?;
    let title = served.finished.ok_or("it was not converted")?;

    hls::rules::check(&title.presentation, title.writing(&()), findings);
    Ok(title.presentation)
}

fn check_manifest(source: &Presentation, bytes: usize, findings: &mut Findings) {
    // A remote Period or set is never fetched, so it is reported as not probed, and not as a fault.
    for remote in source.periods.iter().filter(|period| period.is_remote()) {
        findings.add(Code::NotProbed, remote.place(), dash::xlink::NEVER_FETCHED);
    }
    for remote in source
        .representations()
        .filter(|each| each.segments.is_remote())
    {
        findings.add(Code::NotProbed, remote.place(), dash::xlink::NEVER_FETCHED);
    }

    match source.dialect {
        Dialect::Has => has::rules::check(source, has::rules::CheckedManifest::Source, findings),
        Dialect::Dash => {
            dash::rules::check(source, bytes, findings);
            dece::rules::check(source, findings);
        }
    }
}

/// `None` if the proxy refuses the title even as DASH.
async fn describe(
    visit: &Visit,
    source: Presentation,
    as_dash: Served,
    findings: &mut Findings,
) -> Option<DescribedTitle> {
    let served = read_served(visit, &as_dash);
    findings.extend(as_dash.findings.as_slice());

    if let Err(refusal) = &as_dash.document {
        // Without its media a title may have no known end, which is not its fault.
        if !findings.has(Code::NotProbed) && !findings.has(Code::ProbeFailed) {
            findings.add(Code::Unreadable, "MPD", refusal);
        }
        return None;
    }

    let mut described = match (source.dialect, as_dash.title) {
        (Dialect::Has, Some(Title::Converted(converted))) => {
            DescribedTitle::of_has(&source, converted.presentation, converted.surveys, findings)
        }
        (_, title) => {
            let repaired = match title {
                Some(Title::Converted(converted)) => converted.presentation,
                _ => source,
            };
            DescribedTitle::of_dash(repaired, &visit.reader(), clock::now(), findings).await
        }
    };

    if let Ok(served) = served {
        let gone = described.keep_to(&served);
        findings.forget_errors(|place| gone.contains(place));
    }
    Some(described)
}

/// The format in which OIPF terminals can have a title that neither kind of DASH brings to them.
async fn fallback_for_terminals(visit: &Visit, findings: &Findings) -> Option<Format> {
    let [plain, joined] = tried::FALLBACKS;

    let as_has = visit.serve(plain).await;
    let is_outside = as_has.findings.has(Code::OutsideHas) || findings.has(Code::HasSegments);
    if as_has.document.is_ok() && !is_outside {
        return Some(plain);
    }

    visit.serve(joined).await.document.is_ok().then_some(joined)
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
        if finding.kind.is_loss() {
            findings.add(finding.kind, finding.place(), finding.message());
        }
    }
}

/// The same findings, with a folder's files named from their manifest.
fn with_local_names(findings: &Findings, visit: &Visit) -> Findings {
    let mut renamed = Findings::default();
    for finding in findings.as_slice() {
        renamed.add(
            finding.kind,
            finding.place(),
            visit.with_local_names(finding.message()),
        );
    }
    renamed
}
