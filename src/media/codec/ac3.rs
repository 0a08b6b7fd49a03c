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
/// The bits of `chan_loc` that each stand for two loudspeakers.
const PAIRS: u32 = 0b1_1001_1100;

struct Header {
    frame: Frame,
    enhanced: bool,
    /// fscod, bsid, bsmod, acmod and lfeon.
    fields: [u32; 5],
    bitrate_code: u32,
    /// The loudspeakers that a dependent substream adds.
    locations: u32,
}

fn header(bytes: &[u8]) -> Option<Header> {
    let bits = &mut Bits::new(bytes);
    let version = u32::from(*bytes.get(5)? >> 3);
    if bits.read(16)? != 0x0b77 || version > 16 {
        return None;
    }
    if version <= 10 {
        let (rate_code, size_code) = (bits.skip(16).read(2)?, bits.read(6)?);
        let sampling_rate = *RATES.get(rate_code as usize)?;
        let words = KILOBITS.get(size_code as usize / 2)? * 96_000 / sampling_rate
            + (size_code & rate_code & 1);
        let (service, mode) = (bits.skip(5).read(3)?, bits.read(3)?);
        let levels = usize::from(mode & 1 == 1 && mode != 1)
            + usize::from(mode & 4 != 0)
            + usize::from(mode == 2);
        let fields = [
            rate_code,
            version,
            service,
            mode,
            bits.skip(2 * levels).read(1)?,
        ];
        let frame = Frame {
            length: 2 * words as usize,
            samples: 1536,
            sampling_rate,
        };
        return Some(Header {
            frame,
            enhanced: false,
            fields,
            bitrate_code: size_code / 2,
            locations: 0,
        });
    }
    let (stream_type, substream, words) = (bits.read(2)?, bits.read(3)?, bits.read(11)? + 1);
    let (rate_code, blocks_code) = (bits.read(2)?, bits.read(2)? as usize);
    let (sampling_rate, blocks) = match RATES.get(rate_code as usize) {
        Some(rate) => (*rate, *[1, 2, 3, 6].get(blocks_code)?),
        None => (RATES.get(blocks_code)? / 2, 6),
    };
    let fields = [rate_code, version, 0, bits.read(3)?, bits.read(1)?];
    let compression = if bits.skip(10).flag()? { 8 } else { 0 };
    let map = (stream_type == 1 && bits.skip(compression).flag() == Some(true))
        .then(|| bits.read(16))
        .flatten();
    let locations = map.map_or(0, |map| map >> 2 & 0x1fe | map >> 1 & 1);
    let samples = if stream_type != 1 && substream == 0 {
        256 * blocks
    } else {
        0
    };
    let frame = Frame {
        length: 2 * words as usize,
        samples,
        sampling_rate,
    };
    Some(Header {
        frame,
        enhanced: true,
        fields,
        bitrate_code: 0,
        locations,
    })
}

pub fn frame(bytes: &[u8]) -> Option<Frame> {
    header(bytes).map(|header| header.frame)
}

/// The type of sample entry for the stream that starts at `bytes`, and the body of its one box.
pub fn config(bytes: &[u8]) -> Option<(&'static [u8; 4], Vec<u8>)> {
    let first = header(bytes).filter(|first| first.frame.samples > 0)?;
    let [rate, version, service, mode, low] = first.fields;
    let dependent = bytes
        .get(first.frame.length..)
        .and_then(header)
        .filter(|next| next.frame.samples == 0);
    if !first.enhanced && dependent.is_none() {
        let packed = rate << 22
            | version << 17
            | service << 14
            | mode << 11
            | low << 10
            | first.bitrate_code << 5;
        return Some((b"ac-3", packed.to_be_bytes().into_iter().skip(1).collect()));
    }
    let length = first.frame.length + dependent.as_ref().map_or(0, |next| next.frame.length);
    let kilobits = length as u32 * 8 * (first.frame.sampling_rate / 100) / first.frame.samples / 10;
    let mut body = ((kilobits.min(0x1fff) << 3) as u16).to_be_bytes().to_vec();
    body.extend(
        ((rate << 14 | version << 9 | service << 4 | mode << 1 | low) as u16).to_be_bytes(),
    );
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
        bitrate,
        ..Coding::default()
    })
}
