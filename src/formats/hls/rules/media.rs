//! What media playlists have to say, and to agree on.

use m3u8_rs::{MediaPlaylist, MediaPlaylistType, MediaSegment};

use super::{Breaches, Listed, RenditionType};

/// The fewest segments in a live playlist.
const LIVE_SEGMENTS: usize = 6;

pub fn check(playlists: &[Listed], breaches: &mut Breaches<'_>) {
    let first_of = |kind: RenditionType| playlists.iter().find(|each| each.kind == kind);
    let reference = first_of(RenditionType::Video).or(first_of(RenditionType::Audio));

    for listed in playlists {
        check_alone(listed, breaches);
        if let Some(reference) = reference {
            check_beside(listed, &reference.playlist, breaches);
        }
    }
}

fn check_alone(listed: &Listed, breaches: &mut Breaches<'_>) {
    let Listed { kind, playlist, .. } = listed;
    let segments = &playlist.segments;

    let is_too_long =
        |each: &MediaSegment| f64::from(each.duration) > playlist.target_duration as f64 + 0.5;
    breaches.add_if(
        segments.iter().any(is_too_long),
        "7.7",
        "a segment outlasts the target duration",
    );
    let is_unmarked = *kind == RenditionType::IFrames && !playlist.i_frames_only;
    breaches.add_if(
        is_unmarked,
        "6.8",
        "an I-frame playlist has no EXT-X-I-FRAMES-ONLY",
    );

    let is_gap = |each: &&MediaSegment| each.unknown_tags.iter().any(|tag| tag.tag == "X-GAP");
    let has_media = segments.iter().any(|each| !is_gap(&each));
    let lacks_map = *kind != RenditionType::Subtitles
        && has_media
        && segments.iter().all(|each| each.map.is_none());
    breaches.add_if(
        lacks_map,
        "8.20",
        "a playlist of MP4 segments has no EXT-X-MAP",
    );

    let has_dates = segments.iter().any(|each| each.program_date_time.is_some());
    if playlist.end_list {
        let is_vod = playlist.playlist_type == Some(MediaPlaylistType::Vod);
        breaches.add_if(
            !is_vod && !has_dates,
            "8.6",
            "a playlist on demand is not of the type VOD",
        );
        return;
    }

    breaches.add_if(
        !has_dates && !segments.is_empty(),
        "8.4",
        "a live playlist has no EXT-X-PROGRAM-DATE-TIME",
    );
    breaches.add_if(
        segments.len() < LIVE_SEGMENTS,
        "8.11",
        "a live playlist has fewer than six segments",
    );
    let is_uncounted = !listed.has_discontinuity_sequence && !segments.is_empty();
    breaches.add_if(
        is_uncounted,
        "8.17",
        "a live playlist has no EXT-X-DISCONTINUITY-SEQUENCE",
    );
}

/// Holds a playlist against that of the picture, or else of the sound.
fn check_beside(listed: &Listed, reference: &MediaPlaylist, breaches: &mut Breaches<'_>) {
    let playlist = &listed.playlist;
    let is_live = !playlist.end_list;
    let has_other_target = playlist.target_duration != reference.target_duration;
    // Tracks are cut at different times, and a channel's end at different times too.
    let has_other_length = !is_live
        && (seconds(playlist) - seconds(reference)).abs() > reference.target_duration as f64;

    match listed.kind {
        RenditionType::Video | RenditionType::Audio => {
            breaches.add_if(
                has_other_target,
                "8.2",
                "picture and sound have different target durations",
            );
            breaches.add_if(
                has_other_length,
                "8.3",
                "the playlists of picture and sound differ in length",
            );
        }
        RenditionType::Subtitles => {
            breaches.add_if(
                has_other_length,
                "5.5",
                "subtitles do not last as long as the title",
            );
            breaches.add_if(
                is_live && has_other_target,
                "5.6",
                "live subtitles have another target duration",
            );
        }
        RenditionType::IFrames => {
            breaches.add_if(
                is_live && has_other_target,
                "6.11",
                "a live I-frame playlist has another target duration",
            );
        }
    }

    let differs = !is_live && discontinuities(playlist) != discontinuities(reference);
    breaches.add_if(
        differs,
        "8.15",
        "the playlists have different discontinuities",
    );
}

fn seconds(playlist: &MediaPlaylist) -> f64 {
    playlist
        .segments
        .iter()
        .map(|each| f64::from(each.duration))
        .sum()
}

fn discontinuities(playlist: &MediaPlaylist) -> usize {
    playlist
        .segments
        .iter()
        .filter(|each| each.discontinuity)
        .count()
}
