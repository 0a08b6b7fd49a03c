//! What each kind of client decrypts.

use crate::model::protection::COMMON_ENCRYPTION;
use crate::model::{Descriptor, Presentation};

/// The DRM systems that some browser has: Widevine, PlayReady, FairPlay, and Clear Key by both its names.
const BROWSER_SYSTEMS: [&str; 5] = [
    "urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed",
    "urn:uuid:9a04f079-9840-4286-ab92-e65be0885f95",
    "urn:uuid:94ce86fb-07ff-4f43-adb8-93d2fa968ca2",
    "urn:uuid:e2719d58-a985-b3c9-781a-b030af78d30e",
    "urn:uuid:1077efec-c0b2-4d02-ace3-3c1e52e2fb4b",
];

/// The DRM system of a Representation that names some, and none that a browser has.
pub fn system_that_browsers_lack(presentation: &Presentation) -> Option<&str> {
    let is_known = |each: &Descriptor| BROWSER_SYSTEMS.iter().any(|system| each.has_scheme(system));

    let mut foreign = presentation
        .representations()
        .filter(|each| !each.protection.iter().any(is_known));
    let named = foreign.find_map(|each| {
        each.protection
            .iter()
            .find(|own| !own.has_scheme(COMMON_ENCRYPTION))
    });
    named.map(|descriptor| descriptor.scheme.as_str())
}

/// Whether it is encrypted in the mode that Apple's devices lack.
pub fn is_cenc(presentation: &Presentation) -> bool {
    let mut protection = presentation
        .representations()
        .flat_map(|each| &each.protection);
    protection.any(|each| each.is(COMMON_ENCRYPTION, "cenc"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::fixtures;

    #[test]
    fn one_system_that_a_browser_has_is_enough() {
        let lacks = |systems: &[&str]| {
            let descriptor = |scheme| format!(r#"<ContentProtection schemeIdUri="{scheme}"/>"#);
            let title = fixtures::dash(&[fixtures::set(
                "",
                &systems.iter().map(descriptor).collect::<String>(),
            )]);
            system_that_browsers_lack(&title).is_some()
        };
        let marlin = "urn:uuid:5E629AF5-38DA-4063-8977-97FFBD9902D4";

        assert!(lacks(&[COMMON_ENCRYPTION, marlin]));
        assert!(!lacks(&[marlin, BROWSER_SYSTEMS[0]]) && !lacks(&[COMMON_ENCRYPTION]));
    }
}
