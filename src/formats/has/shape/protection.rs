//! Content protection as HAS states it: by the number of the CA system (OIPF 5.4).

use crate::model::Descriptor;
use crate::model::protection::{CA_DESCRIPTOR, CA_SYSTEM, ca_system};

pub fn translate(protection: &mut [Descriptor]) {
    for descriptor in protection.iter_mut() {
        let Some(system) = ca_system(descriptor) else {
            continue;
        };

        if descriptor.has_scheme(CA_DESCRIPTOR) {
            // The descriptor's value was the CA system's number, which now goes into the scheme.
            descriptor.value = None;
        }

        descriptor.scheme = format!("{CA_SYSTEM}{system}");
    }

    // A terminal may read only the first, so that is one which it can know.
    protection.sort_by_key(|descriptor| ca_system(descriptor).is_none());
}

#[cfg(test)]
mod tests {
    use super::{CA_DESCRIPTOR, Descriptor, translate};
    use crate::model::protection::COMMON_ENCRYPTION;

    #[test]
    fn a_known_system_is_named_by_number_and_comes_first() {
        let mut protection = [
            Descriptor::new(COMMON_ENCRYPTION, "cenc"),
            Descriptor::new(CA_DESCRIPTOR, "0b00"),
        ];

        translate(&mut protection);

        assert_eq!(protection[0].scheme, "urn:dvb:casystemid:2816");
        assert_eq!(protection[0].value, None);
        assert!(protection[1].is(COMMON_ENCRYPTION, "cenc"));
    }
}
