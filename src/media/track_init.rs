//! What an init has to say about one track.

use mp4_atom::Tkhd;

use super::coding::Coding;

#[derive(Debug, Clone)]
pub struct TrackInit {
    pub timescale: u32,
    pub handler: [u8; 4],
    pub language: String,
    pub tkhd: Tkhd,
    /// Sample entries, each with its index in the source's init.
    pub descriptions: Vec<(u32, Vec<u8>)>,
    /// The index in the source's init of the one that the probed segment uses.
    pub description: u32,
    /// The media time at which the track starts to be shown.
    pub media_time: u64,
    /// `sgpd` boxes.
    pub groups: Vec<u8>,
    /// `pssh` boxes.
    pub systems: Vec<u8>,
}

impl TrackInit {
    /// The header of an audio or video stream that was not in MP4.
    pub fn new(coding: &Coding, timescale: u32, entry: Vec<u8>) -> Self {
        Self {
            timescale,
            handler: if coding.sampling_rate.is_some() {
                *b"soun"
            } else {
                *b"vide"
            },
            language: "und".into(),
            tkhd: Self::tkhd(coding),
            descriptions: vec![(1, entry)],
            description: 1,
            media_time: 0,
            groups: Vec::new(),
            systems: Vec::new(),
        }
    }

    /// A digest of all that the track's segments rely on. Derived URLs hold it, so it may never change.
    pub fn digest(&self) -> u64 {
        let mut hasher = xxhash_rust::xxh3::Xxh3::new();
        hasher.update(&self.timescale.to_be_bytes());
        hasher.update(&self.media_time.to_be_bytes());
        for (_, entry) in &self.descriptions {
            hasher.update(entry);
        }

        hasher.digest()
    }

    /// A track header with the size at which the picture is shown.
    pub fn tkhd(coding: &Coding) -> Tkhd {
        let picture = &coding.picture;
        let stretched = |width: u32| {
            let (across, down) = picture.sample_shape()?;
            width.checked_mul(across)?.checked_div(down)
        };

        let side = |pixels: Option<u32>| {
            pixels
                .and_then(|pixels| u16::try_from(pixels).ok())
                .unwrap_or(0)
                .into()
        };

        let volume = u8::from(coding.sampling_rate.is_some()).into();
        Tkhd {
            width: side(picture.width.and_then(stretched).or(picture.width)),
            height: side(picture.height),
            volume,
            ..Tkhd::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Coding, TrackInit};
    use crate::model::Picture;

    #[test]
    fn a_track_is_as_wide_as_its_picture_is_shown() {
        let picture = Picture {
            width: Some(720),
            height: Some(576),
            sar: Some("64:45".into()),
            ..Picture::default()
        };
        assert_eq!(
            TrackInit::tkhd(&Coding {
                picture,
                ..Coding::default()
            })
            .width
            .integer(),
            1024
        );
    }
}
