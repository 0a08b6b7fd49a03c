//! Reads a Representation's init and one segment, for its tracks.

use std::sync::Arc;

use super::file::File;
use super::source::Source;
use crate::media::mp4::{Movie, Segment};
use crate::media::ts::{self, PACKET_BYTES, Program, Scan};
use crate::media::{Fault, Layout, Media, Track, TrackPart};
use crate::model::{Container, Kind, Representation};

/// How much of a TS segment is read at first. It grows fourfold for as long as that is too little.
const TS_HEAD: u64 = 256 * PACKET_BYTES as u64;

pub async fn open(
    representation: &Representation,
    index: u64,
    source: &dyn Source,
) -> Result<Media, Fault> {
    let segments = &representation.segments;
    let resource = segments
        .get(index)
        .ok_or_else(|| Fault::Unsupported("it lists no segment".into()))?;
    let is_range = resource.range.is_some();
    let mut segment = File::new(source, resource);
    let mut init = segments.resolved_init().map(|init| File::new(source, init));
    let declared: Vec<u32> = representation
        .components
        .iter()
        .filter_map(|component| component.id)
        .collect();

    let mut found = match representation.container {
        Container::Ts => open_ts(init.as_mut(), &mut segment, &declared).await,
        _ => open_mp4(init.as_mut(), &mut segment, &declared).await,
    }?;

    let fingerprint = segment
        .fingerprint
        .take()
        .filter(|_| !found.tracks.is_empty());

    let fingerprint = fingerprint
        .ok_or_else(|| Fault::damaged("it holds no audio, video or subtitles").of(segment.url()))?;
    found.tracks.sort_by_key(|track| track.kind);
    let position = segments
        .timeline
        .get(index)
        .map(|span| segments.timeline.in_period(span.start));

    Ok(Media {
        layout: found.layout,
        tracks: found.tracks,
        position: position.unwrap_or_default(),
        has_tfdt: found.has_tfdt,
        starts_on_key: found.starts_on_key,
        // Whatever cut a file into ranges may not have minded where its frames were.
        cut_anywhere: found.cut_anywhere || is_range && representation.container == Container::Ts,
        init_fingerprint: init.and_then(|init| init.fingerprint),
        fingerprint,
        timing: None,
    })
}

/// The part of a [`Media`] that depends on the container.
struct Found {
    layout: Layout,
    tracks: Vec<Track>,
    has_tfdt: bool,
    starts_on_key: bool,
    cut_anywhere: bool,
}

async fn open_mp4<'a>(
    init: Option<&mut File<'a>>,
    segment: &mut File<'a>,
    declared: &[u32],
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
            cut_anywhere: false,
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

async fn open_ts<'a>(
    init: Option<&mut File<'a>>,
    segment: &mut File<'a>,
    declared: &[u32],
) -> Result<Found, Fault> {
    let mut tables = None;
    if let Some(init) = init {
        tables = Program::read(&init.read(0, TS_HEAD, 0).await?)
            .map_err(|fault| fault.of(init.url()))?;
    }

    let describe = async {
        let mut length = TS_HEAD;
        let program = loop {
            let head = segment.read(0, length, 0).await?;
            match tables
                .take()
                .map_or_else(|| Program::read(&head), |program| Ok(Some(program)))?
            {
                Some(program) => break Arc::new(program),
                None if (head.len() as u64) < length => {
                    return Err(Fault::damaged("neither it nor an init has a PAT and a PMT"));
                }
                None => length *= 4,
            }
        };

        // The PMT lists the streams of all Representations (OIPF 5.6.1.2), so it cannot say which are here.
        let listed = |wanted: &dyn Fn(u32) -> bool| -> Vec<u32> {
            program
                .streams
                .iter()
                .filter(|entry| entry.format.kind().is_audiovisual())
                .map(|entry| entry.pid)
                .filter(|pid| wanted(*pid))
                .collect()
        };

        let expected = Some(listed(&|pid| declared.contains(&pid)))
            .filter(|pids| !pids.is_empty())
            .unwrap_or_else(|| listed(&|_| true));
        let mut scan = scan_ts(segment, &program, &expected).await?;
        let is_late = |pid: u32| {
            (declared.is_empty() && scan.tracks.len() > 1 || declared.contains(&pid))
                && scan.tracks.iter().all(|track| track.id != pid)
        };

        let late: Vec<_> = program
            .streams
            .iter()
            .filter(|entry| entry.format.kind() == Kind::Text && is_late(entry.pid))
            .map(Scan::blank)
            .collect();

        scan.tracks.extend(late);
        if let Some(reference) = scan.tracks.iter_mut().min_by_key(|track| track.kind) {
            reference.first.duration = ts_duration(segment, &program, &reference.first).await?;
        }

        Ok(Found {
            layout: Layout::Ts(program),
            tracks: scan.tracks,
            has_tfdt: false,
            starts_on_key: !scan.cut_anywhere,
            cut_anywhere: scan.cut_anywhere,
        })
    };

    describe.await.map_err(|fault| fault.of(segment.url()))
}

/// Reads on until the streams on the `expected` PIDs are known, or the segment ends.
pub async fn scan_ts(
    segment: &mut File<'_>,
    program: &Program,
    expected: &[u32],
) -> Result<Scan, Fault> {
    let mut length = TS_HEAD;
    loop {
        let head = segment.read(0, length, 0).await?;
        let scan = Scan::read(&head, program)?;
        if (head.len() as u64) < length
            || length >= segment.size()
            || expected.iter().all(|pid| scan.settled.contains(pid))
        {
            return Ok(scan);
        }

        length *= 4;
    }
}

/// How long a stream lasts in a segment, from its tail; zero if that cannot be told.
pub async fn ts_duration(
    segment: &mut File<'_>,
    program: &Program,
    opening: &TrackPart,
) -> Result<i64, Fault> {
    let Some(start) = opening
        .start
        .filter(|_| opening.frame > 0 && segment.size() < u64::MAX)
    else {
        return Ok(0);
    };

    for length in [TS_HEAD, 16 * TS_HEAD] {
        let offset = segment
            .size()
            .saturating_sub(length)
            .next_multiple_of(PACKET_BYTES as u64);

        if let Some(end) = ts::end(&segment.read(offset, length, 0).await?, program, opening)? {
            return Ok((end - start).max(0));
        }
    }

    Ok(0)
}
