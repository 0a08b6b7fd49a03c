//! One segment's worth of a broadcast's teletext page or DVB subtitles.

use super::recipe::{ConvertedSubtitles, Setting};
use crate::media::subtitles::samples::{self, SubtitleSample};
use crate::media::subtitles::screens::{self, Played};
use crate::media::subtitles::{dvb, imsc, teletext, ttml, webvtt};
use crate::media::ts::{self, Neighbourhood, PageId, SubtitleStream};
use crate::model::Time;

pub fn from_ts(
    stream: &SubtitleStream,
    page: PageId,
    language: Option<&str>,
    around: Neighbourhood<'_>,
    setting: &Setting,
) -> ConvertedSubtitles {
    let subtitles = stream.read(around);
    let span = setting.span(subtitles.span, ts::TIMESCALE);

    let (tiles, damaged_cues) = match page {
        PageId::Teletext(page) => {
            let mut decoder = teletext::TeletextDecoder::new(page, language);
            let Played { shown, damaged } =
                screens::play(&mut decoder, &subtitles.packets, span.clone());

            let subtitles = shown
                .into_iter()
                .map(|each| SubtitleSample::new(each.span, webvtt::sample(&each.screen)));
            (
                samples::tile(subtitles.collect(), span, &webvtt::sample(&[])),
                damaged,
            )
        }
        PageId::Dvb {
            composition,
            ancillary,
        } => {
            let mut decoder = dvb::DvbDecoder::new(composition, ancillary);
            let Played { shown, damaged } =
                screens::play(&mut decoder, &subtitles.packets, span.clone());

            let parts = imsc::sample(shown, |ticks| {
                Time::from_ticks(ticks, ts::TIMESCALE) + setting.offset
            });
            (
                samples::tile(
                    vec![SubtitleSample {
                        span: span.clone(),
                        parts,
                    }],
                    span,
                    ttml::BLANK,
                ),
                damaged,
            )
        }
    };
    ConvertedSubtitles {
        fragment: samples::write(tiles),
        timescale: ts::TIMESCALE,
        damaged_cues,
    }
}
