//! Checks the whole of one of the origin's segments, where a probe reads only its head.

use std::ops::Range;

use super::condition::Condition;
use super::fault::Fault;
use super::mp4::{Movie, Segment};
use super::probed::{Media, MediaLayout};
use super::ts::{self, Multiplex};
use crate::model::{Container, Kind, Time};

/// What a segment that can be read is like.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Checked {
    /// Whether its video starts between key frames.
    pub lacks_key: bool,
    pub has_lost_packets: bool,
    /// When its first track is decoded, if it says.
    pub decoded: Option<Range<Time>>,
    /// The time at which that clock starts again from zero.
    pub wrap: Option<Time>,
}

impl Checked {
    /// How much is missing at its end, going by how long it was `announced` to last and by the `next`
    /// segment. `None` if that is no more than a muxer or an uneven title can account for.
    pub fn shortfall(&self, announced: Time, next: &Self) -> Option<Time> {
        let (own, next) = self.decoded.as_ref().zip(next.decoded.as_ref())?;
        let distance = next.start - own.end;
        let gap = distance
            - self
                .wrap
                .map_or(Time::ZERO, |wrap| distance.rounded_to(wrap));

        let missing = announced - (own.end - own.start);
        let noticeable = (announced / 8).max(Time::millis(300));
        // A longer gap is a jump of the clock.
        (gap.min(missing) > noticeable && gap <= announced).then_some(gap)
    }
}

/// Whether a file that should be in a `container` starts as a web page or an API's error does.
pub fn is_error_page(head: &[u8], container: &Container) -> bool {
    let text = head
        .strip_prefix(b"\xef\xbb\xbf")
        .unwrap_or(head)
        .trim_ascii_start();
    let is_text = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
    let starts_with = |word: &[u8]| {
        text.get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word))
    };

    match container {
        // Subtitles may be XML themselves.
        Container::Other(_) => starts_with(b"<!doctype html") || starts_with(b"<html"),
        _ => matches!(text.first(), Some(b'<' | b'{')) && text.iter().take(256).all(is_text),
    }
}

/// `media` is what probing its Representation found. A byte range need not end with a packet.
pub fn check(bytes: &[u8], media: &Media, is_range: bool) -> Result<Checked, Fault> {
    match &media.layout {
        MediaLayout::Mp4(movie) => check_mp4(bytes, movie, media),
        MediaLayout::Ts(_) if !is_range && ts::is_cut_off(bytes) => {
            Err(Fault::damaged("it is cut off in the middle of a packet"))
        }
        MediaLayout::Ts(multiplex) => check_ts(bytes, multiplex, media),
    }
}

fn check_mp4(bytes: &[u8], movie: &Movie, media: &Media) -> Result<Checked, Fault> {
    let segment = Segment::read(bytes, movie)?;
    if segment.lacks_data() {
        return Err(Fault::damaged(
            "it is cut off before the end of its samples",
        ));
    }

    let is_reference = |id| {
        media
            .reference()
            .is_some_and(|track| track.id == id && track.kind != Kind::Text)
    };
    let part = segment
        .parts(movie)
        .into_iter()
        .find(|part| is_reference(part.track));

    Ok(Checked {
        lacks_key: Condition::of_mp4(&segment, movie).lacks_key,
        has_lost_packets: false,
        wrap: None,
        decoded: part.and_then(|part| {
            let start = part.start?;
            Some(part.time(start)..part.time(start.saturating_add(part.duration)))
        }),
    })
}

fn check_ts(bytes: &[u8], multiplex: &Multiplex, media: &Media) -> Result<Checked, Fault> {
    if !ts::has_packets(bytes) && !media.is_sparse() {
        return Err(Fault::damaged("it is not a transport stream"));
    }

    let streams = ts::scan(bytes, &multiplex.program);
    let condition = Condition::of(&streams, "");
    let first = streams
        .first()
        .map(|stream| &stream.track)
        .filter(|track| track.kind != Kind::Text);
    let extent = first.and_then(|track| multiplex.extent(bytes, track.id, track.first.start?));

    let time = |ticks| Time::from_ticks(ticks, ts::TIMESCALE);
    Ok(Checked {
        lacks_key: !condition.is_scrambled
            && streams
                .iter()
                .any(|each| each.track.kind == Kind::Video && each.starts_midway),
        has_lost_packets: condition.damaged.is_some(),
        wrap: Some(time(ts::MODULUS)),
        decoded: extent.map(|extent| time(extent.decoded.start)..time(extent.decoded.end)),
    })
}

#[cfg(test)]
mod tests {
    use super::{Checked, Container, Time, is_error_page};

    #[test]
    fn a_segment_is_cut_off_if_it_is_short_and_the_next_starts_on_time() {
        let segment = |from, to| Checked {
            decoded: Some(Time::seconds(from)..Time::seconds(to)),
            wrap: Some(Time::seconds(100)),
            ..Checked::default()
        };
        let shortfall =
            |own: Checked, next| own.shortfall(Time::seconds(4), &segment(next, next + 4));

        assert_eq!(shortfall(segment(10, 11), 14), Some(Time::seconds(3)));
        assert_eq!(shortfall(segment(98, 99), 2), Some(Time::seconds(3)));
        // It is only uneven; the next is late; the clock jumps.
        for (own, next) in [
            (segment(10, 11), 11),
            (segment(10, 14), 16),
            (segment(10, 11), 50),
        ] {
            assert_eq!(shortfall(own, next), None);
        }
    }

    #[test]
    fn a_page_is_told_from_media_that_happens_to_start_like_one() {
        for page in [
            &b"\r\n<!DOCTYPE html>"[..],
            b"\xef\xbb\xbf<?xml?><Error/>",
            b"{\"error\": 404}",
        ] {
            assert!(is_error_page(page, &Container::Mp4));
        }
        for media in [&b"\0\0\0\x18styp"[..], b"<\x01\x02\x03G@\0\x10", b""] {
            assert!(!is_error_page(media, &Container::Ts));
        }
    }

    #[test]
    fn subtitles_may_be_xml_but_not_html() {
        let ttml = Container::Other("application/ttml+xml".into());
        assert!(!is_error_page(b"<?xml?><tt/>", &ttml) && is_error_page(b"<HTML>", &ttml));
    }
}
