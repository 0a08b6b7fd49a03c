//! From what was found about a title to what it means.

use serde::Serialize;

use super::apple::HlsOffer;
use super::subtitles::SubtitleTrack;
use crate::model::{
    Code, Dialect, Error, Finding, Findings, Kind, Presentation, Severity, codec_family, codec_kind,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Broken,
    NotChecked,
    /// For one kind of client only: the title is sound, and no format brings it to them.
    Unsupported,
    NeedsDashSplit,
    Plays,
}

impl Verdict {
    pub const OF_TITLES: [Self; 4] = [
        Self::Plays,
        Self::NeedsDashSplit,
        Self::Broken,
        Self::NotChecked,
    ];

    pub fn words(self) -> &'static str {
        match self {
            Self::Plays => "plays as it is",
            Self::NeedsDashSplit => "needs dash-split",
            Self::Unsupported => "unsupported",
            Self::Broken => "broken",
            Self::NotChecked => "not checked",
        }
    }
}

#[derive(Debug, Clone, Serialize)]
pub struct Judgement {
    pub verdict: Verdict,
    /// The codes of the findings behind it.
    pub causes: Vec<&'static str>,
    pub reason: String,
    pub remedy: &'static str,
}

#[derive(Debug, Serialize)]
pub struct Audited {
    pub title: String,
    /// `HAS` or `DASH`, if it could be read.
    pub format: Option<&'static str>,
    #[serde(flatten)]
    pub overall: Judgement,
    pub terminals: Judgement,
    pub browsers: Judgement,
    pub hls: Judgement,
    pub subtitles: Vec<SubtitleTrack>,
    pub findings: Vec<Finding>,
}

#[derive(Debug, Default)]
pub struct Evidence {
    pub findings: Findings,
    pub dialect: Option<Dialect>,
    pub subtitles: Vec<SubtitleTrack>,
    /// Why it cannot be had in these formats.
    pub as_split: Option<Error>,
    pub as_has: Option<Error>,
    /// What HLS would offer, or why it would offer nothing.
    pub as_hls: Option<Result<HlsOffer, Error>>,
    /// The codec of a kind of track that has none which every browser decodes.
    rare_codecs: Vec<String>,
}

impl Judgement {
    fn new(verdict: Verdict, reason: impl ToString, remedy: &'static str) -> Self {
        Self {
            verdict,
            causes: Vec::new(),
            reason: reason.to_string(),
            remedy,
        }
    }

    /// The verdict that some findings lead to, if there is one of them.
    fn from(
        verdict: Verdict,
        findings: &Findings,
        is_cause: impl Fn(&Finding) -> bool,
    ) -> Option<Self> {
        let mut causes: Vec<&Finding> = Vec::new();
        for finding in findings
            .as_slice()
            .iter()
            .filter(|finding| is_cause(finding))
        {
            if causes.iter().all(|known| known.kind != finding.kind) {
                causes.push(finding);
            }
        }

        let reason = causes
            .iter()
            .map(|cause| cause.message())
            .collect::<Vec<_>>()
            .join("; ");

        Some(Self {
            verdict,
            reason,
            remedy: causes.first()?.remedy(),
            causes: causes.iter().map(|cause| cause.code()).collect(),
        })
    }
}

impl Evidence {
    pub fn note_codecs(&mut self, presentation: &Presentation) {
        let is_common = |codec: &&String| {
            [
                "avc",
                "vp09",
                "vp9",
                "av01",
                "aac",
                "mpeg-audio",
                "opus",
                "flac",
            ]
            .contains(&codec_family(codec).as_str())
        };

        for kind in [Kind::Video, Kind::Audio] {
            let codecs = || {
                presentation
                    .representations()
                    .flat_map(|r| &r.codecs)
                    .filter(|codec| codec_kind(codec) == Some(kind))
            };

            self.rare_codecs.extend(
                codecs()
                    .next()
                    .filter(|_| !codecs().any(|codec| is_common(&codec)))
                    .cloned(),
            );
        }
    }

    pub fn judge(self, title: String) -> Audited {
        let is_unseen = |finding: &Finding| {
            matches!(
                finding.kind,
                Code::NotProbed | Code::ProbeFailed | Code::Unavailable
            )
        };

        let for_all = Judgement::from(Verdict::Broken, &self.findings, |finding| {
            finding.severity() == Severity::Error
        })
        .or_else(|| Judgement::from(Verdict::NotChecked, &self.findings, is_unseen));
        let [terminals, browsers, hls] = match for_all {
            Some(all) => [all.clone(), all.clone(), all],
            None => [self.for_terminals(), self.for_browsers(), self.for_hls()],
        };

        // A sound title is judged by what it takes for the clients that can play it at all.
        let overall = match (terminals.verdict, browsers.verdict) {
            (Verdict::Unsupported, Verdict::Unsupported) => Judgement {
                verdict: Verdict::Plays,
                reason: format!(
                    "only on the clients that it was made for: {}",
                    browsers.reason
                ),
                ..browsers.clone()
            },
            (verdict, Verdict::Unsupported) => Judgement {
                verdict,
                reason: format!("on OIPF terminals only: {}", browsers.reason),
                ..browsers.clone()
            },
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

    fn for_terminals(&self) -> Judgement {
        let because = |verdict: Verdict, code: Code| {
            Judgement::from(verdict, &self.findings, |finding| finding.kind == code)
        };

        let lacks_profile = if self.as_split.is_none() {
            Verdict::NeedsDashSplit
        } else {
            Verdict::Unsupported
        };

        let as_has = if self.as_has.is_none() {
            Verdict::Plays
        } else {
            Verdict::Unsupported
        };

        because(Verdict::Unsupported, Code::NoDashForm)
            .or_else(|| because(lacks_profile, Code::NoOipfProfile))
            .or_else(|| because(as_has, Code::DashProfile))
            .unwrap_or_else(|| {
                Judgement::new(
                    Verdict::Plays,
                    "it meets an OIPF DASH interoperability point",
                    "Nothing needs doing.",
                )
            })
    }

    fn for_hls(&self) -> Judgement {
        const REPACKAGE: &str = "Package or encode it anew for Apple's devices.";
        const USE_HLS: &str = "Use format=hls.";

        match &self.as_hls {
            Some(Ok(HlsOffer {
                undecodable: Some(codec),
                ..
            })) => Judgement::new(
                Verdict::Unsupported,
                format_args!("Apple's devices do not decode {codec}"),
                REPACKAGE,
            ),
            Some(Ok(HlsOffer { is_cenc: true, .. })) => Judgement::new(
                Verdict::Plays,
                "it plays as HLS, but Apple's devices decrypt cbcs only, and it is cenc",
                USE_HLS,
            ),
            Some(Ok(_)) => Judgement::new(
                Verdict::Plays,
                "it plays as HLS, in codecs that Apple's devices decode",
                USE_HLS,
            ),
            Some(Err(error)) => Judgement::new(Verdict::Unsupported, error, REPACKAGE),
            None => Judgement::new(
                Verdict::NotChecked,
                "it was not tried as HLS",
                "Run the audit again.",
            ),
        }
    }

    fn for_browsers(&self) -> Judgement {
        const REPACKAGE: &str = "Package or encode it anew for browsers.";
        let is_decoded_by_some =
            |codec: &&String| ["hevc", "ac-3", "ec-3"].contains(&codec_family(codec).as_str());
        if let Some(codec) = self
            .rare_codecs
            .iter()
            .find(|codec| !is_decoded_by_some(codec))
        {
            return Judgement::new(
                Verdict::Unsupported,
                format_args!("no browser decodes {codec}"),
                REPACKAGE,
            );
        }

        let needs_split = |finding: &Finding| {
            matches!(
                finding.kind,
                Code::Muxed | Code::NoTfdt | Code::SharedInit | Code::TransportStream
            )
        };

        let mut judgement = match (
            Judgement::from(Verdict::NeedsDashSplit, &self.findings, needs_split),
            &self.as_split,
        ) {
            (Some(_), Some(error)) => Judgement {
                causes: vec![Code::CannotSplit.name()],
                ..Judgement::new(Verdict::Unsupported, error, REPACKAGE)
            },
            (Some(judgement), None) => judgement,
            (None, _) => Judgement::from(Verdict::Unsupported, &self.findings, |finding| {
                finding.kind == Code::NoCodecs
            })
            .unwrap_or_else(|| {
                Judgement::new(
                    Verdict::Plays,
                    "each track has segments of its own that browsers take",
                    "Nothing needs doing.",
                )
            }),
        };

        if !self.rare_codecs.is_empty() {
            judgement.reason = format!(
                "{}; only some browsers decode {}",
                judgement.reason,
                self.rare_codecs.join(" and ")
            );
        }

        judgement
    }
}
