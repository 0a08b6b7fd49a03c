//! Teletext subtitles (ETSI EN 300 706), as a transport stream carries them (EN 300 472).
//!
//! A page is sent as a header and then some rows, which are the page's until the next header of its
//! magazine. This reads level 1.5: the national character sets, and the accents of packet 26.

mod characters;
mod enhancement;
#[cfg(test)]
pub mod fixtures;
mod hamming;
mod page;

use self::characters::{Alphabet, Group};
use self::page::{COLUMNS, Page};
use super::cue::Cue;
use super::screens::{self, Effect};
use crate::media::ts::SubtitlePacket;

/// A data unit: its id and its length, its line and a framing code, an address and a row's bytes.
const UNIT_BYTES: usize = 6 + COLUMNS;

/// A receiver that is set to one page.
pub struct TeletextDecoder {
    /// From 0 to 7, where 0 is the magazine that viewers know as 8.
    magazine: u8,
    /// Two hexadecimal digits.
    number: u8,
    page: Page,
    /// Whether the rows that come now are the page's.
    is_receiving: bool,
    /// Whether its header said that the magazines do not take turns.
    is_serial: bool,
    /// The character sets that the broadcast has named, or else those of its language.
    group: Group,
    /// Which of them the header chose.
    option: u8,
}

impl TeletextDecoder {
    /// `page` is as a PMT has it: the magazine in the high byte.
    pub fn new(page: u16, language: Option<&str>) -> Self {
        let [magazine, number] = page.to_be_bytes();
        Self {
            magazine: magazine & 7,
            number,
            page: Page::default(),
            is_receiving: false,
            is_serial: false,
            group: Group::of_language(language.unwrap_or("")),
            option: 0,
        }
    }

    fn line(&mut self, unit: &[u8; UNIT_BYTES]) -> Effect {
        // Teletext is sent least significant bit first.
        let [_, _, _, _, low, high, bytes @ ..] = unit.map(u8::reverse_bits);
        let Some(address) = hamming::byte(low, high) else {
            return Effect::None;
        };
        let (is_own_magazine, row) = (address & 7 == self.magazine, address >> 3);

        match row {
            0 if is_own_magazine => return self.header(&bytes),
            0 => self.is_receiving &= !self.is_serial,
            29 if is_own_magazine => self.designate(&bytes),
            _ if !is_own_magazine || !self.is_receiving => {}
            1..=23 => {
                self.page.set_row(row, bytes);
                return Effect::Continued;
            }
            26 => {
                let [_designation, triplets @ ..] = bytes;
                self.page.enhance(enhancement::read(&triplets));
                return Effect::Continued;
            }
            28 => self.designate(&bytes),
            _ => {}
        }
        Effect::None
    }

    /// 9.3.1: the page's number, a subcode that holds three control bits, and eight more.
    fn header(&mut self, &[units, tens, _, erase, _, _, _, control, ..]: &[u8; COLUMNS]) -> Effect {
        self.is_receiving = hamming::byte(units, tens) == Some(self.number);
        if !self.is_receiving {
            return Effect::None;
        }

        if let Some(control) = hamming::nibble(control) {
            self.is_serial = control & 1 == 1;
            self.option = (control >> 1).reverse_bits() >> 5;
        }
        if hamming::nibble(erase).is_none_or(|bits| bits & 8 != 0) {
            self.page = Page::default();
        }
        Effect::Changed
    }

    /// 9.4.2: the first triplet of packet 28/0 or 29/0 names a group of character sets.
    fn designate(&mut self, &[code, first, second, third, ..]: &[u8; COLUMNS]) {
        let triplet = hamming::triplet([first, second, third])
            .filter(|_| matches!(hamming::nibble(code), Some(0 | 4)));
        // Any other function than 0 is not a page of text.
        if let Some(triplet) = triplet.filter(|triplet| triplet & 0xf == 0) {
            self.group = self.group.designated((triplet >> 10 & 0xf) as u8);
        }
    }
}

impl screens::PageDecoder for TeletextDecoder {
    type Screen = Vec<Cue>;

    fn take(&mut self, packet: &SubtitlePacket) -> Effect {
        let [0x10..=0x1f, units @ ..] = packet.payload.as_slice() else {
            return Effect::None;
        };

        let was_receiving = self.is_receiving;
        let was_damaged = self.page.is_damaged();
        let lines = units
            .as_chunks()
            .0
            .iter()
            .filter(|[id, ..]: &&[u8; UNIT_BYTES]| matches!(id, 2 | 3));
        let effect = lines.map(|unit| self.line(unit)).max().unwrap_or_default();

        // A page that was whole before stays so, unless some of it came with the damage.
        if packet.is_damaged && (effect != Effect::None || was_receiving && self.page.is_empty()) {
            self.page.spoil();
        }
        match self.page.is_damaged() {
            true if effect == Effect::Changed || !was_damaged => Effect::Damaged,
            _ => effect,
        }
    }

    fn screen(&mut self) -> Option<Vec<Cue>> {
        let cues = self.page.cues(Alphabet::of(self.group, self.option));
        (!cues.is_empty()).then_some(cues)
    }
}

#[cfg(test)]
mod tests {
    use super::fixtures::{PageHeader, boxed, line, payload, row, triplets};
    use super::screens::PageDecoder as _;
    use super::*;

    fn take(decoder: &mut TeletextDecoder, lines: &[Vec<u8>]) -> Effect {
        decoder.take(&SubtitlePacket {
            time: 0,
            payload: payload(lines),
            is_damaged: false,
        })
    }

    fn texts(decoder: &mut TeletextDecoder) -> Vec<String> {
        decoder
            .screen()
            .unwrap_or_default()
            .into_iter()
            .map(|cue| cue.payload)
            .collect()
    }

    fn shown(language: Option<&str>, lines: &[Vec<u8>]) -> Vec<String> {
        let mut decoder = TeletextDecoder::new(0x088, language);
        take(&mut decoder, lines);
        texts(&mut decoder)
    }

    #[test]
    fn a_page_has_the_rows_that_follow_its_own_header() {
        let mut decoder = TeletextDecoder::new(0x088, None);
        let other_magazine = [PageHeader::of(0x100).line(), line(1, 22, &[0x20; COLUMNS])];

        assert_eq!(
            take(
                &mut decoder,
                &[PageHeader::of(0x888).line(), boxed(20, b"Ours")]
            ),
            Effect::Changed
        );
        assert_eq!(take(&mut decoder, &other_magazine), Effect::None);
        assert_eq!(take(&mut decoder, &[boxed(22, b"too")]), Effect::Continued);
        assert_eq!(
            take(
                &mut decoder,
                &[PageHeader::of(0x889).line(), boxed(22, b"Theirs")]
            ),
            Effect::None
        );
        assert_eq!(texts(&mut decoder), ["Ours\ntoo"]);

        take(
            &mut decoder,
            &[
                PageHeader {
                    is_erasing: false,
                    ..PageHeader::of(0x888)
                }
                .line(),
                boxed(22, b"still"),
            ],
        );
        assert_eq!(texts(&mut decoder), ["Ours\nstill"]);
        take(&mut decoder, &[PageHeader::of(0x888).line()]);
        assert!(decoder.screen().is_none());
    }

    #[test]
    fn the_header_and_the_language_choose_the_characters() {
        let with = |language, option| {
            shown(
                language,
                &[
                    PageHeader {
                        option,
                        ..PageHeader::of(0x888)
                    }
                    .line(),
                    boxed(22, b"#[~Da"),
                ],
            )
        };

        assert_eq!(with(None, 0b000), ["£←÷Da"]);
        assert_eq!(with(None, 0b001), ["#ÄßDa"]);
        assert_eq!(with(Some("fr"), 0b100), ["éëçDa"]);
        assert_eq!(with(Some("pl"), 0b000), ["#ŻźDa"]);
        assert_eq!(with(Some("ru"), 0b100), ["#ШчДа"]);
    }

    #[test]
    fn packet_28_names_other_character_sets_and_packet_26_adds_accents() {
        let turkish = [
            PageHeader {
                option: 0b110,
                ..PageHeader::of(0x888)
            }
            .line(),
            triplets(28, &[2 << 10]),
            boxed(22, b"[`"),
        ];
        assert_eq!(shown(None, &turkish), ["Şı"]);

        // Row 22; an acute accent on an E in column 2; the note from the second set in column 4.
        let accents = triplets(
            26,
            &[
                62 | 4 << 6,
                2 | 0x12 << 6 | 0x45 << 11,
                4 | 0x0f << 6 | 0x55 << 11,
            ],
        );
        assert_eq!(
            shown(
                None,
                &[PageHeader::of(0x888).line(), accents, boxed(22, b"Et#")]
            ),
            ["Ét♪"]
        );
    }

    #[test]
    fn colours_boxes_and_rows_make_the_cues() {
        let mut decoder = TeletextDecoder::new(0x088, None);
        let lower = row(22, b"hidden\x0b\x0b\x06Who?\x04\x1d\x03Me\x0a\x0ahidden");
        take(
            &mut decoder,
            &[PageHeader::of(0x888).line(), boxed(1, b"Top <i>"), lower],
        );

        let cues: Vec<_> = decoder
            .screen()
            .unwrap()
            .into_iter()
            .map(|cue| [cue.settings, cue.payload])
            .collect();
        assert_eq!(
            cues,
            [
                ["line:4%", "Top &lt;i&gt;"],
                ["line:88%", "<c.cyan>Who?</c> <c.yellow.bg_blue>Me</c>"]
            ]
        );
    }

    #[test]
    fn a_cue_with_a_parity_error_is_skipped_and_a_wrong_bit_in_an_address_is_not() {
        let mut decoder = TeletextDecoder::new(0x088, None);
        let mut lines = [PageHeader::of(0x888).line(), boxed(22, b"Hello")];

        lines[0][4] ^= 0x10;
        assert_eq!(take(&mut decoder, &lines), Effect::Changed);
        assert_eq!(texts(&mut decoder), ["Hello"]);

        lines[1][9] ^= 0x10;
        assert_eq!(take(&mut decoder, &lines), Effect::Damaged);
        assert!(decoder.screen().is_none());
    }
}
