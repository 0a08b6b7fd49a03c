//! From what was found about a title to what it means.

use super::judgement::{Audited, Judgement, Verdict};
use super::offers::{Offers, UNFIT_FOR_TERMINALS};
use super::subtitles::SubtitleTrack;
use super::{drm, tried};
use crate::formats::Format;
use crate::model::{Clients, Code, Dialect, Findings, Presentation, Severity};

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

#[derive(Debug, Default)]
pub struct Evidence {
    pub findings: Findings,
    pub dialect: Option<Dialect>,
    pub subtitles: Vec<SubtitleTrack>,
    /// `None` if the title did not get that far.
    pub offers: Option<Offers>,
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
            return self.with_remedy(undecodable, offers, Clients::SomeBrowser);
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

        let rare = offers.rare();
        if !rare.is_empty() {
            let names: Vec<_> = rare.iter().map(ToString::to_string).collect();
            judgement.reason += &format!("; only some browsers decode {}", names.join(" and "));
        }

        if let Some(remedy) = offers.remedy(&rare, Clients::EveryBrowser, &self.findings) {
            judgement.remedy = match judgement.verdict {
                Verdict::Plays => {
                    format!("{remedy} Then use format={}.", tried::FOR_BROWSERS.name())
                }
                _ => format!("{} {remedy}", judgement.remedy),
            };
        }
        judgement
    }

    /// With the setting that helps in place of its finding's general advice, if there is one.
    fn with_remedy(&self, judgement: Judgement, offers: &Offers, clients: Clients) -> Judgement {
        let remedy = offers.remedy(&offers.undecodable(clients), clients, &self.findings);
        Judgement {
            remedy: remedy.unwrap_or(judgement.remedy),
            ..judgement
        }
    }

    fn for_hls(&self, offers: &Offers) -> Judgement {
        // HLS has the segments of `dash-split`.
        if let Some(refusal) = offers.split.as_ref().err().or(offers.hls.as_ref().err()) {
            let judgement = refused(Code::CannotSplit, refusal, Code::NotInApple);
            return self.with_remedy(judgement, offers, Clients::Apple);
        }

        self.because_of(Verdict::Unsupported, &[Code::NotInApple])
            .map(|judgement| self.with_remedy(judgement, offers, Clients::Apple))
            .unwrap_or_else(|| {
                let reason = match drm::is_cenc(offers.tracks()) {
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
