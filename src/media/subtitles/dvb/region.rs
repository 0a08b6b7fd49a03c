//! A region: a bitmap of colour codes, and the places where objects are drawn into it
//! (EN 300 743, 7.2.3).

use super::pixels::{Object, PixelDepth};
use crate::limits::DRAWN_PIXELS;
use crate::media::subtitles::imsc::ImageSize;

/// What handling one run costs, counted in pixels.
const RUN_COST: usize = 16;

/// How many more pixels may be drawn. A few bytes can fill a whole screen, so size is no limit.
#[derive(Debug)]
pub struct Allowance(usize);

impl Default for Allowance {
    fn default() -> Self {
        Self(DRAWN_PIXELS)
    }
}

impl Allowance {
    pub fn spend(&mut self, pixels: usize) -> Option<()> {
        let left = self.0.checked_sub(pixels);
        self.0 = left.unwrap_or(0);
        left.map(drop)
    }
}

#[derive(Debug)]
pub struct Region {
    pub size: ImageSize,
    pub depth: PixelDepth,
    pub colour_table: u8,
    /// Line by line.
    pub codes: Vec<u8>,
    /// Whether it has been filled or drawn into. Until then its content is not known.
    pub is_drawn: bool,
    /// The ids of its objects, each with its place.
    objects: Vec<(u16, [usize; 2])>,
}

impl Region {
    /// From a region composition segment, after the id. It keeps what it showed `before`, unless it
    /// is to be filled. `None` if it is damaged, or has more than `most_pixels`.
    pub fn compose(
        body: &[u8],
        before: Option<Self>,
        most_pixels: usize,
        allowance: &mut Allowance,
    ) -> Option<Self> {
        let (
            [
                flags,
                width_high,
                width_low,
                height_high,
                height_low,
                level,
                colour_table,
                deep_fill,
                shallow_fill,
            ],
            objects,
        ) = body.split_first_chunk()?;
        let size = ImageSize {
            width: u16::from_be_bytes([*width_high, *width_low]).into(),
            height: u16::from_be_bytes([*height_high, *height_low]).into(),
        };
        let (depth, fill) = match level >> 2 & 7 {
            1 => (PixelDepth::Two, shallow_fill >> 2 & 3),
            2 => (PixelDepth::Four, shallow_fill >> 4),
            3 => (PixelDepth::Eight, *deep_fill),
            _ => return None,
        };

        let is_filled = flags & 0x08 != 0;
        let (codes, is_drawn) = match before
            .filter(|before| !is_filled && (before.size, before.depth) == (size, depth))
        {
            Some(before) => (before.codes, before.is_drawn),
            None if size.pixels() > most_pixels => return None,
            None => {
                allowance.spend(size.pixels())?;
                (vec![fill; size.pixels()], is_filled)
            }
        };
        Some(Self {
            size,
            depth,
            colour_table: *colour_table,
            codes,
            is_drawn,
            objects: places(objects),
        })
    }

    /// Draws an object wherever the region has it. What does not fit is cut off.
    pub fn draw(&mut self, id: u16, object: &Object<'_>, allowance: &mut Allowance) -> Option<()> {
        allowance.spend(self.objects.len())?;
        let places: Vec<_> = self.objects.iter().filter(|(own, _)| *own == id).collect();
        if places.is_empty() {
            return Some(());
        }

        let runs = object.runs(self.depth)?;
        let cost: usize = runs.iter().map(|run| run.length + RUN_COST).sum();
        let ImageSize { width, .. } = self.size;
        for (_, [left, top]) in places {
            allowance.spend(cost)?;
            for run in &runs {
                let line = (top + run.top) * width;
                let [start, end] =
                    [0, run.length].map(|along| line + width.min(left + run.left + along));
                self.codes
                    .get_mut(start..end)
                    .unwrap_or_default()
                    .fill(run.code);
            }
        }

        self.is_drawn = true;
        Some(())
    }
}

fn places(mut entries: &[u8]) -> Vec<(u16, [usize; 2])> {
    let mut places = Vec::new();
    while let [
        id_high,
        id_low,
        left_high,
        left_low,
        top_high,
        top_low,
        rest @ ..,
    ] = entries
    {
        let place = [[left_high & 0xf, *left_low], [top_high & 0xf, *top_low]];
        places.push((
            u16::from_be_bytes([*id_high, *id_low]),
            place.map(|bytes| u16::from_be_bytes(bytes).into()),
        ));

        // An object of characters also has two colours.
        let skipped = if matches!(left_high >> 6, 1 | 2) {
            2
        } else {
            0
        };
        entries = rest.get(skipped..).unwrap_or_default();
    }
    places
}
