//! The PES packet that carries a DASHTime unit.

use crate::media::dash_time::DashTime;
use crate::media::ts::pes::PesHeader;

const PRIVATE_STREAM: u8 = 0xbd;
/// The marker bits and `data_alignment_indicator`; only a PTS; its length.
const HEADER_FLAGS: [u8; 3] = [0x84, 0x80, 5];

/// Its PTS, and its unit.
pub fn read(pes: &[u8]) -> Option<(i64, DashTime)> {
    let PesHeader::Whole {
        times,
        stated_length,
        payload,
    } = PesHeader::read(pes)
    else {
        return None;
    };

    let payload = payload.get(..stated_length.unwrap_or(payload.len()))?;
    Some((times?.pts, DashTime::read(payload)?))
}

pub fn write(pts: i64, unit: &DashTime) -> Vec<u8> {
    let stamp = [
        pts >> 29 & 0xe | 0x21,
        pts >> 22,
        pts >> 14 | 1,
        pts >> 7,
        pts << 1 | 1,
    ]
    .map(|byte| byte as u8);
    let rest = [&HEADER_FLAGS[..], &stamp, &unit.write()].concat();

    [
        &[0, 0, 1, PRIVATE_STREAM][..],
        &(rest.len() as u16).to_be_bytes(),
        &rest,
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_read_as_written_up_to_the_last_timestamp() {
        let (pts, unit) = (
            (1 << 33) - 1,
            DashTime::read(b"\x80\0\0\0\0\0\x01\0\0\0\0\0p1").unwrap(),
        );
        assert_eq!(read(&write(pts, &unit)), Some((pts, unit)));
    }
}
