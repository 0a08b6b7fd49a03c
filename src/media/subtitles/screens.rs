//! Plays broadcast subtitles as a receiver would, and notes what is on the screen when.
//!
//! A broadcast says when the screen changes, and never how long a cue lasts. So a segment's packets
//! are played after those of the segments before it.

use std::ops::Range;

use crate::limits::SCREENS;
use crate::media::ts::{SubtitlePacket, TIMESCALE};

/// How long after its start the rest of a teletext page may come, and still be part of one cue.
const ONE_TRANSMISSION: i64 = TIMESCALE as i64 / 4;

/// What one PES packet did.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// It was for another page.
    #[default]
    None,
    /// It added to what the packet before had begun.
    Continued,
    Changed,
    /// It had a cue that cannot be shown, and so has cleared the screen.
    Damaged,
}

/// A receiver that is set to one page.
pub trait PageDecoder {
    type Screen: PartialEq;

    fn take(&mut self, packet: &SubtitlePacket) -> Effect;

    /// What it shows now, if anything.
    fn screen(&mut self) -> Option<Self::Screen>;

    /// For how many ticks it would show that, if nothing else came.
    fn timeout(&self) -> Option<i64> {
        None
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Shown<S> {
    pub span: Range<i64>,
    pub screen: S,
}

#[derive(Debug)]
pub struct Played<S> {
    pub shown: Vec<Shown<S>>,
    /// How many cues were skipped within the span.
    pub damaged: usize,
}

/// What is on the screen during `span`. The `packets` are in order, and their times do not fall.
pub fn play<D: PageDecoder>(
    decoder: &mut D,
    packets: &[SubtitlePacket],
    span: Range<i64>,
) -> Played<D::Screen> {
    let (before, within) =
        packets.split_at(packets.partition_point(|packet| packet.time < span.start));
    // When the screen last changed.
    let mut since = span.start;
    for packet in before {
        if decoder.take(packet) != Effect::None {
            since = packet.time;
        }
    }

    let mut changes = vec![ScreenChange::now(decoder, since)];
    let mut damaged = 0;
    for packet in within
        .iter()
        .take_while(|packet| packet.time < span.end.saturating_add(ONE_TRANSMISSION))
    {
        let effect = decoder.take(packet);
        let is_same_cue = effect == Effect::Continued && packet.time - since <= ONE_TRANSMISSION;
        if effect == Effect::None {
            continue;
        } else if !is_same_cue && packet.time >= span.end {
            break;
        } else if !is_same_cue {
            since = packet.time;
        }

        changes.pop_if(|last| last.time == since);
        let is_too_many = changes.len() >= SCREENS;
        damaged += usize::from(effect == Effect::Damaged || is_too_many);
        if !is_too_many {
            changes.push(ScreenChange::now(decoder, since));
        }
    }

    Played {
        shown: between(changes, span),
        damaged,
    }
}

struct ScreenChange<S> {
    time: i64,
    screen: Option<S>,
    expires: i64,
}

impl<S> ScreenChange<S> {
    fn now(decoder: &mut impl PageDecoder<Screen = S>, time: i64) -> Self {
        Self {
            time,
            screen: decoder.screen(),
            expires: decoder
                .timeout()
                .map_or(i64::MAX, |timeout| time.saturating_add(timeout)),
        }
    }
}

/// A page that is sent again goes on as the same cue.
fn between<S: PartialEq>(changes: Vec<ScreenChange<S>>, span: Range<i64>) -> Vec<Shown<S>> {
    let next_times: Vec<i64> = changes
        .iter()
        .skip(1)
        .map(|next| next.time)
        .chain([span.end])
        .collect();
    let mut shown: Vec<Shown<S>> = Vec::new();

    for (change, next_time) in changes.into_iter().zip(next_times) {
        let own = change.time.max(span.start)..next_time.min(change.expires);
        let Some(screen) = change.screen.filter(|_| !own.is_empty()) else {
            continue;
        };

        match shown.last_mut() {
            Some(last) if last.span.end == own.start && last.screen == screen => {
                last.span.end = own.end
            }
            _ => shown.push(Shown { span: own, screen }),
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: i64 = TIMESCALE as i64;

    /// Shows a packet's text for ten seconds. `+` adds to the screen, and `!` is damage.
    struct Typewriter(String);

    impl PageDecoder for Typewriter {
        type Screen = String;

        fn take(&mut self, packet: &SubtitlePacket) -> Effect {
            let text = String::from_utf8(packet.payload.clone()).unwrap();
            let (effect, screen) = match text.as_str() {
                "!" => (Effect::Damaged, String::new()),
                more if more.starts_with('+') => (Effect::Continued, [&self.0, more].concat()),
                _ => (Effect::Changed, text),
            };
            self.0 = screen;
            effect
        }

        fn screen(&mut self) -> Option<String> {
            Some(self.0.clone()).filter(|text| !text.is_empty())
        }

        fn timeout(&self) -> Option<i64> {
            Some(10 * SECOND)
        }
    }

    /// Times are in tenths of a second.
    fn played(packets: &[(i64, &str)], span: Range<i64>) -> (Vec<String>, usize) {
        let tenth = SECOND / 10;
        let packet = |(time, text): &(i64, &str)| SubtitlePacket {
            time: time * tenth,
            payload: text.as_bytes().to_vec(),
            is_damaged: false,
        };
        let packets: Vec<_> = packets.iter().map(packet).collect();

        let played = play(
            &mut Typewriter(String::new()),
            &packets,
            span.start * tenth..span.end * tenth,
        );
        let describe = |each: Shown<String>| {
            format!(
                "{}-{} {}",
                each.span.start / tenth,
                each.span.end / tenth,
                each.screen
            )
        };
        (
            played.shown.into_iter().map(describe).collect(),
            played.damaged,
        )
    }

    #[test]
    fn a_cue_goes_on_from_earlier_segments_until_it_times_out() {
        assert_eq!(
            played(&[(5, "old"), (10, "a"), (200, "b")], 100..120).0,
            ["100-110 a"]
        );
    }

    #[test]
    fn a_repeat_is_no_new_cue_and_the_rest_of_a_page_belongs_to_its_start() {
        let packets = [
            (0, "a"),
            (5, "a"),
            (10, "b"),
            (11, "+c"),
            (15, "+d"),
            (19, "e"),
            (21, "+f"),
        ];

        assert_eq!(
            played(&packets, 0..20).0,
            ["0-10 a", "10-15 b+c", "15-19 b+c+d", "19-20 e+f"]
        );
        assert_eq!(played(&packets, 20..40).0, ["20-40 e+f"]);
    }

    #[test]
    fn damage_is_counted_by_the_segment_that_it_lies_in() {
        let packets = [(0, "a"), (15, "!"), (25, "b")];

        assert_eq!(played(&packets, 0..20), (vec!["0-15 a".to_owned()], 1));
        assert_eq!(played(&packets, 20..40), (vec!["25-40 b".to_owned()], 0));
    }
}
