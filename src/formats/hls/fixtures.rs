//! Small DASH titles for the unit tests of playlists, which need no probing.

use super::history::History;
use super::{Hls, numbering};
use crate::formats::output::Output;
use crate::formats::{DocumentChoice, Writing, dash};
use crate::model::{Findings, Presentation, Result, Time};
use crate::xml;

pub const DESCRIPTION: &str =
    r#"<Accessibility schemeIdUri="urn:tva:metadata:cs:AudioPurposeCS:2007" value="1"/>"#;

const TEMPLATE: &str = r#"<SegmentTemplate duration="2" initialization="$RepresentationID$/init.mp4" media="$RepresentationID$/$Number$.m4s"/>"#;

pub fn video(id: &str, bandwidth: u32) -> String {
    video_with(id, bandwidth, "")
}

/// A set of one picture, with more children.
pub fn video_with(id: &str, bandwidth: u32, children: &str) -> String {
    format!(
        r#"<AdaptationSet mimeType="video/mp4">{children}
        <Representation id="{id}" bandwidth="{bandwidth}" codecs="avc1.64001f" width="1280" height="720" frameRate="25"/></AdaptationSet>"#
    )
}

/// A set of one stereo track, whose id is its language and its codec.
pub fn audio(language: &str, codec: &str, children: &str) -> String {
    let suffix = if children.is_empty() { "" } else { "-other" };
    format!(
        r#"<AdaptationSet mimeType="audio/mp4" lang="{language}">{children}
        <AudioChannelConfiguration schemeIdUri="urn:mpeg:dash:23003:3:audio_channel_configuration:2011" value="2"/>
        <Representation id="{language}-{codec}{suffix}" bandwidth="64000" codecs="{codec}"/></AdaptationSet>"#
    )
}

/// The descriptor of CEA-608 or CEA-708.
pub fn captions(standard: u32, value: &str) -> String {
    format!(
        r#"<Accessibility schemeIdUri="urn:scte:dash:cc:cea-{standard}:2015" value="{value}"/>"#
    )
}

pub fn subtitles(language: &str) -> String {
    format!(
        r#"<AdaptationSet mimeType="application/mp4" lang="{language}">
        <Representation id="text-{language}" bandwidth="1000" codecs="stpp"/></AdaptationSet>"#
    )
}

/// A Period with these attributes, which lends its sets a template of 2 s segments.
pub fn period(attributes: &str, sets: &[String]) -> String {
    format!("<Period {attributes}>{TEMPLATE}{}</Period>", sets.concat())
}

/// A title with a Period of 5 s for each list of sets.
pub fn on_demand(periods: &[&[String]]) -> Presentation {
    let periods = periods
        .iter()
        .map(|sets| period(r#"duration="PT5S""#, sets));
    read("", &periods.collect::<String>())
}

/// A channel that started with 1970 and keeps 10 s.
pub fn live(periods: &[String]) -> Presentation {
    let attributes = r#"type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z" minimumUpdatePeriod="PT2S" timeShiftBufferDepth="PT10S""#;
    read(attributes, &periods.concat())
}

pub fn read(attributes: &str, periods: &str) -> Presentation {
    let text = format!(r#"<MPD profiles="p" {attributes}>{periods}</MPD>"#);
    let findings = &mut Findings::default();

    let mut presentation = dash::read(xml::parse(&text, findings).unwrap(), "", findings).unwrap();
    Hls.select(&mut presentation, findings).unwrap();
    presentation
}

/// What this manifest alone says of its channel.
pub fn history(presentation: &Presentation) -> History {
    numbering::prepare(&mut presentation.clone())
}

/// One document of a title at `/m.mpd`, so many seconds into 1970.
pub fn write(
    presentation: &Presentation,
    document: &str,
    now: i32,
    findings: &mut Findings,
) -> Result<String> {
    write_with(
        presentation,
        &history(presentation),
        document,
        now,
        findings,
    )
}

fn write_with(
    presentation: &Presentation,
    history: &History,
    document: &str,
    now: i32,
    findings: &mut Findings,
) -> Result<String> {
    let writing = Writing {
        path: "/m.mpd",
        memory: Some(history),
        now: Some(Time::seconds(now)),
        selection: DocumentChoice {
            document: Some(document),
            query: "",
        },
        ..Writing::new(&())
    };
    let mut presentation = presentation.clone();
    Hls.finish(&mut presentation, writing, findings)?;
    Hls.write(&presentation, writing, findings)
}

pub fn master(presentation: &Presentation, now: i32) -> m3u8_rs::MasterPlaylist {
    let text = write(presentation, "master.m3u8", now, &mut Findings::default()).unwrap();
    m3u8_rs::parse_master_playlist_res(text.as_bytes()).unwrap()
}

pub fn media(presentation: &Presentation, name: &str, now: i32) -> m3u8_rs::MediaPlaylist {
    media_with(presentation, &history(presentation), name, now)
}

pub fn media_with(
    presentation: &Presentation,
    history: &History,
    name: &str,
    now: i32,
) -> m3u8_rs::MediaPlaylist {
    let text = write_with(presentation, history, name, now, &mut Findings::default()).unwrap();
    m3u8_rs::parse_media_playlist_res(text.as_bytes()).unwrap()
}

/// Each rendition's group and name, with a star for the default.
pub fn menu(presentation: &Presentation) -> Vec<String> {
    let describe = |each: m3u8_rs::AlternativeMedia| {
        format!(
            "{} {}{}",
            each.group_id,
            each.name,
            if each.default { "*" } else { "" }
        )
    };
    master(presentation, 0)
        .alternatives
        .into_iter()
        .map(describe)
        .collect()
}
