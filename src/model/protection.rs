//! The names of protection systems. HAS names a DVB conditional access (CA) system by its number,
//! and DASH by a UUID (OIPF 4.2.2, 4.3.2 and 5.4).

use super::component::Descriptor;

/// HAS's scheme, which the system's number follows.
pub const CA_SYSTEM: &str = "urn:dvb:casystemid:";
/// DASH's scheme for a transport stream, whose value is the system's number in hexadecimal.
pub const CA_DESCRIPTOR: &str = "urn:mpeg:dash:13818:1:CA_descriptor:2011";
pub const COMMON_ENCRYPTION: &str = "urn:mpeg:dash:mp4protection:2011";

/// The value of that scheme for OMA's PDCF.
pub const OMA_SCHEME: &str = "odkm";

pub const MARLIN: u16 = 19188;
const PLAYREADY: u16 = 19219;
const WIDEVINE: u16 = 19156;

const UUIDS: [(u16, &str); 3] = [
    // Marlin terminals match their UUID in upper case only.
    (MARLIN, "urn:uuid:5E629AF5-38DA-4063-8977-97FFBD9902D4"),
    (PLAYREADY, "urn:uuid:9a04f079-9840-4286-ab92-e65be0885f95"),
    (WIDEVINE, "urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"),
];

/// DASH's scheme for a CA system, if it has one.
pub fn uuid_of(system: u16) -> Option<&'static str> {
    UUIDS
        .iter()
        .find(|(known, _)| *known == system)
        .map(|(_, uuid)| *uuid)
}

/// The CA system that a descriptor of either dialect names.
pub fn ca_system(descriptor: &Descriptor) -> Option<u16> {
    if descriptor.has_scheme(CA_DESCRIPTOR) {
        return u16::from_str_radix(descriptor.value.as_deref()?, 16).ok();
    }
    if let Some((system, _)) = UUIDS.iter().find(|(_, uuid)| descriptor.has_scheme(uuid)) {
        return Some(*system);
    }

    descriptor
        .scheme
        .to_ascii_lowercase()
        .strip_prefix(CA_SYSTEM)?
        .parse()
        .ok()
}

/// The DRM system that a descriptor of either dialect names.
pub fn drm_system(descriptor: &Descriptor) -> Option<u128> {
    let by_number = ca_system(descriptor).and_then(uuid_of);
    let scheme = by_number.unwrap_or(&descriptor.scheme).to_ascii_lowercase();
    parse_uuid(scheme.strip_prefix("urn:uuid:")?)
}

pub fn parse_uuid(uuid: &str) -> Option<u128> {
    let digits = uuid.trim().replace('-', "");
    u128::from_str_radix(&digits, 16)
        .ok()
        .filter(|_| digits.len() == 32)
}

#[cfg(test)]
mod tests {
    use super::{CA_DESCRIPTOR, Descriptor, MARLIN, ca_system, uuid_of};

    #[test]
    fn every_name_of_a_system_gives_its_number() {
        for descriptor in [
            Descriptor::new("URN:DVB:casystemid:19188", ""),
            Descriptor::new(CA_DESCRIPTOR, "4af4"),
            Descriptor::new(&uuid_of(MARLIN).unwrap().to_lowercase(), ""),
        ] {
            assert_eq!(ca_system(&descriptor), Some(MARLIN), "{descriptor:?}");
        }
    }

    #[test]
    fn an_unknown_uuid_has_no_number() {
        let unknown = Descriptor::new("urn:uuid:00000000-0000-0000-0000-000000000000", "");
        assert_eq!(ca_system(&unknown), None);
    }
}
