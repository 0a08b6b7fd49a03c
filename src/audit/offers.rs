//! What the proxy has for each kind of client, and what those still lack.

use super::lacks::{self, CodedTrack};
use super::{drm, tried};
use crate::formats::{Format, Transcoding, dash};
use crate::model::{
    Clients, Code, DERIVED_MARKER, Findings, Kind, Presentation, codec_family, quoted,
};

/// What puts the default format outside OIPF's interoperability points. Those adopt MPEG's live
/// profile, whose segments have a `tfdt`.
pub const UNFIT_FOR_TERMINALS: [Code; 4] = [
    Code::NoOipfProfile,
    Code::DashProfile,
    Code::NoTfdt,
    Code::CodecsWrong,
];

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
    /// The tracks of its `hls-ts`, if that might help browsers and is served.
    pub hls_ts: Option<Presentation>,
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
    pub fn tracks(&self) -> &Presentation {
        self.split.as_ref().unwrap_or(&self.source)
    }

    /// What the clients' own format offers them, and they cannot decode.
    pub fn undecodable(&self, clients: Clients) -> Vec<CodedTrack> {
        let offered = match clients {
            Clients::Terminals => &self.source,
            Clients::Apple => self.hls.as_ref().unwrap_or(self.tracks()),
            Clients::EveryBrowser | Clients::SomeBrowser => self.tracks(),
        };
        lacks::undecodable(clients, offered)
    }

    /// What only some browsers decode.
    pub fn rare(&self) -> Vec<CodedTrack> {
        let mut tracks = self.undecodable(Clients::EveryBrowser);
        tracks.retain(|track| Clients::SomeBrowser.decode(&track.codec));
        tracks
    }

    pub fn lacks_only_mpeg_audio(&self) -> bool {
        let lacked = self.undecodable(Clients::SomeBrowser);
        !lacked.is_empty()
            && lacked
                .iter()
                .all(|track| codec_family(&track.codec) == "mpeg-audio")
    }

    /// Adds what each kind of client lacks for this title.
    pub fn note_lacks(&self, findings: &mut Findings) {
        for (clients, code, words) in [
            (
                Clients::Terminals,
                Code::NotInTerminals,
                "OIPF terminals do not decode",
            ),
            (
                Clients::SomeBrowser,
                Code::NotInBrowsers,
                "no browser decodes",
            ),
            (
                Clients::Apple,
                Code::NotInApple,
                "Apple's devices do not decode",
            ),
        ] {
            for track in self.undecodable(clients) {
                findings.add(code, "MPD", format_args!("{words} {track}"));
            }
        }
        for track in self.rare() {
            findings.add(
                Code::NotInEveryBrowser,
                "MPD",
                format_args!("only some browsers decode {track}"),
            );
        }

        if let Some(system) = drm::system_that_browsers_lack(self.tracks()) {
            findings.add(
                Code::NotInBrowsers,
                "MPD",
                format_args!("no browser has the DRM system {}", quoted(system)),
            );
        }

        for message in self.unsplit(findings) {
            findings.add(Code::NotInBrowsers, "MPD", &message);
            findings.add(Code::NotInApple, "MPD", &message);
        }
    }

    /// Says which kinds of track, or else which audiences' sounds, splitting has left out.
    fn unsplit(&self, findings: &Findings) -> Vec<String> {
        let has =
            |title: &Presentation, kind| title.representations().any(|each| each.carries(kind));
        let is_lost = |kind: &Kind| has(&self.source, *kind) && !has(self.tracks(), *kind);

        let kinds = [Kind::Video, Kind::Audio].into_iter().filter(is_lost);
        let mut messages: Vec<_> = kinds
            .map(|kind| format!("none of its {} can be split", kind.name()))
            .collect();

        if findings.has(Code::CannotSplit) && !is_lost(&Kind::Audio) {
            let served = lacks::audiences(self.tracks());
            let lost = lacks::audiences(&self.source)
                .into_iter()
                .filter(|each| !served.contains(each));
            messages.extend(lost.map(|audience| format!("{audience} cannot be split")));
        }
        messages
    }

    /// The setting, and any format, that brings all of the `lacked` tracks to their clients.
    pub fn remedy(
        &self,
        lacked: &[CodedTrack],
        clients: Clients,
        findings: &Findings,
    ) -> Option<String> {
        if lacked.is_empty()
            || lacked.iter().any(|track| !track.is_encodable)
            || findings.has(Code::NotEncoded)
        {
            return None;
        }

        let has = |kind: Kind| lacked.iter().any(|track| track.kind == kind);
        let setting = match (has(Kind::Audio), has(Kind::Video)) {
            (true, true) => r#"transcode = ["sound", "picture"]"#,
            (true, false) => Transcoding::setting_for(Kind::Audio),
            (false, _) => Transcoding::setting_for(Kind::Video),
        };

        // Players take the first sound of each Representation that is listed.
        let is_in_hls_ts = |track: &CodedTrack| {
            let mut listed = self.hls_ts.iter().flat_map(Presentation::representations);
            listed.any(|each| {
                each.kind() == Kind::Audio
                    && track
                        .audience
                        .as_ref()
                        .is_none_or(|own| *own == each.component().audience())
            })
        };
        Some(
            match clients == Clients::SomeBrowser && lacked.iter().all(is_in_hls_ts) {
                true => format!(
                    "Set {setting} on its route, or offer browsers format={}.",
                    tried::FOR_LAYER_II.name()
                ),
                false => format!("Set {setting} on its route."),
            },
        )
    }
}
