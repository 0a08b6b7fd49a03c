//! Which profiles a manifest meets (OIPF 4.2.1, 4.3.1 and 4.4).

use crate::model::{Addressing, Code, Container, Findings, Presentation, Representation};

const FULL: &str = "urn:mpeg:dash:profile:full:2011";
const MP4_MAIN: &str = "urn:mpeg:dash:profile:isoff-main:2011";
const MP4_LIVE: &str = "urn:mpeg:dash:profile:isoff-live:2011";
const TS_MAIN: &str = "urn:mpeg:dash:profile:mp2t-main:2011";
const TS_SIMPLE: &str = "urn:mpeg:dash:profile:mp2t-simple:2011";
pub const OIPF_MP4: &str = "urn:oipf:dash:profile:isoff-live:2012";
pub const OIPF_TS: &str = "urn:oipf:dash:profile:ts:2012";

/// The OIPF interoperability points with their MPEG parents where the manifest meets them, and
/// otherwise the MPEG profile that it does meet.
pub fn met(presentation: &Presentation, findings: &mut Findings) -> Vec<String> {
    let mut profiles = Vec::new();
    for (container, oipf, parent, fallback) in [
        (Container::Mp4, OIPF_MP4, MP4_LIVE, MP4_MAIN),
        (Container::Ts, OIPF_TS, TS_SIMPLE, TS_MAIN),
    ] {
        let mut sets = presentation.periods.iter().flat_map(|period| &period.sets);
        let mut members = presentation
            .representations()
            .filter(|r| r.container == container && !r.segments.is_stream())
            .peekable();

        if members.peek().is_none() {
            continue;
        }

        let unaligned = sets.find(|set| !set.segment_alignment && set.representations.len() > 1);
        let unaligned = unaligned
            .and_then(|set| set.representations.first())
            .filter(|r| r.container == container);
        let obstacle = members
            .find_map(|r| Some((r, obstacle(r)?)))
            .or(unaligned.map(|r| (r, "its segments are not said to be aligned")));
        match obstacle {
            None => profiles.extend([oipf, parent]),
            Some((representation, cause)) => {
                findings.add(
                    Code::NoOipfProfile,
                    representation.place(),
                    format_args!("{cause}, so the manifest is {fallback}"),
                );

                profiles.push(fallback);
            }
        }
    }

    if profiles.is_empty()
        || presentation
            .representations()
            .any(|r| r.segments.is_stream())
    {
        profiles.push(FULL);
    }

    profiles.into_iter().map(str::to_owned).collect()
}

fn obstacle(representation: &Representation) -> Option<&'static str> {
    let segments = &representation.segments;
    if representation.container == Container::Mp4 {
        if !matches!(segments.addressing, Addressing::Template(_)) || segments.has_ranges() {
            return Some("no template addresses its segments");
        }
        if representation.start_with_sap.is_none() {
            return Some("its segments are not said to start with an access point");
        }
    }

    None
}

/// Notes what OIPF, DVB and HbbTV terminals need not cope with.
pub fn check_size(presentation: &Presentation, bytes: usize, findings: &mut Findings) {
    let mut check = |place: String, what: &str, count: usize, limit: usize, whose: &str| {
        if count > limit {
            findings.add(
                Code::TooMany,
                place,
                format_args!("{count} {what}, where {whose} terminals need only take {limit}"),
            );
        }
    };

    match bytes.div_ceil(1024) {
        size @ 257.. => check("MPD".into(), "KiB", size, 256, "DVB"),
        size => check("MPD".into(), "KiB", size, 100, "HbbTV"),
    }

    check(
        "MPD".into(),
        "Periods",
        presentation.periods.len(),
        64,
        "DVB",
    );

    for period in &presentation.periods {
        check(
            period.place(),
            "Adaptation Sets",
            period.sets.len(),
            16,
            "DVB",
        );

        let largest = period
            .sets
            .iter()
            .map(|set| set.representations.len())
            .max()
            .unwrap_or(0);

        check(
            period.place(),
            "Representations in a set",
            largest,
            16,
            "OIPF",
        );
    }
}

#[cfg(test)]
mod tests {
    use super::{Findings, MP4_LIVE, MP4_MAIN, OIPF_MP4, check_size, met};
    use crate::formats::fixtures::{dash, messages, set};

    #[test]
    fn a_template_with_access_points_meets_the_oipf_profile() {
        assert_eq!(
            met(
                &dash(&[set(r#"startWithSAP="1""#, "")]),
                &mut Findings::default()
            ),
            [OIPF_MP4, MP4_LIVE]
        );
    }

    #[test]
    fn without_access_points_only_mpegs_main_profile_is_claimed() {
        assert_eq!(
            met(&dash(&[set("", "")]), &mut Findings::default()),
            [MP4_MAIN]
        );
    }

    #[test]
    fn a_manifest_too_large_for_terminals_is_noted() {
        assert_eq!(
            messages(|findings| check_size(&dash(&[set("", "")]), 101 << 10, findings)),
            ["101 KiB, where HbbTV terminals need only take 100"]
        );
    }
}
