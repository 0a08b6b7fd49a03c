//! Which renditions a title offers, and in which groups.

use super::audio::{self, AudioGroup};
use super::captions::{self, CaptionChannel};
use super::offered::Offered;
use super::rendition::{self, Rendition, RenditionTrack, RenditionType};
use crate::limits::PLAYLISTS;
use crate::model::{Code, Error, Findings, Presentation, Purpose, Result, quoted};

/// One bitrate of the picture. The main view comes first, and any other camera angles follow.
#[derive(Debug)]
pub struct Rung<'a> {
    pub views: Vec<Offered<'a>>,
}

#[derive(Debug)]
pub struct Offer<'a> {
    pub ladder: Vec<Rung<'a>>,
    pub audio: Vec<AudioGroup<'a>>,
    pub subtitles: Vec<Offered<'a>>,
    pub captions: Vec<CaptionChannel>,
    /// Whether the pictures are known to have no captions, if none are stated.
    pub lacks_captions: bool,
    pub i_frames: Vec<Offered<'a>>,
}

impl<'a> Offer<'a> {
    pub fn of(presentation: &'a Presentation, findings: &mut Findings) -> Result<Self> {
        let title = TitleTracks::new(presentation)?;
        let offer = Self {
            ladder: title.ladder(),
            audio: audio::groups(&title.best_bitrates(findings), |track| title.offer(track)),
            subtitles: title.subtitles(findings),
            captions: CaptionChannel::all(presentation),
            lacks_captions: captions::are_absent(presentation),
            i_frames: title.i_frames(findings),
        };

        if offer.ladder.is_empty() && offer.audio.is_empty() {
            return Err(Error::at("MPD", "expected audio or video, found neither"));
        }
        Ok(offer)
    }
}

/// The tracks of each Period.
struct TitleTracks<'a> {
    /// The programme comes first, and is followed by its adverts and trailers.
    periods: Vec<Vec<RenditionTrack<'a>>>,
}

impl<'a> TitleTracks<'a> {
    /// The programme is the longest Period with a picture. Of a channel it is the one with the most
    /// tracks, since the window tells little of how long a Period is.
    fn new(presentation: &'a Presentation) -> Result<Self> {
        let is_live = presentation.live.is_some();
        let mut periods: Vec<_> = presentation
            .periods
            .iter()
            .map(|period| (period.duration, rendition::tracks(period)))
            .collect();
        periods.sort_by_key(|(length, tracks)| {
            let has_picture = tracks
                .iter()
                .any(|track| track.rendition.kind == RenditionType::Video);
            std::cmp::Reverse((has_picture, length.filter(|_| !is_live), tracks.len()))
        });

        let title = Self {
            periods: periods.into_iter().map(|(_, tracks)| tracks).collect(),
        };
        let choices =
            [RenditionType::Audio, RenditionType::Subtitles].map(|kind| title.choices(kind).len());
        let pictures = title.of_programme(RenditionType::Video).len()
            + title.of_programme(RenditionType::IFrames).len();
        if pictures + choices.iter().sum::<usize>() > PLAYLISTS {
            return Err(Error::at(
                "MPD",
                format_args!("more media playlists than the limit of {PLAYLISTS}"),
            ));
        }
        Ok(title)
    }

    /// The main tracks come first.
    fn of_programme(&self, kind: RenditionType) -> Vec<&RenditionTrack<'a>> {
        let programme = self.periods.first().into_iter().flatten();
        let mut tracks: Vec<_> = programme
            .filter(|track| track.rendition.kind == kind)
            .collect();
        tracks.sort_by_key(|track| (track.rendition.purpose != Purpose::Everyone, !track.is_main));
        tracks
    }

    /// The programme's tracks, and those of other Periods in a language that it lacks.
    fn choices(&self, kind: RenditionType) -> Vec<&RenditionTrack<'a>> {
        let mut choices = self.of_programme(kind);
        for track in self.periods.iter().skip(1).flatten() {
            let Rendition {
                language, purpose, ..
            } = &track.rendition;
            let is_known = |known: &&RenditionTrack<'_>| {
                (known.rendition.language == *language || language.is_empty())
                    && known.rendition.purpose == *purpose
            };
            if track.rendition.kind == kind
                && choices.len() <= PLAYLISTS
                && !choices.iter().any(is_known)
            {
                choices.push(track);
            }
        }
        choices
    }

    fn offer(&self, track: &RenditionTrack<'a>) -> Offered<'a> {
        let played = self
            .periods
            .iter()
            .filter_map(|tracks| track.rendition.track_in(tracks));
        Offered {
            rendition: track.rendition.clone(),
            model: track.representation,
            played: played.map(|track| track.representation).collect(),
        }
    }

    /// Tracks that are the same rendition would share a playlist, and are offered once.
    fn offer_each(&self, tracks: &[&RenditionTrack<'a>]) -> Vec<Offered<'a>> {
        distinct(tracks, |track| track.rendition.clone())
            .into_iter()
            .map(|track| self.offer(track))
            .collect()
    }

    fn ladder(&self) -> Vec<Rung<'a>> {
        let pictures = self.of_programme(RenditionType::Video);
        let views = distinct(&pictures, |track| track.rendition.identity);
        let Some((main, others)) = views.split_first() else {
            return Vec::new();
        };

        let of_main: Vec<_> = pictures
            .iter()
            .copied()
            .filter(|track| track.rendition.identity == main.rendition.identity)
            .collect();
        let rung = |picture: Offered<'a>| {
            let angles = others.iter().filter_map(|view| {
                let wanted = Rendition {
                    identity: view.rendition.identity,
                    language: view.rendition.language.clone(),
                    ..picture.rendition.clone()
                };
                Some(self.offer(wanted.track_in(self.periods.first()?)?))
            });
            let angles: Vec<_> = angles.collect();
            Rung {
                views: [picture].into_iter().chain(angles).collect(),
            }
        };
        self.offer_each(&of_main).into_iter().map(rung).collect()
    }

    /// The sound that is offered. A player cannot switch bitrates within a rendition.
    fn best_bitrates(&self, findings: &mut Findings) -> Vec<&RenditionTrack<'a>> {
        let mut best: Vec<&RenditionTrack<'a>> = Vec::new();
        for track in self.choices(RenditionType::Audio) {
            let key = |track: &RenditionTrack<'_>| {
                (
                    track.rendition.identity,
                    track.rendition.codec.clone(),
                    track.rendition.size,
                )
            };
            let Some(rival) = best.iter_mut().find(|known| key(known) == key(track)) else {
                best.push(track);
                continue;
            };

            let lesser = if track.rendition.bandwidth > rival.rendition.bandwidth {
                std::mem::replace(rival, track)
            } else {
                track
            };
            let message = format_args!(
                "{} is not offered: an audio rendition has one bitrate, its highest",
                quoted(&lesser.representation.id)
            );
            findings.add(Code::Dropped, lesser.representation.place(), message);
        }
        best
    }

    /// Players take one parser for a whole group, so TTML that could not be made WebVTT gives way to that.
    fn subtitles(&self, findings: &mut Findings) -> Vec<Offered<'a>> {
        let mut offered = self.offer_each(&self.choices(RenditionType::Subtitles));
        let has_webvtt = offered.iter().any(|each| each.rendition.is_webvtt());

        for other in offered.extract_if(.., |each| has_webvtt && !each.rendition.is_webvtt()) {
            let message = format_args!(
                "{} is left out: it cannot be made WebVTT, like the other subtitles",
                quoted(&other.model.id)
            );
            findings.add(Code::LeftOut, other.model.place(), message);
        }
        offered
    }

    fn i_frames(&self, findings: &mut Findings) -> Vec<Offered<'a>> {
        let mut offered = self.offer_each(&self.of_programme(RenditionType::IFrames));
        for partial in offered.extract_if(.., |each| each.played.len() < self.periods.len()) {
            let message = format_args!(
                "{} is left out: some Periods have no trick mode",
                quoted(&partial.model.id)
            );
            findings.add(Code::LeftOut, partial.model.place(), message);
        }
        offered
    }
}

/// The first track with each key.
fn distinct<'t, 'a, K: PartialEq>(
    tracks: &[&'t RenditionTrack<'a>],
    key: impl Fn(&RenditionTrack<'a>) -> K,
) -> Vec<&'t RenditionTrack<'a>> {
    let mut keys = Vec::new();
    let mut is_new = |track: &RenditionTrack<'a>| {
        let key = key(track);
        let is_new = !keys.contains(&key);
        keys.push(key);
        is_new
    };
    tracks
        .iter()
        .copied()
        .filter(|track| is_new(track))
        .collect()
}
