//! A group of audio renditions for each codec. All groups have the same members, so that a viewer's
//! choice holds when the player changes variants (RFC 8216, 4.3.4.1.1).

use super::menu::{self, Item};
use super::offered::Offered;
use super::rendition::RenditionTrack;
use crate::model::Component;

/// The sound that goes with one codec.
#[derive(Debug)]
pub struct AudioGroup<'a> {
    pub codec: String,
    pub members: Vec<Offered<'a>>,
    /// One for each member.
    pub items: Vec<Item>,
}

/// One item of the menu, with a track for each codec that has it.
struct SoundChoice<'t, 'a> {
    /// What the menu goes by.
    component: Component,
    tracks: Vec<&'t RenditionTrack<'a>>,
}

/// The main sound comes first in `sounds`. AAC's group comes first in the result.
pub fn groups<'a>(
    sounds: &[&RenditionTrack<'a>],
    offer: impl Fn(&RenditionTrack<'a>) -> Offered<'a>,
) -> Vec<AudioGroup<'a>> {
    let choices = choices(sounds);
    let components: Vec<_> = choices.iter().map(|each| each.component.clone()).collect();
    let items = menu::items(&components);

    let mut sounds = sounds.to_vec();
    sounds.sort_by_key(|track| !track.rendition.is_universal());

    let mut groups: Vec<AudioGroup<'a>> = Vec::new();
    for codec in sounds.iter().map(|track| &track.rendition.codec) {
        if groups.iter().any(|group| group.codec == *codec) {
            continue;
        }

        let member = |(choice, item): (&SoundChoice<'_, 'a>, &Item)| {
            Some((offer(choice.track_for(codec)?), item.clone()))
        };
        let (members, items) = choices.iter().zip(&items).filter_map(member).unzip();
        groups.push(AudioGroup {
            codec: codec.clone(),
            members,
            items,
        });
    }
    groups
}

/// Tracks that are described alike pair up first. Then so do those whose labels alone differ, such as
/// "Stereo" in AAC and "Surround" in AC-3.
fn choices<'t, 'a>(sounds: &[&'t RenditionTrack<'a>]) -> Vec<SoundChoice<'t, 'a>> {
    let first_alike = |track: &RenditionTrack<'_>| {
        sounds
            .iter()
            .position(|other| other.rendition.identity == track.rendition.identity)
    };
    let mut ordered = sounds.to_vec();
    ordered.sort_by_cached_key(|track| (first_alike(track), track.rendition.size));

    let single = ordered.into_iter().map(|track| SoundChoice {
        component: track.representation.component(),
        tracks: vec![track],
    });
    let alike = joined(single.collect(), Component::identity);
    joined(alike, |component| unlabelled(component).identity())
}

/// Joins each choice to the first that has the same key, and none of its codecs.
fn joined<'t, 'a>(
    choices: Vec<SoundChoice<'t, 'a>>,
    key: impl Fn(&Component) -> String,
) -> Vec<SoundChoice<'t, 'a>> {
    let mut joined: Vec<(String, SoundChoice<'t, 'a>)> = Vec::new();

    for choice in choices {
        let own_key = key(&choice.component);
        let partner = joined
            .iter_mut()
            .find(|(known_key, known)| *known_key == own_key && !known.shares_codec(&choice));
        match partner {
            Some((_, partner)) => partner.join(choice),
            None => joined.push((own_key, choice)),
        }
    }
    joined.into_iter().map(|(_, choice)| choice).collect()
}

fn unlabelled(component: &Component) -> Component {
    Component {
        label: None,
        ..component.clone()
    }
}

impl<'t, 'a> SoundChoice<'t, 'a> {
    fn own_track(&self, codec: &str) -> Option<&'t RenditionTrack<'a>> {
        self.tracks
            .iter()
            .copied()
            .find(|track| track.rendition.codec == codec)
    }

    /// AAC stands in for a codec that lacks it. Nothing stands in for AAC, which has to play everywhere.
    fn track_for(&self, codec: &str) -> Option<&'t RenditionTrack<'a>> {
        let universal = self
            .tracks
            .iter()
            .copied()
            .find(|track| track.rendition.is_universal());
        self.own_track(codec).or(universal)
    }

    fn shares_codec(&self, other: &Self) -> bool {
        other
            .tracks
            .iter()
            .any(|track| self.own_track(&track.rendition.codec).is_some())
    }

    fn join(&mut self, other: Self) {
        if self.component.label != other.component.label {
            self.component.label = None;
        }
        self.tracks.extend(other.tracks);
    }
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{audio, menu, on_demand};

    #[test]
    fn tracks_whose_labels_alone_differ_are_one_choice() {
        let title = on_demand(&[&[
            audio("en", "mp4a.40.2", "<Label>Stereo</Label>"),
            audio("en", "mp4a.40.5", "<Label>Commentary</Label>"),
            audio("en", "ac-3", "<Label>Surround</Label>"),
        ]]);

        assert_eq!(
            menu(&title),
            [
                "audio-aac English*",
                "audio-aac Commentary",
                "audio-ac-3 English*",
                "audio-ac-3 Commentary"
            ]
        );
    }

    #[test]
    fn no_other_language_is_the_default_of_a_group_that_lacks_the_main_one() {
        let title = on_demand(&[&[audio("de", "ac-3", ""), audio("fr", "mp4a.40.2", "")]]);

        assert_eq!(
            menu(&title),
            [
                "audio-aac French",
                "audio-ac-3 German*",
                "audio-ac-3 French"
            ]
        );
    }
}
