//! The audit's result for one title, which is also its JSON.

use serde::Serialize;

use super::subtitles::SubtitleTrack;
use crate::model::{Code, Finding, Findings};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(into = "&str")]
pub enum Verdict {
    Broken,
    NotChecked,
    /// The title is sound, and neither the default format nor `dash-split` brings it to such clients.
    Unsupported,
    NeedsDashSplit,
    Plays,
}

impl Verdict {
    pub const ALL: [Self; 5] = [
        Self::Plays,
        Self::NeedsDashSplit,
        Self::Unsupported,
        Self::Broken,
        Self::NotChecked,
    ];

    /// As JSON and CSV have it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Plays => "plays",
            Self::NeedsDashSplit => "needs-dash-split",
            Self::Unsupported => "unsupported",
            Self::Broken => "broken",
            Self::NotChecked => "not-checked",
        }
    }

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

impl From<Verdict> for &str {
    fn from(verdict: Verdict) -> Self {
        verdict.name()
    }
}

#[derive(Debug, Clone, Serialize)]
pub struct Judgement {
    pub verdict: Verdict,
    /// The codes of the findings behind it.
    pub causes: Vec<&'static str>,
    pub reason: String,
    pub remedy: String,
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

impl Audited {
    /// Whether it is not checked because its origin failed, and not because of where its media lies.
    pub fn was_withheld(&self) -> bool {
        let causes = &self.overall.causes;
        [Code::Unavailable, Code::ProbeFailed]
            .iter()
            .any(|code| causes.contains(&code.name()))
    }
}

impl Judgement {
    pub fn new(verdict: Verdict, reason: impl ToString, remedy: impl Into<String>) -> Self {
        Self {
            verdict,
            causes: Vec::new(),
            reason: reason.to_string(),
            remedy: remedy.into(),
        }
    }

    /// The verdict that some findings lead to, if there is one of them.
    pub fn because_of(
        verdict: Verdict,
        findings: &Findings,
        is_cause: impl Fn(Code) -> bool,
    ) -> Option<Self> {
        let mut causes: Vec<&Finding> = Vec::new();
        for finding in findings
            .as_slice()
            .iter()
            .filter(|finding| is_cause(finding.kind))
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
            remedy: causes.first()?.remedy().into(),
            causes: causes.iter().map(|cause| cause.code()).collect(),
        })
    }
}
