//! Reads HLS back with `m3u8-rs`, and follows its links as a player would.

use m3u8_rs::{MasterPlaylist, MediaPlaylist};
use url::Url;

use super::Proxy;

fn join(base: &str, reference: &str) -> String {
    Url::parse(base).unwrap().join(reference).unwrap().into()
}

impl Proxy {
    /// With its URIs resolved.
    pub fn master(&self, target: &str) -> MasterPlaylist {
        let url = self.address(target);
        let mut master = m3u8_rs::parse_master_playlist_res(&self.get(target).ok().body).unwrap();
        // The parser counts I-frame playlists among the variants.
        master.variants.sort_by_key(|each| each.is_i_frame);

        let variants = master.variants.iter_mut().map(|each| &mut each.uri);
        let renditions = master
            .alternatives
            .iter_mut()
            .filter_map(|each| each.uri.as_mut());
        variants
            .chain(renditions)
            .for_each(|uri| *uri = join(&url, uri));
        master
    }

    /// With its URIs resolved.
    pub fn playlist(&self, url: &str) -> MediaPlaylist {
        let mut playlist = m3u8_rs::parse_media_playlist_res(&self.get(url).ok().body).unwrap();

        for segment in &mut playlist.segments {
            segment.uri = join(url, &segment.uri);
            segment
                .map
                .iter_mut()
                .for_each(|map| map.uri = join(url, &map.uri));
        }
        playlist
    }

    /// All the media playlists of a master playlist.
    pub fn playlists(&self, target: &str) -> Vec<MediaPlaylist> {
        let master = self.master(target);
        let variants = master.variants.iter().map(|each| &each.uri);
        let renditions = master
            .alternatives
            .iter()
            .filter_map(|each| each.uri.as_ref());
        variants
            .chain(renditions)
            .map(|url| self.playlist(url))
            .collect()
    }
}
