//! The DASHTime PES packet (M28136 2.3). Its time counts at 90 kHz from the start of the Period.

use crate::media::ts::pes::PesHeader;

const PRIVATE_STREAM: u8 = 0xbd;
/// The marker bits and `data_alignment_indicator`; only a PTS; its length.
const HEADER_FLAGS: [u8; 3] = [0x84, 0x80, 5];

#[derive(Debug, PartialEq, Eq)]
pub struct DashTime<'a> {
    pub pts: i64,
    pub time: u64,
    pub period: &'a [u8],
}

impl<'a> DashTime<'a> {
    /// `None` also for a packet that announces a later Period, or says that there is no MPD.
    pub fn read(pes: &'a [u8]) -> Option<Self> {
        let PesHeader::Whole {
            times,
            stated_length,
            payload,
        } = PesHeader::read(pes)
        else {
            return None;
        };
        let payload = payload.get(..stated_length.unwrap_or(payload.len()))?;
        let (flag_and_timer, rest) = payload.split_first_chunk()?;
        let (time, period) = rest.split_first_chunk()?;
        let is_in_period = u32::from_be_bytes(*flag_and_timer) << 1 == 0;

        (is_in_period && !period.is_empty()).then_some(Self {
            pts: times?.pts,
            time: u64::from_be_bytes(*time),
            period,
        })
    }

    pub fn write(&self) -> Vec<u8> {
        let pts = self.pts;
        let stamp = [
            pts >> 29 & 0xe | 0x21,
            pts >> 22,
            pts >> 14 | 1,
            pts >> 7,
            pts << 1 | 1,
        ]
        .map(|byte| byte as u8);
        let rest = [
            &HEADER_FLAGS[..],
            &stamp,
            &[0; 4],
            &self.time.to_be_bytes(),
            self.period,
        ]
        .concat();

        [
            &[0, 0, 1, PRIVATE_STREAM][..],
            &(rest.len() as u16).to_be_bytes(),
            &rest,
        ]
        .concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MARK: DashTime<'_> = DashTime {
        pts: (1 << 33) - 1,
        time: 1 << 40,
        period: b"p1",
    };

    #[test]
    fn it_is_read_as_written_even_when_it_asks_for_a_reload() {
        let mut pes = MARK.write();
        assert_eq!(pes[14..], *b"\0\0\0\0\0\0\x01\0\0\0\0\0p1");

        pes[14] = 0x80;
        assert_eq!(DashTime::read(&pes), Some(MARK));
    }

    #[test]
    fn an_announcement_is_no_place() {
        let mut pes = MARK.write();
        pes[17] = 1;

        assert_eq!(DashTime::read(&pes), None);
        assert_eq!(
            DashTime::read(
                &DashTime {
                    period: b"",
                    ..MARK
                }
                .write()
            ),
            None
        );
    }
}
