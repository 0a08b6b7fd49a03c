//! Adds the protection that the media shows and the manifest does not, so that nothing encrypted
//! is offered as clear.

use crate::media::{Encryption, Media};
use crate::model::protection::{CA_DESCRIPTOR, CA_SYSTEM, COMMON_ENCRYPTION, ca_system};
use crate::model::{Descriptor, Representation};

pub fn add_found(representation: &mut Representation, media: &Media) {
    for encryption in media
        .tracks
        .iter()
        .filter_map(|track| track.encryption.as_ref())
    {
        add(&mut representation.protection, encryption);
    }
}

fn add(protection: &mut Vec<Descriptor>, encryption: &Encryption) {
    let named = |scheme: String| Descriptor {
        scheme,
        ..Descriptor::default()
    };

    match encryption {
        Encryption::Scrambled(systems) => {
            for id in systems {
                if !protection.iter().any(|own| ca_system(own) == Some(*id)) {
                    protection.push(named(format!("{CA_SYSTEM}{id}")));
                }
            }
            if protection.is_empty() {
                protection.push(named(CA_DESCRIPTOR.to_owned()));
            }
        }
        // IPMP has no scheme of its own to add to a system's name.
        Encryption::Ipmp if !protection.is_empty() => {}
        _ if protection
            .iter()
            .any(|own| own.has_scheme(COMMON_ENCRYPTION)) => {}
        _ => drop(protection.splice(..0, encryption.descriptor())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_encryption_is_signalled_once() {
        let common = Encryption::Common {
            scheme: "cbcs".into(),
            key_id: Some([1; 16]),
            iv_bytes: 16,
        };
        let kinds = [
            common,
            Encryption::Oma,
            Encryption::Ipmp,
            Encryption::Other("piff".into()),
            Encryption::Scrambled(vec![0x500]),
            Encryption::Scrambled(Vec::new()),
        ];

        for encryption in kinds {
            let mut protection = Vec::new();
            add(&mut protection, &encryption);
            add(&mut protection, &encryption);
            assert_eq!(protection.len(), 1, "{encryption:?}");
        }
    }
}
