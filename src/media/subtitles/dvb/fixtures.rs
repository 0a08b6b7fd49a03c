//! Writes DVB subtitles for tests: page 1, with one region of four bits a pixel and one object.

use super::{COLOURS, OBJECT, PAGE, REGION, SYNC_BYTE};

pub fn segment(kind: u8, body: &[u8]) -> Vec<u8> {
    [
        &[SYNC_BYTE, kind, 0, 1][..],
        &(body.len() as u16).to_be_bytes(),
        body,
    ]
    .concat()
}

/// Shows the region at each of some places, for 30 s.
pub fn page(state: u8, places: &[(u16, u16)]) -> Vec<u8> {
    let entries = places
        .iter()
        .flat_map(|(left, top)| [0, *left, *top])
        .flat_map(u16::to_be_bytes);
    segment(
        PAGE,
        &[30, state << 2]
            .into_iter()
            .chain(entries)
            .collect::<Vec<_>>(),
    )
}

pub fn region(size: [u16; 2], is_filled: bool, object_left: u8) -> Vec<u8> {
    let head = [0, u8::from(is_filled) << 3];
    let tail = [2 << 2, 0, 0, 0, 0, 7, 0, object_left, 0, 0];
    segment(
        REGION,
        &[&head[..], &size.map(u16::to_be_bytes).concat(), &tail].concat(),
    )
}

/// Makes code 1 white, and code 2 red.
pub fn white_and_red() -> Vec<u8> {
    segment(
        COLOURS,
        &[0, 0, 1, 0x41, 235, 128, 128, 0, 2, 0x41, 81, 240, 90, 0],
    )
}

/// Both its fields are `field`.
pub fn object(field: &[u8]) -> Vec<u8> {
    segment(
        OBJECT,
        &[&[0, 7, 0, 0, field.len() as u8, 0, 0], field].concat(),
    )
}

/// What a PES packet holds.
pub fn display_set(segments: &[Vec<u8>]) -> Vec<u8> {
    [vec![0x20, 0], segments.concat(), vec![0xff]].concat()
}
