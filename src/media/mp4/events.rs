//! In-band events: the `emsg` box (ISO/IEC 23009-1, 5.10.3.3), in which SCTE-35 cues travel.

use super::boxes::{Boxes, Raw, nest, number};
use crate::media::Fault;
use crate::model::Time;

const UNKNOWN_DURATION: u32 = u32::MAX;

/// Whether such an event holds a patch of the origin's manifest, or all of it. A player would take
/// that in place of ours.
pub fn replaces_manifest(scheme: &[u8], value: &[u8]) -> bool {
    scheme == b"urn:mpeg:dash:event:2012" && matches!(value, b"2" | b"3")
}

/// The `emsg` boxes of a segment, for a copy of it in which everything is shown `shift` later.
pub fn copy(segment: &[u8], shift: Time) -> Result<Vec<u8>, Fault> {
    let boxes = Boxes::read(segment)?;
    Ok(boxes
        .all(b"emsg")
        .filter_map(|event| moved(event, shift))
        .flatten()
        .collect())
}

/// `None` for an event that is not to be passed on, or is cut off.
fn moved(event: Raw<'_>, shift: Time) -> Option<Vec<u8>> {
    // Version 0 counts from the segment's start, and has its names first.
    let is_relative = event.body.first() == Some(&0);
    let mut names = event
        .body
        .get(if is_relative { 4 } else { 24 }..)?
        .split(|byte| *byte == 0);
    if replaces_manifest(names.next()?, names.next()?) {
        return None;
    }
    if is_relative {
        return Some(event.whole.to_vec());
    }

    let timescale = number(event.body, 4, 4)? as u32;
    let time = i128::from(number(event.body, 8, 8)?) + i128::from(shift.ticks(timescale));
    let duration = match number(event.body, 16, 4)? as u32 {
        UNKNOWN_DURATION => UNKNOWN_DURATION,
        // An event that began before time zero is shortened, so that it still ends at the same time.
        duration => u32::try_from(i128::from(duration) + time.min(0)).unwrap_or(0),
    };

    let time = u64::try_from(time.max(0)).unwrap_or(u64::MAX);
    let (head, tail) = (event.body.get(..8)?, event.body.get(20..)?);
    Some(nest(
        b"emsg",
        &[head, &time.to_be_bytes(), &duration.to_be_bytes(), tail],
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn version1(time: u64, duration: u32, names: &[u8]) -> Vec<u8> {
        let timescale = 1000_u32.to_be_bytes();
        nest(
            b"emsg",
            &[
                &[1, 0, 0, 0],
                &timescale,
                &time.to_be_bytes(),
                &duration.to_be_bytes(),
                &[0, 0, 0, 7],
                names,
            ],
        )
    }

    #[test]
    fn an_absolute_time_moves_with_the_samples() {
        let copied = |shift| {
            copy(
                &version1(5000, 3000, b"urn:cue\0\0out"),
                Time::seconds(shift),
            )
            .unwrap()
        };
        assert_eq!(copied(-2), version1(3000, 3000, b"urn:cue\0\0out"));
        assert_eq!(copied(-6), version1(0, 2000, b"urn:cue\0\0out"));
    }

    #[test]
    fn a_relative_time_stays() {
        let event = nest(b"emsg", &[&[0; 4], b"urn:cue\0\0", &[1; 16]]);
        assert_eq!(copy(&event, Time::seconds(9)).unwrap(), event);
    }

    #[test]
    fn the_origins_manifest_is_not_passed_on() {
        let event = version1(0, 0, b"urn:mpeg:dash:event:2012\x003\0<MPD/>");
        assert!(copy(&event, Time::ZERO).unwrap().is_empty());
    }
}
