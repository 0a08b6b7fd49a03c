//! Sample entries: reading what they say, and making them for streams that had none.

use super::boxes::{BoxType, Boxes, Raw, name, nest, number};
use crate::media::codec::{aac, ac3, h264, hevc, opus};
use crate::media::{Coding, Encryption, Fault, TrackInit};
use crate::model;

pub const VISUAL_FIELDS: usize = 78;
const AUDIO_FIELDS: usize = 28;

#[derive(Debug, Clone)]
pub struct SampleEntry {
    pub bytes: Vec<u8>,
    pub coding: Coding,
    pub encryption: Option<Encryption>,
}

pub fn read(raw: Raw<'_>, kind: model::Kind) -> SampleEntry {
    let fields = match kind {
        model::Kind::Video => VISUAL_FIELDS,
        // QuickTime's later versions of the entry are longer.
        model::Kind::Audio => {
            AUDIO_FIELDS
                + [0, 16, 36]
                    .get(number(raw.body, 8, 2).unwrap_or(0) as usize)
                    .unwrap_or(&0)
        }
        _ if raw.kind == *b"enct" => 38,
        _ => raw.body.len(),
    };

    let children = Boxes::read(raw.body.get(fields..).unwrap_or_default()).unwrap_or_default();
    let (format, encryption) = match raw.kind.starts_with(b"enc") {
        true => {
            protection(&children).unwrap_or((raw.kind, Some(Encryption::Other("unknown".into()))))
        }
        false => (raw.kind, None),
    };

    let mut coding = coding(format, &children).unwrap_or_default();
    let field = |offset: usize| {
        number(raw.body, offset, 2)
            .map(|value| value as u32)
            .filter(|value| *value > 0)
    };

    match kind {
        model::Kind::Video => {
            coding.picture.width = field(24).or(coding.picture.width);
            coding.picture.height = field(26).or(coding.picture.height);
            let shape = children
                .find(b"pasp")
                .and_then(|pasp| number(pasp.body, 0, 4).zip(number(pasp.body, 4, 4)));
            coding.picture.sar = shape
                .map(|(across, down)| format!("{across}:{down}"))
                .or(coding.picture.sar);
            coding.picture.hdr = hdr(&children).or(coding.picture.hdr);
        }
        model::Kind::Audio => {
            coding.channels = coding.channels.or(field(16));
            coding.sampling_rate = coding.sampling_rate.or(field(24));
        }
        _ => {}
    }

    SampleEntry {
        bytes: raw.whole.to_vec(),
        coding,
        encryption,
    }
}

/// What a `colr` box says of the transfer function.
fn hdr(children: &Boxes<'_>) -> Option<model::Hdr> {
    let codes = children
        .all(b"colr")
        .find_map(|colr| colr.body.strip_prefix(b"nclx"))?;
    model::Hdr::from_code(number(codes, 2, 2)?)
}

/// The format under the encryption, and the encryption.
fn protection(children: &Boxes<'_>) -> Option<(BoxType, Option<Encryption>)> {
    let sinf = children.inside(b"sinf").ok()?;
    let format = *sinf.find(b"frma")?.body.first_chunk()?;
    let Some(schm) = sinf.find(b"schm") else {
        return Some((format, Some(Encryption::Ipmp)));
    };

    let scheme: BoxType = *schm.body.get(4..)?.first_chunk()?;
    let encryption = match &scheme {
        b"cenc" | b"cens" | b"cbc1" | b"cbcs" => {
            let tenc = sinf
                .inside(b"schi")
                .ok()
                .and_then(|schi| schi.find(b"tenc"));

            let key_id = tenc.and_then(|tenc| tenc.body.get(8..)?.first_chunk().copied());
            let iv_bytes = tenc.and_then(|tenc| tenc.body.get(7).copied()).unwrap_or(8);
            Encryption::Common {
                scheme: name(scheme),
                key_id,
                iv_bytes,
            }
        }
        b"odkm" => Encryption::Oma,
        _ => Encryption::Other(name(scheme)),
    };

    Some((format, Some(encryption)))
}

fn coding(format: BoxType, children: &Boxes<'_>) -> Option<Coding> {
    let body = |kind: &BoxType| children.find(kind).map(|raw| raw.body);
    match &format {
        b"avc1" | b"avc3" => h264::describe(&name(format), body(b"avcC")?),
        b"hvc1" | b"hev1" => hevc::describe(&name(format), body(b"hvcC")?),
        b"mp4a" | b"mp4v" => elementary_stream(&name(format), body(b"esds")?.get(4..)?),
        b"ac-3" => ac3::describe(body(b"dac3")?),
        b"ec-3" => ac3::describe_enhanced(body(b"dec3")?),
        b"Opus" => Some(opus::describe(body(b"dOps").unwrap_or_default())),
        // For these the entry's own name is the whole codec name.
        b"tx3g" | b"stpp" | b"wvtt" | b"samr" | b"sawb" | b"s263" | b"fLaC" | b"dtsc" | b"dtse"
        | b"dtsh" => Some(Coding {
            codec: Some(name(format).to_ascii_lowercase()),
            ..Coding::default()
        }),
        _ => None,
    }
}

/// Reads an ES_Descriptor (ISO/IEC 14496-1).
fn elementary_stream(entry: &str, bytes: &[u8]) -> Option<Coding> {
    let stream = descriptor(bytes, 3)?;
    let flags = *stream.get(2)?;
    let mut offset = 3 + if flags & 0x80 != 0 { 2 } else { 0 };
    offset += if flags & 0x40 != 0 {
        1 + usize::from(*stream.get(offset)?)
    } else {
        0
    };

    offset += if flags & 0x20 != 0 { 2 } else { 0 };
    let decoder = descriptor(stream.get(offset..)?, 4)?;
    let object_type = *decoder.first()?;
    let specific = decoder.get(13..).and_then(|rest| descriptor(rest, 5));
    let named = |codec: String| Coding {
        codec: Some(codec),
        ..Coding::default()
    };

    let coding = match (object_type, specific) {
        (0x40, specific) => aac::AudioSpecificConfig::read(specific?)?.coding(),
        (0x20, Some([0, 0, 1, 0xb0, level, ..])) => named(format!("{entry}.20.{level}")),
        _ => named(format!("{entry}.{object_type:02X}")),
    };

    Some(Coding {
        bitrate: number(decoder, 9, 4)? as u32,
        ..coding
    })
}

fn descriptor(bytes: &[u8], tag: u8) -> Option<&[u8]> {
    let rest = bytes.strip_prefix(&[tag])?;
    let (size, body) =
        rest.split_at_checked(1 + rest.iter().take(4).position(|byte| byte & 0x80 == 0)?)?;
    Some(
        body.get(
            ..size
                .iter()
                .fold(0, |size, byte| size << 7 | usize::from(byte & 0x7f)),
        )
        .unwrap_or(body),
    )
}

/// The header of the H.264 whose parameter sets are among some NAL units, and what those say.
pub fn h264_track(units: &[&[u8]], timescale: u32) -> Option<(TrackInit, Coding)> {
    let config = h264::config(units)?;
    let coding = h264::describe("avc1", &config)?;
    let entry = video(b"avc1", &coding, &nest(b"avcC", &[&config])).ok()?;
    Some((TrackInit::new(&coding, timescale, entry), coding))
}

/// The same for HEVC.
pub fn hevc_track(units: &[&[u8]], timescale: u32) -> Option<(TrackInit, Coding)> {
    let config = hevc::config(units)?;
    let coding = hevc::describe("hvc1", &config)?;
    let entry = video(b"hvc1", &coding, &nest(b"hvcC", &[&config])).ok()?;
    Some((TrackInit::new(&coding, timescale, entry), coding))
}

/// A video entry around its configuration box.
pub fn video(format: &BoxType, coding: &Coding, config: &[u8]) -> Result<Vec<u8>, Fault> {
    let side = |pixels: Option<u32>| {
        pixels
            .and_then(|pixels| pixels.try_into().ok())
            .unwrap_or(0)
    };

    let visual = mp4_atom::Visual {
        data_reference_index: 1,
        width: side(coding.picture.width),
        height: side(coding.picture.height),
        ..Default::default()
    };

    let pasp = match coding.picture.sample_shape() {
        Some((across, down)) if across != down => {
            nest(b"pasp", &[&across.to_be_bytes(), &down.to_be_bytes()])
        }
        _ => Vec::new(),
    };

    Ok(nest(
        format,
        &[&super::boxes::encoded(&visual)?, config, &pasp],
    ))
}

/// An audio entry around its configuration box.
pub fn audio(
    format: &BoxType,
    coding: &Coding,
    timescale: u32,
    config: &[u8],
) -> Result<Vec<u8>, Fault> {
    let fields = mp4_atom::Audio {
        data_reference_index: 1,
        channel_count: coding
            .channels
            .and_then(|count| count.try_into().ok())
            .unwrap_or(2),
        sample_size: 16,
        sample_rate: u16::try_from(timescale).unwrap_or(0).into(),
    };

    Ok(nest(format, &[&super::boxes::encoded(&fields)?, config]))
}

/// An `esds` box for an audio stream.
pub fn esds(object_type: u8, specific: &[u8]) -> Vec<u8> {
    let tagged = |tag: u8, parts: &[&[u8]]| {
        let body = parts.concat();
        let length = match body.len() {
            short @ ..0x80 => vec![short as u8],
            long => vec![0x80 | (long >> 7) as u8, long as u8 & 0x7f],
        };

        [vec![tag], length, body].concat()
    };

    let specific = if specific.is_empty() {
        Vec::new()
    } else {
        tagged(5, &[specific])
    };

    let decoder = tagged(4, &[&[object_type, 0x15], &[0; 11], &specific]);
    nest(
        b"esds",
        &[
            &[0; 4],
            &tagged(3, &[&[0; 3], &decoder, &tagged(6, &[&[2]])]),
        ],
    )
}

#[cfg(test)]
mod tests {
    use super::{Boxes, Coding, audio, esds, model, read};

    #[test]
    fn an_aac_entry_is_read_as_it_was_made() {
        let entry = audio(
            b"mp4a",
            &Coding::default(),
            48_000,
            &esds(0x40, &[0x11, 0xb0]),
        )
        .unwrap();

        let coding = read(Boxes::read(&entry).unwrap().0[0], model::Kind::Audio).coding;

        assert_eq!(
            (coding.codec.unwrap().as_str(), coding.channels),
            ("mp4a.40.2", Some(6))
        );
    }

    #[test]
    fn samples_that_are_not_square_get_a_pasp_box() {
        let entry = |sar: &str| {
            let mut coding = crate::media::Coding::default();
            coding.picture.sar = Some(sar.into());
            super::video(b"avc1", &coding, &[]).unwrap()
        };

        assert!(entry("64:45").ends_with(b"pasp\0\0\0\x40\0\0\0\x2d"));
        assert_eq!(entry("1:1").len() + 16, entry("64:45").len());
    }
}
