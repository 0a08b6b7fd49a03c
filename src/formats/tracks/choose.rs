//! Which tracks are served, and why the others are left out.

use super::candidate::{Candidate, ReceiverMix, SplitSource};
use super::candidate::{Scope, Serving, SplitTarget};
use super::subtitles::Service;
use super::{repeats, trick, twins};
use crate::formats::dash::xlink::NEVER_FETCHED;
use crate::formats::settings::Transcoding;
use crate::media::Clock;
use crate::media::probe::Survey;
use crate::media::{Encryption, Media, MediaLayout, Track, TrackInit, ts};
use crate::model::{
    AdaptationSet, Code, Container, Dialect, Error, Findings, Kind, Period, Purpose,
    Representation, Result, quoted,
};
use crate::model::{Addressing, Base, Segments, Timeline};

/// What becomes of a Period's Representations.
#[derive(Default)]
pub struct Choice<'a> {
    /// The tracks to derive.
    pub candidates: Vec<Candidate<'a>>,
    /// Sets that need no splitting, such as subtitle files.
    pub untouched: Vec<AdaptationSet>,
    losses: Vec<Loss<'a>>,
}

/// A track that cannot be split.
struct Loss<'a> {
    source: &'a Representation,
    kind: Kind,
    cause: String,
    /// Whether the rest of the title is worth serving without it, since it will never have a form.
    is_bearable: bool,
}

impl Loss<'_> {
    fn note(&self, findings: &mut Findings) {
        let Self {
            source,
            kind,
            cause,
            ..
        } = self;
        let message = format_args!(
            "the {} of {} is left out: {cause}",
            kind.name(),
            quoted(&source.id)
        );
        findings.add(Code::CannotSplit, source.place(), message);
    }
}

pub fn choose<'a>(
    period: &'a Period,
    survey: &'a Survey,
    source: SplitSource,
    destination: SplitTarget,
    findings: &mut Findings,
) -> Result<Choice<'a>> {
    let mut choice = Choice::of_all(period, survey, source, destination);
    for loss in &choice.losses {
        loss.note(findings);
    }

    let is_receiver_mix = |each: &mut Candidate<'_>| {
        destination.receiver_mix == ReceiverMix::LeftOut
            && each.component.purpose() == Purpose::ReceiverMix
    };
    for mixed in choice.candidates.extract_if(.., is_receiver_mix) {
        findings.add(
            Code::ReceiverMix,
            mixed.source.place(),
            "audio description that the receiver must mix is left out",
        );
    }

    let sources = Vec::from_iter(choice.candidates.iter().map(|each| each.source));
    let distinct = repeats::remove(std::mem::take(&mut choice.candidates), source.is_live());
    for each in sources
        .iter()
        .filter(|each| distinct.iter().all(|kept| kept.source.id != each.id))
    {
        let message = format_args!(
            "{} is left out: other Representations have all its tracks",
            quoted(&each.id)
        );
        findings.add(Code::Repeated, each.place(), message);
    }

    choice.candidates = twins::add(
        distinct,
        destination.transcoding,
        source.is_live(),
        findings,
    );
    choice.remove_mere_sources(findings);

    choice.check_losses()?;

    if let Some(key_frames) = destination
        .trick_track
        .filter(|_| trick::is_lacking(period))
    {
        let tracks = match destination.scope {
            // The picture stays the origin's, and its trick track is derived all the same.
            Scope::Subtitles => {
                let pictures = SplitTarget {
                    scope: Scope::Samples,
                    ..destination
                };
                trick::tracks(
                    &Choice::of_all(period, survey, source, pictures).candidates,
                    key_frames,
                )
            }
            _ => trick::tracks(&choice.candidates, key_frames),
        };
        choice.candidates.extend(tracks);
    }
    Ok(choice)
}

/// Names the streams of a TS that `format` leaves out, since they hold no picture, sound or text.
pub fn note_streams_without_track(
    representation: &Representation,
    survey: &Survey,
    format: &str,
    findings: &mut Findings,
) {
    let Some(MediaLayout::Ts(multiplex)) = survey.media(representation).map(|media| &media.layout)
    else {
        return;
    };

    for entry in multiplex.without_track() {
        let code = match entry.format {
            ts::StreamFormat::Data(_) => Code::Dropped,
            _ => Code::CannotSplit,
        };

        let message = format_args!(
            "{format} leaves out PID {}, which carries {}",
            entry.name.pid, entry.format
        );
        findings.add(code, representation.place(), message);
    }
}

/// A Representation in its set.
struct SetMember<'a> {
    set: &'a AdaptationSet,
    representation: &'a Representation,
    /// The one kind of its tracks that is wanted, if not all are.
    only_kind: Option<Kind>,
    scope: Scope,
    transcoding: Transcoding,
}

impl<'a> Choice<'a> {
    /// Every track within the destination's scope.
    fn of_all(
        period: &'a Period,
        survey: &'a Survey,
        source: SplitSource,
        destination: SplitTarget,
    ) -> Self {
        let has_normal_speed = period
            .representations()
            .any(|each| each.playout_rate.is_none());
        let mut choice = Self::default();
        for set in &period.sets {
            for representation in &set.representations {
                // Beside the title itself, a trick mode is wanted for its picture alone.
                let only_kind = Some(representation.kind())
                    .filter(|_| has_normal_speed && representation.playout_rate.is_some());
                choice.add(
                    SetMember {
                        set,
                        representation,
                        only_kind,
                        scope: destination.scope,
                        transcoding: destination.transcoding,
                    },
                    survey,
                    source,
                );
            }
        }
        choice
    }

    fn add(&mut self, member: SetMember<'a>, survey: &'a Survey, title: SplitSource) {
        let SetMember {
            set,
            representation: source,
            only_kind,
            scope,
            transcoding,
        } = member;
        let is_out_of_scope = scope == Scope::Subtitles
            && (source.kind() != Kind::Text || survey.media(source).is_none());

        if source.is_sidecar() || source.segments.is_stream() || is_out_of_scope {
            return self.keep_untouched(set, source);
        }

        let Some(media) = survey.media(source) else {
            return self.lose_unknown(source, source.kind(), survey);
        };

        // An on-demand HAS title's own times cannot be trusted, so it has to have been measured.
        let is_timed = title.is_live()
            || title.dialect == Dialect::Dash
            || media.timing.is_some()
            || media.is_sparse();

        for (position, (track, component)) in
            media.tracks.iter().zip(&source.components).enumerate()
        {
            if only_kind.is_some_and(|kind| kind != track.kind) {
                continue;
            }

            let clock = media
                .clock(position, source.segments.timeline.step())
                .filter(|_| is_timed);
            let is_converted = scope != Scope::Samples
                && (source.container == Container::Mp4 || source.protection.is_empty());
            let services = if is_converted {
                Service::all(media, track, component)
            } else {
                Vec::new()
            };
            let candidate = |init: TrackInit, clock: Clock, subtitles: Option<Service>| Candidate {
                set,
                source,
                media,
                position,
                track,
                init,
                serving: Serving::AsTheyAre,
                key_frames: None,
                clock,
                group: set.group,
                component: subtitles
                    .as_ref()
                    .map_or(component, |service| &service.component)
                    .clone(),
                subtitles,
                bandwidth: bandwidth(source, media, track, title),
            };

            match (init_of(source, track), clock) {
                (_, Some(clock)) if !services.is_empty() => {
                    let served = |service: Service| {
                        candidate(service.init(track), clock.clone(), Some(service))
                    };
                    self.candidates.extend(services.into_iter().map(served));
                }
                (Err(_), Some(clock)) if transcoding.picture && twins::can_be_source(track) => {
                    let init = TrackInit::new(&track.coding, ts::TIMESCALE, Vec::new());
                    self.candidates.push(Candidate {
                        serving: Serving::Never,
                        ..candidate(init, clock, None)
                    });
                }
                (Err(cause), _) if services.is_empty() => self.losses.push(Loss {
                    source,
                    kind: track.kind,
                    cause,
                    is_bearable: track.kind == Kind::Audio
                        && track.init.is_err()
                        && track.encryption.is_none(),
                }),
                (Ok(init), Some(clock)) => {
                    self.candidates.push(candidate(init.clone(), clock, None))
                }
                _ => self.lose_unknown(source, track.kind, survey),
            }
        }
    }

    /// Takes out the tracks that were candidates only so as to get a twin. One that has none is a loss.
    fn remove_mere_sources(&mut self, findings: &mut Findings) {
        let sources: Vec<_> = self
            .candidates
            .extract_if(.., |each| each.serving == Serving::Never)
            .collect();

        for Candidate { source, track, .. } in sources {
            let is_its_twin =
                |each: &Candidate<'_>| each.source.id == source.id && each.track.id == track.id;
            if let (false, Err(cause)) = (self.candidates.iter().any(is_its_twin), &track.init) {
                let loss = Loss {
                    source,
                    kind: track.kind,
                    cause: cause.clone(),
                    is_bearable: false,
                };
                loss.note(findings);
                self.losses.push(loss);
            }
        }
    }

    fn keep_untouched(&mut self, set: &AdaptationSet, source: &Representation) {
        self.untouched.push(AdaptationSet {
            id: set.id,
            group: set.group,
            main: set.main,
            segment_alignment: set.segment_alignment,
            trick_for: set.trick_for.clone(),
            representations: vec![untouched(source)],
            source: set.source,
            extras: set.extras.clone(),
            ..AdaptationSet::default()
        });
    }

    /// For a track that probing has not said enough about.
    fn lose_unknown(&mut self, source: &'a Representation, kind: Kind, survey: &Survey) {
        let cause = match survey.fault(source) {
            Some(fault) => fault.to_string(),
            None if source.segments.is_remote() => NEVER_FETCHED.into(),
            None => "it is neither MP4 nor TS".into(),
        };

        self.losses.push(Loss {
            source,
            kind,
            cause,
            is_bearable: false,
        });
    }

    /// A title without its picture is not the title. Nor is it without any sound that it could have.
    fn check_losses(&self) -> Result<()> {
        let is_served = |kind: Kind| self.candidates.iter().any(|each| each.track.kind == kind);
        let is_untouched = |set: &AdaptationSet| {
            set.representations
                .iter()
                .any(|each| each.container == Container::Mp4)
        };
        let is_fatal = |loss: &&Loss<'_>| {
            self.candidates.is_empty() && !self.untouched.iter().any(is_untouched)
                || loss.kind.is_audiovisual() && !loss.is_bearable && !is_served(loss.kind)
        };

        match self.losses.iter().find(is_fatal) {
            Some(Loss {
                source,
                kind,
                cause,
                ..
            }) => Err(Error::at(
                source.place(),
                format_args!("its {} cannot be split: {cause}", kind.name()),
            )),
            None => Ok(()),
        }
    }
}

/// A list of one subtitle file is that file. Players load no list for it.
fn untouched(source: &Representation) -> Representation {
    let mut kept = source.clone();
    let segments = &mut kept.segments;
    let is_one = segments.timeline.count() == Some(1)
        && !segments.has_ranges()
        && source.is_sidecar()
        && source.kind() == Kind::Text;

    if let Some(file) = segments
        .get(0)
        .filter(|_| is_one && !matches!(segments.addressing, Addressing::Single { .. }))
    {
        *segments = Segments {
            bases: vec![Base {
                url: file.url,
                ..Base::default()
            }],
            timeline: match segments.timeline.offset {
                0 => Timeline::default(),
                _ => Timeline {
                    runs: Vec::new(),
                    ..segments.timeline
                },
            },
            ..Segments::default()
        };
    }
    kept
}

/// Whether each track of a Representation can have a derived init.
pub fn can_split(source: &Representation, media: &Media) -> bool {
    media
        .tracks
        .iter()
        .all(|track| init_of(source, track).is_ok())
}

/// What a track's derived init will say, or why it can have none.
fn init_of<'a>(source: &Representation, track: &'a Track) -> Result<&'a TrackInit, String> {
    let obstacle = match &track.encryption {
        Some(Encryption::Scrambled(_)) => "it is a scrambled transport stream",
        None if source.container == Container::Ts && !source.protection.is_empty() => {
            "it is a scrambled transport stream"
        }
        Some(Encryption::Oma) => "it is protected with PDCF",
        Some(Encryption::Ipmp) => "it is protected with IPMP",
        Some(Encryption::Other(scheme)) => {
            return Err(format!(
                "it is protected with the scheme {}",
                quoted(scheme)
            ));
        }
        _ if track.init.is_ok() && track.coding.codec.is_none() => {
            "its codec is not one that hasdash can name"
        }
        _ => {
            return track
                .init
                .as_ref()
                .map_err(|cause| match twins::can_be_source(track) {
                    true => format!(
                        "{cause}; with {}, dash-split and hls have it as H.264",
                        Transcoding::setting_for(track.kind)
                    ),
                    false => cause.clone(),
                });
        }
    };

    Err(obstacle.into())
}

/// A track's share of its source's bandwidth. Of a live channel only the headers count, since
/// replicas probe different segments and must agree.
fn bandwidth(source: &Representation, media: &Media, track: &Track, title: SplitSource) -> u32 {
    let is_live = title.is_live();
    let own = |track: &Track| {
        let usual = if track.kind == Kind::Text {
            1000
        } else {
            48_000 * track.coding.channels.unwrap_or(2).min(8)
        };

        let known = track
            .coding
            .bitrate
            .max(if is_live { 0 } else { track.first.bitrate });

        (if known > 0 { known } else { usual })
            .div_ceil(1000)
            .saturating_mul(1000)
    };

    // Sound that HAS keeps apart is measured like that in the multiplex, so that players can compare the two.
    let is_measured = title.dialect == Dialect::Has
        && !is_live
        && track.kind == Kind::Audio
        && track.first.bitrate > 0;

    match media.tracks.len() {
        1 if !is_measured => source.bandwidth,
        _ if track.kind != Kind::Video => own(track),
        _ => {
            let others = media
                .tracks
                .iter()
                .filter(|other| other.kind != Kind::Video)
                .map(own)
                .fold(0, u32::saturating_add);

            source
                .bandwidth
                .saturating_sub(others)
                .max(source.bandwidth / 4)
        }
    }
}
