//! `dash-split`: DASH with one track in each Representation, on derived segments. It is what
//! browsers need.

mod main_sound;
mod systems;
mod thumbnails;
mod urls;

use super::dash::Dash;
use super::dash::shape::shortcomings;
use super::output::{FormatInfo, Output, Review, Shaping, Writing};
use super::settings::Settings;
use super::sidecars;
use super::tracks::{self, Plans, ReceiverMix, Scope, SplitTarget};
use crate::media::Media;
use crate::media::mp4::KeyFrames;
use crate::media::probe::Survey;
use crate::model::{Container, Dialect, Findings, Period, Presentation, Representation, Result};

const INFO: FormatInfo = FormatInfo::new("dash-split", tracks::NEEDS);

pub struct DashSplit;

impl Output for DashSplit {
    fn info(&self) -> &'static FormatInfo {
        &INFO
    }

    fn review(
        &self,
        source: &mut Presentation,
        settings: &Settings,
        surveys: Option<&[Survey]>,
    ) -> Review {
        if source.dialect != Dialect::Dash || !source.representations().all(needs_no_splitting) {
            return Review::Unmet;
        }
        let Some(surveys) = surveys else {
            return Review::NeedsProbes;
        };

        for (period, survey) in source.periods.iter().zip(surveys) {
            if wants_more_tracks(period, survey, settings) {
                return Review::Unmet;
            }
            for each in period.representations() {
                if survey
                    .media(each)
                    .is_some_and(|media| !suits_browsers(each, media))
                {
                    return Review::Unmet;
                }
            }
        }

        let mut has_new_systems = false;
        for (period, survey) in source.periods.iter_mut().zip(surveys) {
            if systems::are_unnamed(period, survey) {
                systems::name(period, survey);
                has_new_systems = true;
            }
        }

        let has_new_captions = tracks::signal_unstated_captions(source, surveys);
        match has_new_systems || has_new_captions || has_files_to_convert(source) {
            true => Review::Amended,
            false => Review::Met,
        }
    }

    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        let destination = SplitTarget {
            trick_track: shaping.settings.trick_play.then_some(KeyFrames::All),
            ..for_browsers(INFO.name, shaping.settings)
        };
        let plans = derive(presentation, shaping, destination, findings)?;

        if shaping.settings.transcoding.thumbnails {
            thumbnails::add(presentation, &plans, shaping, findings);
        }
        Ok(())
    }

    fn finish(
        &self,
        presentation: &mut Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        if let Some(place) = writing
            .place
            .filter(|_| sidecars::has_file_in_later_period(presentation))
        {
            sidecars::convert_to_tracks(presentation, place, findings);
        }
        Dash.finish(presentation, writing, findings)
    }

    fn write(
        &self,
        presentation: &Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String> {
        Dash.write(presentation, writing, findings)
    }
}

/// The tracks that today's players need, for the format of this `name`.
pub fn for_browsers(name: &'static str, settings: &Settings) -> SplitTarget {
    SplitTarget {
        name,
        receiver_mix: ReceiverMix::LeftOut,
        scope: Scope::SamplesAndSubtitles,
        transcoding: settings.transcoding,
        trick_track: None,
    }
}

/// Gives the destination's tracks derived segments.
pub fn derive(
    presentation: &mut Presentation,
    shaping: &Shaping<'_>,
    destination: SplitTarget,
    findings: &mut Findings,
) -> Result<Plans> {
    for (period, survey) in presentation.periods.iter_mut().zip(shaping.surveys) {
        systems::name(period, survey);
    }

    let is_has = presentation.dialect == Dialect::Has;
    let tracks = tracks::split(presentation, shaping, destination, findings)?;
    if is_has {
        presentation
            .periods
            .iter_mut()
            .for_each(main_sound::put_ahead);
    }

    urls::assign(presentation, &tracks)?;
    Ok(tracks.plans)
}

/// No browser player reads 3GPP timed text.
pub fn is_timed_text(representation: &Representation) -> bool {
    representation
        .codecs
        .iter()
        .any(|codec| codec.eq_ignore_ascii_case("tx3g"))
}

/// Whether the route adds anything to a Period, which is then derived whatever else holds.
fn wants_more_tracks(period: &Period, survey: &Survey, settings: &Settings) -> bool {
    tracks::wants_twins(period, survey, settings.transcoding)
        || settings.trick_play && tracks::lacks_trick_track(period)
        || settings.transcoding.thumbnails && thumbnails::are_lacking(period)
}

fn has_files_to_convert(source: &Presentation) -> bool {
    source.representations().any(sidecars::is_subrip) || sidecars::has_file_in_later_period(source)
}

fn needs_no_splitting(representation: &Representation) -> bool {
    let is_one_track =
        representation.container != Container::Ts && representation.components.len() == 1;
    is_one_track && !is_timed_text(representation) || representation.segments.is_stream()
}

/// Whether picture or sound that the manifest says is one track can be played as it is.
fn suits_browsers(representation: &Representation, media: &Media) -> bool {
    !representation.kind().is_audiovisual()
        || media.tracks.len() == 1
            && media.has_tfdt
            && !media.shares_init()
            && !shortcomings::misnames_codec(representation, media)
}

#[cfg(test)]
mod tests {
    use crate::formats::Format;
    use crate::media::mp4::{Movie, Segment};
    use crate::model::{Addressing, Kind, Time};
    use crate::title::fixtures::{demo, init_and_segment, shaped};

    #[test]
    fn muxed_bitrates_become_a_set_of_pictures_and_their_sound_is_served_once() {
        let film = demo("film", Format::DASH_SPLIT);
        let sets = film.periods[0].sets.iter();

        assert_eq!(
            Vec::from_iter(sets.map(|set| (set.kind(), set.representations.len()))),
            [(Kind::Video, 2), (Kind::Audio, 1), (Kind::Audio, 1)]
        );
    }

    #[test]
    fn each_track_has_an_init_of_its_own_and_segments_that_state_their_time() {
        for title in ["film", "broadcast"] {
            for track in demo(title, Format::DASH_SPLIT).representations() {
                let start = |index| {
                    let [init, segment] = init_and_segment(track, index);
                    let movie = Movie::find(&init).unwrap();
                    let segment = Segment::read(&segment, &movie).unwrap();
                    assert!(movie.traks.len() == 1 && segment.has_tfdt());

                    let part = segment.parts(&movie).remove(0);
                    part.time(part.start.unwrap())
                };

                let error = (start(2) - start(0)).distance(Time::seconds(4));
                assert!(error < Time::millis(500), "{title} {}: {error}", track.id);
            }
        }
    }

    #[test]
    fn a_list_that_a_template_reproduces_becomes_one() {
        for track in demo("film", Format::DASH_SPLIT).representations() {
            assert!(matches!(track.segments.addressing, Addressing::Template(_)));
        }
    }

    #[test]
    fn dash_that_browsers_play_passes_as_it_is() {
        assert!(
            shaped("modern", Format::DASH_SPLIT, str::to_owned)
                .unwrap()
                .is_none()
        );
    }

    #[test]
    fn dash_that_misnames_its_codec_is_derived() {
        let misnamed = |manifest: &str| manifest.replace("avc1.42c00c", "hvc1.1.6.L93.B0");
        let title = shaped("modern", Format::DASH_SPLIT, misnamed)
            .unwrap()
            .unwrap();

        assert!(title.representations().next().unwrap().codecs[0].starts_with("avc1"));
    }
}
