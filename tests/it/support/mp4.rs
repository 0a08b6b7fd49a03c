//! A packager of made-up samples for the demo film's init, and a reader of derived segments.

use super::has;

pub const VIDEO: u32 = 1;
pub const ENGLISH: u32 = 2;
pub const FRENCH: u32 = 3;
pub const FRAME: u32 = 3600;
pub const AUDIO_FRAME: u32 = 1024;

#[derive(Debug, Clone, PartialEq)]
pub struct Sample {
    pub time: u64,
    pub duration: u32,
    pub offset: i32,
    pub is_sync: bool,
    pub data: Vec<u8>,
}

/// Frames `first` up to `end` of a track. Each holds its own number, so that it can be known again.
pub fn samples(track: u32, first: u64, end: u64) -> Vec<Sample> {
    let duration = if track == VIDEO { FRAME } else { AUDIO_FRAME };
    let sample = |index: u64| Sample {
        time: index * u64::from(duration),
        duration,
        offset: if track == VIDEO {
            [1, 2, 0][(index - first) as usize % 3] * FRAME as i32
        } else {
            0
        },
        is_sync: track != VIDEO || index == first,
        data: [
            &index.to_be_bytes()[..],
            &vec![track as u8; 4 + index as usize % 5],
        ]
        .concat(),
    };
    (first..end).map(sample).collect()
}

/// How a segment says where its samples are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Offsets {
    /// `default-base-is-moof`.
    FromMoof,
    /// Each `traf` after the first follows the data before it, and has no offset.
    Chained,
    /// From the `moof`, without saying so.
    Mp4Box,
    /// A base in a file where the segment starts at this byte.
    Absolute(u64),
}

/// How a segment says when it starts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Time {
    None,
    Tfdt,
    Release9Sidx,
    /// A `tfad` on the sound, against a segment that starts at this video frame.
    Tfad(u64),
}

pub fn nest(kind: &str, parts: &[&[u8]]) -> Vec<u8> {
    [
        &(8 + parts.concat().len() as u32).to_be_bytes(),
        kind.as_bytes(),
        &parts.concat(),
    ]
    .concat()
}

pub fn words(values: &[u32]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_be_bytes())
        .collect()
}

/// A segment of one fragment. Even sound takes its durations from `tfhd`, and all else from `trun`.
pub fn fragment(tracks: &[(u32, Vec<Sample>)], offsets: Offsets, time: Time) -> Vec<u8> {
    let times: Vec<u32> = tracks
        .iter()
        .flat_map(|(id, samples)| [*id, samples[0].time as u32])
        .collect();
    let sidx = nest(
        "sidx",
        &[
            &words(&[0, tracks[0].0, (tracks.len() as u32) << 16 | 1]),
            &words(&times),
            &words(&[0, 0, 1 << 31]),
        ],
    );
    let head = if time == Time::Release9Sidx {
        sidx
    } else {
        Vec::new()
    };
    let moof = |mut data_at: u32| {
        let mut trafs = Vec::new();
        for (id, samples) in tracks {
            let (flags, base, offset) = match offsets {
                Offsets::FromMoof => (0x2_0000, Vec::new(), Some(data_at)),
                Offsets::Chained => (0, Vec::new(), trafs.is_empty().then_some(data_at)),
                Offsets::Mp4Box => (0, Vec::new(), Some(data_at)),
                Offsets::Absolute(start) => (
                    1,
                    (start + head.len() as u64 + u64::from(data_at))
                        .to_be_bytes()
                        .to_vec(),
                    None,
                ),
            };
            let tfhd = nest(
                "tfhd",
                &[
                    &words(&[flags | 0x28, *id]),
                    &base,
                    &words(&[samples[0].duration, 0x0200_0000]),
                ],
            );
            let is_even = samples
                .iter()
                .all(|each| each.duration == samples[0].duration);
            let row = |sample: &Sample| match *id {
                VIDEO => words(&[
                    sample.duration,
                    sample.data.len() as u32,
                    if sample.is_sync { 0 } else { 0x1_0000 },
                    sample.offset as u32,
                ]),
                _ if is_even => words(&[sample.data.len() as u32]),
                _ => words(&[sample.duration, sample.data.len() as u32]),
            };
            let fields = match *id {
                VIDEO => 0xf00,
                _ if is_even => 0x200,
                _ => 0x300,
            };
            let flags = fields | u32::from(offset.is_some());
            let rows: Vec<u8> = samples.iter().flat_map(row).collect();
            let trun = nest(
                "trun",
                &[
                    &words(&[flags, samples.len() as u32]),
                    &words(offset.as_slice()),
                    &rows,
                ],
            );
            trafs.extend(nest(
                "traf",
                &[&tfhd, &clock(*id, samples[0].time, time), &trun],
            ));
            data_at += samples
                .iter()
                .map(|sample| sample.data.len() as u32)
                .sum::<u32>();
        }
        nest("moof", &[&nest("mfhd", &[&words(&[0, 1])]), &trafs])
    };
    let data: Vec<u8> = tracks
        .iter()
        .flat_map(|(_, samples)| samples)
        .flat_map(|sample| sample.data.clone())
        .collect();
    [
        head.clone(),
        moof(moof(0).len() as u32 + 8),
        nest("mdat", &[&data]),
    ]
    .concat()
}

fn clock(track: u32, start: u64, time: Time) -> Vec<u8> {
    let edits = match time {
        Time::Tfdt => return nest("tfdt", &[&words(&[1 << 24]), &start.to_be_bytes()]),
        // The movie's timescale is 25, so one tick of it is 1920 samples.
        Time::Tfad(frame) if track != VIDEO => match start as i64 - frame as i64 * 1920 {
            0 => return Vec::new(),
            late @ 1.. => words(&[0, 2, 1, u32::MAX, 1 << 16, 49, 1920 - late as u32, 1 << 16]),
            early => words(&[0, 1, 50, -early as u32, 1 << 16]),
        },
        _ => return Vec::new(),
    };
    nest("tfad", &[&nest("tfma", &[&edits])])
}

/// A manifest with a Representation for each of some names and groups, at `NAME/$Index$.3gs`.
pub fn manifest(
    attributes: &str,
    step: &str,
    last: Option<u64>,
    members: &[(&str, u32)],
) -> String {
    let end = last
        .map(|last| format!(r#" endIndex="{last}""#))
        .unwrap_or_default();
    let member = |(index, (name, group)): (usize, &(&str, u32))| {
        format!(
            r#"<Representation id="{name}" bandwidth="{}" mimeType="video/mp4" group="{group}" lang="{}" startWithRAP="true">
<SegmentInfo duration="{step}"><InitialisationSegmentURL sourceURL="/film/init.mp4"/><UrlTemplate sourceURL="{name}/$Index$.3gs"{end}/></SegmentInfo>
</Representation>"#,
            900_000 / (index + 1),
            if *name == "fr" { "fr" } else { "en" },
        )
    };
    has(
        attributes,
        &members.iter().enumerate().map(member).collect::<String>(),
    )
}

pub fn boxes(mut bytes: &[u8]) -> Vec<(&str, &[u8])> {
    let mut found = Vec::new();
    while !bytes.is_empty() {
        let (whole, rest) = bytes.split_at(word(bytes, 0) as usize);
        found.push((std::str::from_utf8(&whole[4..8]).unwrap(), &whole[8..]));
        bytes = rest;
    }
    found
}

pub fn find<'a>(bytes: &'a [u8], path: &str) -> &'a [u8] {
    path.split('/').fold(bytes, |bytes, kind| {
        boxes(bytes)
            .into_iter()
            .find(|(name, _)| *name == kind)
            .unwrap_or_else(|| panic!("no {path}"))
            .1
    })
}

pub fn word(bytes: &[u8], index: usize) -> u32 {
    u32::from_be_bytes(bytes[4 * index..][..4].try_into().unwrap())
}

/// The samples of a derived segment, which must be as a browser needs it.
pub fn read(segment: &[u8]) -> Vec<Sample> {
    let (mut samples, mut at) = (Vec::new(), 0);
    for (kind, moof) in boxes(segment) {
        if kind == "moof" {
            assert_eq!(
                boxes(moof)
                    .iter()
                    .filter(|(kind, _)| *kind == "traf")
                    .count(),
                1
            );
            assert_eq!(
                word(find(moof, "traf/tfhd"), 0) & 0x2_0001,
                0x2_0000,
                "offsets must count from the moof"
            );
            let (tfdt, trun) = (find(moof, "traf/tfdt"), find(moof, "traf/trun"));
            let mut time = tfdt[4..]
                .iter()
                .fold(0, |time, byte| time << 8 | u64::from(*byte));
            let (mut data, width) = (
                at + word(trun, 2) as usize,
                if word(trun, 0) & 0x800 == 0 { 12 } else { 16 },
            );
            // A lone sample's flags come first, as those of the first sample.
            let mut rows = trun[12..].to_vec();
            if word(trun, 0) & 0x4 != 0 {
                rows[..12].rotate_left(4);
            }
            for row in rows.chunks(width) {
                let (duration, size, offset) = (
                    word(row, 0),
                    word(row, 1) as usize,
                    if width == 16 { word(row, 3) as i32 } else { 0 },
                );
                samples.push(Sample {
                    time,
                    duration,
                    offset,
                    is_sync: word(row, 2) & 0x1_0000 == 0,
                    data: segment[data..][..size].to_vec(),
                });
                (time, data) = (time + u64::from(duration), data + size);
            }
        }
        at += 8 + moof.len();
    }
    samples
}

/// The audio frame nearest to a video frame.
pub fn nearest(frame: u64) -> u64 {
    (frame * 1920 + 512) / 1024
}

/// The demo film's init with a box put into one of its tracks, after the `tkhd`.
pub fn init_with(track: u32, extra: &[u8]) -> Vec<u8> {
    let init = super::file("demo/titles/film/init.mp4");
    let rebuilt = boxes(find(&init, "moov"))
        .into_iter()
        .flat_map(|(kind, body)| match kind {
            "trak" if word(find(body, "tkhd"), 3) == track => {
                nest(kind, &[&body[..92], extra, &body[92..]])
            }
            _ => nest(kind, &[body]),
        });
    nest("moov", &[&rebuilt.collect::<Vec<u8>>()])
}
