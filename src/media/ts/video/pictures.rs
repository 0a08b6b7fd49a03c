//! Finds the access units of a video stream, each of which becomes a sample.

use std::ops::Range;

use crate::limits::SAMPLES;
use crate::media::codec::nal::{self, SliceCoding, SliceStart, SliceSyntax, Unit, UnitRole};
use crate::media::codec::{h264, hevc, mpeg2};
use crate::media::part::unwrap_near;
use crate::media::ts::clock::{PesStamp, Times};
use crate::media::ts::format::Codec;
use crate::media::ts::stream::ElementaryStream;

/// In what way decoding can start at a picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RandomAccess {
    /// All that follows can be decoded.
    Closed,
    /// All that is shown after it can. Some that follow it may be shown before it.
    Open,
    /// The picture becomes whole over the frames that follow.
    Gradual,
}

/// A frame: one access unit, or the two of its fields.
#[derive(Debug, Clone)]
pub struct CodedPicture {
    /// Which of the stream's units it has, and which of its bytes.
    pub units: Range<usize>,
    pub bytes: Range<usize>,
    pub first_slice: SliceStart,
    /// Whether that slice is in the segment itself.
    pub is_own: bool,
    /// `None` unless it is a key frame.
    pub access: Option<RandomAccess>,
    /// Its picture order count, which rises in the order of showing from one key frame to the next.
    pub order: i64,
    /// What a PES header says of it.
    pub stated: Option<Times>,
}

pub struct Pictures<'a> {
    pub codec: Codec,
    pub units: Vec<&'a [u8]>,
    pub list: Vec<CodedPicture>,
}

impl<'a> Pictures<'a> {
    /// `syntax` holds until the stream has parameter sets of its own.
    pub fn find(stream: &'a ElementaryStream, codec: Codec, mut syntax: SliceSyntax) -> Self {
        let mut finder = Finder {
            stream,
            stamps: &stream.stamps,
            pictures: Self {
                codec,
                units: Vec::new(),
                list: Vec::new(),
            },
            prefix: None,
            last_address: None,
            last_times: None,
            lacks_second_field: false,
            highest_order: 0,
        };

        let units: Box<dyn Iterator<Item = Unit<'a>>> = match codec {
            Codec::H264 | Codec::Hevc => Box::new(nal::units(&stream.data)),
            Codec::Mpeg2 => Box::new(mpeg2::units(&stream.data)),
        };

        for unit in units.take(SAMPLES) {
            let role = match codec {
                Codec::H264 => h264::role(unit.bytes, &mut syntax),
                Codec::Hevc => hevc::role(unit.bytes, &mut syntax),
                Codec::Mpeg2 => mpeg2::role(unit.bytes),
            };

            finder.add(unit, role, syntax);
        }

        finder.pictures
    }

    pub fn units_of(&self, picture: &CodedPicture) -> &[&'a [u8]] {
        self.units.get(picture.units.clone()).unwrap_or_default()
    }

    /// The position of the first key frame of the segment itself, or of the one that follows.
    pub fn first_key(&self, is_own: bool) -> Option<usize> {
        self.list
            .iter()
            .position(|picture| picture.is_own == is_own && picture.access.is_some())
    }
}

/// The units that have come since the last slice. The next slice shows whose they are.
#[derive(Clone, Copy)]
struct LeadingUnits {
    first_unit: usize,
    offset: usize,
    has_delimiter: bool,
    has_sequence_parameters: bool,
    has_recovery_point: bool,
}

struct Finder<'a> {
    stream: &'a ElementaryStream,
    /// Those that no picture has passed yet.
    stamps: &'a [PesStamp],
    pictures: Pictures<'a>,
    prefix: Option<LeadingUnits>,
    last_address: Option<u32>,
    last_times: Option<Times>,
    lacks_second_field: bool,
    highest_order: i64,
}

impl<'a> Finder<'a> {
    fn add(&mut self, unit: Unit<'a>, role: UnitRole, syntax: SliceSyntax) {
        let mut prefix = self.prefix.unwrap_or(LeadingUnits {
            first_unit: self.pictures.units.len(),
            offset: unit.offset,
            has_delimiter: false,
            has_sequence_parameters: false,
            has_recovery_point: false,
        });

        self.pictures.units.push(unit.bytes);
        match role {
            UnitRole::Slice(slice) => {
                self.prefix = None;
                self.slice(slice, unit.offset, prefix, syntax);
                return self.extend_last(unit);
            }
            UnitRole::Suffix if self.prefix.is_none() => return self.extend_last(unit),
            UnitRole::Delimiter => {
                prefix.has_delimiter = true;
                prefix.offset = unit.offset;
            }
            UnitRole::SequenceParameters => prefix.has_sequence_parameters = true,
            UnitRole::RecoveryPoint => prefix.has_recovery_point = true,
            UnitRole::Prefix | UnitRole::Suffix => {}
        }

        self.prefix = Some(prefix);
    }

    fn extend_last(&mut self, unit: Unit<'_>) {
        if let Some(last) = self.pictures.list.last_mut() {
            last.units.end = self.pictures.units.len();
            last.bytes.end = unit.offset + 3 + unit.bytes.len();
        }
    }

    fn slice(
        &mut self,
        slice: SliceStart,
        offset: usize,
        prefix: LeadingUnits,
        syntax: SliceSyntax,
    ) {
        // A picture's slices come in order, so a lower address shows a new one even after a loss.
        let last_address = std::mem::replace(&mut self.last_address, slice.address);
        let starts_picture = prefix.has_delimiter
            || prefix.has_sequence_parameters
            || slice
                .address
                .is_some_and(|address| address <= last_address.unwrap_or(0));
        if !starts_picture {
            return;
        }

        let stated = self.take_times(prefix.offset, offset);
        if self.is_second_field(slice) {
            self.lacks_second_field = false;
            return;
        }

        self.lacks_second_field = slice.field.is_some();
        let access = access(slice, prefix);
        let order = self.order(slice, access, syntax);

        self.pictures.list.push(CodedPicture {
            units: prefix.first_unit..prefix.first_unit,
            bytes: prefix.offset..prefix.offset,
            first_slice: slice,
            is_own: offset < self.stream.own_length,
            access,
            order,
            stated,
        });
    }

    fn is_second_field(&self, slice: SliceStart) -> bool {
        let first = self
            .pictures
            .list
            .last()
            .and_then(|last| last.first_slice.field);
        let fields = first.zip(slice.field).filter(|_| self.lacks_second_field);

        fields.is_some_and(|(first, second)| {
            first.frame_num == second.frame_num && first.is_bottom != second.is_bottom
        })
    }

    /// A PES packet times the first access unit that starts in it (2.4.3.7). Some muxers start the
    /// timed one only at the slice.
    fn take_times(&mut self, start: usize, slice: usize) -> Option<Times> {
        let mut passed = self.stamps.partition_point(|stamp| stamp.offset <= start);

        let starts_unit = |stamp: &PesStamp| {
            let rest = self.stream.data.get(stamp.offset..).unwrap_or_default();
            stamp.offset <= slice
                && (rest.starts_with(&[0, 0, 1]) || rest.starts_with(&[0, 0, 0, 1]))
        };

        if passed == 0 && self.stamps.first().is_some_and(starts_unit) {
            passed = 1;
        }

        let times = self.stamps.split_off(..passed)?.last()?.times;

        // Some muxers repeat one timestamp on a run of pictures, and only the first of those has it.
        let previous = self.last_times.replace(times);
        Some(times).filter(|times| previous.is_none_or(|previous| previous.pts != times.pts))
    }

    fn order(
        &mut self,
        slice: SliceStart,
        access: Option<RandomAccess>,
        syntax: SliceSyntax,
    ) -> i64 {
        let modulus = 1_i64.checked_shl(syntax.order_bits.min(16).into());
        let order = match slice.order {
            Some(low_bits) if access.is_some() || self.pictures.list.is_empty() => {
                self.highest_order = low_bits.into();
                low_bits.into()
            }
            Some(low_bits) => unwrap_near(low_bits.into(), modulus, self.highest_order),
            None => self.highest_order,
        };

        self.highest_order = self.highest_order.max(order);
        order
    }
}

/// `random_access_indicator` is not asked, since muxers set it on every picture or on none.
fn access(slice: SliceStart, prefix: LeadingUnits) -> Option<RandomAccess> {
    match slice.coding {
        SliceCoding::Refresh => Some(RandomAccess::Closed),
        SliceCoding::RandomAccess => Some(RandomAccess::Open),
        // Some broadcast encoders mark an access point by the parameter sets alone.
        SliceCoding::Intra if prefix.has_recovery_point || prefix.has_sequence_parameters => {
            Some(RandomAccess::Open)
        }
        _ => prefix.has_recovery_point.then_some(RandomAccess::Gradual),
    }
}

#[cfg(test)]
mod tests {
    use super::{Codec, CodedPicture, Pictures, RandomAccess, SliceSyntax};
    use crate::media::ts::fixtures::{Muxer, VIDEO, picture};

    fn found(muxer: &Muxer, may_be_field: bool) -> Vec<CodedPicture> {
        let syntax = SliceSyntax {
            frame_num_bits: 4,
            order_bits: 8,
            may_be_field,
            ..SliceSyntax::default()
        };
        Pictures::find(&muxer.stream(VIDEO), Codec::H264, syntax).list
    }

    fn times(muxer: &Muxer) -> Vec<Option<i64>> {
        found(muxer, false)
            .iter()
            .map(|picture| Some(picture.stated?.pts))
            .collect()
    }

    fn three() -> Vec<u8> {
        [picture(true, 0), picture(false, 2), picture(false, 4)].concat()
    }

    #[test]
    fn one_pes_packet_may_hold_several_pictures() {
        let pictures = found(Muxer::default().pes(VIDEO, Some(0), &three()), false);

        let found: Vec<_> = pictures
            .iter()
            .map(|picture| (picture.access, picture.order))
            .collect();
        assert_eq!(
            found,
            [(Some(RandomAccess::Closed), 0), (None, 2), (None, 4)]
        );
    }

    #[test]
    fn a_time_is_that_of_the_first_picture_to_start_in_its_packet() {
        let stream = three();
        let mut muxer = Muxer::default();
        muxer
            .pes(VIDEO, Some(1), &stream[..10])
            .pes(VIDEO, Some(2), &stream[10..20])
            .pes(VIDEO, Some(3), &stream[20..]);

        assert_eq!(times(&muxer), [Some(1), Some(3), None]);
    }

    #[test]
    fn a_time_that_is_only_repeated_is_none() {
        let mut muxer = Muxer::default();
        muxer
            .pes(VIDEO, Some(1), &picture(true, 0))
            .pes(VIDEO, Some(1), &picture(false, 2));

        assert_eq!(times(&muxer), [Some(1), None]);
    }

    #[test]
    fn a_later_slice_stays_with_its_picture_and_starts_none() {
        let later_slice = [0, 0, 1, 0x41, 0b0101_1000, 0xff, 0xff];
        let stream = [&later_slice[..], &picture(false, 2), &later_slice].concat();

        let pictures = found(Muxer::default().pes(VIDEO, None, &stream), false);

        assert_eq!(
            pictures
                .iter()
                .map(|picture| picture.units.clone())
                .collect::<Vec<_>>(),
            vec![1..3; 1]
        );
    }

    #[test]
    fn two_fields_are_one_frame() {
        let field = |frame_num: u8, is_bottom: u8| {
            [
                0,
                0,
                1,
                0x41,
                0b1110_0001 | frame_num << 1,
                is_bottom << 7 | 1,
                0xff,
            ]
        };
        let stream = [
            field(1, 0),
            field(1, 1),
            field(2, 0),
            field(3, 1),
            field(3, 0),
        ]
        .concat();

        let pictures = found(Muxer::default().pes(VIDEO, None, &stream), true);

        assert_eq!(
            pictures
                .iter()
                .map(|picture| picture.units.len())
                .collect::<Vec<_>>(),
            [2, 1, 2]
        );
    }
}
