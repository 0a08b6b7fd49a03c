//! Walking and nesting boxes. mp4-atom reads and writes the leaves; the containers are walked here
//! because it drops the boxes that it does not know, and Release 9 has several.

use mp4_atom::{Atom, DecodeMaybe, Encode};

use crate::media::Fault;

pub type BoxType = [u8; 4];

/// The start of a box.
#[derive(Debug, Clone, Copy)]
pub struct BoxHeader {
    pub kind: BoxType,
    /// The length of this header.
    pub length: usize,
    /// The length of the whole box; `None` if it runs to the end of the file.
    pub size: Option<u64>,
}

impl BoxHeader {
    /// `None` if `bytes` are too few to tell.
    pub fn read(bytes: &[u8]) -> Result<Option<Self>, Fault> {
        let mut rest = bytes;
        let Some(header) = mp4_atom::Header::decode_maybe(&mut rest)? else {
            return Ok(None);
        };

        let kind = BoxType::from(header.kind);
        let length = bytes.len() - rest.len();
        Ok(Some(Self {
            kind,
            length,
            size: header
                .size
                .map(|body| (body as u64).saturating_add(length as u64)),
        }))
    }

    pub fn overruns(self) -> Fault {
        match self.kind.iter().all(u8::is_ascii_alphanumeric) {
            true => Fault::damaged(format_args!("its {} box is cut off", name(self.kind))),
            false => Fault::damaged("it is not MP4"),
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Raw<'a> {
    pub kind: BoxType,
    /// Where it starts in what was walked.
    pub offset: usize,
    pub whole: &'a [u8],
    pub body: &'a [u8],
}

impl<'a> Raw<'a> {
    pub fn decode<T: Atom>(self) -> Result<T, Fault> {
        Ok(T::decode_body(&mut &*self.body)?)
    }

    pub fn children(self) -> Result<Boxes<'a>, Fault> {
        Boxes::read(self.body)
    }

    pub fn end(self) -> usize {
        self.offset + self.whole.len()
    }
}

/// Boxes that follow one another.
#[derive(Debug, Default)]
pub struct Boxes<'a>(pub Vec<Raw<'a>>);

impl<'a> Boxes<'a> {
    pub fn read(bytes: &'a [u8]) -> Result<Self, Fault> {
        let mut boxes = Vec::new();
        let mut rest = bytes;
        while let Some(head) = BoxHeader::read(rest)? {
            let size = head
                .size
                .map_or(rest.len(), |size| size.try_into().unwrap_or(usize::MAX));
            let (whole, after) = rest.split_at_checked(size).ok_or_else(|| head.overruns())?;
            let body = whole.get(head.length..).unwrap_or_default();
            boxes.push(Raw {
                kind: head.kind,
                offset: bytes.len() - rest.len(),
                whole,
                body,
            });

            rest = after;
            if boxes.len() > crate::limits::SAMPLES {
                return Err(Fault::damaged(
                    "it has more boxes than any segment could need",
                ));
            }
        }

        match rest.iter().all(|byte| *byte == 0) {
            true => Ok(Self(boxes)),
            false => Err(Fault::damaged("it ends in the middle of a box header")),
        }
    }

    pub fn all(&self, kind: &BoxType) -> impl Iterator<Item = Raw<'a>> {
        self.0.iter().copied().filter(move |raw| raw.kind == *kind)
    }

    pub fn find(&self, kind: &BoxType) -> Option<Raw<'a>> {
        self.all(kind).next()
    }

    pub fn require(&self, kind: &BoxType) -> Result<Raw<'a>, Fault> {
        self.find(kind)
            .ok_or_else(|| Fault::damaged(format_args!("it has no {} box", name(*kind))))
    }

    /// The children of a box, or none if there is no such box.
    pub fn inside(&self, kind: &BoxType) -> Result<Self, Fault> {
        self.find(kind).map_or(Ok(Self::default()), Raw::children)
    }

    /// Copies of all the boxes of a kind, one after another.
    pub fn copy(&self, kind: &BoxType) -> Vec<u8> {
        self.all(kind).flat_map(|raw| raw.whole).copied().collect()
    }
}

pub fn name(kind: BoxType) -> String {
    kind.escape_ascii().to_string()
}

pub fn nest(kind: &BoxType, parts: &[&[u8]]) -> Vec<u8> {
    let size = 8 + parts.iter().map(|part| part.len()).sum::<usize>();
    [
        &u32::try_from(size).unwrap_or(u32::MAX).to_be_bytes(),
        kind.as_slice(),
        &parts.concat(),
    ]
    .concat()
}

pub fn encoded(value: &impl Encode) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    value.encode(&mut bytes)?;
    Ok(bytes)
}

/// A big-endian number of `length` bytes at `offset`.
pub fn number(bytes: &[u8], offset: usize, length: usize) -> Option<u64> {
    let field = bytes.get(offset..)?.get(..length)?;
    Some(
        field
            .iter()
            .fold(0, |value, byte| value << 8 | u64::from(*byte)),
    )
}

#[cfg(test)]
mod tests {
    use super::{Boxes, nest};

    #[test]
    fn boxes_are_walked_as_they_were_nested() {
        let file = [
            nest(b"ftyp", &[]),
            nest(b"moov", &[&nest(b"mvhd", &[b"body"])]),
        ]
        .concat();
        assert_eq!(
            Boxes::read(&file)
                .unwrap()
                .inside(b"moov")
                .unwrap()
                .require(b"mvhd")
                .unwrap()
                .body,
            b"body"
        );
    }

    #[test]
    fn a_box_that_is_cut_off_is_named() {
        let whole = nest(b"mdat", &[b"samples"]);
        assert_eq!(
            Boxes::read(&whole[..10]).unwrap_err().to_string(),
            "its mdat box is cut off"
        );
    }

    #[test]
    fn an_error_page_is_not_mp4() {
        assert_eq!(
            Boxes::read(b"<html><body>Gone").unwrap_err().to_string(),
            "it is not MP4"
        );
    }
}
