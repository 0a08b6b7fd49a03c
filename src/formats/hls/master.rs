//! Writes the master playlist (RFC 8216, 4.3.4).

use std::collections::BTreeMap;

use super::audio::AudioGroup;
use super::captions::CaptionChannel;
use super::independence;
use super::keys;
use super::menu::{self, Item};
use super::name::{MediaName, Tuning};
use super::offer::Offer;
use super::offered::Offered;
use super::parts;
use super::tag::{Playlist, Tag, VERSION_WITH_MAP};
use super::uris::Uris;
use crate::formats::Writing;
use crate::model::{
    Findings, FrameRate, Hdr, Kind, Presentation, Representation, Result, codec_family,
};

const SUBTITLES_GROUP: &str = "subtitles";
const CAPTIONS_GROUP: &str = "captions";

/// Apple wants a language of every rendition but video, and this is a valid one.
const UNDETERMINED: &str = "und";

pub fn write(
    presentation: &Presentation,
    writing: Writing<'_>,
    findings: &mut Findings,
) -> Result<String> {
    // Protection that has no HLS form refuses the title here, and not only a playlist of it.
    for track in presentation.representations() {
        keys::tags(track)?;
    }

    let offer = Offer::of(presentation, findings)?;
    let mut master = Master {
        playlist: Playlist::new(VERSION_WITH_MAP),
        uris: Uris::new(presentation, writing),
        query: writing.selection.query,
        tuning: parts::tuning(presentation, writing),
        has_hdr: presentation
            .representations()
            .any(|each| each.picture.hdr.is_some()),
    };

    if presentation.representations().all(independence::holds) {
        master.playlist.line("#EXT-X-INDEPENDENT-SEGMENTS");
    }
    for group in &offer.audio {
        master.renditions("AUDIO", &audio_id(group), &group.members, &group.items);
    }
    master.group("SUBTITLES", SUBTITLES_GROUP, &offer.subtitles);
    master.captions(&offer.captions);
    offer.i_frames.iter().for_each(|each| master.i_frames(each));
    // Scripts take the last line for a variant's URL.
    master.variants(&offer);

    Ok(master.playlist.into_text())
}

pub fn audio_id(group: &AudioGroup<'_>) -> String {
    format!("audio-{}", group.codec)
}

struct Master<'a> {
    playlist: Playlist,
    uris: Uris<'a>,
    query: &'a str,
    tuning: Option<Tuning>,
    has_hdr: bool,
}

/// One combination that a player can choose.
struct Variant<'o, 'a> {
    /// Its picture from each angle. Without any, it is sound alone.
    views: &'o [Offered<'a>],
    /// The id of their group, if there are several.
    video_id: Option<&'o str>,
    audio: Option<&'o AudioGroup<'a>>,
    /// For the subtitles and the captions, which all variants share.
    offer: &'o Offer<'a>,
}

impl Master<'_> {
    fn uri(&self, offered: &Offered<'_>) -> String {
        let name = MediaName {
            rendition: offered.rendition.clone(),
            tuning: self.tuning,
        };
        self.uris.document(&name.to_string(), self.query)
    }

    fn group(&mut self, kind: &'static str, id: &str, members: &[Offered<'_>]) {
        let components: Vec<_> = members.iter().map(|each| each.model.component()).collect();
        self.renditions(kind, id, members, &menu::items(&components));
    }

    fn renditions(
        &mut self,
        kind: &'static str,
        id: &str,
        members: &[Offered<'_>],
        items: &[Item],
    ) {
        for (member, item) in members.iter().zip(items) {
            let tag = media_tag(kind, id, member, item);
            self.playlist.line(tag.text("URI", &self.uri(member)));
        }
    }

    fn captions(&mut self, channels: &[CaptionChannel]) {
        for channel in channels {
            let tag = Tag::new("EXT-X-MEDIA")
                .word("TYPE", "CLOSED-CAPTIONS")
                .text("GROUP-ID", CAPTIONS_GROUP)
                .text("NAME", &channel.name())
                .text(
                    "LANGUAGE",
                    channel.language.as_deref().unwrap_or(UNDETERMINED),
                )
                .flag("AUTOSELECT", true);
            self.playlist.line(tag.text("INSTREAM-ID", &channel.id()));
        }
    }

    /// Each bitrate of the picture with each group of sound.
    fn variants(&mut self, offer: &Offer<'_>) {
        let mut pictures = Vec::new();
        for (position, rung) in offer.ladder.iter().enumerate() {
            let id = (rung.views.len() > 1).then(|| format!("video-{}", position + 1));
            id.iter()
                .for_each(|id| self.group("VIDEO", id, &rung.views));
            pictures.push((rung.views.as_slice(), id));
        }
        if pictures.is_empty() {
            pictures.push((&[], None));
        }

        let silence = offer.audio.is_empty().then_some(None);
        for audio in offer.audio.iter().map(Some).chain(silence) {
            for (views, id) in &pictures {
                self.variant(&Variant {
                    views,
                    video_id: id.as_deref(),
                    audio,
                    offer,
                });
            }
        }
    }

    fn variant(&mut self, variant: &Variant<'_, '_>) {
        let sounds = variant.audio.map_or(&[][..], |group| &group.members);
        let Some(first) = variant.views.first().or(sounds.first()) else {
            return;
        };

        let offer = variant.offer;
        let groups = [variant.views, sounds, &offer.subtitles];
        let codecs = codecs(groups.into_iter().flatten());
        let tag = variant_tag(first, &groups, codecs.as_deref())
            .word_if_any("VIDEO-RANGE", self.video_range(first))
            .text_if_any("VIDEO", variant.video_id)
            .text_if_any("AUDIO", variant.audio.map(audio_id).as_deref())
            .text_if_any(
                "SUBTITLES",
                (!offer.subtitles.is_empty()).then_some(SUBTITLES_GROUP),
            );
        // Apple's players put captions into the menu unless they are told that there are none.
        let tag = match offer.captions.is_empty() {
            true => tag.word_if_any("CLOSED-CAPTIONS", offer.lacks_captions.then_some("NONE")),
            false => tag.text("CLOSED-CAPTIONS", CAPTIONS_GROUP),
        };
        self.playlist.line(tag);
        self.playlist.line(self.uri(first));
    }

    fn i_frames(&mut self, offered: &Offered<'_>) {
        let tag = Tag::new("EXT-X-I-FRAME-STREAM-INF")
            .word("BANDWIDTH", offered.peak().max(1))
            .word("AVERAGE-BANDWIDTH", offered.average().max(1))
            .text_if_any("CODECS", codecs([offered].into_iter()).as_deref())
            .word_if_any("RESOLUTION", resolution(offered.model))
            .word_if_any("VIDEO-RANGE", self.video_range(offered));
        self.playlist.line(tag.text("URI", &self.uri(offered)));
    }

    /// The highest in any Period. A title with no high dynamic range at all need not state it.
    fn video_range(&self, offered: &Offered<'_>) -> Option<&'static str> {
        match offered
            .played
            .iter()
            .filter_map(|track| track.picture.hdr)
            .max()
        {
            Some(Hdr::Pq) => Some("PQ"),
            Some(Hdr::Hlg) => Some("HLG"),
            None => (self.has_hdr && offered.model.kind() == Kind::Video).then_some("SDR"),
        }
    }
}

/// A rendition's tag, without its URI.
pub fn media_tag(kind: &'static str, group_id: &str, member: &Offered<'_>, item: &Item) -> Tag {
    let undetermined = (kind != "VIDEO").then_some(UNDETERMINED);

    Tag::new("EXT-X-MEDIA")
        .word("TYPE", kind)
        .text("GROUP-ID", group_id)
        .text("NAME", &item.name)
        .text_if_any("LANGUAGE", item.language.as_deref().or(undetermined))
        .flag("DEFAULT", item.is_default)
        .flag("AUTOSELECT", item.is_automatic)
        .word_if_any("FORCED", item.is_forced.then_some("YES"))
        .text_if_any("CHARACTERISTICS", item.characteristics)
        .text_if_any("CHANNELS", channels(member.model).as_deref())
}

/// The start of the tag of a variant that lists `own`. A player loads one member of each of the `groups`.
pub fn variant_tag(own: &Offered<'_>, groups: &[&[Offered<'_>]], codecs: Option<&str>) -> Tag {
    let (mut peak, mut average) = (0, 0);
    for group in groups {
        peak += group.iter().map(Offered::peak).max().unwrap_or(0);
        average += group.iter().map(Offered::average).max().unwrap_or(0);
    }

    let rates = own
        .played
        .iter()
        .filter_map(|track| track.picture.frame_rate);
    let frame_rate = rates.map(frames_a_second).reduce(f64::max);

    Tag::new("EXT-X-STREAM-INF")
        .word("BANDWIDTH", peak.max(1))
        .word("AVERAGE-BANDWIDTH", average.max(1))
        .text_if_any("CODECS", codecs)
        .word_if_any("RESOLUTION", resolution(own.model))
        .word_if_any("FRAME-RATE", frame_rate.map(|rate| format!("{rate:.3}")))
}

/// Every codec that some renditions play, unless one is unknown. Of a video codec, the highest
/// profile and level stand for the rest.
pub fn codecs<'o, 'a: 'o>(renditions: impl Iterator<Item = &'o Offered<'a>>) -> Option<String> {
    let mut found: BTreeMap<(Kind, String), &str> = BTreeMap::new();

    for track in renditions
        .flat_map(|each| &each.played)
        .filter(|track| !track.is_sidecar())
    {
        let codec = match track.codecs.first()?.as_str() {
            ttml if ttml.starts_with("stpp") => "stpp.ttml.im1t",
            // Apple's devices know these only as their sample entries spell them.
            flac if flac.eq_ignore_ascii_case("flac") => "fLaC",
            opus if opus.eq_ignore_ascii_case("opus") => "Opus",
            other => other,
        };
        let class = if track.kind() == Kind::Video {
            codec_family(codec)
        } else {
            codec.to_owned()
        };
        let known = found.entry((track.kind(), class)).or_insert(codec);
        *known = std::cmp::max_by_key(*known, codec, |each| {
            (each.len(), each.to_ascii_lowercase())
        });
    }
    Some(found.into_values().collect::<Vec<_>>().join(","))
}

fn resolution(track: &Representation) -> Option<String> {
    Some(format!(
        "{}x{}",
        track.picture.width?, track.picture.height?
    ))
}

fn frames_a_second(rate: FrameRate) -> f64 {
    f64::from(rate.frames) / f64::from(rate.seconds)
}

fn channels(track: &Representation) -> Option<String> {
    let component = track
        .components
        .first()
        .filter(|component| component.kind == Kind::Audio)?;

    Some(match track.audio_objects {
        Some(objects) => format!("{objects}/JOC"),
        None => component.channels.unwrap_or(2).to_string(),
    })
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{
        self, DESCRIPTION, audio, master, menu, on_demand, period, subtitles, video, video_with,
    };
    use super::*;

    fn variants(presentation: &Presentation) -> Vec<(u64, String)> {
        let variants = master(presentation, 0).variants.into_iter();
        variants
            .map(|each| (each.bandwidth, each.codecs.unwrap()))
            .collect()
    }

    #[test]
    fn each_codec_has_a_group_and_only_aac_stands_in() {
        let title = on_demand(&[&[
            video("v", 900_000),
            audio("en", "ac-3", ""),
            audio("en", "mp4a.40.2", ""),
            audio("fr", "mp4a.40.2", ""),
            audio("de", "ac-3", ""),
        ]]);

        assert_eq!(
            menu(&title),
            [
                "audio-aac English*",
                "audio-aac French",
                "audio-ac-3 English*",
                "audio-ac-3 French",
                "audio-ac-3 German"
            ]
        );
        assert_eq!(
            variants(&title),
            [
                (964_000, "avc1.64001f,mp4a.40.2".into()),
                (964_000, "avc1.64001f,ac-3,mp4a.40.2".into())
            ]
        );
    }

    #[test]
    fn description_is_marked_and_never_the_default() {
        let title = on_demand(&[&[
            video("v", 1000),
            audio("en", "mp4a.40.2", DESCRIPTION),
            audio("en", "mp4a.40.2", ""),
        ]]);

        assert_eq!(
            menu(&title),
            [
                "audio-aac English*",
                "audio-aac English (audio description)"
            ]
        );
        let marks = master(&title, 0)
            .alternatives
            .into_iter()
            .map(|each| each.characteristics);
        assert_eq!(
            marks.collect::<Vec<_>>(),
            [None, Some("public.accessibility.describes-video".into())]
        );
    }

    #[test]
    fn the_ladder_is_the_programmes_and_its_peak_that_of_any_period() {
        let advert = period(
            r#"duration="PT4S""#,
            &[video("advert", 700_000), audio("de", "mp4a.40.5", "")],
        );
        let film = period(
            r#"duration="PT60S""#,
            &[
                video("high", 900_000),
                video("low", 300_000),
                audio("en", "mp4a.40.2", ""),
            ],
        );
        let title = fixtures::read("", &[advert, film].concat());

        let codecs = "avc1.64001f,mp4a.40.2,mp4a.40.5";
        assert_eq!(
            variants(&title),
            [(964_000, codecs.into()), (764_000, codecs.into())]
        );
        assert_eq!(menu(&title), ["audio-aac English*", "audio-aac German"]);
    }

    #[test]
    fn camera_angles_are_video_renditions() {
        let angle = |name: &str| video_with(name, 1000, &format!("<Label>{name}</Label>"));
        let title = on_demand(&[&[angle("Pitch"), angle("Goal")]]);

        assert_eq!(menu(&title), ["video-1 Pitch*", "video-1 Goal"]);
        assert_eq!(
            master(&title, 0).variants[0].video.as_deref(),
            Some("video-1")
        );
    }

    #[test]
    fn radio_has_a_variant_and_subtitles_are_off_by_default() {
        let title = on_demand(&[&[audio("en", "mp4a.40.2", ""), subtitles("en")]]);

        assert_eq!(menu(&title), ["audio-aac English*", "subtitles English"]);
        assert_eq!(
            variants(&title),
            [(65_000, "mp4a.40.2,stpp.ttml.im1t".into())]
        );
    }

    #[test]
    fn more_playlists_than_the_limit_are_refused() {
        let ladder: Vec<_> = (1..=257)
            .map(|rung| video(&format!("v{rung}"), rung))
            .collect();

        let error = fixtures::write(
            &on_demand(&[&ladder]),
            "master.m3u8",
            0,
            &mut Findings::default(),
        )
        .unwrap_err();
        assert_eq!(
            error.to_string(),
            "MPD: more media playlists than the limit of 256"
        );
    }

    #[test]
    fn sound_always_has_a_language_and_the_codec_name_of_its_sample_entry() {
        let title = on_demand(&[&[audio("und", "flac", "")]]);

        assert_eq!(
            master(&title, 0).alternatives[0].language.as_deref(),
            Some("und")
        );
        assert_eq!(variants(&title), [(64_000, "fLaC".into())]);
    }
}
