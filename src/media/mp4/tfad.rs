//! Writes the `tfad` box, by which a Release 9 terminal that starts at a segment puts its tracks in
//! step (OIPF Appendix D.1).

use super::boxes::nest;
use crate::model::Time;

/// The timescale of a movie whose fragments have this box. It is finer than any audio sample.
pub const MOVIE_TIMESCALE: u32 = 360_000;

/// For a track in `timescale` whose fragment lasts `duration`, and starts `late` after the time that
/// its segment is announced for. One that starts early skips its first samples.
pub fn write(late: Time, duration: Time, timescale: u32) -> Vec<u8> {
    const EMPTY: i64 = -1;
    const NORMAL_RATE: i64 = 1 << 16;

    let early = (Time::ZERO - late).max(Time::ZERO);
    let shown = (duration - early).ticks(MOVIE_TIMESCALE).max(1);
    let wait = late.ticks(MOVIE_TIMESCALE);

    let mut edits = Vec::new();
    if wait > 0 {
        edits.push([wait, EMPTY, NORMAL_RATE]);
    }
    edits.push([shown, early.ticks(timescale), NORMAL_RATE]);

    let word = |value: &i64| (*value.min(&i32::MAX.into()) as i32).to_be_bytes();
    let fields: Vec<u8> = edits.iter().flatten().flat_map(word).collect();
    let count = (edits.len() as u32).to_be_bytes();

    nest(b"tfad", &[&nest(b"tfma", &[&[0; 4], &count, &fields])])
}

#[cfg(test)]
mod tests {
    use super::{Time, write};
    use crate::media::mp4::movie::Edit;

    fn edit(late: Time) -> (u64, u64) {
        let edit = Edit::read(&write(late, Time::seconds(2), 48_000)[16..]).unwrap();
        (edit.empty_duration, edit.media_time)
    }

    #[test]
    fn a_late_track_waits_and_an_early_one_skips() {
        assert_eq!(edit(Time::from_ticks(256, 48_000)), (1920, 0));
        assert_eq!(edit(Time::from_ticks(-256, 48_000)), (0, 256));
        assert_eq!(edit(Time::ZERO), (0, 0));
    }
}
