//! Opus (RFC 6716) as a transport stream carries it, and its `dOps` box.

use super::Frame;
use crate::media::Coding;

/// Opus is always timed at this rate, whatever it was encoded from.
const SAMPLING_RATE: u32 = 48_000;

/// One access unit: an `opus_control_header`, and then a packet.
struct AccessUnit {
    header_length: usize,
    packet_length: usize,
}

fn access_unit(bytes: &[u8]) -> Option<AccessUnit> {
    let [0x7f, flags @ 0xe0..=0xff, rest @ ..] = bytes else {
        return None;
    };

    let run = rest.iter().take_while(|byte| **byte == 0xff).count();
    let packet_length = 255 * run + usize::from(*rest.get(run)?);

    // Samples to trim from the start and the end, and an extension.
    let mut header_length = 3 + run + 2 * (flags & 0x18).count_ones() as usize;
    if flags & 0x04 != 0 {
        header_length += 1 + usize::from(*bytes.get(header_length)?);
    }

    Some(AccessUnit {
        header_length,
        packet_length,
    })
}

/// A packet's duration, by its table of contents (3.1).
fn samples(packet: &[u8]) -> Option<u32> {
    let contents = *packet.first()?;
    let configuration = usize::from(contents >> 3);
    let per_frame = match configuration {
        0..12 => [480, 960, 1920, 2880].get(configuration % 4)?,
        12..16 => [480, 960].get(configuration % 2)?,
        _ => [120, 240, 480, 960].get(configuration % 4)?,
    };

    let frames = match contents & 3 {
        0 => 1,
        1 | 2 => 2,
        _ => packet.get(1)? & 0x3f,
    };

    Some(per_frame * u32::from(frames)).filter(|samples| (1..=5760).contains(samples))
}

pub fn frame(bytes: &[u8]) -> Option<Frame> {
    let unit = access_unit(bytes).filter(|unit| unit.packet_length > 0)?;

    Some(Frame {
        length: unit.header_length + unit.packet_length,
        samples: samples(bytes.get(unit.header_length..)?)?,
        sampling_rate: SAMPLING_RATE,
    })
}

pub fn payload(frame: &[u8]) -> Option<&[u8]> {
    frame.get(access_unit(frame)?.header_length..)
}

/// The body of a `dOps` box for the `channel_config_code` in a PMT.
pub fn config(code: u8) -> Option<Vec<u8>> {
    // The mapping family; then the number of streams, how many are coupled, and each channel's place.
    let (channels, mapping): (u8, Vec<u8>) = match code {
        1 | 2 => (code, vec![0]),
        0 => (2, vec![255, 1, 1, 0, 1]),
        3 => (3, vec![1, 2, 1, 0, 2, 1]),
        4 => (4, vec![1, 2, 2, 0, 1, 2, 3]),
        5 => (5, vec![1, 3, 2, 0, 4, 1, 2, 3]),
        6 => (6, vec![1, 4, 2, 0, 4, 1, 2, 3, 5]),
        7 => (7, vec![1, 4, 3, 0, 4, 1, 2, 3, 5, 6]),
        8 => (8, vec![1, 5, 3, 0, 6, 1, 2, 3, 4, 5, 7]),
        0x80 => (2, vec![255, 2, 0, 0, 1]),
        0x82..=0x88 => {
            let channels = code & 0xf;
            (
                channels,
                [1, channels, 0].into_iter().chain(0..channels).collect(),
            )
        }
        _ => return None,
    };

    // The timestamps count the encoder's first samples, so there is no pre-skip. Nor is there gain.
    Some(
        [
            &[0, channels, 0, 0],
            &SAMPLING_RATE.to_be_bytes()[..],
            &[0, 0],
            &mapping,
        ]
        .concat(),
    )
}

/// What the body of a `dOps` box says.
pub fn describe(body: &[u8]) -> Coding {
    Coding {
        codec: Some("opus".into()),
        sampling_rate: Some(SAMPLING_RATE),
        channels: body.get(1).map(|count| u32::from(*count)),
        ..Coding::default()
    }
}

#[cfg(test)]
mod tests {
    use super::{config, describe, frame, payload};

    #[test]
    fn a_control_header_with_a_trim_is_no_part_of_the_packet() {
        let unit = [0x7f, 0xf0, 3, 0x01, 0x38, 0xfc, 0xaa, 0xbb];

        assert_eq!(
            frame(&unit).map(|frame| (frame.length, frame.samples)),
            Some((8, 960))
        );
        assert_eq!(payload(&unit).unwrap(), [0xfc, 0xaa, 0xbb]);
    }

    #[test]
    fn a_long_packet_of_several_frames_has_its_length_and_duration() {
        let frame = frame(&[0x7f, 0xe0, 0xff, 0xff, 10, 0xfb, 3]).unwrap();
        assert_eq!((frame.length, frame.samples), (5 + 520, 2880));
    }

    #[test]
    fn surround_has_a_place_for_each_channel() {
        let body = config(6).unwrap();
        assert_eq!((describe(&body).channels, body.len()), (Some(6), 13 + 6));
    }
}
