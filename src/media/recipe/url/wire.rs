//! The bytes under a derived URL's text: whole numbers, times and strings, one after another.
//!
//! A number is written as LEB128, and a signed one is zigzag-encoded first. Bytes and text follow
//! their length. The queries of the source's URLs go into a second stream, because they hold
//! tokens: that stream becomes the derived URL's own query, which no log records.

use crate::model::{Time, href};

/// No number that is written needs more, and arithmetic on one of this size cannot overflow.
const MOST_BITS: u32 = 98;

/// The two streams of one URL.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Streams {
    pub path: Vec<u8>,
    pub query: Vec<u8>,
}

/// Something with a hand-written encoding, which every later release has to read.
pub trait WireFormat: Sized {
    fn write(&self, out: &mut Streams);

    /// `None` if the bytes are malformed.
    fn read(from: &mut WireReader<'_>) -> Option<Self>;
}

impl Streams {
    pub fn put(&mut self, field: &impl WireFormat) -> &mut Self {
        field.write(self);
        self
    }

    /// How many there are, and then each.
    pub fn list(&mut self, fields: &[impl WireFormat]) -> &mut Self {
        self.put(&(fields.len() as u64));
        fields.iter().fold(self, |out, field| out.put(field))
    }

    /// Says which variant of an enum follows.
    pub fn tag(&mut self, tag: u8) -> &mut Self {
        self.path.push(tag);
        self
    }

    /// All 64 bits of a digest are in use, so it is written whole.
    pub fn digest(&mut self, digest: u64) -> &mut Self {
        self.path.extend(digest.to_be_bytes());
        self
    }

    /// A URL reference: its path, whether it has a query, and that query in the other stream.
    pub fn reference(&mut self, reference: &str) -> &mut Self {
        let (path, query) = match reference.split_once('?') {
            Some((path, query)) => (path, Some(query)),
            None => (reference, None),
        };

        write_bytes(&mut self.path, path.as_bytes());
        if let Some(query) = query {
            write_bytes(&mut self.query, query.as_bytes());
        }

        self.put(&query.is_some())
    }
}

pub fn write_number(out: &mut Vec<u8>, mut number: u128) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }

    out.push(number as u8);
}

fn write_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    write_number(out, bytes.len() as u128);
    out.extend(bytes);
}

/// What is still to be read of the two streams.
#[derive(Debug)]
pub struct WireReader<'a> {
    path: &'a [u8],
    query: &'a [u8],
}

impl<'a> WireReader<'a> {
    /// Reads a value that has to take up both streams exactly.
    pub fn read_all<T: WireFormat>(streams: &'a Streams) -> Option<T> {
        let mut reader = Self {
            path: &streams.path,
            query: &streams.query,
        };

        let value = reader.get()?;

        (reader.path.is_empty() && reader.query.is_empty()).then_some(value)
    }

    pub fn get<T: WireFormat>(&mut self) -> Option<T> {
        T::read(self)
    }

    /// From one value up to `most`.
    pub fn list<T: WireFormat>(&mut self, most: usize) -> Option<Vec<T>> {
        let count = self
            .get::<u64>()
            .filter(|count| (1..=most as u64).contains(count))?;
        (0..count).map(|_| self.get()).collect()
    }

    pub fn tag(&mut self) -> Option<u8> {
        self.path.split_off_first().copied()
    }

    /// The value that follows `tag`, if that comes next. The outer `None` is for malformed bytes.
    pub fn optional<T: WireFormat>(&mut self, tag: u8) -> Option<Option<T>> {
        if self.path.first() != Some(&tag) {
            return Some(None);
        }
        self.tag()?;
        self.get().map(Some)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.path.split_off(..N)?.try_into().ok()
    }

    pub fn digest(&mut self) -> Option<u64> {
        self.array().map(u64::from_be_bytes)
    }

    /// A reference that names no host and no scheme.
    pub fn reference(&mut self) -> Option<String> {
        let path: String = self.get()?;
        if href::is_absolute(&path) || path.contains('?') {
            return None;
        }

        if self.get()? {
            let query = std::str::from_utf8(read_bytes(&mut self.query)?).ok()?;
            return Some(format!("{path}?{query}"));
        }

        Some(path)
    }
}

pub fn read_number(from: &mut &[u8]) -> Option<u128> {
    let mut number = 0;
    for shift in (0..MOST_BITS).step_by(7) {
        let byte = *from.split_off_first()?;
        number |= u128::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }

    None
}

fn read_bytes<'a>(from: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(read_number(from)?).ok()?;
    from.split_off(..length)
}

impl WireFormat for bool {
    fn write(&self, out: &mut Streams) {
        out.tag(u8::from(*self));
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        match from.tag()? {
            0 => Some(false),
            1 => Some(true),
            _ => None,
        }
    }
}

impl WireFormat for u64 {
    fn write(&self, out: &mut Streams) {
        write_number(&mut out.path, (*self).into());
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        read_number(&mut from.path)?.try_into().ok()
    }
}

/// For a timescale, or anything else that is divided by.
pub fn above_zero(number: u32) -> Option<u32> {
    (number > 0).then_some(number)
}

impl WireFormat for u8 {
    fn write(&self, out: &mut Streams) {
        out.tag(*self);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        from.tag()
    }
}

impl WireFormat for u32 {
    fn write(&self, out: &mut Streams) {
        out.put(&u64::from(*self));
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        from.get::<u64>()?.try_into().ok()
    }
}

/// Seconds, as a signed numerator and a denominator.
impl WireFormat for Time {
    fn write(&self, out: &mut Streams) {
        let (numerator, denominator) = self.as_ratio();
        let zigzag = (numerator << 1) ^ (numerator >> 127);

        write_number(&mut out.path, zigzag.cast_unsigned());
        write_number(&mut out.path, denominator.cast_unsigned());
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        let zigzag = read_number(&mut from.path)?.cast_signed();
        let numerator = (zigzag >> 1) ^ -(zigzag & 1);
        let denominator = read_number(&mut from.path)?.cast_signed();

        (denominator > 0).then(|| Self::ratio(numerator, denominator))
    }
}

impl WireFormat for Vec<u8> {
    fn write(&self, out: &mut Streams) {
        write_bytes(&mut out.path, self);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        read_bytes(&mut from.path).map(<[u8]>::to_vec)
    }
}

impl WireFormat for String {
    fn write(&self, out: &mut Streams) {
        write_bytes(&mut out.path, self.as_bytes());
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Self::from_utf8(from.get()?).ok()
    }
}

impl<T: WireFormat> WireFormat for Option<T> {
    fn write(&self, out: &mut Streams) {
        out.put(&self.is_some());
        if let Some(value) = self {
            out.put(value);
        }
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        if from.get()? {
            from.get().map(Some)
        } else {
            Some(None)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Streams, Time, WireFormat, WireReader};

    fn written(field: &impl WireFormat) -> Vec<u8> {
        let mut streams = Streams::default();
        streams.put(field);
        streams.path
    }

    fn read<T: WireFormat>(path: &[u8]) -> Option<T> {
        WireReader::read_all(&Streams {
            path: path.to_vec(),
            query: Vec::new(),
        })
    }

    #[test]
    fn numbers_are_leb128_and_times_are_zigzag_ratios() {
        assert_eq!(written(&90_000_u32), [0x90, 0xbf, 0x05]);
        assert_eq!(written(&Time::millis(-1500)), [5, 2]);
        assert_eq!(read(&[5, 2]), Some(Time::millis(-1500)));
    }

    #[test]
    fn bytes_that_end_too_soon_or_too_late_are_malformed() {
        assert_eq!(read::<String>(b"\x03ab"), None);
        assert_eq!(read::<String>(b"\x01ab"), None);
        assert_eq!(read::<u64>(&[0x80]), None);
    }

    #[test]
    fn a_number_too_large_for_its_field_is_malformed() {
        assert_eq!(read::<u32>(&written(&u64::MAX)), None);
        assert_eq!(read::<u64>(&[0xff; 40]), None);
        assert_eq!(read::<Time>(&[2, 0]), None);
    }

    #[test]
    fn a_query_stays_out_of_the_path() {
        let mut streams = Streams::default();
        streams.reference("1.ts?token=secret");

        assert_eq!(streams.path, b"\x041.ts\x01");
        assert_eq!(streams.query, b"\x0ctoken=secret");
    }
}
