//! The formats that an audit tries, by the clients that they are for.

use crate::formats::Format;

pub const FOR_TERMINALS: Format = Format::DASH;
pub const FOR_BROWSERS: Format = Format::DASH_SPLIT;
pub const FOR_APPLE: Format = Format::HLS;
/// For browsers, where the sound is MPEG audio in TS.
pub const FOR_LAYER_II: Format = Format::HLS_TS;

/// For terminals that neither kind of DASH will do for. The first has the origin's own segments.
pub const FALLBACKS: [Format; 2] = [Format::HAS, Format::HAS_JOINED];
