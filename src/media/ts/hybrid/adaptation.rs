//! The adaptation field, as far as is needed to change the descriptors in its extension (2.4.3.4).

use crate::media::ts::format::TsDescriptor;

const DISCONTINUITY: u8 = 0x80;
const RANDOM_ACCESS: u8 = 0x40;
const PRIVATE_DATA: u8 = 0x02;
const EXTENSION: u8 = 0x01;
/// The flags of the PCR, the OPCR and the splice countdown, with the bytes that each takes.
const OPTIONAL_FIELDS: [(u8, usize); 3] = [(0x10, 6), (0x08, 6), (0x04, 1)];
/// The same in the extension: the legal time window, the piecewise rate and the seamless splice.
const EXTENSION_FIELDS: [(u8, usize); 3] = [(0x80, 2), (0x40, 3), (0x20, 5)];
const NO_DESCRIPTORS: u8 = 0x10;
const RESERVED: u8 = 0x0f;

#[derive(Debug, Clone, Default)]
pub struct AdaptationField<'a> {
    /// Without the extension's flag.
    flags: u8,
    fields: &'a [u8],
    extension_flags: u8,
    extension_fields: &'a [u8],
    pub descriptors: Vec<TsDescriptor<'a>>,
}

impl<'a> AdaptationField<'a> {
    /// Reads one from its flags on. No bytes are an empty field, and `None` is a malformed one.
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        let Some((&flags, rest)) = bytes.split_first() else {
            return Some(Self::default());
        };

        let mut length = length_of(flags, OPTIONAL_FIELDS);
        if flags & PRIVATE_DATA != 0 {
            length += 1 + usize::from(*rest.get(length)?);
        }
        let (fields, rest) = rest.split_at_checked(length)?;
        let mut field = Self {
            flags: flags & !EXTENSION,
            fields,
            ..Self::default()
        };

        if flags & EXTENSION != 0 {
            let (length, rest) = rest.split_first()?;
            field.read_extension(rest.get(..usize::from(*length))?)?;
        }

        Some(field)
    }

    fn read_extension(&mut self, bytes: &'a [u8]) -> Option<()> {
        let (&flags, rest) = bytes.split_first()?;
        let (fields, rest) = rest.split_at_checked(length_of(flags, EXTENSION_FIELDS))?;

        self.extension_flags = flags & !(NO_DESCRIPTORS | RESERVED);
        self.extension_fields = fields;
        if flags & NO_DESCRIPTORS == 0 {
            self.descriptors = TsDescriptor::list(rest);
        }

        Some(())
    }

    pub fn with(&self, descriptors: &[TsDescriptor<'a>]) -> Self {
        Self {
            descriptors: [&self.descriptors, descriptors].concat(),
            ..self.clone()
        }
    }

    pub fn is_random_access(&self) -> bool {
        self.flags & RANDOM_ACCESS != 0
    }

    pub fn is_discontinuous(&self) -> bool {
        self.flags & DISCONTINUITY != 0
    }

    /// From its flags on, without stuffing. A field that says nothing takes no bytes.
    pub fn write(&self) -> Vec<u8> {
        let mut bytes = [&[self.flags], self.fields].concat();

        if self.extension_flags != 0 || !self.descriptors.is_empty() {
            let absent = if self.descriptors.is_empty() {
                NO_DESCRIPTORS
            } else {
                0
            };
            let descriptors = TsDescriptor::write_list(&self.descriptors);
            let extension = [
                &[self.extension_flags | absent | RESERVED],
                self.extension_fields,
                &descriptors,
            ]
            .concat();

            bytes = [
                &[self.flags | EXTENSION],
                self.fields,
                &[extension.len() as u8],
                &extension,
            ]
            .concat();
        }

        if bytes == [0] { Vec::new() } else { bytes }
    }
}

fn length_of(flags: u8, fields: [(u8, usize); 3]) -> usize {
    let present = fields.into_iter().filter(|(flag, _)| flags & flag != 0);
    present.map(|(_, bytes)| bytes).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_descriptor_is_added_behind_all_that_the_field_held() {
        // A PCR, two bytes of private data, a legal time window, and stuffing.
        let bytes = [
            0x13, 1, 2, 3, 4, 5, 6, 2, 0xaa, 0xbb, 3, 0x9f, 8, 9, 0xff, 0xff,
        ];
        let mut field = AdaptationField::read(&bytes).unwrap();
        assert_eq!(field.write(), bytes[..14]);

        field.descriptors.push(TsDescriptor { tag: 4, body: &[7] });

        assert_eq!(
            field.write(),
            [&bytes[..10], &[6, 0x8f, 8, 9, 4, 1, 7]].concat()
        );
    }

    #[test]
    fn a_field_that_is_shorter_than_its_flags_say_is_malformed() {
        assert!(AdaptationField::read(&[0x10, 1, 2]).is_none());
        assert!(AdaptationField::read(&[0x01, 9, 0x0f]).is_none());
    }
}
