//! Content protection: HAS names a DVB CA system by number, and DASH by UUID (OIPF 4.2.2, 4.3.2, 5.4).
//! A descriptor is translated where it can be, and never dropped.

use crate::media::Encryption;
use crate::media::probe::Survey;
use crate::model::{Code, Container, Descriptor, Findings, Period, Representation, quoted};

const CA_SYSTEM: &str = "urn:dvb:casystemid:";
const CA_DESCRIPTOR: &str = "urn:mpeg:dash:13818:1:CA_descriptor:2011";
const COMMON_ENCRYPTION: &str = "urn:mpeg:dash:mp4protection:2011";
const MARLIN: u16 = 19188;
const SYSTEMS: [(u16, &str); 3] = [
    // Marlin terminals match their UUID in upper case only.
    (MARLIN, "urn:uuid:5E629AF5-38DA-4063-8977-97FFBD9902D4"),
    (19219, "urn:uuid:9a04f079-9840-4286-ab92-e65be0885f95"),
    (19156, "urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"),
];

/// The DVB CA system that a descriptor of either format names.
pub fn system(descriptor: &Descriptor) -> Option<u16> {
    if descriptor.has_scheme(CA_DESCRIPTOR) {
        return u16::from_str_radix(descriptor.value.as_deref()?, 16).ok();
    }
    let known = SYSTEMS
        .iter()
        .find(|(_, uuid)| descriptor.has_scheme(uuid))
        .map(|(system, _)| *system);
    known.or_else(|| {
        descriptor
            .scheme
            .to_ascii_lowercase()
            .strip_prefix(CA_SYSTEM)?
            .parse()
            .ok()
    })
}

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
            .get(&representation.id)
            .and_then(|probed| probed.media.as_ref())
            .into_iter()
            .flat_map(|media| &media.tracks);
        for encryption in tracks.filter_map(|track| track.encryption.as_ref()) {
            match encryption {
                Encryption::Oma => note_oma(),
                other => add_found(&mut representation.protection, other),
            }
        }
        for descriptor in &mut representation.protection {
            let Some(id) = system(descriptor) else {
                continue;
            };
            match SYSTEMS.iter().find(|(known, _)| *known == id) {
                Some((_, uuid)) if !descriptor.has_scheme(CA_DESCRIPTOR) => {
                    descriptor.scheme = (*uuid).to_owned()
                }
                None if representation.container == Container::Ts => {
                    (descriptor.scheme, descriptor.value) =
                        (CA_DESCRIPTOR.to_owned(), Some(format!("{id:04x}")));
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
                if !protection.iter().any(|own| system(own) == Some(*id)) {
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

pub fn to_has(representation: &mut Representation) {
    for descriptor in &mut representation.protection {
        if let Some(id) = system(descriptor) {
            descriptor.value = descriptor
                .value
                .take()
                .filter(|_| !descriptor.has_scheme(CA_DESCRIPTOR));
            descriptor.scheme = format!("{CA_SYSTEM}{id}");
        }
    }
    // A terminal may read only the first, so that is one which it can know.
    representation
        .protection
        .sort_by_key(|descriptor| system(descriptor).is_none());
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
            system(descriptor) == Some(MARLIN) && representation.container == Container::Mp4;
        if needs_id && descriptor.extras.child("mas:MarlinContentIds").is_none() {
            findings.add(
                Code::NoMarlinId,
                representation.place(),
                "Marlin protects it, and no content id is known",
            );
        }
    }
}
