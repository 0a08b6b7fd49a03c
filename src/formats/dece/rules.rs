//! What DECE Common Streaming 2.0 asks of a manifest that claims one of its profiles.

use crate::model::{
    AdaptationSet, Addressing, Code, Findings, Kind, Period, Presentation, Representation,
    Template, Time,
};

/// The profiles that a manifest claims.
#[derive(Debug, Clone, Copy)]
pub(super) struct Claims {
    pub seqno_1: bool,
    pub time_1: bool,
    pub vod_1: bool,
}

impl Claims {
    pub fn of(presentation: &Presentation) -> Self {
        let names = |name: &str| {
            presentation
                .profiles
                .iter()
                .any(|profile| profile.ends_with(name))
        };

        Self {
            seqno_1: names("/SEQNO_1"),
            time_1: names("/TIME_1"),
            vod_1: names("/VOD_1"),
        }
    }
}

pub(super) const UNEVEN_FRAGMENTS: &str =
    "7.2: all fragments but the last must be of about one duration";

const FRAME_PACKING: &str = "urn:mpeg:dash:14496:10:frame_packing_arrangement_type:2011";

pub fn check(presentation: &Presentation, findings: &mut Findings) {
    if !presentation.claims_dece() {
        return;
    }
    if presentation.live.is_some() || presentation.duration().is_none() {
        findings.add(
            Code::DeceGeneral,
            "MPD",
            "6.1: the presentation must be static, and have a duration",
        );
    }

    if presentation.extras.get("id").is_none() {
        findings.add(Code::DeceGeneral, "MPD", "5.2.1: there must be an id");
    }

    let claims = Claims::of(presentation);

    for period in presentation
        .periods
        .iter()
        .filter(|period| outlasts_its_tracks(period))
    {
        findings.add(
            Code::DeceGeneral,
            period.place(),
            "6.2: a Period may not outlast its longest track",
        );
    }

    for set in presentation.periods.iter().flat_map(|period| &period.sets) {
        if let Some(first) = set.representations.first() {
            for rule in broken_set_rules(set) {
                findings.add(Code::DeceGeneral, first.place(), rule);
            }
            for rule in broken_vod_rules(set).into_iter().filter(|_| claims.vod_1) {
                findings.add(Code::DeceProfile, first.place(), rule);
            }
        }

        for representation in &set.representations {
            for rule in broken_general_rules(set, representation) {
                findings.add(Code::DeceGeneral, representation.place(), rule);
            }

            for rule in broken_profile_rules(representation, claims) {
                findings.add(Code::DeceProfile, representation.place(), rule);
            }
        }
    }
}

/// Sound that is a frame short of the Period is no breach.
fn outlasts_its_tracks(period: &Period) -> bool {
    let ends = period
        .representations()
        .map(|each| each.segments.timeline.end());
    let longest = ends
        .collect::<Option<Vec<_>>>()
        .and_then(|ends| ends.into_iter().max());

    period
        .duration
        .zip(longest)
        .is_some_and(|(length, longest)| length > longest + Time::millis(50))
}

/// The group that a track id belongs in (6.3.1).
pub fn group(track: u32) -> u32 {
    match track {
        ..50 => 1,
        50..100 => 2,
        100..1000 => 5,
        1000..2000 => 6,
        2000..10_000 => 7,
        10_000..11_000 => 3,
        11_000.. => 4,
    }
}

fn broken_set_rules(set: &AdaptationSet) -> Vec<&'static str> {
    let members = &set.representations;
    let mut broken = Vec::new();

    if !members.is_sorted_by(|one, next| one.bandwidth >= next.bandwidth) {
        broken.push("6.4.1: Representations must go by falling bitrate");
    }

    let is_wrong = |name: &str, size: fn(&Representation) -> Option<u32>| {
        let stated = set
            .extras
            .get(name)
            .and_then(|text| text.trim().parse::<u32>().ok());
        let largest = members.iter().filter_map(size).max();
        stated
            .zip(largest)
            .is_some_and(|(stated, largest)| stated != largest)
    };
    if is_wrong("maxWidth", |each| each.picture.width)
        || is_wrong("maxHeight", |each| each.picture.height)
    {
        broken.push("6.4.2: maxWidth and maxHeight must be those of the largest Representation");
    }

    broken
}

fn broken_vod_rules(set: &AdaptationSet) -> Vec<&'static str> {
    let members = || set.representations.iter();
    let mut broken = Vec::new();

    if members().any(|each| {
        each.segments.base().is_empty()
            || each.segments.base().ends_with(['/'])
            || each.segments.base().ends_with(".mpd")
    }) {
        broken.push("7.2: each Representation must have a BaseURL");
    }
    if set
        .extras
        .get("subsegmentAlignment")
        .is_none_or(|stated| stated == "false")
    {
        broken.push("7.2: subsegmentAlignment must be true");
    }
    if members()
        .flat_map(|each| &each.codecs)
        .any(|codec| codec.starts_with("avc1"))
    {
        broken.push("7.2: H.264 must be avc3, with its parameter sets in band");
    }

    let is_independent = |each: &Representation| {
        let stated = each
            .extras
            .get("codingDependency")
            .or(set.extras.get("codingDependency"));
        matches!(stated, Some("false" | "0"))
    };
    let mut tricks = members()
        .filter(|each| each.playout_rate.is_some())
        .peekable();
    if set.kind() == Kind::Video && tricks.peek().is_none() {
        broken.push("7.2: there must be a trick-mode Representation in each video set");
    } else if set.kind() == Kind::Video && !tricks.any(is_independent) {
        broken.push("7.2: a trick mode must have codingDependency false");
    }
    broken
}

/// Whether an id is `V0`, `V0_Q1` or the like, for the kind that it has.
fn is_named_by_kind(representation: &Representation) -> bool {
    let letter = match representation.kind() {
        Kind::Video => 'V',
        Kind::Audio => 'A',
        Kind::Text | Kind::Other => 'S',
    };
    let is_number = |text: &str| text.parse::<u32>().is_ok();

    // The id is a whole file name, which may start with the title's.
    representation
        .id
        .rsplit_once(letter)
        .is_some_and(|(_, rest)| match rest.split_once("_Q") {
            Some((set, quality)) => is_number(set) && is_number(quality),
            None => is_number(rest),
        })
}

fn broken_general_rules(set: &AdaptationSet, representation: &Representation) -> Vec<&'static str> {
    let mut broken = Vec::new();

    let is_aligned = set.segment_alignment || set.extras.get("subsegmentAlignment") == Some("true");
    if set.representations.len() > 1 && !(is_aligned && set.bitstream_switching) {
        broken.push("6.3: a set of several must be aligned, with bitstreamSwitching");
    }
    if set
        .id
        .zip(set.group)
        .is_some_and(|(track, stated)| track > 0 && group(track) != stated)
    {
        broken.push("6.3.1: the group does not go with the track id");
    }

    let needs_sap =
        representation.kind() == Kind::Video && set.extras.get("subsegmentStartsWithSAP").is_none();
    if representation
        .start_with_sap
        .map_or(needs_sap, |sap| !matches!(sap, 1 | 2))
    {
        broken.push("6.3.2: startWithSAP must be 1 or 2");
    }

    let protection = &representation.protection;
    let has_key_id = protection.iter().any(|each| {
        each.value.as_deref() == Some("cenc") && each.extras.get("cenc:default_KID").is_some()
    });
    if !protection.is_empty() && !has_key_id {
        broken.push("6.3.3: encrypted media needs the cenc descriptor with its default_KID");
    }

    let mut roles = representation
        .components
        .iter()
        .flat_map(|component| &component.roles);

    if roles.any(|role| role.value.as_deref() != Some("subtitle")) {
        broken.push("6.4.4.1: the only roles are main and subtitle");
    }

    if !is_named_by_kind(representation) {
        broken.push("6.4.1: the id must be like V0_Q0, A0_Q0 or S0");
    }

    let packings = [&set.extras, &representation.extras].map(|extras| extras.child("FramePacking"));
    let is_other = packings
        .iter()
        .flatten()
        .any(|each| each.get("schemeIdUri") != Some(FRAME_PACKING));
    if is_other && representation.codec_families().contains("avc") {
        broken.push("6.4.4.3: FramePacking must have the scheme of ISO/IEC 14496-10");
    }

    broken
}

fn broken_profile_rules(representation: &Representation, claims: Claims) -> Vec<&'static str> {
    match &representation.segments.addressing {
        Addressing::Template(template) => broken_template_rules(representation, template, claims),
        Addressing::Single { index: Some(_) } if claims.vod_1 => Vec::new(),
        Addressing::Single { index: None } if claims.vod_1 => {
            vec!["7.2: there must be an indexRange"]
        }
        _ => vec!["7.1.1: segments must be addressed by a template"],
    }
}

fn broken_template_rules(
    representation: &Representation,
    template: &Template,
    claims: Claims,
) -> Vec<&'static str> {
    let segments = &representation.segments;
    let (variable, claims_own, claims_other) = match template.uses_time() {
        true => ("$Time%06d$", claims.time_1, claims.seqno_1),
        false => ("$Number%06d$", claims.seqno_1, claims.time_1),
    };

    let mut broken = Vec::new();
    if claims_other && !claims_own {
        broken.push("7.1: the template is that of another profile");
    }
    if claims.vod_1 && !claims_own && !claims_other {
        broken.push("7.2: each Representation must be one file");
    }
    let init_name = format!("{}_init.", representation.id);
    match &segments.init {
        None => broken.push("7.1.1: there must be an init"),
        Some(init) if !init.url.contains(&init_name) => {
            broken.push("7.1.1: the init must be named by id and _init")
        }
        Some(_) => {}
    }
    if segments.extras.get("index").is_some()
        || segments.extras.child("RepresentationIndex").is_some()
    {
        broken.push("7.1.1: there must be no Index Segment");
    }
    if !template
        .encode("Number")
        .contains(&format!("{}_{variable}.", representation.id))
    {
        broken.push("7.1.2, 7.1.3: segments must be named by id and six digits");
    }

    if !template.uses_time() && segments.first_number != 1 {
        broken.push("7.1.2: startNumber must be 1");
    }

    broken
}

#[cfg(test)]
mod tests {
    use super::{Presentation, check};
    use crate::formats::fixtures::{dash, messages, set};

    const TEMPLATE: &str = r#"<SegmentTemplate initialization="$RepresentationID$_init.uvv" media="$RepresentationID$_$Number%06d$.uvv"/>"#;

    fn title(profile: &str, attributes: &str, template: &str) -> Presentation {
        let mut presentation = dash(&[set(attributes, template).replace(r#""r""#, r#""V0_Q0""#)]);
        presentation.extras.set("id", "film".into());
        presentation.profiles = vec![format!(
            "http://www.decellc.org/schema/2014/11/profiles/dash/{profile}"
        )];
        presentation
    }

    fn broken(profile: &str, attributes: &str) -> Vec<String> {
        messages(|findings| check(&title(profile, attributes, TEMPLATE), findings))
    }

    #[test]
    fn each_rule_that_a_manifest_alone_can_break_is_cited() {
        let sound = r#"startWithSAP="1" segmentAlignment="true" bitstreamSwitching="true" width="64" maxWidth="64" codecs="avc3.42c00c""#;
        let with_template = |from, to| title("SEQNO_1", sound, &TEMPLATE.replace(from, to));
        let with_attributes = |from, to| title("SEQNO_1", &sound.replace(from, to), TEMPLATE);

        let mut without_id = title("SEQNO_1", sound, TEMPLATE);
        without_id.extras.take("id");
        let mut rising = title("SEQNO_1", sound, TEMPLATE);
        let members = &mut rising.periods[0].sets[0].representations;
        members.push(members[0].clone());
        members[1].bandwidth += 1;
        let mut too_long = title("SEQNO_1", sound, TEMPLATE);
        too_long.periods[0].duration = Some(crate::model::Time::seconds(9));

        for (title, clause) in [
            (without_id, "5.2.1"),
            (with_attributes(r#"SAP="1""#, r#"SAP="0""#), "6.3.2"),
            (rising, "6.4.1"),
            (
                with_attributes(r#"maxWidth="64""#, r#"maxWidth="640""#),
                "6.4.2",
            ),
            (too_long, "6.2"),
            (
                with_template(
                    "/>",
                    r#"/><FramePacking schemeIdUri="urn:other" value="3"/>"#,
                ),
                "6.4.4.3",
            ),
            (with_template("_init", ""), "7.1.1"),
            (with_template("/>", r#" index="$Number$.sidx"/>"#), "7.1.1"),
        ] {
            let said = messages(|findings| check(&title, findings));
            assert!(
                said.len() == 1 && said[0].starts_with(clause),
                "{clause}: {said:?}"
            );
        }
    }

    #[test]
    fn numbered_segments_meet_seqno_1_and_not_time_1() {
        assert!(broken("SEQNO_1", r#"startWithSAP="1""#).is_empty());
        assert_eq!(
            broken("TIME_1", r#"startWithSAP="1""#),
            ["7.1: the template is that of another profile"]
        );
    }

    #[test]
    fn a_track_id_decides_its_group() {
        assert_eq!(
            broken("SEQNO_1", r#"startWithSAP="1" id="100" group="1""#),
            ["6.3.1: the group does not go with the track id"]
        );
    }
}
