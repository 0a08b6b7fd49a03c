//! Content protection as DASH states it (OIPF 4.2.2 and 4.3.2). A descriptor is translated where it
//! can be, and never dropped.

use crate::media::Encryption;
use crate::model::protection::{
    CA_DESCRIPTOR, CA_SYSTEM, COMMON_ENCRYPTION, MARLIN, OMA_SCHEME, ca_system, uuid_of,
};
use crate::model::{Code, Container, Descriptor, Findings, Period, Representation, quoted};

pub fn to_dash(period: &mut Period, findings: &mut Findings) {
    for representation in period.representations_mut() {
        if is_oma(representation) {
            findings.add(
                Code::NoDashForm,
                representation.place(),
                "it is protected with OMA DCF or PDCF",
            );
        }

        for descriptor in &mut representation.protection {
            let Some(id) = ca_system(descriptor) else {
                continue;
            };

            match uuid_of(id) {
                Some(uuid) if !descriptor.has_scheme(CA_DESCRIPTOR) => {
                    descriptor.scheme = uuid.to_owned()
                }
                None if representation.container == Container::Ts => {
                    descriptor.scheme = CA_DESCRIPTOR.to_owned();
                    descriptor.value = Some(format!("{id:04x}"));
                }
                _ => {}
            }
        }
    }
}

/// Whether it is protected with DCF or PDCF, which OIPF 4.3.2 leaves out of DASH.
pub fn is_oma(representation: &Representation) -> bool {
    let is_dcf = matches!(&representation.container, Container::Other(media_type) if media_type.contains("vnd.oma.d"));
    is_dcf
        || representation
            .protection
            .iter()
            .any(|each| each.is(COMMON_ENCRYPTION, OMA_SCHEME))
}

/// The protection of one track out of a Representation's: its own key id, and none if it is in the
/// clear beside encrypted ones.
pub fn of_track(protection: &[Descriptor], encryption: Option<&Encryption>) -> Vec<Descriptor> {
    let systems = protection
        .iter()
        .filter(|own| !own.has_scheme(COMMON_ENCRYPTION))
        .cloned();

    match encryption.and_then(Encryption::descriptor) {
        Some(own) => [own].into_iter().chain(systems).collect(),
        None if protection
            .iter()
            .any(|own| own.has_scheme(COMMON_ENCRYPTION)) =>
        {
            Vec::new()
        }
        None => protection.to_vec(),
    }
}

/// Notes what a DASH client will miss, once plugins have had their turn.
pub fn check(representation: &Representation, findings: &mut Findings) {
    for descriptor in &representation.protection {
        if descriptor
            .scheme
            .to_ascii_lowercase()
            .starts_with(CA_SYSTEM)
        {
            findings.add(
                Code::UnknownDrm,
                representation.place(),
                format_args!(
                    "{} has no known UUID, and was kept as it is",
                    quoted(&descriptor.scheme)
                ),
            );
        }

        let needs_id =
            ca_system(descriptor) == Some(MARLIN) && representation.container == Container::Mp4;
        if needs_id && descriptor.extras.child("mas:MarlinContentIds").is_none() {
            findings.add(
                Code::NoMarlinId,
                representation.place(),
                "Marlin protects it, and no content id is known",
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{COMMON_ENCRYPTION, Descriptor, Encryption, Findings, check, of_track, to_dash};
    use crate::formats::fixtures::{first, has, member, messages};
    use crate::model::Presentation;

    fn protected_by(system: u32) -> Presentation {
        let mut presentation = has(&[member(
            r#"bandwidth="1""#,
            &format!(r#"<ContentProtection schemeIdUri="urn:dvb:casystemid:{system}"/>"#),
        )]);
        to_dash(&mut presentation.periods[0], &mut Findings::default());
        presentation
    }

    #[test]
    fn a_known_system_gets_its_uuid() {
        assert!(
            first(&protected_by(19219)).protection[0]
                .scheme
                .starts_with("urn:uuid:9a04f079")
        );
    }

    #[test]
    fn an_unknown_system_is_kept_and_noted() {
        let presentation = protected_by(7);

        assert_eq!(
            first(&presentation).protection[0].scheme,
            "urn:dvb:casystemid:7"
        );
        assert_eq!(
            messages(|findings| check(first(&presentation), findings)).len(),
            1
        );
    }

    #[test]
    fn a_track_has_its_own_key_and_a_clear_one_has_no_protection() {
        let of_source = [
            Descriptor::new(COMMON_ENCRYPTION, "cenc"),
            Descriptor::new("urn:uuid:1", ""),
        ];
        let encrypted = Encryption::Common {
            scheme: "cbcs".into(),
            key_id: Some([0x11; 16]),
            iv_bytes: 0,
        };

        let own = of_track(&of_source, Some(&encrypted));

        assert_eq!(
            own[0].extras.get("cenc:default_KID"),
            Some("11111111-1111-1111-1111-111111111111")
        );
        assert_eq!(of_track(&of_source, None), []);
    }
}
