//! What a kind of client has to do without: a title's picture, or its sound for some language and role.

use std::fmt;

use crate::media::recipe::SourceCodec;
use crate::model::{
    Audience, Clients, Kind, Period, Presentation, Purpose, Representation, codec_kind,
};

/// One of a Period's pictures or sounds.
#[derive(Debug, Clone, PartialEq)]
pub struct CodedTrack {
    pub kind: Kind,
    /// `None` for a picture, and for sound that is not described.
    pub audience: Option<Audience>,
    pub codec: String,
    /// Whether `transcode` would give it a twin.
    pub is_encodable: bool,
}

/// As in "mp4a.6B (the German sound)".
impl fmt::Display for CodedTrack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.audience.as_ref().filter(|each| each.is_particular()) {
            Some(audience) => write!(f, "{} ({audience})", self.codec),
            None => f.write_str(&self.codec),
        }
    }
}

/// One track of each picture and each audience for which a Period has no codec that `clients` decode. It
/// is one that some browser decodes, if there is such.
pub fn undecodable(clients: Clients, presentation: &Presentation) -> Vec<CodedTrack> {
    let mut found: Vec<CodedTrack> = Vec::new();

    for period in &presentation.periods {
        let mut tracks = tracks(period);
        tracks.sort_by_key(|track| (track.kind, !Clients::SomeBrowser.decode(&track.codec)));

        for track in &tracks {
            let is_alike =
                |other: &CodedTrack| (other.kind, &other.audience) == (track.kind, &track.audience);
            let is_served = tracks
                .iter()
                .any(|other| is_alike(other) && clients.decode(&other.codec));

            if !is_served && !found.iter().any(is_alike) {
                found.push(track.clone());
            }
        }
    }
    found
}

/// The audiences that have a sound of their own. Description that has to be mixed in is none.
pub fn audiences(presentation: &Presentation) -> Vec<Audience> {
    let mut found = Vec::new();
    for sound in presentation
        .representations()
        .flat_map(|each| &each.components)
    {
        let audience = sound.audience();
        if sound.kind == Kind::Audio
            && sound.purpose() != Purpose::ReceiverMix
            && audience.is_particular()
            && !found.contains(&audience)
        {
            found.push(audience);
        }
    }
    found
}

fn tracks(period: &Period) -> Vec<CodedTrack> {
    let mut tracks = Vec::new();
    for (_, each) in period.members().filter(|(set, _)| !set.is_trick()) {
        let track = |kind: Kind, audience: Option<Audience>, codec: &str| CodedTrack {
            kind,
            audience,
            codec: codec.to_owned(),
            is_encodable: is_encodable(each, codec),
        };
        tracks.extend(codecs_of(each, Kind::Video).map(|codec| track(Kind::Video, None, codec)));

        let codecs: Vec<_> = codecs_of(each, Kind::Audio).collect();
        let sounds: Vec<_> = each
            .components
            .iter()
            .filter(|own| own.kind == Kind::Audio)
            .collect();
        for (position, codec) in codecs.iter().enumerate() {
            // A manifest need not say which of a multiplex's sounds has which codec.
            let sound = sounds
                .get(position)
                .filter(|_| sounds.len() == codecs.len());
            if sound.is_none_or(|sound| sound.purpose() != Purpose::ReceiverMix) {
                let audience = sound
                    .map(|sound| sound.audience())
                    .filter(Audience::is_particular);
                tracks.push(track(Kind::Audio, audience, codec));
            }
        }
    }
    tracks
}

fn is_encodable(representation: &Representation, codec: &str) -> bool {
    representation.protection.is_empty()
        && SourceCodec::of(codec).is_some_and(|codec| codec.is_found_in(&representation.container))
}

/// A codec that is not known is of its Representation's kind, if that has no other.
fn codecs_of(representation: &Representation, kind: Kind) -> impl Iterator<Item = &str> {
    let only_kind = Some(representation.kind()).filter(|_| representation.codecs.len() == 1);
    let codecs = representation.codecs.iter().map(String::as_str);

    codecs.filter(move |codec| codec_kind(codec).or(only_kind) == Some(kind))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::fixtures;

    const DESCRIBED: &str =
        r#"<Accessibility schemeIdUri="urn:tva:metadata:cs:AudioPurposeCS:2007" value="1"/>"#;

    /// Each set is a codec, further attributes and children.
    fn lacked(clients: Clients, sets: &[(&str, &str, &str)]) -> Vec<String> {
        let set = |(codec, attributes, children): &(&str, &str, &str)| {
            let kind = codec_kind(codec).unwrap().name();
            fixtures::set(&format!(r#"codecs="{codec}" {attributes}"#), children)
                .replace("video/", &format!("{kind}/"))
        };

        let title = fixtures::dash(&sets.iter().map(set).collect::<Vec<_>>());
        undecodable(clients, &title)
            .iter()
            .map(ToString::to_string)
            .collect()
    }

    #[test]
    fn picture_and_sound_each_need_one_codec_that_is_decoded() {
        let lacked = |codecs: &[&str]| {
            lacked(
                Clients::Apple,
                &Vec::from_iter(codecs.iter().map(|codec| (*codec, "", ""))),
            )
        };

        assert!(lacked(&["hvc1.1.6.L93.B0", "ec-3"]).is_empty());
        assert!(lacked(&["avc1.4D401E", "opus", "mp4a.40.5"]).is_empty());
        assert_eq!(
            lacked(&["vp09.00.10.08", "opus"]),
            ["vp09.00.10.08", "opus"]
        );
    }

    #[test]
    fn so_does_each_language_and_role() {
        let (german, english) = (r#"lang="deu""#, r#"lang="en""#);
        let sounds = [
            ("mp4a.6B", german, ""),
            ("mp4a.40.2", english, ""),
            ("ac-3", english, DESCRIBED),
        ];

        assert_eq!(
            lacked(Clients::SomeBrowser, &sounds),
            ["mp4a.6B (the German sound)"]
        );
        assert_eq!(
            lacked(Clients::EveryBrowser, &sounds),
            [
                "ac-3 (the English audio description)",
                "mp4a.6B (the German sound)"
            ]
        );
    }

    #[test]
    fn of_two_codecs_the_one_is_named_that_some_browsers_have() {
        let pair = [("mp4a.6B", "", ""), ("ac-3", "", "")];

        assert!(lacked(Clients::SomeBrowser, &pair).is_empty());
        assert_eq!(lacked(Clients::EveryBrowser, &pair), ["ac-3"]);
    }
}
