//! What a body is, from its first element alone.

use crate::model::{Findings, Time};
use crate::xml;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sniff {
    OnDemand,
    Live {
        update_period: Option<Time>,
    },
    /// XML that is something else.
    OtherXml,
    /// Empty, HTML, binary, or broken before its first element ends.
    Unreadable,
}

impl Sniff {
    pub fn of(bytes: &[u8]) -> Self {
        let Ok(text) = xml::decode(bytes, &mut Findings::default()) else {
            return Self::Unreadable;
        };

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
                    Self::Live { update_period }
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

    pub fn is_manifest(self) -> bool {
        matches!(self, Self::OnDemand | Self::Live { .. })
    }
}

/// Whether a path ends as manifests' usually do.
pub fn has_manifest_extension(path: &str) -> bool {
    path.rsplit_once('.').is_some_and(|(_, extension)| {
        ["mpd", "3gm", "xml"]
            .iter()
            .any(|known| extension.eq_ignore_ascii_case(known))
    })
}
