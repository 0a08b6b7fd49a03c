//! Writes a media playlist (RFC 8216, 4.3.2 and 4.3.3).

use super::entries::PlaylistEntry;
use super::history::History;
use super::keys;
use super::name::{MediaName, Tuning};
use super::numbering::SequenceStart;
use super::parts::{self, PeriodPart, PlaylistParts};
use super::rendition::RenditionType;
use super::tag::{Playlist, Tag};
use super::uris::{Uris, escaped};
use crate::formats::{PlainNames, Writing};
use crate::model::{
    Addressing, ByteRange, Code, Error, Findings, Presentation, Resolver, Result, Segments, Span,
    Template, Time,
};
use crate::xml::{Instant, XmlValue};

/// What a gap has for a URI. No player that knows `EXT-X-GAP` asks for it.
const GAP: &str = "gap";

/// The usual length of an `EXTINF` line.
const EXTINF_BYTES: usize = 20;

pub fn write(
    presentation: &Presentation,
    name: &MediaName,
    version: u32,
    writing: Writing<'_>,
    findings: &mut Findings,
) -> Result<String> {
    if name
        .tuning
        .is_some_and(|tuning| has_restarted(presentation, tuning))
    {
        return Err(Error::outdated(
            "the channel has restarted, and counts its segments anew; load its master playlist again",
        ));
    }

    let kind = name.rendition.kind;
    let history = History::of(writing.memory);
    let listing = parts::list(presentation, name, &history, writing.now, findings)?;
    let mut playlist = Playlist::new(version);

    let target = target_duration(presentation, name, &listing, findings);
    playlist.line(format_args!("#EXT-X-TARGETDURATION:{target}"));
    if let Some((tuning, first)) = name.tuning.zip(listing.parts.first()) {
        let SequenceStart {
            offset,
            discontinuity,
        } = SequenceStart::at(first.period, &history, tuning, kind);
        let number = first.entries.first_number.saturating_add_signed(offset);
        playlist.line(format_args!("#EXT-X-MEDIA-SEQUENCE:{number}"));
        playlist.line(format_args!(
            "#EXT-X-DISCONTINUITY-SEQUENCE:{discontinuity}"
        ));
    } else if presentation.live.is_none() {
        playlist.line("#EXT-X-PLAYLIST-TYPE:VOD");
    }
    if let Some(live) = presentation
        .live
        .as_ref()
        .filter(|live| live.start_over.is_some())
    {
        playlist.line("#EXT-X-START:TIME-OFFSET=0");
        // An event's playlist never loses an entry.
        if live.time_shift.is_none() {
            playlist.line("#EXT-X-PLAYLIST-TYPE:EVENT");
        }
    }
    if kind == RenditionType::IFrames {
        playlist.line("#EXT-X-I-FRAMES-ONLY");
    }

    let mut writer = PlaylistWriter {
        playlist,
        uris: &Uris::new(presentation, writing),
        channel_start: presentation
            .availability_start
            .filter(|_| presentation.live.is_some() || name.tuning.is_some()),
        keys: Vec::new(),
        is_webvtt: name.rendition.is_webvtt(),
    };
    for (position, part) in listing.parts.iter().enumerate() {
        if position > 0 {
            writer.playlist.line("#EXT-X-DISCONTINUITY");
        }
        writer.part(part)?;
    }

    if listing.has_ended {
        writer.playlist.line("#EXT-X-ENDLIST");
    }
    Ok(writer.playlist.into_text())
}

/// Sequence numbers may not go back under one URL (RFC 8216, 6.2.2). Some packagers correct their start
/// by a moment, which changes no number.
fn has_restarted(presentation: &Presentation, tuning: Tuning) -> bool {
    let starts = presentation.availability_start.zip(tuning.run);
    starts.is_some_and(|(start, run)| start.ticks(1).abs_diff(run) > tuning.target_duration)
}

/// A live playlist's is in its name, so that it never changes. But no entry may outlast it.
fn target_duration(
    presentation: &Presentation,
    name: &MediaName,
    listing: &PlaylistParts<'_>,
    findings: &mut Findings,
) -> u64 {
    let longest = listing
        .parts
        .iter()
        .map(PeriodPart::longest)
        .max()
        .unwrap_or_default()
        .unsigned_ticks(1);
    let Some(tuning) = name.tuning else {
        return longest.max(parts::target_duration(presentation));
    };

    let is_played = matches!(
        name.rendition.kind,
        RenditionType::Video | RenditionType::Audio
    );
    if longest > tuning.target_duration && is_played {
        let message = format_args!(
            "segments of {longest} s have come since a player tuned in at {} s, so its target duration has to change",
            tuning.target_duration
        );
        findings.add(Code::TargetDuration, "MPD", message);
    }
    longest.max(tuning.target_duration).max(1)
}

struct PlaylistWriter<'a> {
    playlist: Playlist,
    uris: &'a Uris<'a>,
    /// `None` for a title, whose entries have no date.
    channel_start: Option<Time>,
    /// The keys that are in force.
    keys: Vec<Tag>,
    /// Whether its segments are WebVTT files, for which an empty one does better than a gap.
    is_webvtt: bool,
}

impl PlaylistWriter<'_> {
    fn part(&mut self, part: &PeriodPart<'_>) -> Result<()> {
        let timeline = &part.timeline;
        let mut names = part
            .track
            .map(|track| SegmentNames::new(&track.segments, self.uris, part.period.start));
        if let Some(track) = part.track {
            self.use_keys(keys::tags(track)?);
            self.map(&track.segments, part.period.start);
        }

        let template = names.as_ref().and_then(|names| names.template.as_ref());
        let entry_bytes = EXTINF_BYTES + template.map_or(0, Template::text_bytes);
        self.playlist.reserve(entry_bytes * part.entries.list.len());

        let mut durations = Durations::new(timeline.timescale);
        let mut end = None;
        let last_duration = part.last_duration();
        for (position, entry) in part.entries.list.iter().enumerate() {
            if let PlaylistEntry::Segment { span, .. } = *entry
                && end.replace(span.end()) != Some(span.start)
            {
                self.date(part.period.start + timeline.in_period(span.start));
            }

            let extinf = match last_duration.filter(|_| position + 1 == part.entries.list.len()) {
                Some(exact) => &extinf(exact),
                None => durations.tag(entry.duration()),
            };
            self.playlist.line_from(|text| text.push_str(extinf));
            match (*entry, &mut names) {
                (PlaylistEntry::Segment { index, span }, Some(names)) => {
                    names.write(index, span, &mut self.playlist)
                }
                _ if self.is_webvtt => self
                    .playlist
                    .line(self.uris.no_subtitles(part.period.start)),
                _ => {
                    self.playlist.line("#EXT-X-GAP");
                    self.playlist.line(GAP);
                }
            }
        }
        Ok(())
    }

    /// A key holds until the next of its own format, so all are ended before others start.
    fn use_keys(&mut self, keys: Vec<Tag>) {
        if keys == self.keys {
            return;
        }
        if keys.len() < self.keys.len() {
            self.playlist
                .line(Tag::new("EXT-X-KEY").word("METHOD", "NONE"));
        }
        keys.iter().for_each(|key| self.playlist.line(key));
        self.keys = keys;
    }

    fn map(&mut self, segments: &Segments, period_start: Time) {
        let Some(init) = &segments.init else { return };

        let uri = match self.uris.plain_names {
            Some(names) => names.file(&segments.resolve(init).url, period_start),
            None => Resolver::new(self.uris, segments.base()).reference(&init.url),
        };
        let tag = Tag::new("EXT-X-MAP").text("URI", &escaped(&uri));
        self.playlist
            .line(tag.text_if_any("BYTERANGE", init.range.map(byte_range).as_deref()));
    }

    fn date(&mut self, since_start: Time) {
        if let Some(start) = self.channel_start {
            let date = Instant((start + since_start).rounded_to(Time::millis(1))).encode();
            self.playlist
                .line(format_args!("#EXT-X-PROGRAM-DATE-TIME:{date}"));
        }
    }
}

/// Writes `EXTINF` tags. Nearly every one is like the one before.
struct Durations {
    timescale: u32,
    last: Option<u64>,
    tag: String,
}

impl Durations {
    fn new(timescale: u32) -> Self {
        Self {
            timescale,
            last: None,
            tag: String::new(),
        }
    }

    fn tag(&mut self, ticks: u64) -> &str {
        if self.last.replace(ticks) != Some(ticks) {
            self.tag = extinf(Time::from_ticks(ticks, self.timescale));
        }
        &self.tag
    }
}

fn extinf(duration: Time) -> String {
    let micros = duration.unsigned_ticks(1_000_000);
    format!("#EXTINF:{}.{:06},", micros / 1_000_000, micros % 1_000_000)
}

/// Writes the URIs of one track's segments.
struct SegmentNames<'a> {
    segments: &'a Segments,
    resolver: Resolver<'a>,
    /// The track's template as the playlist links to it, if it has one.
    template: Option<Template>,
    plain_names: Option<&'a dyn PlainNames>,
    period_start: Time,
}

impl<'a> SegmentNames<'a> {
    fn new(segments: &'a Segments, uris: &'a Uris<'a>, period_start: Time) -> Self {
        let mut resolver = Resolver::new(uris, segments.base());
        let template = match &segments.addressing {
            Addressing::Template(template) if uris.plain_names.is_none() => {
                Some(resolver.template(template).map_pieces(escaped))
            }
            _ => None,
        };
        Self {
            segments,
            resolver,
            template,
            plain_names: uris.plain_names,
            period_start,
        }
    }

    fn write(&mut self, index: u64, span: Span, playlist: &mut Playlist) {
        if let Some(template) = &self.template {
            let number = self.segments.number(index).unwrap_or(u64::MAX);
            return playlist.line_from(|text| template.expand_into(text, number, span.start));
        }

        let listed = match &self.segments.addressing {
            Addressing::List(list) => usize::try_from(index)
                .ok()
                .and_then(|index| list.get(index)),
            _ => None,
        };
        if let Some(range) = listed.and_then(|segment| segment.range) {
            playlist.line(format_args!("#EXT-X-BYTERANGE:{}", byte_range(range)));
        }

        let uri = match self.plain_names {
            Some(names) => {
                let url = self.segments.get(index).map(|segment| segment.url);
                let start = self.period_start + self.segments.timeline.in_period(span.start);
                names.file(&url.unwrap_or_default(), start)
            }
            None => self
                .resolver
                .reference(listed.map_or("", |segment| &segment.url)),
        };
        playlist.line(escaped(&uri));
    }
}

fn byte_range(range: ByteRange) -> String {
    format!("{}@{}", range.length(), range.first)
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{
        self, audio, live, master, media, on_demand, period, video, video_with,
    };
    use super::*;
    use crate::formats::fixtures::messages;

    fn first_variant(presentation: &Presentation, now: i32) -> String {
        master(presentation, now).variants.remove(0).uri
    }

    fn text(presentation: &Presentation, name: &str, now: i32) -> String {
        fixtures::write(presentation, name, now, &mut Findings::default()).unwrap()
    }

    #[test]
    fn a_period_is_a_discontinuity_with_a_new_map() {
        let title = on_demand(&[&[video("film", 900_000)], &[video("advert", 500_000)]]);
        let period = |id: &str| {
            format!(
                "#EXT-X-MAP:URI=\"../../{id}/init.mp4\"\n#EXTINF:2.000000,\n../../{id}/1.m4s\n\
                 #EXTINF:2.000000,\n../../{id}/2.m4s\n#EXTINF:1.000000,\n../../{id}/3.m4s\n"
            )
        };

        assert_eq!(
            text(&title, &first_variant(&title, 0), 0),
            format!(
                "#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-TARGETDURATION:2\n#EXT-X-PLAYLIST-TYPE:VOD\n\
                 {}#EXT-X-DISCONTINUITY\n{}#EXT-X-ENDLIST\n",
                period("film"),
                period("advert")
            )
        );
    }

    #[test]
    fn a_period_without_sound_has_gaps_in_the_audio_playlist() {
        let title = on_demand(&[
            &[video("v", 1000), audio("en", "mp4a.40.2", "")],
            &[video("v", 1000)],
        ]);
        let name = master(&title, 0).alternatives.remove(0).uri.unwrap();

        let playlist = text(&title, &name, 0);
        let (sound, silence) = playlist.split_once("#EXT-X-DISCONTINUITY\n").unwrap();
        assert_eq!(
            [sound, silence].map(|part| part.matches("#EXT-X-GAP").count()),
            [0, 3]
        );
    }

    #[test]
    fn a_clear_period_ends_the_keys_of_the_one_before() {
        let protection = r#"<ContentProtection schemeIdUri="urn:mpeg:dash:mp4protection:2011" value="cenc"
            xmlns:cenc="urn:mpeg:cenc:2013" cenc:default_KID="00112233-4455-6677-8899-aabbccddeeff"/>"#;
        let title = on_demand(&[&[video_with("v", 1000, protection)], &[video("v", 1000)]]);

        let playlist = text(&title, &first_variant(&title, 0), 0);
        let methods = playlist
            .lines()
            .filter_map(|line| line.strip_prefix("#EXT-X-KEY:")?.split(',').next());
        assert_eq!(
            methods.collect::<Vec<_>>(),
            ["METHOD=SAMPLE-AES-CTR", "METHOD=NONE"]
        );
    }

    #[test]
    fn a_channel_lists_what_has_ended_within_its_window() {
        let channel = live(&[period(r#"start="PT0S""#, &[video("v", 1000)])]);

        let playlist = text(&channel, &first_variant(&channel, 101), 101);
        assert!(
            playlist.contains("#EXT-X-MEDIA-SEQUENCE:46\n"),
            "{playlist}"
        );
        assert!(playlist.contains(
            "#EXT-X-PROGRAM-DATE-TIME:1970-01-01T00:01:30Z\n#EXTINF:2.000000,\n../../v/46.m4s"
        ));
        assert!(playlist.ends_with("/50.m4s\n"));
    }

    #[test]
    fn an_event_ends_once_its_last_segment_has() {
        let attributes = r#"type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z" mediaPresentationDuration="PT9S""#;
        let event = fixtures::read(attributes, &period(r#"start="PT0S""#, &[video("v", 1000)]));
        let name = first_variant(&event, 5);

        let state = |now| {
            let playlist = media(&event, &name, now);
            (playlist.segments.len(), playlist.end_list)
        };
        assert_eq!(
            [8, 9, 90_000].map(state),
            [(4, false), (5, true), (5, true)]
        );
    }

    #[test]
    fn the_target_duration_holds_unless_longer_segments_come() {
        let film = period(r#"start="PT0S""#, &[video("v", 1000)]);
        let name = first_variant(&live(std::slice::from_ref(&film)), 20);
        let then = |seconds: &str| {
            let advert = period(r#"start="PT30S""#, &[video("v", 1000)]);
            live(&[
                film.clone(),
                advert.replace(r#"duration="2""#, &format!(r#"duration="{seconds}""#)),
            ])
        };

        assert_eq!(media(&then("1"), &name, 60).target_duration, 2);
        assert_eq!(media(&then("6"), &name, 60).target_duration, 6);
        let found = messages(|findings| drop(fixtures::write(&then("6"), &name, 60, findings)));
        assert!(found[0].starts_with("segments of 6 s have come"));
    }

    #[test]
    fn a_short_window_still_lists_three_target_durations() {
        let mut channel = live(&[period(r#"start="PT0S""#, &[video("v", 1000)])]);
        channel.live.as_mut().unwrap().time_shift = Some(Time::seconds(3));
        let name = first_variant(&channel, 100);

        let listed = |now| {
            let playlist = media(&channel, &name, now);
            (playlist.media_sequence, playlist.segments.len())
        };
        assert_eq!([100, 101, 102].map(listed), [(48, 3), (48, 3), (49, 3)]);
    }

    #[test]
    fn a_playlist_ends_with_the_run_of_the_channel_that_it_was_named_in() {
        let mut channel = live(&[period(r#"start="PT0S""#, &[video("v", 1000)])]);
        let name = first_variant(&channel, 600);

        channel.availability_start = Some(Time::millis(700));
        assert_eq!(media(&channel, &name, 601).segments.len(), 5);

        channel.availability_start = Some(Time::seconds(580));
        let refused = fixtures::write(&channel, &name, 602, &mut Findings::default());
        assert!(refused.unwrap_err().is_outdated());
        assert_ne!(first_variant(&channel, 602), name);
    }

    #[test]
    fn the_last_segment_ends_with_its_period_between_two_ticks() {
        for (length, last) in [("4.2", 0.2), ("5.7", 1.7), ("6", 2.0)] {
            let attributes = format!(r#"duration="PT{length}S""#);
            let title = fixtures::read("", &period(&attributes, &[video("v", 1000)]));

            let segments = media(&title, &first_variant(&title, 0), 0).segments;
            let durations: Vec<_> = segments.iter().map(|each| each.duration).collect();
            assert_eq!(durations, [2.0, 2.0, last]);
        }
    }
}
