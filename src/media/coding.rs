//! How a track is encoded, and how it is protected.

use crate::model::Picture;

/// How a track is encoded.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Coding {
    /// The RFC 6381 name, where the media says enough for one.
    pub codec: Option<String>,
    pub picture: Picture,
    pub sampling_rate: Option<u32>,
    pub channels: Option<u32>,
    /// Bits a second according to the headers, or 0.
    pub bitrate: u32,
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
