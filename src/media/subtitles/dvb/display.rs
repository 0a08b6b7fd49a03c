//! The display that a page is made for (EN 300 743, 7.2.1), and the picture of a page on it.

use super::colours::{ColourTable, Rgba};
use super::region::{Allowance, Region};
use crate::limits::BITMAP_PIXELS;
use crate::media::mp4::boxes::number;
use crate::media::subtitles::imsc::{Image, ImageSize};

/// What colouring and compressing one pixel costs, counted in pixels that are only drawn.
const PICTURE_COST: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct DisplayDefinition {
    size: ImageSize,
    /// The corner from which regions are placed.
    window: [usize; 2],
}

impl Default for DisplayDefinition {
    fn default() -> Self {
        Self {
            size: ImageSize {
                width: 720,
                height: 576,
            },
            window: [0, 0],
        }
    }
}

/// A region that the page shows.
pub struct Placed<'a> {
    pub region: &'a Region,
    pub colours: &'a ColourTable,
    pub place: [usize; 2],
}

/// A part of the display, whose right and bottom are not in it.
#[derive(Debug, Clone, Copy)]
struct Area {
    left: usize,
    top: usize,
    right: usize,
    bottom: usize,
}

impl Area {
    fn size(self) -> ImageSize {
        ImageSize {
            width: self.right.saturating_sub(self.left),
            height: self.bottom.saturating_sub(self.top),
        }
    }

    fn with(self, other: Self) -> Self {
        Self {
            left: self.left.min(other.left),
            top: self.top.min(other.top),
            right: self.right.max(other.right),
            bottom: self.bottom.max(other.bottom),
        }
    }
}

impl DisplayDefinition {
    /// `None` if it is damaged or larger than the limit.
    pub fn read(body: &[u8]) -> Option<Self> {
        let word = |offset: usize| number(body, offset, 2).map(|word| word as usize);
        let size = ImageSize {
            width: word(1)? + 1,
            height: word(3)? + 1,
        };
        let window = if body.first()? & 0x08 != 0 {
            [word(5)?, word(9)?]
        } else {
            [0, 0]
        };

        (size.pixels() <= BITMAP_PIXELS).then_some(Self { size, window })
    }

    /// The smallest picture that holds all the regions, unless nothing of them can be seen.
    pub fn picture(self, regions: &[Placed<'_>], allowance: &mut Allowance) -> Option<Image> {
        let display = self.large_enough(regions);
        let mut visible = Vec::new();
        for placed in regions {
            allowance.spend(placed.region.size.pixels() + 1024)?;
            let palette = placed.colours.palette(placed.region.depth);
            let is_seen = |code: &u8| {
                palette
                    .get(usize::from(*code))
                    .is_some_and(|[.., opacity]| *opacity > 0)
            };

            let area = display.area(placed);
            if area.size().pixels() > 0 && placed.region.codes.iter().any(is_seen) {
                visible.push((placed.region, area, palette));
            }
        }

        let whole = visible
            .iter()
            .map(|(_, area, _)| *area)
            .reduce(Area::with)?;
        let size = whole.size();
        allowance.spend(size.pixels() * PICTURE_COST)?;

        let mut pixels = vec![Rgba::default(); size.pixels()];
        for (region, area, palette) in visible {
            let lines = pixels.chunks_mut(size.width).skip(area.top - whole.top);
            for (line, codes) in lines.zip(region.codes.chunks(region.size.width)) {
                for (pixel, code) in line.iter_mut().skip(area.left - whole.left).zip(codes) {
                    *pixel = palette.get(usize::from(*code)).copied().unwrap_or_default();
                }
            }
        }
        Some(Image {
            display: display.size,
            left: whole.left,
            top: whole.top,
            size,
            png: png(&pixels, size)?,
        })
    }

    /// Some encoders place subtitles for high definition, and do not say so.
    fn large_enough(self, regions: &[Placed<'_>]) -> Self {
        let fits = |size: &ImageSize| {
            regions.iter().all(
                |Placed {
                     region,
                     place: [left, top],
                     ..
                 }| {
                    left + region.size.width <= size.width + 16
                        && top + region.size.height <= size.height + 16
                },
            )
        };

        let usual = [(720, 576), (1280, 720), (1920, 1080)]
            .map(|(width, height)| ImageSize { width, height });
        let fitting = usual
            .into_iter()
            .find(fits)
            .filter(|_| self.size == Self::default().size);
        Self {
            size: fitting.unwrap_or(self.size),
            ..self
        }
    }

    fn area(self, placed: &Placed<'_>) -> Area {
        let ([window_left, window_top], [left, top]) = (self.window, placed.place);
        let (left, top) = (window_left + left, window_top + top);

        Area {
            left,
            top,
            right: self.size.width.min(left + placed.region.size.width),
            bottom: self.size.height.min(top + placed.region.size.height),
        }
    }
}

fn png(pixels: &[Rgba], size: ImageSize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(
        &mut bytes,
        size.width.try_into().ok()?,
        size.height.try_into().ok()?,
    );
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_filter(png::Filter::NoFilter);

    let mut writer = encoder.write_header().ok()?;
    writer.write_image_data(pixels.as_flattened()).ok()?;
    writer.finish().ok()?;
    Some(bytes)
}
