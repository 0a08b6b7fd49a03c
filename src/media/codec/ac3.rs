//! AC-3 and E-AC-3 (ETSI TS 102 366), with the `dac3` and `dec3` boxes of its Annex F.

use super::Frame;
use super::bits::Bits;
use crate::media::Coding;

const RATES: [u32; 3] = [48000, 44100, 32000];
const KILOBITS: [u32; 19] = [
    32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640,
];
/// Full-range channels, by audio coding mode.
const CHANNELS: [u32; 8] = [2, 1, 2, 3, 3, 4, 4, 5];
/// The bits of `chan_loc` that each stand for two loudspeakers. Table F.6.1 counts from the lowest.
const PAIRS: u32 = 0b0_0111_0011;

struct Ac3Header {
    frame: Frame,
    enhanced: bool,
    /// These five have the names that the specification gives them.
    fscod: u32,
    bsid: u32,
    bsmod: u32,
    acmod: u32,
    lfeon: u32,
    bitrate_code: u32,
    /// The loudspeakers that a dependent substream adds.
    locations: u32,
}

fn header(bytes: &[u8]) -> Option<Ac3Header> {
    const SYNC_WORD: u32 = 0x0b77;

    let mut bits = Bits::new(bytes);
    let bsid = u32::from(*bytes.get(5)? >> 3);
    match (bits.read(16)?, bsid) {
        (SYNC_WORD, ..=10) => plain_header(&mut bits, bsid),
        (SYNC_WORD, 11..=16) => enhanced_header(&mut bits, bsid),
        _ => None,
    }
}

/// Reads `syncinfo` and `bsi` (4.3.1 and 4.3.2), after the sync word.
fn plain_header(bits: &mut Bits<'_>, bsid: u32) -> Option<Ac3Header> {
    let fscod = bits.skip(16).read(2)?;
    let frmsizecod = bits.read(6)?;
    let sampling_rate = *RATES.get(fscod as usize)?;
    // At 44.1 kHz an odd code adds a word of padding.
    let words =
        KILOBITS.get(frmsizecod as usize / 2)? * 96_000 / sampling_rate + (frmsizecod & fscod & 1);

    let bsmod = bits.skip(5).read(3)?;
    let acmod = bits.read(3)?;
    let mix_levels = usize::from(acmod & 1 == 1 && acmod != 1)
        + usize::from(acmod & 4 != 0)
        + usize::from(acmod == 2);
    let lfeon = bits.skip(2 * mix_levels).read(1)?;

    Some(Ac3Header {
        frame: Frame {
            length: 2 * words as usize,
            samples: 1536,
            sampling_rate,
        },
        enhanced: false,
        fscod,
        bsid,
        bsmod,
        acmod,
        lfeon,
        bitrate_code: frmsizecod / 2,
        locations: 0,
    })
}

/// Reads E-AC-3's `bsi` (E.1.2.2), after the sync word.
fn enhanced_header(bits: &mut Bits<'_>, bsid: u32) -> Option<Ac3Header> {
    let is_dependent = bits.read(2)? == 1;
    let substream = bits.read(3)?;
    let words = bits.read(11)? + 1;

    let fscod = bits.read(2)?;
    let numblkscod = bits.read(2)? as usize;
    let (sampling_rate, blocks) = match RATES.get(fscod as usize) {
        Some(rate) => (*rate, *[1, 2, 3, 6].get(numblkscod)?),
        None => (RATES.get(numblkscod)? / 2, 6),
    };

    let acmod = bits.read(3)?;
    let lfeon = bits.read(1)?;

    let compression_bits = if bits.skip(10).flag()? { 8 } else { 0 };
    let has_map = is_dependent && bits.skip(compression_bits).flag() == Some(true);
    let chanmap = has_map.then(|| bits.read(16)).flatten();
    let samples = if !is_dependent && substream == 0 {
        256 * blocks
    } else {
        0
    };

    Some(Ac3Header {
        frame: Frame {
            length: 2 * words as usize,
            samples,
            sampling_rate,
        },
        enhanced: true,
        fscod,
        bsid,
        bsmod: 0,
        acmod,
        lfeon,
        bitrate_code: 0,
        locations: chanmap.map_or(0, chan_loc),
    })
}

pub fn frame(bytes: &[u8]) -> Option<Frame> {
    header(bytes).map(|header| header.frame)
}

/// A number that differs between frames with different loudspeakers.
pub fn channel_mode(bytes: &[u8]) -> Option<u32> {
    header(bytes).map(|header| header.acmod << 1 | header.lfeon)
}

/// The type of sample entry for the stream that starts at `bytes`, and the body of its one box.
pub fn config(bytes: &[u8]) -> Option<(&'static [u8; 4], Vec<u8>)> {
    let first = header(bytes).filter(|first| first.frame.samples > 0)?;
    let Ac3Header {
        fscod,
        bsid,
        bsmod,
        acmod,
        lfeon,
        ..
    } = first;

    let dependent = bytes
        .get(first.frame.length..)
        .and_then(header)
        .filter(|next| next.frame.samples == 0);

    if !first.enhanced && dependent.is_none() {
        let packed = fscod << 22
            | bsid << 17
            | bsmod << 14
            | acmod << 11
            | lfeon << 10
            | first.bitrate_code << 5;

        return Some((b"ac-3", packed.to_be_bytes().into_iter().skip(1).collect()));
    }

    let length = first.frame.length + dependent.as_ref().map_or(0, |next| next.frame.length);
    let kilobits = length as u32 * 8 * (first.frame.sampling_rate / 100) / first.frame.samples / 10;
    let mut body = ((kilobits.min(0x1fff) << 3) as u16).to_be_bytes().to_vec();
    body.extend(((fscod << 14 | bsid << 9 | bsmod << 4 | acmod << 1 | lfeon) as u16).to_be_bytes());
    match dependent {
        Some(next) => body.extend(((1 << 9 | next.locations) as u16).to_be_bytes()),
        None => body.push(0),
    }

    Some((b"ec-3", body))
}

/// What the body of a `dac3` box says.
pub fn describe(body: &[u8]) -> Option<Coding> {
    let bits = &mut Bits::new(body);
    let sampling_rate = RATES.get(bits.read(2)? as usize).copied();
    let channels = Some(CHANNELS.get(bits.skip(8).read(3)? as usize)? + bits.read(1)?);
    let bitrate = KILOBITS
        .get(bits.read(5)? as usize)
        .map_or(0, |kilobits| kilobits * 1000);
    Some(Coding {
        codec: Some("ac-3".into()),
        sampling_rate,
        channels,
        bitrate,
        ..Coding::default()
    })
}

/// A frame's `chanmap` counts its locations from the highest bit. `chan_loc` has 5 to 12 of them, and 14.
fn chan_loc(chanmap: u32) -> u32 {
    let second_lfe = chanmap >> 1 & 1;
    u32::from(((chanmap >> 3) as u8).reverse_bits()) | second_lfe << 8
}

/// What the body of a `dec3` box says.
pub fn describe_enhanced(body: &[u8]) -> Option<Coding> {
    let bits = &mut Bits::new(body);
    let bitrate = bits.read(13)? * 1000;
    let sampling_rate = RATES.get(bits.skip(3).read(2)? as usize).copied();
    let main = CHANNELS.get(bits.skip(10).read(3)? as usize)? + bits.read(1)?;
    let locations = if bits.skip(3).read(4)? > 0 {
        bits.read(9)?
    } else {
        0
    };

    let channels = Some(main + locations.count_ones() + (locations & PAIRS).count_ones());
    Some(Coding {
        codec: Some("ec-3".into()),
        sampling_rate,
        channels,
        audio_objects: audio_objects(body),
        bitrate,
        ..Coding::default()
    })
}

/// Reads what Atmos adds to a `dec3` box, after the substreams (ETSI TS 103 420, C.3.1).
fn audio_objects(body: &[u8]) -> Option<u32> {
    let bits = &mut Bits::new(body);
    for _ in 0..=bits.skip(13).read(3)? {
        let has_dependents = bits.skip(19).read(4)? > 0;
        bits.skip(if has_dependents { 9 } else { 1 });
    }

    bits.skip(7).flag()?.then_some(())?;
    bits.read(8)
}

#[cfg(test)]
mod tests {
    use super::{config, describe, describe_enhanced, frame};

    /// The start of a frame of 5.1 at 48 kHz and 384 kbit/s.
    const SURROUND: [u8; 8] = [0x0b, 0x77, 0, 0, 0x1c, 0x40, 0xe1, 0x7f];

    #[test]
    fn a_header_gives_the_frames_length() {
        let frame = frame(&SURROUND).unwrap();
        assert_eq!(
            (frame.length, frame.samples, frame.sampling_rate),
            (1536, 1536, 48_000)
        );
    }

    #[test]
    fn its_dac3_box_says_what_the_header_said() {
        let (format, body) = config(&SURROUND).unwrap();
        let coding = describe(&body).unwrap();

        assert_eq!(
            (format, coding.channels, coding.bitrate),
            (b"ac-3", Some(6), 384_000)
        );
    }

    #[test]
    fn a_pair_of_rear_loudspeakers_makes_eight_channels() {
        let rear_pair = 1 << (15 - 6);
        let seven_one = super::describe_enhanced(&[0x0c, 0, 0x20, 0x0f, 0x02, 0x02]).unwrap();

        assert_eq!(
            (super::chan_loc(rear_pair), seven_one.channels),
            (2, Some(8))
        );
    }

    #[test]
    fn atmos_follows_the_substreams() {
        let objects = |body: &[u8]| describe_enhanced(body).unwrap().audio_objects;

        assert_eq!(objects(&[0x0c, 0, 0x20, 0x0f, 0]), None);
        assert_eq!(objects(&[0x0c, 0, 0x20, 0x0f, 0, 1, 16]), Some(16));
        assert_eq!(objects(&[0x0c, 0, 0x20, 0x0f, 2, 2, 1, 12]), Some(12));
    }
}
