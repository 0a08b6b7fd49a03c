//! Hybrid delivery (MPEG M28136): marks in a broadcast that name its MPD, and say where on that MPD's
//! timeline it is. Each mark is written twice, as the proposal's DASHTime and as TEMI.
//!
//! [`Stamper`] and [`Locator`] take a stream piece by piece, and hold a bounded part of it.

mod adaptation;
mod dash_time;
mod directory;
mod framer;
mod locate;
mod marks;
mod opening;
mod pmt;
mod schedule;
mod stamp;
mod temi;
#[cfg(test)]
mod tests;

pub use self::locate::Locator;
pub use self::marks::{LONGEST_URL, Marks};
pub use self::stamp::{Stamper, Summary};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum HybridError {
    #[error("it is not a transport stream")]
    NoPackets,
    #[error("it has no PAT and PMT, with right checksums, of a program with pictures or sound")]
    NoProgram,
    #[error("it has no pictures or sound of program {wanted}; its programs are {listed:?}")]
    NoSuchProgram { wanted: u16, listed: Vec<u32> },
    #[error(
        "its PMT has no room for the marks: it would have {bytes} bytes, and may have {}",
        super::sections::LONGEST_SECTION
    )]
    NoRoom { bytes: usize },
    #[error("it uses PID {0} itself, so the marks need another")]
    PidTaken(u16),
    #[error("it is scrambled, so its timestamps cannot be read")]
    Scrambled,
    #[error("its pictures or sound have no timestamps")]
    NoTimestamps,
    #[error("it holds no marks: neither DASHTime packets nor a TEMI timeline")]
    NoMarks,
}
