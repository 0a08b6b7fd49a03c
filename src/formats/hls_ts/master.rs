//! Writes the master playlist, whose variants have their sound in their own segments.

use super::sounds::muxed_sound;
use crate::formats::Writing;
use crate::formats::hls::audio::AudioGroup;
use crate::formats::hls::master::{audio_id, codecs, media_tag, variant_tag};
use crate::formats::hls::name::{MediaName, Tuning};
use crate::formats::hls::offer::Offer;
use crate::formats::hls::offered::Offered;
use crate::formats::hls::parts;
use crate::formats::hls::tag::Playlist;
use crate::formats::hls::uris::Uris;
use crate::model::{Code, Findings, Presentation, Result, quoted};

/// The names that MP4 has for MPEG audio. hls.js refuses a variant with one of them, and Shaka Player
/// fails without any. Both play all three layers under the name that Apple has for Layer III.
const MPEG_AUDIO: [&str; 2] = ["mp4a.6B", "mp4a.69"];
const MPEG_AUDIO_IN_HLS: &str = "mp4a.40.34";

/// The media playlists' names start with `prefix`.
pub fn write(
    presentation: &Presentation,
    prefix: &str,
    writing: Writing<'_>,
    findings: &mut Findings,
) -> Result<String> {
    let offer = Offer::of(presentation, findings)?;
    let mut pictures = Vec::new();
    for rung in &offer.ladder {
        let mut views = rung.views.iter();
        pictures.extend(views.next());

        for angle in views {
            let message = format_args!(
                "{} is left out: it is another camera angle",
                quoted(&angle.model.id)
            );
            findings.add(Code::LeftOut, angle.model.place(), message);
        }
    }

    // A variant's own sound has to be a member of its group.
    let mut groups: Vec<_> = offer.audio.iter().collect();
    let has_own_sound =
        |group: &&AudioGroup<'_>| group.members.iter().any(|each| is_within(each, &pictures));
    if groups.iter().any(has_own_sound) {
        groups.retain(has_own_sound);
    }

    // Players from before RFC 8216 know renditions only from version 4 on.
    let has_renditions = groups.iter().any(|group| is_named(group, &pictures));
    let mut master = TsMaster {
        playlist: Playlist::new(if has_renditions { 4 } else { 3 }),
        uris: Uris::new(presentation, writing),
        prefix,
        query: writing.selection.query,
        tuning: parts::tuning(presentation, writing),
    };

    for group in &groups {
        master.group(group, &pictures);
    }
    if groups.is_empty() {
        for picture in &pictures {
            master.variant(Some(picture), &[], None);
        }
    }
    Ok(master.playlist.into_text())
}

/// Whether a sound is in the segments of these pictures, in every Period.
fn is_within(sound: &Offered<'_>, pictures: &[&Offered<'_>]) -> bool {
    let identity = sound.model.component().identity();
    let has_it = |picture: &&Offered<'_>| {
        muxed_sound(picture.model).is_some_and(|own| own.identity() == identity)
            && picture
                .played
                .iter()
                .all(|each| muxed_sound(each).is_some())
    };
    !pictures.is_empty() && pictures.iter().all(has_it)
}

/// Whether a group needs tags. One sound that the variants have themselves does not.
fn is_named(group: &AudioGroup<'_>, pictures: &[&Offered<'_>]) -> bool {
    match group.members.as_slice() {
        [only] => !pictures.is_empty() && !is_within(only, pictures),
        _ => true,
    }
}

struct TsMaster<'a> {
    playlist: Playlist,
    uris: Uris<'a>,
    prefix: &'a str,
    query: &'a str,
    tuning: Option<Tuning>,
}

impl TsMaster<'_> {
    fn uri(&self, offered: &Offered<'_>) -> String {
        let name = MediaName {
            rendition: offered.rendition.clone(),
            tuning: self.tuning,
        };
        self.uris
            .document(&format!("{}{name}", self.prefix), self.query)
    }

    /// A group's renditions, and each picture as a variant with them.
    fn group(&mut self, group: &AudioGroup<'_>, pictures: &[&Offered<'_>]) {
        let id = is_named(group, pictures).then(|| audio_id(group));

        if let Some(id) = &id {
            for (member, item) in group.members.iter().zip(&group.items) {
                let uri = (!is_within(member, pictures)).then(|| self.uri(member));
                let tag = media_tag("AUDIO", id, member, item);
                self.playlist.line(tag.text_if_any("URI", uri.as_deref()));
            }
        }

        for picture in pictures {
            self.variant(Some(picture), &group.members, id.as_deref());
        }
        if pictures.is_empty() {
            self.variant(None, &group.members, id.as_deref());
        }
    }

    fn variant(
        &mut self,
        picture: Option<&Offered<'_>>,
        sounds: &[Offered<'_>],
        group_id: Option<&str>,
    ) {
        let Some(own) = picture.or(sounds.first()) else {
            return;
        };

        let mut apart = sounds.to_vec();
        apart.retain(|sound| !is_within(sound, picture.as_slice()));
        let loaded = [picture.map_or(&[][..], std::slice::from_ref), &apart];

        let mut codecs = codecs(picture.into_iter().chain(sounds));
        for name in MPEG_AUDIO {
            codecs = codecs.map(|list| list.replace(name, MPEG_AUDIO_IN_HLS));
        }

        let tag = variant_tag(own, &loaded, codecs.as_deref());
        self.playlist.line(tag.text_if_any("AUDIO", group_id));
        self.playlist.line(self.uri(own));
    }
}
