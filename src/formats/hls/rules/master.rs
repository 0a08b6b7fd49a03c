//! What the master playlist has to say.

use m3u8_rs::{AlternativeMedia, AlternativeMediaType, MasterPlaylist, VariantStream};

use super::Breaches;
use crate::model::{Kind, codec_kind, codec_list};

pub fn check(master: &MasterPlaylist, breaches: &mut Breaches<'_>) {
    for rendition in &master.alternatives {
        check_rendition(rendition, breaches);
    }

    let (i_frames, variants): (Vec<_>, Vec<_>) =
        master.variants.iter().partition(|each| each.is_i_frame);
    for each in &i_frames {
        breaches.add_if(
            each.codecs.is_none(),
            "9.3",
            "an I-frame playlist has no CODECS",
        );
        breaches.add_if(
            each.resolution.is_none(),
            "9.4",
            "an I-frame playlist has no RESOLUTION",
        );
    }
    for each in &variants {
        breaches.add_if(each.codecs.is_none(), "9.1", "a variant has no CODECS");
        breaches.add_if(
            each.average_bandwidth.is_none(),
            "9.14",
            "a variant has no AVERAGE-BANDWIDTH",
        );
    }

    let pictures: Vec<_> = variants
        .into_iter()
        .filter(|each| has_picture(each))
        .collect();
    let Some(first) = pictures.first() else {
        return;
    };
    for each in &pictures {
        breaches.add_if(
            each.resolution.is_none(),
            "9.2",
            "a variant has no RESOLUTION",
        );
        breaches.add_if(
            each.frame_rate.is_none(),
            "9.15",
            "a variant has no FRAME-RATE",
        );
        breaches.add_if(
            has_range(each) != has_range(first),
            "9.16",
            "only some variants have a VIDEO-RANGE",
        );
    }

    breaches.add_if(i_frames.is_empty(), "6.1", "there is no I-frame playlist");
    let has_one_bitrate = pictures.iter().all(|each| each.uri == first.uri);
    breaches.add_if(has_one_bitrate, "9.9", "the picture has only one bitrate");
}

fn check_rendition(rendition: &AlternativeMedia, breaches: &mut Breaches<'_>) {
    let lacks_language = rendition.language.is_none();
    let is_passed_over = rendition.characteristics.is_some() && !rendition.autoselect;

    match rendition.media_type {
        AlternativeMediaType::Audio => {
            breaches.add_if(lacks_language, "8.10", "a sound has no LANGUAGE");
            breaches.add_if(
                is_passed_over,
                "2.13",
                "audio description is not AUTOSELECT",
            );
        }
        AlternativeMediaType::Subtitles => {
            breaches.add_if(lacks_language, "4.7", "subtitles have no LANGUAGE");
            breaches.add_if(
                is_passed_over,
                "4.6",
                "subtitles for the hard of hearing are not AUTOSELECT",
            );
        }
        AlternativeMediaType::ClosedCaptions => {
            breaches.add_if(lacks_language, "4.4", "captions have no LANGUAGE");
        }
        _ => {}
    }
}

fn has_picture(variant: &VariantStream) -> bool {
    let codecs = codec_list(variant.codecs.as_deref().unwrap_or(""));
    variant.resolution.is_some()
        || codecs
            .iter()
            .any(|codec| codec_kind(codec) == Some(Kind::Video))
}

fn has_range(variant: &VariantStream) -> bool {
    variant
        .other_attributes
        .as_ref()
        .is_some_and(|others| others.contains_key("VIDEO-RANGE"))
}
