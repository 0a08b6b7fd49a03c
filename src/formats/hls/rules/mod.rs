//! The MUST rules of Apple's HLS authoring specification that playlists and probed media can show, each
//! under its number there.
//!
//! The playlists are written, and then read back by a parser that is not ours. So the rules hold hasdash
//! to account as well as the title.

mod codecs;
mod master;
mod media;
#[cfg(test)]
mod tests;

use std::fmt::Display;

use m3u8_rs::{AlternativeMediaType, MasterPlaylist, MediaPlaylist};

use super::Hls;
use super::name::MASTER;
use super::rendition::RenditionType;
use crate::formats::output::Output;
use crate::formats::{DocumentChoice, Writing};
use crate::model::{Code, Error, Findings, Presentation, Result};

/// `presentation` has been finished for its master playlist.
pub fn check(presentation: &Presentation, writing: Writing<'_>, findings: &mut Findings) {
    let playlists = match Playlists::of(presentation, writing) {
        Ok(playlists) => playlists,
        Err(cause) => return findings.add(Code::NotInApple, "MPD", cause),
    };

    let breaches = &mut Breaches(findings);
    codecs::check(presentation, breaches);
    master::check(&playlists.master, breaches);
    media::check(&playlists.media, breaches);
}

struct Breaches<'a>(&'a mut Findings);

impl Breaches<'_> {
    fn add_if(&mut self, is_broken: bool, rule: &str, cause: impl Display) {
        if is_broken {
            self.0
                .add(Code::AppleRule, "MPD", format_args!("rule {rule}: {cause}"));
        }
    }
}

struct Playlists {
    master: MasterPlaylist,
    media: Vec<Listed>,
}

/// A media playlist, with what the master playlist lists it as.
struct Listed {
    kind: RenditionType,
    playlist: MediaPlaylist,
    has_discontinuity_sequence: bool,
}

impl Playlists {
    fn of(presentation: &Presentation, writing: Writing<'_>) -> Result<Self> {
        let write = |name: &str| {
            let selection = DocumentChoice {
                document: Some(name),
                query: "",
            };
            Hls.write(
                presentation,
                Writing {
                    selection,
                    ..writing
                },
                &mut Findings::default(),
            )
        };
        let unreadable = || Error::new("one of its playlists cannot be read back");

        let master = m3u8_rs::parse_master_playlist_res(write(MASTER)?.as_bytes())
            .map_err(|_| unreadable())?;

        let mut media = Vec::new();
        for (kind, uri) in uris(&master) {
            let text = write(uri.rsplit('/').next().unwrap_or(uri))?;
            media.push(Listed {
                kind,
                playlist: m3u8_rs::parse_media_playlist_res(text.as_bytes())
                    .map_err(|_| unreadable())?,
                has_discontinuity_sequence: text.contains("\n#EXT-X-DISCONTINUITY-SEQUENCE:"),
            });
        }
        Ok(Self { master, media })
    }
}

/// Those of the media playlists, each once.
fn uris(master: &MasterPlaylist) -> Vec<(RenditionType, &str)> {
    let of_renditions = master.alternatives.iter().filter_map(|each| {
        let kind = match each.media_type {
            AlternativeMediaType::Audio => RenditionType::Audio,
            AlternativeMediaType::Subtitles => RenditionType::Subtitles,
            _ => RenditionType::Video,
        };
        Some((kind, each.uri.as_deref()?))
    });
    let of_variants = master.variants.iter().map(|each| match each.is_i_frame {
        true => (RenditionType::IFrames, each.uri.as_str()),
        false => (RenditionType::Video, each.uri.as_str()),
    });

    let mut all: Vec<_> = of_renditions.chain(of_variants).collect();
    all.sort_by_key(|(_, uri)| *uri);
    all.dedup_by_key(|(_, uri)| *uri);
    all
}
