//! Thumbnails: sheets of JPEG tiles, each of which shows the first key frame of one segment.

use super::cut::{Ingredients, OpenSegment};
use super::encoding::{Command, EncoderJob, SourceCodec, SourceSample, SourceSamples, write_mp4};
use super::segment::{SegmentRecipe, SourceTrack};
use crate::media::mp4::{Movie, first_key_frame};
use crate::media::{Coding, Fault};
use crate::model::{Kind, Picture, Time};

/// Stands for every sheet of a picture. The URL's file name picks one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SheetRecipe {
    pub picture: SegmentRecipe,
    pub codec: SourceCodec,
    pub tile: TileSize,
    /// Without it a sheet is one tile, and is named as its segment is.
    pub grid: Option<Grid>,
    /// See [`EncodingRecipe::encoder`](super::EncodingRecipe::encoder).
    pub encoder: u32,
}

/// In square pixels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TileSize {
    pub width: u32,
    pub height: u32,
}

/// Sheets that are numbered from 1, for segments whose names rise evenly.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    /// How many tiles a row has, and as many a column.
    pub side: u32,
    pub first_name: u64,
    pub name_step: u64,
}

/// One picture that can be decoded by itself.
#[derive(Debug)]
pub struct KeyFrame(SourceSamples);

impl TileSize {
    pub const LONG_SIDE: u32 = 320;
    pub const SHORT_SIDE: u32 = 180;

    /// The largest that has the shape in which a picture is shown, and no more lines than it.
    pub fn of(picture: &Picture) -> Option<Self> {
        let shape = picture.sample_shape();
        let (across, down) = shape
            .filter(|(across, down)| *across > 0 && *down > 0)
            .unwrap_or((1, 1));
        let width = f64::from(picture.width?) * f64::from(across) / f64::from(down);
        let height = f64::from(picture.height?);

        let long = f64::from(Self::LONG_SIDE) / width.max(height);
        let short = f64::from(Self::SHORT_SIDE) / width.min(height);
        let even = |side: f64| 2 * (side * long.min(short).min(1.0) / 2.0).round() as u32;

        Self::new(even(width), even(height))
    }

    /// `None` beyond the limits.
    pub fn new(width: u32, height: u32) -> Option<Self> {
        let is_allowed =
            |side: u32| (2..=Self::LONG_SIDE).contains(&side) && side.is_multiple_of(2);
        (is_allowed(width) && is_allowed(height)).then_some(Self { width, height })
    }
}

impl Grid {
    pub const LONGEST_SIDE: u32 = 4;
}

impl SheetRecipe {
    pub const MEDIA_TYPE: &str = "image/jpeg";

    /// How many tiles a row has, and as many a column.
    pub fn side(&self) -> u32 {
        self.grid.map_or(1, |grid| grid.side)
    }

    /// The names of the segments that a sheet shows. The title may end before the last.
    pub fn segments_of(&self, sheet: u64) -> Vec<u64> {
        let Some(grid) = self.grid else {
            return vec![sheet];
        };

        let tiles = u64::from(grid.side).pow(2);
        let name = |tile: u64| {
            let position = sheet
                .checked_sub(1)?
                .checked_mul(tiles)?
                .checked_add(tile)?;
            grid.first_name
                .checked_add(position.checked_mul(grid.name_step)?)
        };
        (0..tiles).map_while(name).collect()
    }

    /// The first key frame of a whole segment, if it has one.
    pub fn key_frame(&self, ingredients: Ingredients<'_>) -> Result<Option<KeyFrame>, Fault> {
        Ok(KeyFrame::first_of(self.pictures(ingredients)?))
    }

    /// The same, where the ingredients have only the segment's start. `None` if more is needed.
    pub fn early_key_frame(&self, ingredients: Ingredients<'_>) -> Option<KeyFrame> {
        let SourceTrack::Mp4 { track, .. } = &self.picture.track else {
            // Nothing in a transport stream says where a picture ends, but the next one.
            let mut pictures = self.pictures(ingredients).ok()?;
            pictures.list.pop();
            return KeyFrame::first_of(pictures);
        };

        let movie = Movie::find(ingredients.movie_file()).ok()?;
        let offset = ingredients
            .located
            .segment
            .range
            .map_or(0, |range| range.first);
        let segment =
            &first_key_frame::complete(ingredients.segment, offset, &movie, track.track_id)?;

        self.key_frame(Ingredients {
            segment,
            ..ingredients
        })
        .ok()?
    }

    fn pictures(&self, ingredients: Ingredients<'_>) -> Result<SourceSamples, Fault> {
        let ingredients = Ingredients {
            following: Some(&[]),
            ..ingredients
        };
        SourceSamples::new(
            &OpenSegment::new(&self.picture, ingredients)?.cut()?,
            self.codec,
        )
    }

    /// What makes a sheet of these `tiles`. One that has no picture repeats its neighbour.
    pub fn job(&self, tiles: &[Option<KeyFrame>]) -> Result<EncoderJob, Fault> {
        let first = tiles.iter().flatten().next();
        let first = first.ok_or_else(|| Fault::damaged("it has no key frame"))?;

        let size = Coding::of_size(self.tile.width, self.tile.height);
        let header = first.0.header_for(self.codec, Kind::Video, &size)?;

        // With a track for each, no key frame is decoded in the light of another.
        let mut shown = first;
        let mut tracks = Vec::new();
        for tile in tiles {
            shown = tile.as_ref().unwrap_or(shown);
            tracks.push(Vec::from_iter(&shown.0.list));
        }

        let command = Command {
            input: format!("-flags2 +showall {}", Command::reading_mp4(self.codec)),
            filters: self.filters(tiles.len() as u32),
            output: "-frames:v 1 -c:v mjpeg -q:v 5 -f mjpeg".into(),
        };
        Ok(EncoderJob {
            kind: Kind::Video,
            arguments: command.arguments(),
            input: write_mp4(&header, &tracks, 0)?,
            duration: Time::ZERO,
        })
    }

    /// Lays each track's picture onto a black sheet by itself, so that none moves if one is lost.
    fn filters(&self, tracks: u32) -> String {
        let (TileSize { width, height }, side) = (self.tile, self.side());
        let scaling = format!(
            "scale={width}:{height}:out_color_matrix=bt601:out_range=tv:flags=bicubic+bitexact+accurate_rnd"
        );

        let mut graph = format!("color=black:s={}x{}:r=1:d=1", width * side, height * side);
        for track in 0..tracks {
            let (x, y) = (track % side * width, track / side * height);
            graph.push_str(&format!(
                "[sheet{track}];[0:{track}]{scaling},format=yuv420p,setpts=0[tile{track}];\
                 [sheet{track}][tile{track}]overlay={x}:{y}"
            ));
        }
        format!("{graph},scale=flags=bitexact+accurate_rnd,format=yuvj420p")
    }
}

impl KeyFrame {
    fn first_of(pictures: SourceSamples) -> Option<Self> {
        let key = pictures.list.iter().find(|each| each.sample.is_sync())?;

        let mut alone = SourceSample {
            time: 0,
            // A part of the segment's bytes would keep all of them in memory.
            bytes: key.bytes.to_vec().into(),
            ..*key
        };
        alone.sample.offset = 0;

        Some(Self(SourceSamples {
            list: vec![alone],
            ..pictures
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::{Picture, TileSize};

    fn tile(width: u32, height: u32, sar: Option<&str>) -> Option<(u32, u32)> {
        let picture = Picture {
            width: Some(width),
            height: Some(height),
            sar: sar.map(str::to_owned),
            ..Picture::default()
        };
        TileSize::of(&picture).map(|tile| (tile.width, tile.height))
    }

    #[test]
    fn a_tile_has_the_shape_in_which_the_picture_is_shown() {
        assert_eq!(tile(1920, 1080, None), Some((320, 180)));
        assert_eq!(tile(720, 576, Some("64:45")), Some((320, 180)));
        assert_eq!(tile(720, 576, Some("16:15")), Some((240, 180)));
        assert_eq!(tile(1920, 800, Some("0:0")), Some((320, 134)));
        assert_eq!(tile(1080, 1920, None), Some((180, 320)));
    }

    #[test]
    fn a_small_picture_is_not_enlarged_and_an_empty_one_has_none() {
        assert_eq!(tile(176, 144, None), Some((176, 144)));
        assert_eq!(tile(0, 0, None), None);
    }
}
