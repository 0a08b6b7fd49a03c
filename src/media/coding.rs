//! How a track is encoded, and how it is protected.

use crate::model::protection::{COMMON_ENCRYPTION, OMA_SCHEME};
use crate::model::{Descriptor, Picture};

/// How a track is encoded.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Coding {
    /// The RFC 6381 name, where the media says enough for one.
    pub codec: Option<String>,
    pub picture: Picture,
    pub sampling_rate: Option<u32>,
    pub channels: Option<u32>,
    /// For Dolby Atmos in E-AC-3: how many objects it has at most.
    pub audio_objects: Option<u32>,
    /// Bits a second according to the headers, or 0.
    pub bitrate: u32,
}

impl Coding {
    /// For a picture whose own headers say the rest.
    pub fn of_size(width: u32, height: u32) -> Self {
        Self {
            picture: Picture {
                width: Some(width),
                height: Some(height),
                ..Picture::default()
            },
            ..Self::default()
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Encryption {
    /// ISO/IEC 23001-7, with its scheme and default key id.
    Common {
        scheme: String,
        key_id: Option<[u8; 16]>,
        iv_bytes: u8,
    },
    /// A transport stream under conditional access, with the systems that its PMT names.
    Scrambled(Vec<u16>),
    /// OMA's DCF or PDCF.
    Oma,
    Ipmp,
    Other(String),
}

impl Encryption {
    /// The descriptor that names an MP4 track's protection scheme, with its default key id.
    pub fn descriptor(&self) -> Option<Descriptor> {
        let (scheme, key_id) = match self {
            Self::Common { scheme, key_id, .. } => (scheme.as_str(), *key_id),
            Self::Other(scheme) => (scheme.as_str(), None),
            Self::Oma => (OMA_SCHEME, None),
            Self::Ipmp => ("ipmp", None),
            Self::Scrambled(_) => return None,
        };

        let mut descriptor = Descriptor::new(COMMON_ENCRYPTION, scheme);
        // Packagers that rotate keys leave the default at zero, and a player would wait for that key.
        if let Some(id) = key_id.filter(|id| *id != [0; 16]) {
            descriptor
                .extras
                .set("cenc:default_KID", uuid(u128::from_be_bytes(id)));
        }
        Some(descriptor)
    }
}

/// A key id or a system id in its usual spelling.
pub fn uuid(id: u128) -> String {
    let part = |shift: u32, bits: u32| id >> shift & ((1 << bits) - 1);
    format!(
        "{:08x}-{:04x}-{:04x}-{:04x}-{:012x}",
        part(96, 32),
        part(80, 16),
        part(64, 16),
        part(48, 16),
        part(0, 48)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_id_of_zeros_is_not_announced() {
        let is_announced = |key_id| {
            let encryption = Encryption::Common {
                scheme: "cenc".into(),
                key_id: Some(key_id),
                iv_bytes: 8,
            };
            encryption
                .descriptor()
                .unwrap()
                .extras
                .get("cenc:default_KID")
                .is_some()
        };

        assert_eq!([[1; 16], [0; 16]].map(is_announced), [true, false]);
    }
}
