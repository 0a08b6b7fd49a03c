//! The part of version 1 that says how a track is encoded anew. It may never change either.

use super::wire::{Streams, WireFormat, WireReader};
use crate::media::recipe::{
    EncodedFormat, EncodingRecipe, Grid, LookBack, PictureFormat, SheetRecipe, SoundFormat,
    SourceCodec, TileSize,
};
use crate::model::FrameRate;

impl WireFormat for EncodingRecipe {
    fn write(&self, out: &mut Streams) {
        out.put(&self.source);
        out.put(&self.format);
        out.put(&self.encoder);
        out.put(&self.look_back);
        out.put(&self.look_back.in_manifest);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        let source = from.get()?;
        let (format, encoder) = (from.get()?, from.get()?);

        let mut look_back = from
            .get::<LookBack>()
            .filter(|look_back| look_back.count == 1)?;
        look_back.in_manifest = from.get()?;
        Some(Self {
            source,
            format,
            encoder,
            look_back,
        })
    }
}

impl WireFormat for SourceCodec {
    fn write(&self, out: &mut Streams) {
        out.tag(*self as u8);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        let tag = from.tag()?;
        Self::ALL.into_iter().find(|codec| *codec as u8 == tag)
    }
}

impl WireFormat for SheetRecipe {
    fn write(&self, out: &mut Streams) {
        out.put(&self.codec);
        out.put(&self.tile.width).put(&self.tile.height);
        out.put(&self.grid).put(&self.encoder);
        // It has optional parts at its end.
        out.put(&self.picture);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            codec: from.get()?,
            tile: TileSize::new(from.get()?, from.get()?)?,
            grid: from.get()?,
            encoder: from.get()?,
            picture: from.get()?,
        })
    }
}

impl WireFormat for Grid {
    fn write(&self, out: &mut Streams) {
        out.put(&self.side)
            .put(&self.first_name)
            .put(&self.name_step);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            side: from
                .get()
                .filter(|side| (1..=Self::LONGEST_SIDE).contains(side))?,
            first_name: from.get()?,
            name_step: from.get()?,
        })
    }
}

impl WireFormat for EncodedFormat {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Sound(sound) => out.tag(0).put(sound),
            Self::Picture(picture) => out.tag(1).put(picture),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Sound(from.get()?),
            1 => Self::Picture(from.get()?),
            _ => return None,
        })
    }
}

impl WireFormat for SoundFormat {
    fn write(&self, out: &mut Streams) {
        out.put(&self.sampling_rate());
        out.put(&self.source_channels);
        out.put(&self.frame_start);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        let mut format = Self::new(from.get()?, from.get()?)?;
        format.frame_start = from.get()?;
        Some(format)
    }
}

impl WireFormat for PictureFormat {
    fn write(&self, out: &mut Streams) {
        out.put(&self.width).put(&self.height);
        out.put(&self.sample_shape.0).put(&self.sample_shape.1);
        out.put(&self.frame_rate.frames)
            .put(&self.frame_rate.seconds);
        out.put(&self.bitrate);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        let format = Self {
            width: from.get()?,
            height: from.get()?,
            sample_shape: (from.get()?, from.get()?),
            frame_rate: FrameRate {
                frames: from.get()?,
                seconds: from.get()?,
            },
            bitrate: from.get()?,
        };
        format.if_within_limits()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::recipe::Description;
    use crate::model::{Resource, Time};

    const PICTURE: PictureFormat = PictureFormat {
        width: 720,
        height: 576,
        sample_shape: (64, 45),
        frame_rate: FrameRate {
            frames: 25,
            seconds: 1,
        },
        bitrate: 3_000_000,
    };

    fn written(value: &impl WireFormat) -> Streams {
        let mut streams = Streams::default();
        streams.put(value);
        streams
    }

    /// The bytes of a value, which have to read back as it.
    fn pinned<T: WireFormat + PartialEq + std::fmt::Debug>(value: T) -> String {
        let streams = written(&value);
        assert_eq!(WireReader::read_all(&streams), Some(value));
        hex::encode(streams.path)
    }

    #[test]
    fn the_encoding_never_changes() {
        let recipe = |source, format| EncodingRecipe {
            source,
            format,
            encoder: 7,
            look_back: LookBack {
                step: Time::seconds(2),
                count: 1,
                preceding: vec![Resource::whole("9.ts")],
                in_manifest: None,
            },
        };
        let sound = EncodedFormat::Sound(SoundFormat::new(48_000, 6).unwrap());

        assert_eq!(
            pinned(recipe(SourceCodec::Ac3, sound)),
            "010080f702060001070401010104392e7473000000"
        );
        assert_eq!(
            pinned(recipe(
                SourceCodec::Mpeg2Video,
                EncodedFormat::Picture(PICTURE)
            )),
            "0701d005c004402d1901c08db701070401010104392e7473000000"
        );
        assert_eq!(
            pinned(Description::Encoded(PICTURE, 7)),
            "02d005c004402d1901c08db70107"
        );
        assert_eq!(
            SourceCodec::ALL.map(|codec| codec as u8),
            [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
        );
    }

    #[test]
    fn a_url_cannot_ask_for_any_picture_it_likes() {
        let without_rate = FrameRate {
            frames: 0,
            seconds: 0,
        };

        for picture in [
            PictureFormat {
                width: 8000,
                ..PICTURE
            },
            PictureFormat {
                bitrate: u32::MAX,
                ..PICTURE
            },
            PictureFormat {
                frame_rate: without_rate,
                ..PICTURE
            },
        ] {
            assert_eq!(
                WireReader::read_all::<PictureFormat>(&written(&picture)),
                None
            );
        }
    }
}
