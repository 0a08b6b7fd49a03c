//! A subtitle file beside a title, as a player gets it: as a WebVTT file, or as the samples of a track.

use std::ops::Range;

use super::cue::Cue;
use super::samples::{self, SubtitleSample};
use super::webvtt::{self, WebVttFile};
use super::{encoding, subrip, ttml, ttml_cues};
use crate::limits::{CUE_BYTES, CUES, CUES_AT_ONCE, SUBTITLE_BYTES};
use crate::media::Fault;
use crate::model::Time;

/// That of a track which is made from a file.
pub const TIMESCALE: u32 = 1000;

/// Which part of a file one Period shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Excerpt {
    /// What the file's clock and the media's read when the Period starts.
    pub local_start: Time,
    pub media_start: Time,
    /// The Period's duration, unless the excerpt goes on to the file's end.
    pub length: Option<Time>,
}

impl Excerpt {
    /// The part of some times that lies in it.
    fn clip(self, times: Range<Time>) -> Option<Range<Time>> {
        let end = self
            .length
            .map_or(times.end, |length| times.end.min(self.local_start + length));
        Some(times.start.max(self.local_start)..end).filter(|clipped| !clipped.is_empty())
    }

    /// A time of the file, in ticks of the media's clock.
    fn ticks(self, time: Time) -> i64 {
        (time - self.local_start + self.media_start).ticks(TIMESCALE)
    }

    fn span(self) -> Range<i64> {
        let end = self
            .length
            .map_or(i64::MAX, |length| self.ticks(self.local_start + length));
        self.ticks(self.local_start)..end
    }
}

/// The cues of a WebVTT, SubRip or TTML file.
#[derive(Debug, Default)]
pub struct Sidecar {
    /// WebVTT's `STYLE` and `REGION` blocks.
    definitions: Vec<String>,
    cues: Vec<(Range<Time>, Cue)>,
    /// How many cues have times that cannot be read, or too much text.
    pub damaged: usize,
}

impl Sidecar {
    pub fn read(bytes: &[u8], language: Option<&str>) -> Result<Self, Fault> {
        check_size(bytes)?;

        let text = encoding::decode(bytes, language);
        let read = if text.trim_start().starts_with("WEBVTT") {
            Self::read_webvtt(&text)
        } else if ttml_cues::is_ttml(text.as_bytes()) {
            Self {
                cues: ttml_cues::read(bytes).ok_or_else(|| Fault::damaged("it is not TTML"))?,
                ..Self::default()
            }
        } else {
            Self::read_subrip(&text)?
        };

        match read.cues.len() + read.definitions.len() <= CUES {
            true => Ok(read),
            false => Err(Fault::Unsupported(format!(
                "the subtitles have more cues than the limit of {CUES}"
            ))),
        }
    }

    fn read_subrip(text: &str) -> Result<Self, Fault> {
        let subrip::Read { cues, damaged } = subrip::read(text);
        if cues.is_empty() && damaged == 0 && !text.trim().is_empty() {
            return Err(Fault::damaged("it is neither WebVTT nor SubRip"));
        }

        Ok(Self {
            definitions: Vec::new(),
            cues,
            damaged,
        })
    }

    /// It stops once it has more cues than the limit.
    fn read_webvtt(text: &str) -> Self {
        let text = text.trim_start().replace("\r\n", "\n").replace('\r', "\n");
        let mut read = Self::default();

        for block in text.split("\n\n") {
            read.add_webvtt_block(block.trim_matches('\n'));
            if read.cues.len() + read.definitions.len() > CUES {
                break;
            }
        }
        read
    }

    fn add_webvtt_block(&mut self, block: &str) {
        let mut from_timing = block
            .split_inclusive('\n')
            .skip_while(|line| !line.contains("-->"));
        let Some(timing) = from_timing.next() else {
            let first = block.lines().next().unwrap_or("");
            if ["STYLE", "REGION"].contains(&first.trim()) {
                self.definitions.push(block.to_owned());
            }
            return;
        };

        let payload: String = from_timing.collect();
        match webvtt::timing(timing.trim_end_matches('\n')) {
            Some((times, settings)) if payload.len() <= CUE_BYTES => {
                let cue = Cue {
                    id: String::new(),
                    settings: settings.into(),
                    payload,
                };
                self.cues.push((times, cue));
            }
            _ => self.damaged += 1,
        }
    }

    /// The whole of it, or an excerpt for HLS, which says where it lies on the media's clock.
    pub fn into_webvtt(self, excerpt: Option<Excerpt>) -> Vec<u8> {
        let mut file = match excerpt {
            Some(excerpt) => self.mapped(excerpt),
            None => WebVttFile::new(),
        };
        self.definitions.iter().for_each(|block| file.block(block));

        for (times, cue) in self.cues {
            if let Some(times) = excerpt.map_or(Some(times.clone()), |excerpt| excerpt.clip(times))
            {
                file.cue(times, &cue);
            }
        }
        file.into_bytes()
    }

    /// One of a channel's files may lie days after its Period's start, and is then mapped by its first cue.
    fn mapped(&self, excerpt: Excerpt) -> WebVttFile {
        let on_media_clock = |local: Time| local - excerpt.local_start + excerpt.media_start;
        let local = match self.cues.iter().map(|(times, _)| times.start).min() {
            Some(first) if webvtt::has_wrapped(on_media_clock(first)) => {
                first.max(excerpt.local_start)
            }
            _ => excerpt.local_start,
        };

        WebVttFile::mapped(local, on_media_clock(local))
    }

    /// A sample for each stretch in which no cue starts or ends.
    pub fn into_samples(self, excerpt: Excerpt) -> Result<Vec<SubtitleSample>, Fault> {
        let timed = |(times, cue)| {
            excerpt
                .clip(times)
                .map(|times| (excerpt.ticks(times.start)..excerpt.ticks(times.end), cue))
        };
        let mut cues: Vec<(Range<i64>, Cue)> = self.cues.into_iter().filter_map(timed).collect();
        cues.sort_by_key(|(span, _)| span.start);

        let mut edges: Vec<i64> = cues
            .iter()
            .flat_map(|(span, _)| [span.start, span.end])
            .collect();
        edges.sort_unstable();
        edges.dedup();

        let mut waiting = cues.iter().peekable();
        let mut shown = Vec::new();
        let mut subtitles = Vec::new();
        let mut allowance = SUBTITLE_BYTES;
        for (&start, &end) in edges.iter().zip(edges.iter().skip(1)) {
            shown.extend(std::iter::from_fn(|| {
                waiting.next_if(|(span, _)| span.start <= start)
            }));
            shown.retain(|(span, _)| span.end > start);
            shown.truncate(CUES_AT_ONCE);

            let sample =
                webvtt::sample(&shown.iter().map(|(_, cue)| cue.clone()).collect::<Vec<_>>());
            allowance = allowance.checked_sub(sample.len()).ok_or_else(too_large)?;
            subtitles.push(SubtitleSample::new(start..end, sample));
        }
        Ok(samples::tile(
            subtitles,
            excerpt.span(),
            &webvtt::sample(&[]),
        ))
    }
}

/// A TTML file as the one sample of a track.
pub fn ttml_samples(bytes: &[u8], excerpt: Excerpt) -> Result<Vec<SubtitleSample>, Fault> {
    check_size(bytes)?;

    let document = ttml::shifted(bytes, excerpt.media_start - excerpt.local_start);
    let document = document.ok_or_else(|| Fault::damaged("it is not TTML"))?;
    Ok(samples::tile(
        vec![SubtitleSample::new(excerpt.span(), document)],
        excerpt.span(),
        ttml::BLANK,
    ))
}

fn check_size(bytes: &[u8]) -> Result<(), Fault> {
    if bytes.len() > SUBTITLE_BYTES {
        Err(too_large())
    } else {
        Ok(())
    }
}

fn too_large() -> Fault {
    Fault::Unsupported(format!(
        "the subtitles are larger than the limit of {} MiB",
        SUBTITLE_BYTES >> 20
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blank_lines_are_not_kept_and_cues_have_limits() {
        for start in ["WEBVTT\n\n", ""] {
            let read = |rest: &str| {
                let text = [start, "00:00:01.000 --> 00:00:02.000\nText\n", rest].concat();
                Sidecar::read(text.as_bytes(), None).map(|read| (read.cues.len(), read.damaged))
            };

            assert_eq!(read(&"\n".repeat(2 * CUE_BYTES)).unwrap(), (1, 0));
            assert_eq!(read(&"a\n".repeat(CUE_BYTES)).unwrap(), (0, 1));

            let refusal = read(&"\n00:01.000 --> 00:02.000\na\n".repeat(CUES)).unwrap_err();
            assert!(refusal.to_string().contains("more cues than the limit"));
        }
    }

    const SOURCE: &str = "WEBVTT\n\nSTYLE\n::cue { color: red }\n\n00:01.000 --> 00:02.000\nBefore\n\n\
                          id\n00:09.000 --> 00:15.000 line:0\n<v Ann>Across\n\n00:x --> 00:12.000\nBad\n\n\
                          00:12.000 --> 00:13.000\nWithin\n";

    const EXCERPT: Excerpt = Excerpt {
        local_start: Time::seconds(10),
        media_start: Time::seconds(1),
        length: Some(Time::seconds(10)),
    };

    fn read(text: &str) -> Sidecar {
        Sidecar::read(text.as_bytes(), None).unwrap()
    }

    #[test]
    fn subrip_becomes_webvtt() {
        let file =
            read("\u{feff}1\r\n00:00:01,000 --> 00:00:02,500\r\nHello\r\n").into_webvtt(None);
        assert_eq!(file, b"WEBVTT\n\n00:00:01.000 --> 00:00:02.500\nHello\n\n");
    }

    #[test]
    fn a_period_gets_its_own_cues_and_its_place_on_the_medias_clock() {
        let expected = "WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:90000,LOCAL:00:00:10.000\n\nSTYLE\n::cue { color: red }\n\n\
                        00:00:10.000 --> 00:00:15.000 line:0\n<v Ann>Across\n\n00:00:12.000 --> 00:00:13.000\nWithin\n\n";

        assert_eq!(read(SOURCE).damaged, 1);
        assert_eq!(
            String::from_utf8(read(SOURCE).into_webvtt(Some(EXCERPT))).unwrap(),
            expected
        );
    }

    #[test]
    fn cues_that_overlap_share_samples() {
        let samples = read(SOURCE).into_samples(EXCERPT).unwrap();
        let counts: Vec<_> = samples
            .iter()
            .map(|each| {
                (
                    each.span.clone(),
                    webvtt::cues(each.document()).unwrap().len(),
                )
            })
            .collect();

        assert_eq!(
            counts,
            [
                (1000..3000, 1),
                (3000..4000, 2),
                (4000..6000, 1),
                (6000..11_000, 0)
            ]
        );
    }

    #[test]
    fn ttml_is_one_sample_on_the_medias_clock() {
        let samples = ttml_samples(br#"<tt><p begin="12s"/></tt>"#, EXCERPT).unwrap();
        assert_eq!(
            samples,
            [SubtitleSample::new(
                1000..11_000,
                br#"<tt><p begin="3s"/></tt>"#.to_vec()
            )]
        );
    }

    #[test]
    fn an_error_page_is_no_subtitle_file() {
        let fault = Sidecar::read(b"<html>Sorry</html>", None).unwrap_err();
        assert!(fault.to_string().contains("neither WebVTT nor SubRip"));
    }

    #[test]
    fn a_file_of_a_channel_that_has_run_for_days_is_mapped_by_its_first_cue() {
        let excerpt = Excerpt {
            local_start: Time::ZERO,
            media_start: Time::ZERO,
            length: None,
        };
        let file = Sidecar::read(b"WEBVTT\n\n27:46:40.000 --> 27:46:41.000\nLate", None).unwrap();
        let text = String::from_utf8(file.into_webvtt(Some(excerpt))).unwrap();

        assert!(
            text.contains("MPEGTS:410065408,LOCAL:27:46:40.000"),
            "{text}"
        );
    }
}
