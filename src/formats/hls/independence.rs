//! Whether every sample of a segment decodes without the segment before (RFC 8216, 4.3.5.1).

use crate::media::probe::Survey;
use crate::model::{Container, Kind, Period, Representation};

/// Access points of type 3 open a group of pictures whose leading ones need the group before.
const OPEN_GROUP: u32 = 3;

pub fn holds(track: &Representation) -> bool {
    track.kind() != Kind::Video || matches!(track.start_with_sap, Some(1..OPEN_GROUP))
}

/// The headers of MP4 show leading pictures, and not what they refer to. Most need the segment before.
pub fn doubt_leading_pictures(period: &mut Period, survey: &Survey) {
    for representation in period.representations_mut() {
        let found = survey
            .media(representation)
            .map(|media| media.overall_condition().sap_type);

        if representation.container == Container::Mp4
            && representation.starts_with_rap()
            && found > Some(1)
        {
            representation.start_with_sap = Some(OPEN_GROUP);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{master, on_demand, video};

    #[test]
    fn only_closed_groups_are_called_independent() {
        let claims = |sap_type: u32| {
            let mut title = on_demand(&[&[video("v", 1000)]]);
            title.periods[0].sets[0].representations[0].start_with_sap = Some(sap_type);
            master(&title, 0).independent_segments
        };

        assert_eq!([0, 1, 2, 3].map(claims), [false, true, true, false]);
    }
}
