//! Reads and writes fields that do not end on bytes. Every read past the end is `None`.

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite};

/// A position in some bytes, which codecs copy, move back and align.
#[derive(Debug, Clone, Copy)]
pub struct Bits<'a> {
    bytes: &'a [u8],
    pub position: usize,
}

impl<'a> Bits<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// Up to 32 bits.
    pub fn read(&mut self, count: usize) -> Option<u32> {
        let mut reader = BitReader::endian(self.bytes.get(self.position / 8..)?, BigEndian);
        reader.skip(self.position as u32 % 8).ok()?;

        let field = reader.read_var(count.try_into().ok()?).ok()?;
        self.position += count;
        Some(field)
    }

    pub fn flag(&mut self) -> Option<bool> {
        Some(self.read(1)? == 1)
    }

    pub fn skip(&mut self, count: usize) -> &mut Self {
        self.position = self.position.saturating_add(count);
        self
    }

    /// Skips a flag, and `count` bits more if it is set.
    pub fn skip_optional(&mut self, count: usize) -> Option<&mut Self> {
        let count = if self.flag()? { count } else { 0 };
        Some(self.skip(count))
    }

    /// An unsigned Exp-Golomb code.
    pub fn golomb(&mut self) -> Option<u32> {
        let zeros = (0..32).find(|_| self.flag() != Some(false))?;
        Some((1 << zeros) - 1 + self.read(zeros)?)
    }

    /// Skips `count` Exp-Golomb codes, signed or not.
    pub fn skip_golombs(&mut self, count: u32) -> Option<&mut Self> {
        for _ in 0..count {
            self.golomb()?;
        }

        Some(self)
    }

    pub fn bytes(&mut self, count: usize) -> Option<Vec<u8>> {
        (0..count)
            .map(|_| self.read(8).map(|byte| byte as u8))
            .collect()
    }
}

/// Bits on their way to being bytes. Zeros fill up the last.
pub struct BitWriter(bitstream_io::BitWriter<Vec<u8>, BigEndian>);

impl Default for BitWriter {
    fn default() -> Self {
        Self(bitstream_io::BitWriter::new(Vec::new()))
    }
}

// Writing to memory fails only for a value that is wider than its field.
impl BitWriter {
    /// The low `count` bits of `value`, up to 32.
    pub fn write(&mut self, count: usize, value: u32) -> &mut Self {
        let count = count.min(32) as u32;
        let _ = self
            .0
            .write_var(count, u64::from(value) & ((1 << count) - 1));
        self
    }

    /// Goes on at the next whole byte.
    pub fn align(&mut self) -> &mut Self {
        let _ = self.0.byte_align();
        self
    }

    #[cfg(test)]
    pub fn golomb(&mut self, value: u32) -> &mut Self {
        let zeros = (value + 1).ilog2() as usize;
        self.write(zeros, 0).write(zeros + 1, value + 1)
    }

    pub fn finish(&mut self) -> Vec<u8> {
        std::mem::take(self.align()).0.into_writer()
    }
}

#[cfg(test)]
mod tests {
    use super::{BitWriter, Bits};

    #[test]
    fn fields_cross_bytes_and_end_with_them() {
        let mut bits = Bits::new(&[0b1010_1100, 0b1100_0000]);

        assert_eq!(bits.skip(4).read(6), Some(0b11_0011));
        assert_eq!(bits.read(7), None);
    }

    #[test]
    fn exp_golomb_codes_count_from_zero() {
        let mut bits = Bits::new(&[0b1010_0110, 0b0100_0000]);
        assert_eq!([(); 4].map(|()| bits.golomb().unwrap()), [0, 1, 2, 3]);
    }

    #[test]
    fn what_is_written_is_read_back() {
        let bytes = BitWriter::default()
            .write(3, 5)
            .write(32, 0x8000_0001)
            .golomb(9)
            .finish();

        let mut bits = Bits::new(&bytes);
        assert_eq!(
            [bits.read(3), bits.read(32), bits.golomb()],
            [5, 0x8000_0001, 9].map(Some)
        );
    }
}
