//! Completes each Representation from its media. Where the two disagree, the media is right.

use super::protection;
use crate::media::probe::Survey;
use crate::media::{Condition, Media, MediaLayout, Track};
use crate::model::{
    Code, Component, Container, Dialect, Findings, Kind, Period, Purpose, Representation,
    codec_kind, quoted, shortest_tag,
};

/// Afterwards a probed Representation's components are its tracks, in the same order.
pub fn apply(period: &mut Period, survey: &Survey, dialect: Dialect, findings: &mut Findings) {
    for representation in period.representations_mut() {
        complete(representation, survey, dialect, findings);
    }
}

/// [`apply`] for one Representation.
pub fn complete(
    representation: &mut Representation,
    survey: &Survey,
    dialect: Dialect,
    findings: &mut Findings,
) {
    let media = survey.media(representation);
    if let Some(fault) = survey.fault(representation) {
        findings.add(fault.code(), representation.place(), fault);
    }

    match media {
        Some(media) => {
            take_components(representation, media, dialect, findings);
            take_coding(representation, media, findings);
            take_access(representation, media, dialect);
            protection::add_found(representation, media);
            note_condition(representation, media, findings);
        }
        None => infer_components(representation),
    }

    share_out_languages(representation, media, findings);
}

/// Keeps a claim about access points only if the segments that were probed bear it out.
fn take_access(representation: &mut Representation, media: &Media, dialect: Dialect) {
    let condition = media.overall_condition();
    let claimed = match representation.start_with_sap {
        // Every audio frame and subtitle is an access point.
        stated if !representation.carries(Kind::Video) => stated.max(Some(1)),
        // OIPF 5.3 has every segment start with a key frame.
        None if dialect == Dialect::Has && media.starts_on_key => Some(1),
        stated => stated,
    };

    let is_refuted = condition.cut_anywhere || condition.lacks_key;
    representation.start_with_sap = match claimed {
        Some(1..) if is_refuted => Some(0),
        Some(sap_type @ 1..) => Some(sap_type.max(condition.sap_type)),
        unclaimed => unclaimed,
    };
}

fn note_condition(representation: &Representation, media: &Media, findings: &mut Findings) {
    let place = representation.place();
    let Condition {
        damaged,
        unreadable,
        ..
    } = media.overall_condition();

    if let Some(url) = damaged {
        findings.add(
            Code::PacketsLost,
            &place,
            format_args!("{url} has lost packets"),
        );
    }

    if let Some(url) = unreadable {
        findings.add(
            Code::MediaDamaged,
            &place,
            format_args!("{url} is damaged: it is not a transport stream"),
        );
    }

    if let MediaLayout::Ts(multiplex) = &media.layout
        && !multiplex.other_programs.is_empty()
    {
        let others: Vec<String> = multiplex
            .other_programs
            .iter()
            .map(u32::to_string)
            .collect();
        let message = format_args!(
            "program {} is served, and the PAT also lists {}",
            multiplex.program.number,
            others.join(", ")
        );
        findings.add(Code::OtherPrograms, &place, message);
    }
}

fn take_components(
    representation: &mut Representation,
    media: &Media,
    dialect: Dialect,
    findings: &mut Findings,
) {
    let place = representation.place();
    let mut differs = |message: String| findings.add(Code::ComponentsDiffer, &place, message);
    let mut declared = std::mem::take(&mut representation.components);
    // DASH need not list components, and calls a muxed stream video.
    let is_listed = dialect == Dialect::Has && !declared.is_empty();
    let mut take = |matches: &dyn Fn(&Component) -> bool| {
        declared
            .iter()
            .position(matches)
            .map(|index| declared.remove(index))
    };

    let by_id: Vec<_> = media
        .tracks
        .iter()
        .map(|track| take(&|own| own.kind == track.kind && own.id == Some(track.id)))
        .collect();

    for (track, found) in media.tracks.iter().zip(by_id) {
        let kind = track.kind.name();
        let id = track.id;
        let mut component = found
            .or_else(|| take(&|own| own.kind == track.kind))
            .unwrap_or_else(|| {
                if is_listed {
                    differs(format!("no Component describes {kind} track {id}"));
                }

                let mut component = Component::new(track.kind);
                component.set_purpose(track.purpose);
                component
            });

        if let Some(stated) = component
            .id
            .replace(id)
            .filter(|stated| *stated != id && is_listed)
        {
            differs(format!(
                "the {kind} Component has id {stated}, but its track has {id}"
            ));
        }

        component.channels = track.coding.channels.or(component.channels);
        if component.purpose() == Purpose::Everyone && track.purpose == Purpose::CleanAudio {
            component.set_purpose(track.purpose);
        }
        representation.components.push(component);
    }

    for absent in declared {
        differs(format!(
            "the first segment has no track for a declared {} component",
            absent.kind.name()
        ));
    }
}

fn take_coding(representation: &mut Representation, media: &Media, findings: &mut Findings) {
    // Subtitles in a transport stream have no codec name, and no player misses it.
    let named = media
        .tracks
        .iter()
        .filter(|track| track.kind != Kind::Text || track.coding.codec.is_some());

    if let Some(codecs) = named
        .map(|track| codec_in_source(track, representation))
        .collect::<Option<Vec<_>>>()
    {
        let is_declared = |codec: &String| {
            representation
                .codecs
                .iter()
                .any(|own| own.eq_ignore_ascii_case(codec))
        };

        if !representation.codecs.is_empty() && !codecs.iter().all(is_declared) {
            let message = format_args!(
                "declared as {}, but it is {}",
                quoted(&representation.codecs.join(",")),
                codecs.join(",")
            );

            findings.add(Code::CodecsDiffer, representation.place(), message);
            representation.extras.forget(&["mimeType", "codecs"]);
        }

        representation.codecs = codecs;
    }

    let coding = |kind: Kind| {
        media
            .tracks
            .iter()
            .find(|track| track.kind == kind)
            .map(|track| &track.coding)
    };

    match coding(Kind::Video) {
        Some(video) if video.picture.width.is_some() => {
            let frame_rate = video
                .picture
                .frame_rate
                .or(representation.picture.frame_rate);

            representation.picture = crate::model::Picture {
                frame_rate,
                ..video.picture.clone()
            };
        }
        Some(_) => {}
        None => representation.picture = Default::default(),
    }

    representation.sampling_rate =
        coding(Kind::Audio).and_then(|audio| audio.sampling_rate.or(representation.sampling_rate));
    representation.audio_objects = coding(Kind::Audio).and_then(|audio| audio.audio_objects);
}

/// A transport stream has its parameter sets among its pictures, which HEVC has another name for.
fn codec_in_source(track: &Track, representation: &Representation) -> Option<String> {
    let codec = track.codec(&representation.codecs)?;

    Some(match representation.container {
        Container::Ts => codec.replace("hvc1", "hev1"),
        _ => codec,
    })
}

/// Without media, the declared codecs still say which kinds there are.
fn infer_components(representation: &mut Representation) {
    if representation.components.is_empty() {
        let kinds = representation
            .codecs
            .iter()
            .filter_map(|codec| codec_kind(codec));

        representation.components = kinds.map(Component::for_everyone).collect();
    }

    representation
        .components
        .sort_by_key(|component| component.kind);
    if let Some(audio) = representation
        .components
        .iter_mut()
        .find(|component| component.kind == Kind::Audio)
    {
        audio.channels = audio.channels.or(representation.channels);
    }
}

/// Gives a language to each component that lacks one: from the Representation's list where that
/// says which is which, and else from the track.
fn share_out_languages(
    representation: &mut Representation,
    media: Option<&Media>,
    findings: &mut Findings,
) {
    if representation.components.is_empty() {
        return;
    }

    let listed = std::mem::take(&mut representation.languages);
    let spoken = representation
        .components
        .iter()
        .filter(|component| component.kind != Kind::Video)
        .count();

    let with_language = representation
        .components
        .iter_mut()
        .enumerate()
        .filter(|(_, c)| c.kind != Kind::Video);

    for (position, (index, component)) in with_language.enumerate() {
        let from_list = listed.get(position).cloned();
        let from_track = media.and_then(|media| media.tracks.get(index)?.lang.clone());
        let found = if spoken == 1 && listed.len() == 1 {
            from_list.or(from_track)
        } else {
            from_track.or(from_list)
        };

        if let Some(text) = found.filter(|_| component.lang.is_none()) {
            // A name that the manifest gave stays, as the label.
            let name = component.language_name.take();
            component.set_language(&text);
            component.language_name = name.or(component.language_name.take());
        }
    }

    let is_spoken = |text: &&String| {
        let mut own = representation
            .components
            .iter()
            .flat_map(|each| each.lang.iter().chain(&each.language_name));
        own.any(|own| shortest_tag(own) == shortest_tag(text))
    };
    for unused in listed.iter().filter(|text| !is_spoken(text)) {
        let message = format_args!(
            "@lang names {}, which is the language of no component",
            quoted(unused)
        );
        findings.add(Code::Dropped, representation.place(), message);
    }
}

#[cfg(test)]
mod tests {
    use super::{Dialect, Findings, Kind, Survey, apply};
    use crate::formats::fixtures::{first, has, member};

    #[test]
    fn without_media_the_codecs_give_the_components_and_the_audio_gets_the_language() {
        let mut presentation = has(&[member(
            r#"bandwidth="1" codecs="mp4a.40.2,avc1" lang="en""#,
            "",
        )]);

        apply(
            &mut presentation.periods[0],
            &Survey::default(),
            Dialect::Has,
            &mut Findings::default(),
        );

        let found: Vec<_> = first(&presentation)
            .components
            .iter()
            .map(|each| (each.kind, each.lang.as_deref()))
            .collect();
        assert_eq!(found, [(Kind::Video, None), (Kind::Audio, Some("en"))]);
    }
}
