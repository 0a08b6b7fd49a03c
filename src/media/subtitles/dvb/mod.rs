//! DVB subtitles (ETSI EN 300 743).
//!
//! A page shows regions. A region is a bitmap into which objects are drawn, with a table of colours.
//! All of these last through an epoch, so a display set may change as little as one word.

mod colours;
mod display;
#[cfg(test)]
pub mod fixtures;
mod pixels;
mod region;

use std::collections::{BTreeMap, HashMap};

use self::colours::ColourTable;
use self::display::{DisplayDefinition, Placed};
use self::region::{Allowance, Region};
use super::imsc::Image;
use super::screens::{self, Effect};
use crate::limits::BITMAP_PIXELS;
use crate::media::ts::{SubtitlePacket, TIMESCALE};

const SYNC_BYTE: u8 = 0x0f;

/// The types of segment (7.2).
const PAGE: u8 = 0x10;
const REGION: u8 = 0x11;
const COLOURS: u8 = 0x12;
const OBJECT: u8 = 0x13;
const DISPLAY: u8 = 0x14;

/// The page states from which on nothing earlier is needed.
const ACQUISITION_POINT: u8 = 1;
const MODE_CHANGE: u8 = 2;

/// A receiver that is set to one page.
pub struct DvbDecoder {
    /// The ids of its own page, and of the one that it shares with other languages.
    page_ids: [u16; 2],
    display: DisplayDefinition,
    /// The regions that are shown: their ids, and their places in the display's window.
    shown: Vec<(u8, [usize; 2])>,
    timeout_seconds: u8,
    regions: BTreeMap<u8, Region>,
    colours: HashMap<u8, ColourTable>,
    allowance: Allowance,
}

impl DvbDecoder {
    pub fn new(composition_page: u16, ancillary_page: u16) -> Self {
        Self {
            page_ids: [composition_page, ancillary_page],
            display: DisplayDefinition::default(),
            shown: Vec::new(),
            timeout_seconds: 0,
            regions: BTreeMap::new(),
            colours: HashMap::new(),
            allowance: Allowance::default(),
        }
    }

    /// `None` if a segment is damaged. Otherwise it says whether any was for this page.
    fn segments(&mut self, mut bytes: &[u8]) -> Option<bool> {
        let mut is_for_page = false;

        while let [
            SYNC_BYTE,
            kind,
            page_high,
            page_low,
            length_high,
            length_low,
            rest @ ..,
        ] = bytes
        {
            let page = u16::from_be_bytes([*page_high, *page_low]);
            let is_own = self.page_ids.contains(&page);
            let Some((body, rest)) =
                rest.split_at_checked(u16::from_be_bytes([*length_high, *length_low]).into())
            else {
                return (!is_own).then_some(is_for_page);
            };

            bytes = rest;
            is_for_page |= is_own && (PAGE..=DISPLAY).contains(kind);
            match *kind {
                _ if !is_own => {}
                PAGE => self.page(body)?,
                REGION => self.region(body)?,
                COLOURS => self
                    .colours
                    .entry(*body.first()?)
                    .or_default()
                    .update(body.get(2..)?)?,
                OBJECT => self.object(body)?,
                DISPLAY => self.display = DisplayDefinition::read(body)?,
                _ => {}
            }
        }
        Some(is_for_page)
    }

    /// 7.2.2.
    fn page(&mut self, body: &[u8]) -> Option<()> {
        let [timeout, state, places @ ..] = body else {
            return None;
        };
        if matches!(state >> 2 & 3, ACQUISITION_POINT | MODE_CHANGE) {
            self.regions.clear();
        }
        if state >> 2 & 3 == MODE_CHANGE {
            self.colours.clear();
        }

        let place = |&[id, _, left_high, left_low, top_high, top_low]: &[u8; 6]| {
            (
                id,
                [[left_high, left_low], [top_high, top_low]]
                    .map(|bytes| u16::from_be_bytes(bytes).into()),
            )
        };
        self.shown = places.as_chunks().0.iter().take(256).map(place).collect();
        self.timeout_seconds = *timeout;
        Some(())
    }

    fn region(&mut self, body: &[u8]) -> Option<()> {
        let (id, body) = body.split_first()?;
        let before = self.regions.remove(id);
        let taken: usize = self
            .regions
            .values()
            .map(|region| region.size.pixels())
            .sum();

        let region = Region::compose(
            body,
            before,
            BITMAP_PIXELS.saturating_sub(taken),
            &mut self.allowance,
        )?;
        self.regions.insert(*id, region);
        Some(())
    }

    /// 7.2.5. Objects that are not coded as runs of pixels cannot be drawn.
    fn object(&mut self, body: &[u8]) -> Option<()> {
        let [id_high, id_low, flags, data @ ..] = body else {
            return None;
        };
        let object = pixels::Object::read(*flags, data)?;

        for region in self.regions.values_mut() {
            region.draw(
                u16::from_be_bytes([*id_high, *id_low]),
                &object,
                &mut self.allowance,
            )?;
        }
        Some(())
    }
}

impl screens::PageDecoder for DvbDecoder {
    type Screen = Image;

    fn take(&mut self, packet: &SubtitlePacket) -> Effect {
        let [0x20, 0x00, segments @ ..] = packet.payload.as_slice() else {
            return Effect::None;
        };

        match self.segments(segments) {
            Some(false) => Effect::None,
            Some(true) if !packet.is_damaged => Effect::Changed,
            // Later display sets would draw on damaged regions, so those are dropped until they are sent
            // again.
            _ => {
                self.regions.clear();
                Effect::Damaged
            }
        }
    }

    fn screen(&mut self) -> Option<Image> {
        let standard = ColourTable::default();
        let placed = self.shown.iter().filter_map(|(id, place)| {
            let region = self.regions.get(id).filter(|region| region.is_drawn)?;
            let colours = self.colours.get(&region.colour_table).unwrap_or(&standard);
            Some(Placed {
                region,
                colours,
                place: *place,
            })
        });

        self.display
            .picture(&placed.collect::<Vec<_>>(), &mut self.allowance)
    }

    fn timeout(&self) -> Option<i64> {
        (self.timeout_seconds > 0).then(|| i64::from(self.timeout_seconds) * i64::from(TIMESCALE))
    }
}

#[cfg(test)]
mod tests {
    use super::fixtures::{display_set, object, page, region, segment, white_and_red};
    use super::screens::PageDecoder as _;
    use super::*;
    use crate::media::subtitles::imsc::ImageSize;

    const WHITE: [u8; 4] = [255; 4];
    const RED: [u8; 4] = [255, 0, 0, 255];
    const CLEAR: [u8; 4] = [0; 4];

    fn take(decoder: &mut DvbDecoder, segments: &[Vec<u8>]) -> Effect {
        decoder.take(&SubtitlePacket {
            time: 0,
            payload: display_set(segments),
            is_damaged: false,
        })
    }

    fn pixels(image: &Image) -> Vec<[u8; 4]> {
        let mut reader = png::Decoder::new(std::io::Cursor::new(&image.png))
            .read_info()
            .unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        reader.next_frame(&mut bytes).unwrap();
        bytes.as_chunks().0.to_vec()
    }

    /// A region of 4 by 2 pixels at 100, 400, whose left half is white.
    fn first_word() -> Vec<Vec<u8>> {
        vec![
            page(MODE_CHANGE, &[(100, 400)]),
            region([4, 2], true, 0),
            white_and_red(),
            object(&[0x11, 0x11, 0, 0xf0]),
        ]
    }

    #[test]
    fn a_picture_is_placed_as_on_the_screen_and_a_later_set_adds_to_it() {
        let mut decoder = DvbDecoder::new(1, 1);
        assert_eq!(take(&mut decoder, &first_word()), Effect::Changed);

        let image = decoder.screen().unwrap();
        assert_eq!(
            (image.left, image.top, image.display),
            (
                100,
                400,
                ImageSize {
                    width: 720,
                    height: 576
                }
            )
        );
        assert_eq!(pixels(&image), [WHITE, WHITE, CLEAR, CLEAR].repeat(2));

        take(
            &mut decoder,
            &[
                page(0, &[(100, 400)]),
                region([4, 2], false, 3),
                object(&[0x11, 0x20, 0x00, 0xf0]),
            ],
        );
        assert_eq!(
            pixels(&decoder.screen().unwrap()),
            [WHITE, WHITE, CLEAR, RED].repeat(2)
        );

        take(&mut decoder, &[page(0, &[])]);
        assert_eq!(decoder.screen(), None);
    }

    #[test]
    fn a_display_definition_gives_the_size_and_a_window() {
        let mut decoder = DvbDecoder::new(1, 1);
        let words = [1919_u16, 1079, 600, 1319, 504, 1079]
            .map(u16::to_be_bytes)
            .concat();
        take(
            &mut decoder,
            &[
                vec![segment(DISPLAY, &[&[0x08], words.as_slice()].concat())],
                first_word(),
            ]
            .concat(),
        );

        let image = decoder.screen().unwrap();
        assert_eq!(
            (image.left, image.top, image.display),
            (
                700,
                904,
                ImageSize {
                    width: 1920,
                    height: 1080
                }
            )
        );
    }

    #[test]
    fn another_page_is_ignored() {
        let mut decoder = DvbDecoder::new(2, 2);

        assert_eq!(take(&mut decoder, &first_word()), Effect::None);
        assert_eq!(decoder.screen(), None);
    }

    #[test]
    fn a_damaged_or_oversize_set_clears_the_screen_until_the_next_good_one() {
        let mut decoder = DvbDecoder::new(1, 1);
        let cut_off = object(&[0x11, 0x11]);

        for bad in [cut_off, region([u16::MAX; 2], true, 0)] {
            take(&mut decoder, &first_word());
            assert!(decoder.screen().is_some());

            assert_eq!(take(&mut decoder, &[bad]), Effect::Damaged);
            assert_eq!(decoder.screen(), None);
        }
    }
}
