//! Which profiles a manifest meets (OIPF 4.2.1, 4.3.1 and 4.4).

use super::shape::protection::is_oma;
use crate::model::{
    AdaptationSet, Addressing, Code, Container, FULL_PROFILE, Findings, Presentation,
    Representation,
};

const MP4_MAIN: &str = "urn:mpeg:dash:profile:isoff-main:2011";
const MP4_LIVE: &str = "urn:mpeg:dash:profile:isoff-live:2011";
const TS_MAIN: &str = "urn:mpeg:dash:profile:mp2t-main:2011";
const TS_SIMPLE: &str = "urn:mpeg:dash:profile:mp2t-simple:2011";
pub const OIPF_MP4: &str = "urn:oipf:dash:profile:isoff-live:2012";
pub const OIPF_TS: &str = "urn:oipf:dash:profile:ts:2012";

/// The OIPF interoperability point with its MPEG parent if all of the manifest meets it, and
/// otherwise the MPEG profile that it does meet. Subtitle files and thumbnails do not count.
pub fn met(presentation: &Presentation, findings: &mut Findings) -> Vec<String> {
    let counts = |each: &&Representation| !each.segments.is_stream() && !each.is_sidecar();
    let members = || presentation.representations().filter(counts);
    let Some(first) = members().next() else {
        return vec![FULL_PROFILE.to_owned()];
    };

    let other = members().find(|each| each.container != first.container);
    let (oipf, parent, fallback) = match (&first.container, other) {
        (Container::Mp4, None) => (OIPF_MP4, MP4_LIVE, MP4_MAIN),
        (Container::Ts, None) => (OIPF_TS, TS_SIMPLE, TS_MAIN),
        (Container::Other(_), None) => return vec![FULL_PROFILE.to_owned()],
        (_, Some(other)) => {
            let message =
                format_args!("the title has several containers, so the manifest is {FULL_PROFILE}");
            findings.add(Code::NoOipfProfile, other.place(), message);
            return vec![FULL_PROFILE.to_owned()];
        }
    };

    let mut obstacle = members().find_map(|each| Some((each, obstacle(each)?)));
    for set in presentation.periods.iter().flat_map(|period| &period.sets) {
        if obstacle.is_none() {
            let member = set.representations.iter().find(counts);
            obstacle = member.zip(set_obstacle(set));
        }
    }

    let mut profiles = match obstacle {
        None => vec![oipf, parent],
        Some((representation, cause)) => {
            let message = format_args!("{cause}, so the manifest is {fallback}");
            findings.add(Code::NoOipfProfile, representation.place(), message);
            vec![fallback]
        }
    };

    if presentation
        .representations()
        .any(|each| each.segments.is_stream())
    {
        profiles.push(FULL_PROFILE);
    }
    profiles.into_iter().map(str::to_owned).collect()
}

fn set_obstacle(set: &AdaptationSet) -> Option<&'static str> {
    let members = || {
        set.representations
            .iter()
            .filter(|each| !each.segments.is_stream())
    };
    let first = members().next()?;
    let has_other_pid = |other: &Representation| {
        let mut pairs = first.components.iter().zip(&other.components);
        pairs.any(|(one, other)| {
            one.id
                .zip(other.id)
                .is_some_and(|(one, other)| one != other)
        })
    };

    if !set.segment_alignment && members().count() > 1 {
        return Some("its segments are not said to be aligned");
    }
    if first.container == Container::Ts && members().any(has_other_pid) {
        return Some("a component has several PIDs in one Adaptation Set (OIPF 4.2.1.1)");
    }
    None
}

fn obstacle(representation: &Representation) -> Option<&'static str> {
    let segments = &representation.segments;
    if representation.container == Container::Mp4 {
        if !matches!(segments.addressing, Addressing::Template(_)) || segments.has_ranges() {
            return Some("no template addresses its segments");
        }
        if !representation.starts_with_rap() {
            return Some("its segments are not said to start with an access point");
        }
        if is_oma(representation) {
            return Some("it is protected with PDCF (OIPF 4.3.2)");
        }
    } else if representation.start_with_sap == Some(0) {
        return Some("some of its segments do not start with an access point");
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
