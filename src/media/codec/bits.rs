//! Reads fields that do not end on bytes. Every read past the end is `None`.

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
        let mut value = 0;
        for _ in 0..count {
            let byte = self.bytes.get(self.position / 8)?;
            value = value << 1 | u32::from(byte >> (7 - self.position % 8) & 1);
            self.position += 1;
        }

        Some(value)
    }

    pub fn flag(&mut self) -> Option<bool> {
        Some(self.read(1)? == 1)
    }

    pub fn skip(&mut self, count: usize) -> &mut Self {
        self.position += count;
        self
    }

    /// An unsigned Exp-Golomb code.
    pub fn golomb(&mut self) -> Option<u32> {
        let zeros = (0..32).find(|_| self.flag() != Some(false))?;
        Some((1 << zeros) - 1 + self.read(zeros)?)
    }

    pub fn bytes(&mut self, count: usize) -> Option<Vec<u8>> {
        (0..count)
            .map(|_| self.read(8).map(|byte| byte as u8))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Bits;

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
}
