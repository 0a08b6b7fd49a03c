//! Opens fragmented MP4.

use std::sync::Arc;

use super::found::{FoundTracks, OpenedSegment};
use crate::media::mp4::{Movie, ParameterSets, SampleTable, Segment};
use crate::media::probe::file::ProbedFile;
use crate::media::{Captions, Condition, Fault, MediaLayout, Track, TrackPart};
use crate::model::Kind;

pub async fn open<'a>(
    init: Option<&mut ProbedFile<'a>>,
    segment: &mut ProbedFile<'a>,
    declared: &[u32],
    opening: OpenedSegment,
) -> Result<FoundTracks, Fault> {
    let (movie, headers) = match init {
        Some(init) => futures_util::join!(read_movie(init), segment.fragment_headers()),
        None => (read_movie(segment).await, segment.fragment_headers().await),
    };

    let movie = Arc::new(movie?);
    let mut first_picture = None;
    let describe = || {
        let headers = headers?;
        let parsed = Segment::read(&headers, &movie)?;
        let mut parts = parsed.parts(&movie);
        // Subtitles need not start in the first segment.
        let is_here = |id: u32| parsed.description(id).is_some();
        let played = || movie.traks.iter().filter(|trak| trak.kind.is_audiovisual());
        let is_whole_movie =
            declared.is_empty() && played().count() > 0 && played().all(|trak| is_here(trak.id));
        let late = movie.traks.iter().filter(|trak| {
            trak.kind == Kind::Text
                && (is_whole_movie || declared.contains(&trak.id))
                && !is_here(trak.id)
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
        let video = tracks.iter().find(|track| track.kind == Kind::Video);
        first_picture = video.and_then(|video| parsed.first_sample_offset(video.id));
        let starts_on_key = tracks
            .iter()
            .all(|track| track.kind != Kind::Video || parsed.starts_on_key(track.id));
        Ok(FoundTracks {
            layout: MediaLayout::Mp4(movie.clone()),
            tracks,
            has_tfdt: parsed.has_tfdt(),
            starts_on_key,
            // Replicas probe different segments of a live channel, so only a first segment is judged.
            condition: match opening.is_first() {
                true => Condition::of_mp4(&parsed, &movie),
                false => Condition::default(),
            },
        })
    };

    let mut found = describe().map_err(|fault: Fault| fault.of(segment.url()))?;
    let video = found
        .tracks
        .iter_mut()
        .find(|track| track.kind == Kind::Video);
    if let Some((video, offset)) = video.zip(first_picture) {
        let looked = look_at_picture(video, segment, offset).await;
        looked.map_err(|fault| fault.of(segment.url()))?;
    }
    Ok(found)
}

/// Notes what precedes the first slice of the picture that lies `offset` after the start of the first `moof`.
async fn look_at_picture(
    video: &mut Track,
    segment: &mut ProbedFile<'_>,
    offset: u64,
) -> Result<(), Fault> {
    /// Enough for the parameter sets and the SEI messages before the first slice.
    const PICTURE_HEAD_BYTES: u64 = 2048;

    let start = segment.first_moof.unwrap_or(0).saturating_add(offset);
    let head = segment.read_from_head(start, PICTURE_HEAD_BYTES).await?;
    if head.is_empty() || video.first.is_encrypted_whole {
        return Ok(());
    }

    video.captions = Captions::find_in(&head);
    let entry = video
        .init
        .as_ref()
        .ok()
        .and_then(|init| init.descriptions.first());
    let sets = entry.and_then(|(_, entry)| ParameterSets::read(entry));
    video.could_be_hvc1 = sets.is_some_and(|sets| sets.could_be_hvc1(&head));
    Ok(())
}

async fn read_movie(file: &mut ProbedFile<'_>) -> Result<Movie, Fault> {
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
