//! The fuzz targets of the subtitle decoders. Whatever they are given, what they write has to be what it claims to be.

use crate::media::subtitles::samples::SubtitleSample;
use crate::media::subtitles::sidecar::{self, Excerpt, Sidecar};
use crate::media::subtitles::{self, imsc, screens, timed_text, ttml, webvtt};
use crate::media::ts::SubtitlePacket;
use crate::model::Time;

/// What parts one packet from the next in an input.
const SEPARATOR: u8 = 0xfe;

/// A tenth of a second apart.
fn packets(bytes: &[u8]) -> Vec<SubtitlePacket> {
    let pieces = bytes.split(|byte| *byte == SEPARATOR);
    let packet = |(index, payload): (i64, &[u8])| SubtitlePacket {
        time: index * 9000,
        payload: payload.to_vec(),
        is_damaged: payload.len() == 100,
    };
    (0..).zip(pieces).map(packet).collect()
}

/// Each block of a WebVTT file has one arrow at most, so no text has become a cue.
fn check_file(bytes: &[u8]) {
    let text = std::str::from_utf8(bytes).unwrap();
    assert!(
        text.split("\n\n")
            .all(|block| block.matches("-->").count() <= 1),
        "{text}"
    );
}

pub fn teletext(bytes: &[u8]) {
    let mut decoder = subtitles::teletext::TeletextDecoder::new(0x088, None);
    let shown = screens::play(&mut decoder, &packets(bytes), 9000..900_000).shown;

    let subtitles: Vec<_> = shown
        .into_iter()
        .map(|each| SubtitleSample::new(each.span, webvtt::sample(&each.screen)))
        .collect();
    check_file(&webvtt::WebVttFile::of_samples(&subtitles, 90_000).into_bytes());
}

pub fn dvb(bytes: &[u8]) {
    let mut decoder = subtitles::dvb::DvbDecoder::new(1, 2);
    let shown = screens::play(&mut decoder, &packets(bytes), 9000..900_000).shown;

    let parts = imsc::sample(shown, |ticks| Time::from_ticks(ticks, 90_000));
    assert!(ttml::shifted(&parts[0], Time::seconds(1)).is_some());
}

/// As a subtitle file of each kind, and as a sample of each.
pub fn text(bytes: &[u8]) {
    let excerpt = Excerpt {
        local_start: Time::seconds(1),
        media_start: Time::ZERO,
        length: Some(Time::seconds(60)),
    };
    if let Ok(file) = Sidecar::read(bytes, Some("pl")) {
        check_file(&file.into_webvtt(Some(excerpt)));
    }
    let _ = Sidecar::read(bytes, None).and_then(|file| file.into_samples(excerpt));
    let _ = sidecar::ttml_samples(bytes, excerpt);

    let converted = timed_text::cues(bytes, bytes).map(|cues| webvtt::sample(&cues));
    for sample in converted.into_iter().chain([bytes.to_vec()]) {
        check_file(
            &webvtt::WebVttFile::of_samples(&[SubtitleSample::new(0..1, sample)], 1).into_bytes(),
        );
    }
}
