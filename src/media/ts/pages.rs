//! The subtitle pages that a PMT announces for a stream (ETSI EN 300 468, 6.2.41 and 6.2.43).

use std::fmt;

use super::format::{DVB_SUBTITLES, TELETEXT, TsDescriptor, VBI_TELETEXT};
use crate::model::{Purpose, known_tag, language_tag};

/// How many pages of one stream are served.
const MOST_PAGES: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PageId {
    /// The magazine from 0 to 7 in the high byte, and two hexadecimal digits in the low one.
    Teletext(u16),
    Dvb {
        composition: u16,
        ancillary: u16,
    },
}

impl fmt::Display for PageId {
    /// As viewers know it: magazine 0 is called 8.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Teletext(page @ ..0x100) => write!(f, "{:x}", 0x800 | page),
            Self::Teletext(page) => write!(f, "{page:x}"),
            Self::Dvb { composition, .. } => write!(f, "{composition}"),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SubtitlePage {
    pub id: PageId,
    pub lang: Option<String>,
    pub purpose: Purpose,
}

impl SubtitlePage {
    pub fn list(descriptors: &[TsDescriptor<'_>]) -> Vec<Self> {
        let mut pages: Vec<Self> = Vec::new();
        for TsDescriptor { tag, body } in descriptors {
            let announced: Vec<Self> = match *tag {
                TELETEXT | VBI_TELETEXT => body
                    .as_chunks()
                    .0
                    .iter()
                    .filter_map(Self::of_teletext)
                    .collect(),
                DVB_SUBTITLES => body.as_chunks().0.iter().map(Self::of_dvb).collect(),
                _ => Vec::new(),
            };

            for page in announced {
                if pages.len() < MOST_PAGES && pages.iter().all(|known| known.id != page.id) {
                    pages.push(page);
                }
            }
        }
        pages
    }

    /// `None` for a page of news or of the schedule.
    fn of_teletext(&[ref code @ .., kind, number]: &[u8; 5]) -> Option<Self> {
        let purpose = match kind >> 3 {
            2 => Purpose::Everyone,
            5 => Purpose::Impaired,
            _ => return None,
        };
        Some(Self {
            id: PageId::Teletext(u16::from_be_bytes([kind & 7, number])),
            lang: language(code),
            purpose,
        })
    }

    fn of_dvb(
        &[
            ref code @ ..,
            kind,
            own_high,
            own_low,
            shared_high,
            shared_low,
        ]: &[u8; 8],
    ) -> Self {
        Self {
            id: PageId::Dvb {
                composition: u16::from_be_bytes([own_high, own_low]),
                ancillary: u16::from_be_bytes([shared_high, shared_low]),
            },
            lang: language(code),
            purpose: if (0x20..=0x26).contains(&kind) {
                Purpose::Impaired
            } else {
                Purpose::Everyone
            },
        }
    }
}

/// From the three letters of ISO 639-2.
pub fn language(code: &[u8]) -> Option<String> {
    let tag = language_tag(std::str::from_utf8(code).ok()?)?;
    known_tag(&tag)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pages(tag: u8, body: &[u8]) -> Vec<String> {
        let pages = SubtitlePage::list(&[TsDescriptor { tag, body }]);
        pages
            .iter()
            .map(|page| format!("{} {:?} {:?}", page.id, page.lang, page.purpose))
            .collect()
    }

    #[test]
    fn each_subtitle_page_has_its_language_and_purpose() {
        assert_eq!(
            pages(TELETEXT, b"deu\x09\x00ger\x11\x50fra\x28\x88fra\x28\x88"),
            [r#"150 Some("de") Everyone"#, r#"888 Some("fr") Impaired"#]
        );
        assert_eq!(
            pages(DVB_SUBTITLES, b"und\x24\x00\x03\x00\x04"),
            ["3 None Impaired"]
        );
    }
}
