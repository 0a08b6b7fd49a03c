//! Opens fragmented MP4.

use std::sync::Arc;

use super::found::{Found, Opening};
use crate::media::mp4::{Movie, SampleTable, Segment};
use crate::media::probe::file::File;
use crate::media::{Condition, Fault, Layout, TrackPart};
use crate::model::Kind;

pub async fn open<'a>(
    init: Option<&mut File<'a>>,
    segment: &mut File<'a>,
    declared: &[u32],
    opening: Opening,
) -> Result<Found, Fault> {
    let (movie, headers) = match init {
        Some(init) => futures_util::join!(read_movie(init), segment.fragment_headers()),
        None => (read_movie(segment).await, segment.fragment_headers().await),
    };

    let movie = Arc::new(movie?);
    let describe = || {
        let headers = headers?;
        let parsed = Segment::read(&headers, &movie)?;
        let mut parts = parsed.parts(&movie);
        // Subtitles need not start in the first segment.
        let late = movie.traks.iter().filter(|trak| {
            trak.kind == Kind::Text
                && declared.contains(&trak.id)
                && parsed.description(trak.id).is_none()
        });

        parts.extend(late.map(|trak| TrackPart {
            track: trak.id,
            timescale: trak.timescale,
            ..TrackPart::default()
        }));

        if opening.is_first() {
            add_samples_of_movie(&mut parts, &movie, parsed.has_tfdt())?;
        }

        let tracks = parts
            .into_iter()
            .map(|first| movie.track(first.clone(), parsed.description(first.track).unwrap_or(1)));
        let mut tracks = tracks.collect::<Result<Vec<_>, _>>()?;
        tracks.retain(|track| track.kind != Kind::Other);
        let starts_on_key = tracks
            .iter()
            .all(|track| track.kind != Kind::Video || parsed.starts_on_key(track.id));
        Ok(Found {
            layout: Layout::Mp4(movie.clone()),
            tracks,
            has_tfdt: parsed.has_tfdt(),
            starts_on_key,
            // What one segment of a live channel shows, another replica's may not.
            condition: match opening.is_first() {
                true => Condition::of_mp4(&parsed, &movie),
                false => Condition::default(),
            },
        })
    };

    describe().map_err(|fault: Fault| fault.of(segment.url()))
}

async fn read_movie(file: &mut File<'_>) -> Result<Movie, Fault> {
    let movie = file
        .find(b"moov", 0)
        .await
        .and_then(|(moov, _)| Movie::read(&moov));

    movie.map_err(|fault| fault.of(file.url()))
}

/// The samples that the `moov` describes count as the start of the first segment.
fn add_samples_of_movie(
    parts: &mut Vec<TrackPart>,
    movie: &Movie,
    has_tfdt: bool,
) -> Result<(), Fault> {
    for trak in movie.traks.iter().filter(|trak| trak.kind != Kind::Other) {
        let Some(table) = SampleTable::read(&trak.sample_table)? else {
            continue;
        };

        match parts.iter_mut().find(|part| part.track == trak.id) {
            Some(part) => *part = table.before(part.clone()),
            None => parts.push(table.before(TrackPart {
                track: trak.id,
                timescale: trak.timescale,
                start: has_tfdt.then(|| table.duration()),
                ..TrackPart::default()
            })),
        }
    }

    Ok(())
}
