//! The demo's live channel, which shows the film over and over. Release 9 segments state no time, so
//! the same files can stand for any.

use jiff::Timestamp;

pub const MANIFEST: &str = "channel/manifest.mpd";

const FILM_SEGMENTS: u64 = 4;

pub fn manifest(start: Timestamp) -> String {
    let representation = |folder: &str, bandwidth: u32, group: u32, components: &str| {
        format!(
            r#"    <Representation bandwidth="{bandwidth}" mimeType="video/mp4" group="{group}" startWithRAP="true">
      <SegmentInfo duration="PT2S">
        <InitialisationSegmentURL sourceURL="init.mp4"/>
        <UrlTemplate sourceURL="{folder}/$Index$.3gs"/>
      </SegmentInfo>
      <oipf:Components>{components}</oipf:Components>
    </Representation>"#
        )
    };

    let main = r#"<oipf:Component type="Video" id="1"/><oipf:Component type="Audio" id="2" lang="en" description="English"/>"#;
    let french = r#"<oipf:Component type="Audio" id="3" lang="fr" description="Français"/>"#;
    format!(
        r#"<MPD xmlns="urn:3GPP:ns:PSS:AdaptiveHTTPStreamingMPD:2009" xmlns:oipf="urn:oipf:iptv:has:2010"
    type="Live" availabilityStartTime="{start}" timeShiftBufferDepth="PT60S" minBufferTime="PT2S">
  <Period start="PT0S" segmentAlignmentFlag="true" bitstreamSwitchingFlag="true">
{}
{}
{}
  </Period>
</MPD>
"#,
        representation("high", 160_000, 1, main),
        representation("low", 90_000, 1, main),
        representation("french", 40_000, 2, french),
    )
}

/// The film's file that stands for one of the channel's.
pub fn file_of_film(path: &str) -> Option<String> {
    let name = path.strip_prefix("channel/")?;
    let Some((folder, segment)) = name.split_once('/') else {
        return Some(format!("film/{name}"));
    };

    let index: u64 = segment.strip_suffix(".3gs")?.parse().ok()?;
    Some(format!(
        "film/{folder}/{}.3gs",
        index.checked_sub(1)? % FILM_SEGMENTS + 1
    ))
}
