//! The closed captions that a title's pictures have, as SCTE 214 states them.

use std::collections::BTreeMap;

use crate::formats::tracks::captions_in;
use crate::media::Captions;
use crate::media::probe::Survey;
use crate::model::{Kind, Period, Presentation, known_tag, language_name, language_tag};

/// Marks the pictures of an on-demand Period that have none. A channel may get some at any time.
pub fn note_absence(period: &mut Period, survey: &Survey) {
    for representation in period.representations_mut() {
        representation.lacks_captions = captions_in(representation, survey) == Captions::Absent;
    }
}

/// Whether a title has pictures, and all are known to have no captions.
pub fn are_absent(presentation: &Presentation) -> bool {
    let pictures = || {
        presentation
            .representations()
            .filter(|each| each.kind() == Kind::Video)
    };
    pictures().next().is_some() && pictures().all(|each| each.lacks_captions)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum InstreamId {
    /// Of CEA-608, from 1 to 4.
    Channel(u8),
    /// Of CEA-708, from 1 to 63.
    Service(u8),
}

#[derive(Debug, PartialEq, Eq)]
pub struct CaptionChannel {
    id: InstreamId,
    pub language: Option<String>,
}

impl CaptionChannel {
    pub fn all(presentation: &Presentation) -> Vec<Self> {
        let descriptors = presentation
            .representations()
            .flat_map(|each| &each.components)
            .flat_map(|each| &each.accessibility);
        let mut found = BTreeMap::new();

        for descriptor in descriptors {
            let items = descriptor.value.as_deref().unwrap_or("").split(';');
            // Items that state no number have these.
            let channels: Vec<_> = match Captions::announced_by(descriptor) {
                Some(Captions::Cea708) => items.zip(1..=63).map(Self::read_service).collect(),
                Some(_) => items.zip([1, 3, 2, 4]).map(Self::read_channel).collect(),
                None => continue,
            };

            for channel in channels.into_iter().flatten() {
                found.entry(channel.id).or_insert(channel);
            }
        }
        found.into_values().collect()
    }

    /// Reads `CC3=spa`, or a language alone.
    fn read_channel((item, unstated): (&str, u8)) -> Option<Self> {
        let (number, language) = match item.trim().strip_prefix("CC") {
            Some(rest) => (rest.get(..1)?.parse().ok()?, rest.get(2..).unwrap_or("")),
            None => (unstated, item),
        };
        (1..=4)
            .contains(&number)
            .then(|| Self::new(InstreamId::Channel(number), language))
    }

    /// Reads `2=lang:spa,war:1`, with or without its number, or a language alone.
    fn read_service((item, unstated): (&str, u8)) -> Option<Self> {
        let (number, fields) = match item.split_once('=') {
            Some((number, fields)) => (number.trim().parse().ok()?, fields),
            None => (unstated, item),
        };

        let language = fields
            .split(',')
            .find_map(|field| field.trim().strip_prefix("lang:"));
        (1..=63)
            .contains(&number)
            .then(|| Self::new(InstreamId::Service(number), language.unwrap_or(fields)))
    }

    fn new(id: InstreamId, language: &str) -> Self {
        let language = language_tag(language).and_then(|tag| known_tag(&tag));
        Self { id, language }
    }

    pub fn id(&self) -> String {
        match self.id {
            InstreamId::Channel(number) => format!("CC{number}"),
            InstreamId::Service(number) => format!("SERVICE{number}"),
        }
    }

    pub fn name(&self) -> String {
        let language = self.language.as_deref().map_or("Captions", language_name);
        format!("{language} ({})", self.id())
    }
}

#[cfg(test)]
mod tests {
    use m3u8_rs::ClosedCaptionGroupId;

    use super::super::fixtures::{captions, master, on_demand, video, video_with};
    use super::*;

    fn names(standard: u32, value: &str) -> Vec<String> {
        let title = on_demand(&[&[video_with("v", 1000, &captions(standard, value))]]);
        CaptionChannel::all(&title)
            .iter()
            .map(CaptionChannel::name)
            .collect()
    }

    #[test]
    fn channels_are_named_or_counted() {
        assert_eq!(
            names(608, "CC1=eng;CC4=swe;CC9=fra"),
            ["English (CC1)", "Swedish (CC4)"]
        );
        assert_eq!(names(608, "eng;spa"), ["English (CC1)", "Spanish (CC3)"]);
        assert_eq!(names(608, ""), ["Captions (CC1)"]);
    }

    #[test]
    fn services_are_named_or_counted() {
        let expected = ["English (SERVICE1)", "Spanish (SERVICE2)"];

        assert_eq!(
            names(708, "2=lang:spa,war:1;1=lang:eng;64=lang:fra"),
            expected
        );
        assert_eq!(names(708, "lang:eng;spa"), expected);
    }

    #[test]
    fn a_title_says_that_it_has_none_only_if_that_is_known_of_every_picture() {
        let mut title = on_demand(&[&[video("film", 1000)], &[video("advert", 1000)]]);
        let stated = |title: &Presentation| master(title, 0).variants.remove(0).closed_captions;

        title.periods[0].sets[0].representations[0].lacks_captions = true;
        assert_eq!(stated(&title), None);
        title.periods[1].sets[0].representations[0].lacks_captions = true;
        assert_eq!(stated(&title), Some(ClosedCaptionGroupId::None));
    }
}
