//! WebVTT, as samples in MP4 (ISO/IEC 14496-30) and as a file.

use std::fmt::Write;
use std::ops::Range;

use super::cue::Cue;
use super::samples::SubtitleSample;
use super::ttml_cues;
use crate::limits::CUES_AT_ONCE;
use crate::media::mp4::boxes::{Boxes, nest};
use crate::model::Time;

pub const CODEC: &str = "wvtt";
pub const MEDIA_TYPE: &str = "text/vtt";
pub const CONTENT_TYPE: &str = "text/vtt; charset=utf-8";

/// The clock of `X-TIMESTAMP-MAP`.
const MAP_TIMESCALE: u32 = 90_000;
/// It has the 33 bits of an MPEG-2 timestamp, and so wraps after 26.5 hours.
const MAP_MODULUS: u64 = 1 << 33;

pub fn sample_entry() -> Vec<u8> {
    let data_reference = [0, 0, 0, 0, 0, 0, 0, 1];
    nest(b"wvtt", &[&data_reference, &nest(b"vttC", &[b"WEBVTT"])])
}

/// The sample that shows some cues, or none.
pub fn sample(cues: &[Cue]) -> Vec<u8> {
    if cues.is_empty() {
        return nest(b"vtte", &[]);
    }

    let cue_box = |cue: &Cue| {
        let fields = [
            (b"iden", &cue.id),
            (b"sttg", &cue.settings),
            (b"payl", &cue.payload),
        ];
        let stated = fields.into_iter().filter(|(_, text)| !text.is_empty());
        let boxes: Vec<u8> = stated
            .flat_map(|(kind, text)| nest(kind, &[text.as_bytes()]))
            .collect();
        nest(b"vttc", &[&boxes])
    };
    cues.iter().flat_map(cue_box).collect()
}

/// The cues of a sample, unless it is damaged.
pub fn cues(sample: &[u8]) -> Option<Vec<Cue>> {
    let mut cues = Vec::new();
    for cue in Boxes::read(sample).ok()?.all(b"vttc") {
        let fields = cue.children().ok()?;
        let text = |kind| {
            fields
                .find(kind)
                .map(|field| String::from_utf8_lossy(field.body).into_owned())
        };

        let [id, settings, payload] =
            [b"iden", b"sttg", b"payl"].map(|kind| text(kind).unwrap_or_default());
        cues.push(Cue {
            id,
            settings,
            payload,
        });
    }
    Some(cues)
}

/// A WebVTT file that is being written.
pub struct WebVttFile(String);

impl WebVttFile {
    pub fn new() -> Self {
        Self("WEBVTT\n".into())
    }

    /// For HLS (RFC 8216, 3.5): a cue at `local` is shown when the media's clock reads `media`.
    /// Players count wraps up to a segment's start, so once [`has_wrapped`], that has to be near it.
    pub fn mapped(local: Time, media: Time) -> Self {
        let ticks = media.unsigned_ticks(MAP_TIMESCALE) % MAP_MODULUS;
        Self(format!(
            "WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:{ticks},LOCAL:{}\n",
            timestamp(local)
        ))
    }

    /// A segment for HLS, whose cues are timed on the media's clock. A cue that goes on through
    /// several samples is written once.
    pub fn of_samples(subtitles: &[SubtitleSample], timescale: u32) -> Self {
        let first = subtitles.first().map_or(0, |first| first.span.start);
        let start = Time::from_ticks(first.max(0), timescale).rounded_to(Time::millis(1));
        let mut file = Self::mapped(start, start);
        let mut runs: Vec<(Range<i64>, Cue)> = Vec::new();
        let mut open: Vec<usize> = Vec::new();

        for SubtitleSample { span, parts } in subtitles {
            let sample = parts.first().map_or(&[][..], Vec::as_slice);
            if ttml_cues::is_ttml(sample) {
                runs.extend(cues_of_ttml(sample, span, timescale));
                continue;
            }

            let mut before = std::mem::take(&mut open);
            for cue in cues(sample).unwrap_or_default() {
                let is_same =
                    |index: &usize| runs.get(*index).is_some_and(|(_, known)| *known == cue);
                let running = before
                    .iter()
                    .take(CUES_AT_ONCE)
                    .position(is_same)
                    .map(|position| before.remove(position));

                open.push(running.unwrap_or(runs.len()));
                match running.and_then(|index| runs.get_mut(index)) {
                    Some((run, _)) => run.end = span.end,
                    None => runs.push((span.clone(), cue)),
                }
            }
        }

        for (run, cue) in runs {
            // A cue that goes on in the next segment must not be taken for a repeat by its id.
            let times =
                Time::from_ticks(run.start, timescale)..Time::from_ticks(run.end, timescale);
            file.cue(
                times,
                &Cue {
                    id: String::new(),
                    ..cue
                },
            );
        }
        file
    }

    /// Adds a cue. No part of it can end it, or start another.
    pub fn cue(&mut self, times: Range<Time>, cue: &Cue) {
        let one_line = |text: &str| text.replace(char::is_control, " ").replace("-->", " ");
        let lines = cue
            .payload
            .split(['\r', '\n'])
            .filter(|line| !line.trim().is_empty());
        let payload = lines
            .collect::<Vec<_>>()
            .join("\n")
            .replace("-->", "--&gt;");
        if payload.is_empty() {
            return;
        }

        let timing = format!(
            "{} --> {} {}",
            timestamp(times.start),
            timestamp(times.end),
            one_line(&cue.settings)
        );
        let id = if cue.id.trim().is_empty() {
            String::new()
        } else {
            one_line(&cue.id) + "\n"
        };
        self.block(&format!("{id}{}\n{payload}", timing.trim_end()));
    }

    /// Adds a block as it is.
    pub fn block(&mut self, block: &str) {
        // Writing to a String cannot fail.
        let _ = write!(self.0, "\n{block}\n");
    }

    pub fn into_bytes(self) -> Vec<u8> {
        (self.0 + "\n").into_bytes()
    }
}

/// The cues of a TTML sample, as far as they lie in its `span`.
fn cues_of_ttml(sample: &[u8], span: &Range<i64>, timescale: u32) -> Vec<(Range<i64>, Cue)> {
    let mut cues = Vec::new();
    for (times, cue) in ttml_cues::read(sample).unwrap_or_default() {
        let [start, end] = [times.start, times.end].map(|time| time.ticks(timescale));
        let shown = start.max(span.start)..end.min(span.end);
        if !shown.is_empty() {
            cues.push((shown, cue));
        }
    }
    cues
}

/// Whether a time of the media's clock is past what `X-TIMESTAMP-MAP` can state.
pub fn has_wrapped(media: Time) -> bool {
    media.unsigned_ticks(MAP_TIMESCALE) >= MAP_MODULUS
}

fn timestamp(time: Time) -> String {
    let millis = time.unsigned_ticks(1000);
    let seconds = millis / 1000;
    format!(
        "{:02}:{:02}:{:02}.{:03}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60,
        millis % 1000
    )
}

/// The times of a line such as `00:01.5 --> 1:00:02,250 line:0`, and what follows them. SubRip
/// writes a comma for the point.
pub fn timing(line: &str) -> Option<(Range<Time>, &str)> {
    let (start, rest) = line.split_once("-->")?;
    let rest = rest.trim_start();
    let (end, settings) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));

    Some((
        read_timestamp(start.trim())?..read_timestamp(end)?,
        settings.trim(),
    ))
}

fn read_timestamp(text: &str) -> Option<Time> {
    let (clock, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    let fields: Vec<u32> = clock
        .splitn(3, ':')
        .map(|field| field.parse().ok())
        .collect::<Option<_>>()?;
    let seconds = fields
        .iter()
        .fold(0, |sum, field| sum * 60 + i64::from(*field));

    let digits = u32::try_from(fraction.len())
        .ok()
        .filter(|digits| *digits <= 9)?;
    let fraction = Time::from_ticks(fraction.parse::<u32>().ok()?, 10_u32.pow(digits));
    (fields.len() > 1).then(|| Time::from_ticks(seconds, 1) + fraction)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cue(payload: &str) -> Cue {
        Cue {
            payload: payload.into(),
            ..Cue::default()
        }
    }

    fn text(file: WebVttFile) -> String {
        String::from_utf8(file.into_bytes()).unwrap()
    }

    #[test]
    fn a_cue_that_goes_on_through_samples_is_written_once() {
        let placed = Cue {
            settings: "line:8%".into(),
            ..cue("two")
        };
        let subtitles = [
            SubtitleSample::new(0..10, sample(&[cue("one")])),
            SubtitleSample::new(10..15, sample(&[placed, cue("one")])),
            SubtitleSample::new(15..20, sample(&[])),
            SubtitleSample::new(20..36_005, sample(&[cue("one")])),
        ];

        assert_eq!(
            text(WebVttFile::of_samples(&subtitles, 10)),
            "WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000\n\n\
             00:00:00.000 --> 00:00:01.500\none\n\n\
             00:00:01.000 --> 00:00:01.500 line:8%\ntwo\n\n\
             00:00:02.000 --> 01:00:00.500\none\n\n"
        );
    }

    #[test]
    fn a_sample_cannot_smuggle_a_cue_into_a_file() {
        let smuggler = Cue {
            id: "a\n\nb".into(),
            settings: "\n-->".into(),
            ..cue("x\n\n00:05.000 --> 00:06.000\ny")
        };
        let mut file = WebVttFile::new();
        file.cue(Time::ZERO..Time::seconds(1), &smuggler);

        assert_eq!(
            text(file),
            "WEBVTT\n\na  b\n00:00:00.000 --> 00:00:01.000\nx\n00:05.000 --&gt; 00:06.000\ny\n\n"
        );
    }

    #[test]
    fn times_are_read_as_either_format_writes_them() {
        let times = Time::millis(1500)..Time::millis(3_602_250);

        assert_eq!(
            timing("00:01.5-->1:00:02,250  line:0"),
            Some((times, "line:0"))
        );
        assert_eq!(timing("1 --> 2"), None);
        assert_eq!(timing("00:00:0x,000 --> 00:00:02,000"), None);
    }

    #[test]
    fn a_segment_is_mapped_by_its_own_start_modulo_33_bits() {
        let late = [SubtitleSample::new(100_000..100_002, super::sample(&[]))];
        let file = String::from_utf8(WebVttFile::of_samples(&late, 1).into_bytes()).unwrap();

        assert!(
            file.contains("MPEGTS:410065408,LOCAL:27:46:40.000"),
            "{file}"
        );
    }

    #[test]
    fn a_ttml_sample_gives_the_cues_that_lie_in_it() {
        let document =
            br#"<tt><body><p begin="1s" end="3s">One</p><p begin="5s">Later</p></body></tt>"#;
        let samples = [SubtitleSample::new(2..4, document.to_vec())];
        let file = String::from_utf8(WebVttFile::of_samples(&samples, 1).into_bytes()).unwrap();

        assert!(
            file.ends_with("\n00:00:02.000 --> 00:00:03.000\nOne\n\n"),
            "{file}"
        );
    }
}
