//! What OIPF section 4 asks of a DASH manifest. A title that breaks these may well play.

use std::collections::HashSet;

use super::profile::{self, OIPF_MP4, OIPF_TS};
use crate::model::{
    AdaptationSet, Code, Container, Findings, Kind, Presentation, Purpose, Representation,
    codec_family, codec_kind,
};

pub fn check(presentation: &Presentation, bytes: usize, findings: &mut Findings) {
    let mut obstacles = Findings::default();
    let met = profile::met(presentation, &mut obstacles);
    for obstacle in obstacles.as_slice() {
        findings.add(Code::DashProfile, obstacle.place(), obstacle.message());
    }

    if obstacles.as_slice().is_empty() && !is_oipf(&met) {
        findings.add(Code::DashProfile, "MPD", "its media is neither MP4 nor TS");
    }

    profile::check_size(presentation, bytes, findings);
    for set in presentation.periods.iter().flat_map(|period| &period.sets) {
        check_coding(set, findings);
        set.representations
            .iter()
            .for_each(|representation| check_signalling(representation, findings));
    }
}

/// Whether a manifest meets one of OIPF's interoperability points, whatever it claims.
pub fn meets_oipf(presentation: &Presentation) -> bool {
    is_oipf(&profile::met(presentation, &mut Findings::default()))
}

fn is_oipf(profiles: &[String]) -> bool {
    profiles
        .iter()
        .any(|profile| [OIPF_MP4, OIPF_TS].contains(&profile.as_str()))
}

fn check_coding(set: &AdaptationSet, findings: &mut Findings) {
    let Some(first) = set.representations.first() else {
        return;
    };

    for kind in [Kind::Video, Kind::Audio] {
        let codecs = set.representations.iter().flat_map(|r| {
            r.codecs
                .iter()
                .find(|codec| codec_kind(codec) == Some(kind))
        });

        if codecs
            .map(|codec| codec_family(codec))
            .collect::<HashSet<_>>()
            .len()
            > 1
        {
            findings.add(
                Code::DashCoding,
                first.place(),
                format_args!("one Adaptation Set has several {} codecs", kind.name()),
            );
        }
    }
}

fn check_signalling(representation: &Representation, findings: &mut Findings) {
    let place = representation.place();
    for audio in representation
        .components
        .iter()
        .filter(|component| component.kind == Kind::Audio)
    {
        match audio.purpose() {
            Purpose::ReceiverMix if representation.depends_on.is_empty() => findings.add(
                Code::DashAccessibility,
                &place,
                "receiver-mix description has no dependencyId",
            ),
            Purpose::Impaired if !audio.has_role("alternate") => findings.add(
                Code::DashAccessibility,
                &place,
                "broadcast-mix description lacks the Role alternate",
            ),
            _ => {}
        }
    }

    let is_ca = |each: &&crate::model::Descriptor| each.scheme.contains("CA_descriptor");
    for descriptor in representation.protection.iter().filter(is_ca) {
        if representation.container != Container::Ts
            || descriptor
                .value
                .as_ref()
                .is_none_or(|id| id.len() != 4 || u16::from_str_radix(id, 16).is_err())
        {
            findings.add(
                Code::DashProtection,
                &place,
                "a CA descriptor needs TS, and a system id of four hexadecimal digits",
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::check;
    use crate::formats::fixtures::{dash, messages, set};

    #[test]
    fn a_ca_descriptor_needs_a_transport_stream() {
        let protected = set(
            r#"startWithSAP="1""#,
            r#"<ContentProtection schemeIdUri="urn:mpeg:dash:13818:1:CA_descriptor:2011" value="4af4"/>"#,
        );

        let said = messages(|findings| check(&dash(&[protected]), 0, findings));

        assert!(
            said.len() == 1 && said[0].starts_with("a CA descriptor needs TS"),
            "{said:?}"
        );
    }
}
