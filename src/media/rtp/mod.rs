//! Hybrid delivery over RTP (M28136 2.2 and 2.3): a session's SDP names its MPD, and a stream of
//! DASHTime units runs beside its media, on the clock of its picture.
//!
//! [`RtpStamper`] and [`RtpLocator`] take one datagram at a time, and hold a bounded number of them.

mod locate;
mod reports;
mod session;
mod stamp;
#[cfg(test)]
mod tests;

pub use self::locate::RtpLocator;
pub use self::session::{BadSession, Destination, Session};
pub use self::stamp::RtpStamper;

/// One of a session's ports.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Channel {
    /// The position of its stream in the session.
    pub stream: usize,
    /// Whether it is for RTCP, which has the port after its stream's.
    pub is_control: bool,
}

/// How far one timestamp is after another, the short way round their wrap.
fn ticks_between(earlier: u32, later: u32) -> i64 {
    later.wrapping_sub(earlier).cast_signed().into()
}
