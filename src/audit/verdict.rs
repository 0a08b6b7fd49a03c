//! From what was found about a title to what it means.

use super::clients::{self, Clients};
use super::judgement::{Audited, Judgement, Verdict};
use super::subtitles::SubtitleTrack;
use super::tried;
use crate::formats::{Format, dash};
use crate::model::{Code, DERIVED_MARKER, Dialect, Findings, Kind, Presentation, Severity, quoted};

const NOTHING_TO_DO: &str = "Nothing needs doing.";

/// What keeps a title from being checked.
const UNSEEN: [Code; 5] = [
    Code::NotProbed,
    Code::ProbeFailed,
    Code::Unavailable,
    Code::NotUnderstood,
    Code::Interrupted,
];
/// What keeps browsers from playing the origin's own segments.
const UNFIT_FOR_BROWSERS: [Code; 6] = [
    Code::Muxed,
    Code::NoTfdt,
    Code::SharedInit,
    Code::TransportStream,
    Code::CodecsWrong,
    Code::NoCodecs,
];
/// What puts the default format outside OIPF's interoperability points. Those adopt MPEG's live
/// profile, whose segments have a `tfdt`.
const UNFIT_FOR_TERMINALS: [Code; 4] = [
    Code::NoOipfProfile,
    Code::DashProfile,
    Code::NoTfdt,
    Code::CodecsWrong,
];

#[derive(Debug, Default)]
pub struct Evidence {
    pub findings: Findings,
    pub dialect: Option<Dialect>,
    pub subtitles: Vec<SubtitleTrack>,
    /// `None` if the title did not get that far.
    pub offers: Option<Offers>,
}

/// What the proxy has for clients.
#[derive(Debug)]
pub struct Offers {
    /// The Representations of the default format, with the codecs that their media has.
    pub source: Presentation,
    /// The `dash-split` that it serves, or why it refuses that or one of its segments.
    pub split: Result<Presentation, String>,
    /// The tracks of its HLS, or why it refuses that.
    pub hls: Result<Presentation, String>,
    /// A format for OIPF terminals, where neither kind of DASH will do.
    pub fallback: Option<Format>,
}

impl Offers {
    /// Whether neither the default format nor `dash-split` is what OIPF asks of DASH.
    pub fn leaves_terminals_out(&self, findings: &Findings) -> bool {
        let is_derived = |split: &Presentation| {
            let mut files = split
                .representations()
                .filter_map(|each| each.segments.get(0));
            split.live.is_some() || files.any(|file| file.url.contains(DERIVED_MARKER))
        };
        let split_helps = self
            .split
            .as_ref()
            .is_ok_and(|split| is_derived(split) && dash::rules::meets_oipf(split));

        findings.has(Code::NoDashForm)
            || UNFIT_FOR_TERMINALS.iter().any(|code| findings.has(*code)) && !split_helps
    }

    /// What browsers and HLS clients would get, as far as there is something.
    fn tracks(&self) -> &Presentation {
        self.split.as_ref().unwrap_or(&self.source)
    }

    /// Adds what each kind of client lacks for this title.
    fn note_lacks(&self, findings: &mut Findings) {
        for codec in Clients::Terminals.undecodable(&self.source) {
            findings.add(
                Code::NotInTerminals,
                "MPD",
                format_args!("OIPF terminals do not decode {codec}"),
            );
        }
        for codec in Clients::SomeBrowser.undecodable(self.tracks()) {
            findings.add(
                Code::NotInBrowsers,
                "MPD",
                format_args!("no browser decodes {codec}"),
            );
        }
        for codec in Clients::Apple.undecodable(self.hls.as_ref().unwrap_or(self.tracks())) {
            findings.add(
                Code::NotInApple,
                "MPD",
                format_args!("Apple's devices do not decode {codec}"),
            );
        }

        if let Some(system) = clients::system_that_browsers_lack(self.tracks()) {
            findings.add(
                Code::NotInBrowsers,
                "MPD",
                format_args!("no browser has the DRM system {}", quoted(system)),
            );
        }

        let has =
            |title: &Presentation, kind| title.representations().any(|each| each.carries(kind));
        for kind in [Kind::Video, Kind::Audio] {
            if has(&self.source, kind) && !has(self.tracks(), kind) {
                let message = format!("none of its {} can be split", kind.name());
                findings.add(Code::NotInBrowsers, "MPD", &message);
                findings.add(Code::NotInApple, "MPD", &message);
            }
        }
    }
}

impl Evidence {
    pub fn judge(mut self, title: String) -> Audited {
        let is_error = |code: Code| code.severity() == Severity::Error;
        let for_all = Judgement::because_of(Verdict::Broken, &self.findings, is_error)
            .or_else(|| self.because_of(Verdict::NotChecked, &UNSEEN));

        let [terminals, browsers, hls] = match (for_all, &self.offers) {
            (None, Some(offers)) => {
                offers.note_lacks(&mut self.findings);
                [
                    self.for_terminals(offers),
                    self.for_browsers(offers),
                    self.for_hls(offers),
                ]
            }
            (all, _) => {
                let all = all.unwrap_or_else(|| {
                    Judgement::new(
                        Verdict::NotChecked,
                        "it was not tried",
                        "Run the audit again.",
                    )
                });
                [all.clone(), all.clone(), all]
            }
        };

        // A title that only terminals lack is judged by what it takes for browsers.
        let overall = match (terminals.verdict, browsers.verdict) {
            (Verdict::NeedsDashSplit, Verdict::Plays) => terminals.clone(),
            _ => browsers.clone(),
        };

        Audited {
            title,
            format: self.dialect.map(Dialect::name),
            overall,
            terminals,
            browsers,
            hls,
            subtitles: self.subtitles,
            findings: self.findings.into_vec(),
        }
    }

    fn because_of(&self, verdict: Verdict, causes: &[Code]) -> Option<Judgement> {
        Judgement::because_of(verdict, &self.findings, |code| causes.contains(&code))
    }

    fn for_terminals(&self, offers: &Offers) -> Judgement {
        if let Some(undecodable) = self.because_of(
            Verdict::Unsupported,
            &[Code::NotInTerminals, Code::NoDashForm],
        ) {
            return undecodable;
        }

        let (verdict, remedy) = match offers.fallback {
            _ if !offers.leaves_terminals_out(&self.findings) => {
                (Verdict::NeedsDashSplit, advice_to_use(tried::FOR_BROWSERS))
            }
            Some(format) => (
                Verdict::Unsupported,
                format!("Offer them format={}.", format.name()),
            ),
            None => (
                Verdict::Unsupported,
                "Package it anew for OIPF terminals.".into(),
            ),
        };

        match self.because_of(verdict, &UNFIT_FOR_TERMINALS) {
            Some(judgement) => Judgement {
                remedy,
                ..judgement
            },
            None => Judgement::new(
                Verdict::Plays,
                "it meets an OIPF DASH interoperability point",
                NOTHING_TO_DO,
            ),
        }
    }

    fn for_browsers(&self, offers: &Offers) -> Judgement {
        if let Some(undecodable) = self.because_of(Verdict::Unsupported, &[Code::NotInBrowsers]) {
            return undecodable;
        }

        let lacks_codecs = |split: &Presentation| {
            split
                .representations()
                .any(|each| each.codecs.is_empty() && each.kind().is_audiovisual())
        };
        let mut judgement = match (
            self.because_of(Verdict::NeedsDashSplit, &UNFIT_FOR_BROWSERS),
            &offers.split,
        ) {
            (None, _) => Judgement::new(
                Verdict::Plays,
                "each track has segments of its own that browsers take",
                NOTHING_TO_DO,
            ),
            (Some(_), Err(refusal)) => refused(Code::CannotSplit, refusal, Code::NotInBrowsers),
            (Some(_), Ok(split)) if lacks_codecs(split) => refused(
                Code::NoCodecs,
                "its codecs cannot be told from its media",
                Code::NoCodecs,
            ),
            (Some(judgement), Ok(_)) => Judgement {
                remedy: Code::Muxed.remedy().into(),
                ..judgement
            },
        };

        let rare = Clients::EveryBrowser.undecodable(offers.tracks());
        if !rare.is_empty() {
            judgement.reason += &format!("; only some browsers decode {}", rare.join(" and "));
        }
        judgement
    }

    fn for_hls(&self, offers: &Offers) -> Judgement {
        // HLS has the segments of `dash-split`.
        if let Some(refusal) = offers.split.as_ref().err().or(offers.hls.as_ref().err()) {
            return refused(Code::CannotSplit, refusal, Code::NotInApple);
        }

        self.because_of(Verdict::Unsupported, &[Code::NotInApple])
            .unwrap_or_else(|| {
                let reason = match clients::is_cenc(offers.tracks()) {
                    true => {
                        "it plays as HLS, but Apple's devices decrypt cbcs only, and it is cenc"
                    }
                    false => "it plays as HLS, in codecs that Apple's devices decode",
                };
                Judgement::new(Verdict::Plays, reason, advice_to_use(tried::FOR_APPLE))
            })
    }
}

fn advice_to_use(format: Format) -> String {
    format!("Use format={}.", format.name())
}

/// For clients whose format the proxy cannot give. The remedy is that of the code `like`.
fn refused(cause: Code, reason: &str, like: Code) -> Judgement {
    Judgement {
        causes: vec![cause.name()],
        ..Judgement::new(Verdict::Unsupported, reason, like.remedy())
    }
}
