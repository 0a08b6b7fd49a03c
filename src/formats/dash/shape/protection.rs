//! Content protection as DASH states it (OIPF 4.2.2 and 4.3.2). A descriptor is translated where it
//! can be, and never dropped.

use crate::media::Encryption;
use crate::media::probe::Survey;
use crate::model::protection::{
    CA_DESCRIPTOR, CA_SYSTEM, COMMON_ENCRYPTION, MARLIN, ca_system, uuid_of,
};
use crate::model::{Code, Container, Descriptor, Findings, Period, Representation, quoted};

pub fn to_dash(period: &mut Period, survey: &Survey, findings: &mut Findings) {
    for representation in period.representations_mut() {
        let place = representation.place();
        let mut note_oma = || {
            findings.add(
                Code::NoDashForm,
                &place,
                "it is protected with OMA DCF or PDCF",
            )
        };

        if matches!(&representation.container, Container::Other(media_type) if media_type.contains("vnd.oma.d"))
        {
            note_oma();
        }

        let tracks = survey
            .media(representation)
            .into_iter()
            .flat_map(|media| &media.tracks);

        for encryption in tracks.filter_map(|track| track.encryption.as_ref()) {
            match encryption {
                Encryption::Oma => note_oma(),
                other => add_found(&mut representation.protection, other),
            }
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

/// Adds what the media shows and the manifest did not say.
fn add_found(protection: &mut Vec<Descriptor>, encryption: &Encryption) {
    match encryption {
        Encryption::Common { .. }
            if !protection
                .iter()
                .any(|own| own.has_scheme(COMMON_ENCRYPTION)) =>
        {
            protection.splice(..0, common(encryption));
        }
        Encryption::Scrambled(systems) => {
            for id in systems {
                if !protection.iter().any(|own| ca_system(own) == Some(*id)) {
                    protection.push(Descriptor {
                        scheme: format!("{CA_SYSTEM}{id}"),
                        ..Descriptor::default()
                    });
                }
            }
        }
        _ => {}
    }
}

fn common(encryption: &Encryption) -> Option<Descriptor> {
    let Encryption::Common { scheme, key_id, .. } = encryption else {
        return None;
    };

    let mut descriptor = Descriptor::new(COMMON_ENCRYPTION, scheme);
    if let Some(id) = key_id.map(u128::from_be_bytes) {
        let part = |shift: u32, bits: u32| id >> shift & ((1 << bits) - 1);
        let uuid = format!(
            "{:08x}-{:04x}-{:04x}-{:04x}-{:012x}",
            part(96, 32),
            part(80, 16),
            part(64, 16),
            part(48, 16),
            part(0, 48)
        );

        descriptor.extras.set("cenc:default_KID", uuid);
    }

    Some(descriptor)
}

/// The protection of one track out of a Representation's: its own key id, and none if it is in the
/// clear beside encrypted ones.
pub fn of_track(protection: &[Descriptor], encryption: Option<&Encryption>) -> Vec<Descriptor> {
    let systems = protection
        .iter()
        .filter(|own| !own.has_scheme(COMMON_ENCRYPTION))
        .cloned();

    match encryption.and_then(common) {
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
    use super::{
        COMMON_ENCRYPTION, Descriptor, Encryption, Findings, Survey, check, of_track, to_dash,
    };
    use crate::formats::fixtures::{first, has, member, messages};
    use crate::model::Presentation;

    fn protected_by(system: u32) -> Presentation {
        let mut presentation = has(&[member(
            r#"bandwidth="1""#,
            &format!(r#"<ContentProtection schemeIdUri="urn:dvb:casystemid:{system}"/>"#),
        )]);
        to_dash(
            &mut presentation.periods[0],
            &Survey::default(),
            &mut Findings::default(),
        );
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
