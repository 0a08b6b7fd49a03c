//! A player that seeks has one segment of subtitles, which has to hold all that is shown in its time.

use std::ops::Range;
use std::time::SystemTime;

use crate::support::listing::{self, Track};
use crate::support::mp4::{self, Offsets, Sample, Time, VIDEO, boxes, find, nest, word};
use crate::support::{Origin, Proxy, file, has};

const TEXT: u32 = 3;
/// When each text comes on the screen, in milliseconds. The third lasts through a whole segment.
const CUES: [(u64, &str); 7] = [
    (0, "one"),
    (1000, ""),
    (1500, "three"),
    (6900, "four"),
    (8600, ""),
    (9000, "six"),
    (11_500, ""),
];
const EVEN: [u64; 7] = [0, 2000, 4000, 6000, 8000, 10_000, 12_000];
const UNEVEN: [u64; 7] = [0, 1600, 4000, 6400, 8000, 10_400, 12_000];

/// A title whose timed text is muxed as ffmpeg does it: each cue lies in the segment that it starts in.
struct Title {
    cuts: [u64; 7],
    time: Time,
}

impl Title {
    fn origin(&self) -> Origin {
        let origin = Origin::start();
        for (folder, tracks) in [("av", &[VIDEO, TEXT][..]), ("v", &[VIDEO]), ("t", &[TEXT])] {
            origin.put(&format!("/t/{folder}/init.mp4"), init(tracks));

            for (index, span) in self.spans().enumerate() {
                let segment = self.segment(tracks, &span);
                origin.put(&format!("/t/{folder}/{}.m4s", index + 1), segment.clone());
                origin.put(&format!("/t/{folder}/at{}.m4s", span.start), segment);
            }
        }
        origin
    }

    fn spans(&self) -> impl Iterator<Item = Range<u64>> {
        self.cuts.windows(2).map(|pair| pair[0]..pair[1])
    }

    fn segment(&self, tracks: &[u32], span: &Range<u64>) -> Vec<u8> {
        let picture = |frame: u64| Sample {
            time: frame * 1200,
            duration: 1200,
            offset: 0,
            is_sync: true,
            data: vec![0; 8],
        };
        let ends = CUES.iter().skip(1).map(|(start, _)| *start).chain([12_000]);
        let cue = |(&(start, text), end): (&(u64, &str), u64)| Sample {
            time: start * 1000,
            duration: (end - start) as u32 * 1000,
            data: [&(text.len() as u16).to_be_bytes(), text.as_bytes()].concat(),
            ..picture(0)
        };

        let cues = CUES
            .iter()
            .zip(ends)
            .filter(|(cue, _)| span.contains(&cue.0));
        let mut parts: Vec<(u32, Vec<Sample>)> = vec![
            (
                VIDEO,
                (span.start / 40..span.end / 40).map(picture).collect(),
            ),
            (TEXT, cues.map(cue).collect()),
        ];
        parts.retain(|(id, samples)| tracks.contains(id) && !samples.is_empty());

        match parts.is_empty() {
            true => [
                nest("moof", &[&nest("mfhd", &[&[0; 8]])]),
                nest("mdat", &[]),
            ]
            .concat(),
            false => mp4::fragment(&parts, Offsets::FromMoof, self.time),
        }
    }

    fn by_time(&self, attributes: &str) -> String {
        let entry =
            |span: Range<u64>| format!(r#"<S t="{}" d="{}"/>"#, span.start, span.end - span.start);

        format!(
            r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:full:2011" {attributes}>
            <Period id="p" start="PT0S"><AdaptationSet mimeType="video/mp4" codecs="avc1.64000A,tx3g" startWithSAP="1">
            <Representation id="av" bandwidth="9000"><SegmentTemplate timescale="1000" initialization="av/init.mp4" media="av/at$Time$.m4s">
            <SegmentTimeline>{}</SegmentTimeline></SegmentTemplate></Representation></AdaptationSet></Period></MPD>"#,
            self.spans().map(entry).collect::<String>()
        )
    }
}

/// That of a clip with timed text, with some of its tracks and without their edit lists.
fn init(tracks: &[u32]) -> Vec<u8> {
    let clip = file("tests/media/h264-ac3-text.mp4");
    let without_edits = |trak| {
        let kept = boxes(trak).into_iter().filter(|(kind, _)| *kind != "edts");
        kept.flat_map(|(kind, body)| nest(kind, &[body]))
            .collect::<Vec<u8>>()
    };

    let rebuilt = boxes(find(&clip, "moov"))
        .into_iter()
        .flat_map(|(kind, body)| match kind {
            "trak" if tracks.contains(&word(find(body, "tkhd"), 3)) => {
                nest(kind, &[&without_edits(body)])
            }
            "trak" => Vec::new(),
            _ => nest(kind, &[body]),
        });
    nest("moov", &[&rebuilt.collect::<Vec<u8>>()])
}

/// A HAS Representation that lists its segments, each with `query`.
fn member(folder: &str, group: u32, query: &str) -> String {
    let url = |number| {
        format!(
            r#"<Url sourceURL="{folder}/{number}.m4s{}"/>"#,
            query.replace('N', &format!("{}", number * number))
        )
    };

    format!(
        r#"<Representation id="{folder}" bandwidth="9000" mimeType="video/mp4" group="{group}" startWithRAP="true">
        <SegmentInfo duration="PT2S"><InitialisationSegmentURL sourceURL="{folder}/init.mp4"/>{}</SegmentInfo></Representation>"#,
        (1..=6).map(url).collect::<String>()
    )
}

/// A channel's `@availabilityStartTime`, such that all six segments have just ended.
fn went_live() -> String {
    let start = jiff::Timestamp::try_from(SystemTime::now())
        .unwrap()
        .as_second()
        - 13;
    format!(
        r#"availabilityStartTime="{}" timeShiftBufferDepth="PT300S""#,
        jiff::Timestamp::from_second(start).unwrap()
    )
}

/// Asks for the segments from the last to the first, and compares each with the cues.
#[track_caller]
fn assert_each_segment_stands_alone(title: &Title, manifest: String, query: &str) {
    let origin = title.origin();
    origin.put("/t/m.mpd", manifest);
    let proxy = Proxy::start(&origin, &[]);

    let target = format!("/t/m.mpd?format=dash-split{query}");
    let text = proxy.get(&target).ok().text();
    let tracks = listing::tracks_between(&text, &proxy.address(&target), 0.0, 12.0);
    let track: &Track = tracks
        .iter()
        .find(|each| each.get("codecs") == "wvtt")
        .expect(&text);
    assert_eq!(track.segments.len(), 6, "{text}");

    let zero = track.get("presentationTimeOffset").parse().unwrap_or(0.0)
        / track.get("timescale").parse::<f64>().unwrap();
    let millis = |ticks: u64| ticks / 1000 - (zero * 1000.0).round() as u64;
    let describe = |sample: Sample| {
        let cue = boxes(&sample.data)
            .into_iter()
            .find(|(kind, _)| *kind == "vttc");
        let text = cue.map_or(&[][..], |(_, cue)| find(cue, "payl"));
        (
            millis(sample.time)..millis(sample.time + u64::from(sample.duration)),
            String::from_utf8_lossy(text).into_owned(),
        )
    };

    let spans: Vec<_> = title.spans().collect();
    for (segment, span) in track.segments.iter().zip(spans).rev() {
        let ends = CUES.iter().skip(1).map(|(start, _)| *start).chain([12_000]);
        let expected: Vec<_> = CUES
            .iter()
            .zip(ends)
            .map(|(&(start, text), end)| {
                (start.max(span.start)..end.min(span.end), text.to_owned())
            })
            .filter(|(shown, _)| !shown.is_empty())
            .collect();

        let found: Vec<_> = mp4::read(&proxy.fetch(segment))
            .into_iter()
            .map(describe)
            .collect();
        assert_eq!(found, expected, "{:?} {:?}\n{text}", title.cuts, title.time);
    }
}

#[test]
fn muxed_text_whether_or_not_it_states_its_time_and_fits_a_template() {
    for cuts in [EVEN, UNEVEN] {
        for time in [Time::Tfdt, Time::None] {
            for query in ["", "?signature=N"] {
                let manifest = has("", &member("av", 0, query));
                assert_each_segment_stands_alone(&Title { cuts, time }, manifest, "");
            }
        }
    }
}

#[test]
fn text_that_is_by_itself() {
    let title = Title {
        cuts: EVEN,
        time: Time::Tfdt,
    };
    let manifest = has("", &[member("v", 1, ""), member("t", 2, "")].concat());

    assert_each_segment_stands_alone(&title, manifest, "");
}

#[test]
fn text_that_is_addressed_by_time() {
    for cuts in [EVEN, UNEVEN] {
        let title = Title {
            cuts,
            time: Time::Tfdt,
        };
        let manifest = title.by_time(r#"mediaPresentationDuration="PT12S""#);
        assert_each_segment_stands_alone(&title, manifest, "");
    }
}

#[test]
fn a_channel_that_is_addressed_by_time() {
    let title = Title {
        cuts: UNEVEN,
        time: Time::Tfdt,
    };
    let attributes = format!(
        r#"type="dynamic" minimumUpdatePeriod="PT2S" {}"#,
        went_live()
    );

    assert_each_segment_stands_alone(&title, title.by_time(&attributes), "&token=1");
}

#[test]
fn a_channel_whose_list_has_a_signature_for_each_segment() {
    let title = Title {
        cuts: EVEN,
        time: Time::Tfdt,
    };
    let attributes = format!(
        r#"type="Live" minimumUpdatePeriodMPD="PT2S" {}"#,
        went_live()
    );
    let manifest = has(&attributes, &member("av", 0, "?signature=N"));

    assert_each_segment_stands_alone(&title, manifest, "&token=1");
}
