//! What a body is, from its first element alone.

use crate::model::{Findings, Time};
use crate::xml;

const PLAYLIST_START: &str = "#EXTM3U";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sniff {
    OnDemand,
    Live {
        update_period: Option<Time>,
        /// Its `@availabilityStartTime`.
        start: Option<Time>,
    },
    /// An HLS playlist.
    Playlist {
        /// Its target duration, unless it will not change again.
        update_period: Option<Time>,
    },
    /// XML that is something else.
    OtherXml,
    /// Empty, HTML, binary, or broken before its first element ends.
    Unreadable,
}

impl Sniff {
    pub fn of(bytes: &[u8]) -> Self {
        if bytes.starts_with(PLAYLIST_START.as_bytes()) {
            return Self::of_playlist(bytes);
        }

        let Ok(text) = xml::decode(bytes, &mut Findings::default()) else {
            return Self::Unreadable;
        };

        if text.starts_with(PLAYLIST_START) {
            return Self::of_playlist(text.as_bytes());
        }

        match xml::root(&text) {
            Ok(mut root) if root.name.is("MPD") => {
                let is_live = root.get("type").is_some_and(|kind| {
                    ["live", "dynamic"]
                        .iter()
                        .any(|live| kind.eq_ignore_ascii_case(live))
                });

                let update_period = root
                    .take_any(&["minimumUpdatePeriodMPD", "minimumUpdatePeriod"])
                    .ok()
                    .flatten();

                if is_live {
                    let start = root.take("availabilityStartTime").ok().flatten();
                    Self::Live {
                        update_period,
                        start: start.map(|xml::Instant(time)| time),
                    }
                } else {
                    Self::OnDemand
                }
            }
            Ok(_) => Self::OtherXml,
            // Entities are refused in a manifest, but other XML is not ours to judge.
            Err(_) if text.contains("<!ENTITY") && !text.contains("MPD") => Self::OtherXml,
            Err(_) => Self::Unreadable,
        }
    }

    fn of_playlist(bytes: &[u8]) -> Self {
        let mut lines = bytes.split(|byte| *byte == b'\n');
        let target = lines.find_map(|line| line.strip_prefix(b"#EXT-X-TARGETDURATION:"));
        let seconds = |text: &[u8]| {
            String::from_utf8_lossy(text)
                .split('.')
                .next()?
                .trim()
                .parse()
                .ok()
        };

        let has_ended = memchr::memmem::rfind(bytes, b"#EXT-X-ENDLIST").is_some();
        Self::Playlist {
            update_period: target
                .filter(|_| !has_ended)
                .map(|text| Time::seconds(seconds(text).unwrap_or(1))),
        }
    }

    /// Whether it is a manifest or a playlist that will change.
    pub fn is_live(self) -> bool {
        matches!(
            self,
            Self::Live { .. }
                | Self::Playlist {
                    update_period: Some(_)
                }
        )
    }

    /// Whether it is an MPD.
    pub fn is_manifest(self) -> bool {
        matches!(self, Self::OnDemand | Self::Live { .. })
    }
}

/// Whether a path ends as those of HLS playlists do.
pub fn has_playlist_extension(path: &str) -> bool {
    path.rsplit_once('.')
        .is_some_and(|(_, extension)| extension.eq_ignore_ascii_case("m3u8"))
}

/// Whether a path ends as manifests' usually do.
pub fn has_manifest_extension(path: &str) -> bool {
    path.rsplit_once('.').is_some_and(|(_, extension)| {
        ["mpd", "3gm", "xml"]
            .iter()
            .any(|known| extension.eq_ignore_ascii_case(known))
    })
}

#[cfg(test)]
mod tests {
    use super::{Sniff, Time, has_manifest_extension};

    #[test]
    fn a_live_manifest_of_either_dialect_gives_its_update_period() {
        for text in [
            r#"<MPD type="Live" minimumUpdatePeriodMPD="PT2S">"#,
            r#"<MPD type="dynamic" minimumUpdatePeriod="PT2S">"#,
        ] {
            assert_eq!(
                Sniff::of(text.as_bytes()),
                Sniff::Live {
                    update_period: Some(Time::seconds(2)),
                    start: None
                }
            );
        }
    }

    #[test]
    fn other_xml_is_told_from_what_is_no_xml() {
        assert_eq!(Sniff::of(b"<tt/>"), Sniff::OtherXml);
        assert_eq!(Sniff::of(b"<html>"), Sniff::Unreadable);
    }

    #[test]
    fn an_extension_matches_in_any_letter_case() {
        assert!(has_manifest_extension("/OLD.3GM") && !has_manifest_extension("/a.mpd/1.ts"));
    }

    #[test]
    fn a_playlist_is_live_until_it_has_an_end() {
        let update_period = |text: &str| match Sniff::of(text.as_bytes()) {
            Sniff::Playlist { update_period } => update_period,
            other => panic!("{other:?}"),
        };
        let live = "#EXTM3U\r\n#EXT-X-TARGETDURATION:6\r\n#EXTINF:6,\r\n1.ts\r\n";

        assert_eq!(update_period(live), Some(Time::seconds(6)));
        assert_eq!(update_period(&format!("{live}#EXT-X-ENDLIST")), None);
        assert_eq!(
            update_period("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\na.m3u8"),
            None
        );
    }
}
