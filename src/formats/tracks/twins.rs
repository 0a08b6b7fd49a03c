//! Adds a twin in AAC or H.264 to each track that some clients cannot decode.

use super::candidate::{Candidate, Serving, Twin};
use crate::formats::settings::Transcoding;
use crate::media::probe::Survey;
use crate::media::recipe::{EncodedFormat, PictureFormat, SoundFormat, SourceCodec};
use crate::media::{Coding, Track, TrackInit};
use crate::model::{
    AdaptationSet, Clients, Code, Component, Findings, Kind, Period, Representation, codec_family,
    quoted,
};

/// For sound whose own rate AAC does not have.
const USUAL_SAMPLING_RATE: u32 = 48_000;

/// Whether a codec needs a twin. Apple's devices play H.264 in every title that browsers play.
fn is_lacked(codec: &str, kind: Kind) -> bool {
    !Clients::EveryBrowser.decode(codec) || kind == Kind::Audio && !Clients::Apple.decode(codec)
}

/// Whether a Period of one track to a Representation has to be split all the same, so as to get twins.
pub fn are_wanted(period: &Period, survey: &Survey, transcoding: Transcoding) -> bool {
    let lacks = |each: &Representation| {
        each.codecs
            .iter()
            .any(|codec| is_lacked(codec, each.kind()))
    };
    let has_other_codec = |track: &Representation| {
        let identity = track.component().identity();
        period
            .representations()
            .any(|other| !lacks(other) && other.component().identity() == identity)
    };

    period.members().any(|(set, each)| {
        transcoding.includes(each.kind())
            && !set.is_trick()
            && survey.media(each).is_some()
            && lacks(each)
            && !has_other_codec(each)
    })
}

/// Whether a track that has no MP4 form could still have a twin.
pub fn can_be_source(track: &Track) -> bool {
    let codec = track.coding.codec.as_deref().and_then(SourceCodec::of);
    track.encryption.is_none() && codec == Some(SourceCodec::Mpeg2Video)
}

/// What a viewer chooses. A multiplex may have two sounds of which the manifest says the same: in one codec
/// they are two choices, and in two codecs one, as with DVB's Layer II and AC-3.
#[derive(PartialEq)]
struct ViewersChoice {
    identity: String,
    /// How many such choices in its codec come before it.
    rank: usize,
}

impl ViewersChoice {
    fn of(candidate: &Candidate<'_>, all: &[Candidate<'_>]) -> Self {
        let as_stated = |each: &Candidate<'_>| {
            let stated = each.source.components.get(each.position);
            let component = Component {
                label: each
                    .component
                    .label
                    .clone()
                    .filter(|_| stated.is_none_or(|own| own.label.is_some())),
                ..each.component.clone()
            };
            component.identity()
        };
        let family = |each: &Candidate<'_>| codec_family(codec(each));

        let identity = as_stated(candidate);
        let mut alike = Vec::new();
        for other in all
            .iter()
            .filter(|other| family(other) == family(candidate) && as_stated(other) == identity)
        {
            alike.extend(Some(other.component.identity()).filter(|own| !alike.contains(own)));
        }

        let rank = alike
            .iter()
            .position(|each| *each == candidate.component.identity());
        Self {
            identity,
            rank: rank.unwrap_or(0),
        }
    }
}

fn codec<'a>(candidate: &Candidate<'a>) -> &'a str {
    candidate.track.coding.codec.as_deref().unwrap_or("")
}

/// Puts each twin after its source. Every bitrate of a picture gets one, and only the best of a sound.
pub fn add<'a>(
    candidates: Vec<Candidate<'a>>,
    transcoding: Transcoding,
    is_live: bool,
    findings: &mut Findings,
) -> Vec<Candidate<'a>> {
    let is_normal_speed =
        |each: &Candidate<'_>| !each.set.is_trick() && each.source.playout_rate.is_none();
    let mut concerned: Vec<_> = candidates.iter().enumerate().collect();
    concerned.retain(|(_, each)| transcoding.includes(each.track.kind) && is_normal_speed(each));

    // A stereo mix is a better source than surround sound.
    concerned.sort_by_key(|(_, each)| {
        (
            each.track.coding.channels > Some(2),
            std::cmp::Reverse(each.bandwidth),
        )
    });
    let (lacking, playable): (Vec<_>, Vec<_>) = concerned
        .into_iter()
        .partition(|(_, each)| is_lacked(codec(each), each.track.kind));
    let mut served: Vec<_> = playable
        .iter()
        .map(|(_, each)| ViewersChoice::of(each, &candidates))
        .collect();

    let mut twins = vec![None; candidates.len()];
    for (position, source) in lacking {
        let choice = ViewersChoice::of(source, &candidates);
        if served.contains(&choice) {
            continue;
        }

        let twin = twin(source, transcoding, is_live);
        note(source, &twin, findings);
        if let (Ok(twin), Some(slot)) = (twin, twins.get_mut(position)) {
            served.extend((source.track.kind == Kind::Audio).then_some(choice));
            *slot = Some(twin);
        }
    }

    let pairs = candidates.into_iter().zip(twins);
    pairs
        .flat_map(|(source, twin)| [Some(source), twin])
        .flatten()
        .collect()
}

fn note(source: &Candidate<'_>, twin: &Result<Candidate<'_>, String>, findings: &mut Findings) {
    let subject = format!("the {} of {}", codec(source), quoted(&source.source.id));

    let (code, message) = match twin {
        Ok(_) if source.track.kind == Kind::Audio => {
            (Code::Encoded, format!("{subject} is encoded as AAC"))
        }
        Ok(_) => (Code::Encoded, format!("{subject} is encoded as H.264")),
        Err(cause) => (
            Code::NotEncoded,
            format!("{subject} is not encoded: {cause}"),
        ),
    };
    findings.add(code, source.source.place(), message);
}

fn twin<'a>(
    source: &Candidate<'a>,
    transcoding: Transcoding,
    is_live: bool,
) -> Result<Candidate<'a>, String> {
    let Track {
        kind,
        coding,
        encryption,
        ..
    } = source.track;
    if encryption.is_some() || !source.source.protection.is_empty() {
        return Err("it is encrypted".into());
    }
    let codec = SourceCodec::of(codec(source)).ok_or("hasdash has no decoder for it")?;

    let mut component = source.component.clone();
    let (format, init) = if *kind == Kind::Audio {
        component.channels = Some(2);
        let sound = sound_format(coding).ok_or("its sampling rate is not known")?;
        (
            EncodedFormat::Sound(sound),
            sound.header(!is_live).map_err(|fault| fault.to_string())?,
        )
    } else {
        let picture = picture_format(source, codec)?;
        let init = TrackInit::new(&picture.coding(), PictureFormat::TIMESCALE, Vec::new());
        (EncodedFormat::Picture(picture), init)
    };

    let twin = Twin {
        source: codec,
        format,
        // A channel's segments may not change their URLs from one replica's playlist to the next.
        encoder: if is_live { 0 } else { transcoding.encoder },
    };
    Ok(Candidate {
        serving: Serving::Encoded(twin),
        init,
        component,
        bandwidth: format.coding().bitrate,
        ..source.clone()
    })
}

fn sound_format(source: &Coding) -> Option<SoundFormat> {
    let channels = source
        .channels
        .and_then(|count| count.try_into().ok())
        .unwrap_or(2);
    SoundFormat::new(source.sampling_rate?, channels)
        .or(SoundFormat::new(USUAL_SAMPLING_RATE, channels))
}

fn picture_format(
    source: &Candidate<'_>,
    codec: SourceCodec,
) -> Result<PictureFormat, &'static str> {
    let picture = &source.track.coding.picture;
    if picture.hdr.is_some() {
        return Err("it has a high dynamic range, which would need tone mapping");
    }

    let bitrate = match codec {
        SourceCodec::Hevc => source.bandwidth.saturating_mul(2),
        _ => source.bandwidth,
    };
    let frame_rate = picture.frame_rate.or(source.track.first.frame_rate());
    frame_rate
        .and_then(|rate| PictureFormat::like(picture, rate, bitrate))
        .ok_or("its size or its frame rate is unknown, or beyond the limits")
}

/// Gives each set the role `main` if the same component has it in another codec. A player that lacks one
/// codec then still starts with the right language.
pub fn share_main_role(period: &mut Period) {
    let identity = |set: &AdaptationSet| {
        let first = set.representations.first().filter(|_| !set.is_trick());
        first.map(|each| each.component().identity())
    };

    let main: Vec<_> = period
        .sets
        .iter()
        .filter(|set| set.main)
        .filter_map(identity)
        .collect();
    for set in &mut period.sets {
        set.main |= identity(set).is_some_and(|own| main.contains(&own));
    }
}
