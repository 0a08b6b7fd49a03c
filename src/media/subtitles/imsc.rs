//! Pictures of subtitles as a sample of the IMSC1 image profile: a document that places and times
//! them, and a PNG for each (ISO/IEC 14496-30, 6.6).

use std::io;
use std::ops::Range;

use quick_xml::Writer;

use super::screens::Shown;
use super::ttml::{NAMESPACE, offset_time};
use crate::model::Time;

pub const CODEC: &str = "stpp.ttml.im1i";

/// In pixels.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ImageSize {
    pub width: usize,
    pub height: usize,
}

impl ImageSize {
    pub fn pixels(self) -> usize {
        self.width.saturating_mul(self.height)
    }
}

/// One picture, on a display that fills the video.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Image {
    pub display: ImageSize,
    pub left: usize,
    pub top: usize,
    pub size: ImageSize,
    pub png: Vec<u8>,
}

/// The parts of a sample. `time` takes ticks to the track's clock.
pub fn sample(shown: Vec<Shown<Image>>, time: impl Fn(i64) -> Time) -> Vec<Vec<u8>> {
    let timed: Vec<_> = shown
        .iter()
        .map(|each| (time(each.span.start)..time(each.span.end), &each.screen))
        .collect();
    let mut writer = Writer::new(Vec::new());
    // Writing to memory cannot fail.
    let _ = document(&mut writer, &timed);

    let images = shown.into_iter().map(|each| each.screen.png);
    [writer.into_inner()].into_iter().chain(images).collect()
}

fn document(writer: &mut Writer<Vec<u8>>, images: &[(Range<Time>, &Image)]) -> io::Result<()> {
    let display = images.first().map_or(
        ImageSize {
            width: 720,
            height: 576,
        },
        |(_, first)| first.display,
    );
    let extent = format!("{}px {}px", display.width, display.height);

    let root = writer.create_element("tt").with_attributes([
        ("xmlns", NAMESPACE),
        ("xmlns:tts", "http://www.w3.org/ns/ttml#styling"),
        ("xmlns:ttp", "http://www.w3.org/ns/ttml#parameter"),
        (
            "xmlns:smpte",
            "http://www.smpte-ra.org/schemas/2052-1/2010/smpte-tt",
        ),
        ("xml:lang", ""),
        (
            "ttp:profile",
            "http://www.w3.org/ns/ttml/profile/imsc1/image",
        ),
        ("tts:extent", &extent),
    ]);
    root.write_inner_content(|writer| {
        writer
            .create_element("head")
            .write_inner_content(|writer| {
                writer
                    .create_element("layout")
                    .write_inner_content(|writer| regions(writer, images, display))?;
                Ok(())
            })?;
        writer
            .create_element("body")
            .write_inner_content(|writer| divisions(writer, images))?;
        Ok(())
    })?;
    Ok(())
}

/// A broadcast may change its display's size, and a document has only one.
fn regions(
    writer: &mut Writer<Vec<u8>>,
    images: &[(Range<Time>, &Image)],
    display: ImageSize,
) -> io::Result<()> {
    for (number, (_, image)) in (1..).zip(images) {
        let pair = |across: usize, down: usize| {
            let across = across * display.width / image.display.width.max(1);
            format!(
                "{across}px {}px",
                down * display.height / image.display.height.max(1)
            )
        };

        let region = writer.create_element("region").with_attributes([
            ("xml:id", format!("r{number}").as_str()),
            ("tts:origin", &pair(image.left, image.top)),
            ("tts:extent", &pair(image.size.width, image.size.height)),
        ]);
        region.write_empty()?;
    }
    Ok(())
}

fn divisions(writer: &mut Writer<Vec<u8>>, images: &[(Range<Time>, &Image)]) -> io::Result<()> {
    for (number, (times, _)) in (1..).zip(images) {
        let division = writer.create_element("div").with_attributes([
            ("region", format!("r{number}").as_str()),
            ("begin", &offset_time(times.start)),
            ("end", &offset_time(times.end)),
            (
                "smpte:backgroundImage",
                &format!("urn:mpeg:14496-30:subs:{number}"),
            ),
        ]);
        division.write_empty()?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_picture_has_its_place_its_time_and_its_subsample() {
        let image = |display: ImageSize, png: &[u8]| Image {
            display,
            left: 100,
            top: 400,
            size: ImageSize {
                width: 200,
                height: 50,
            },
            png: png.to_vec(),
        };
        let shown = vec![
            Shown {
                span: 10..25,
                screen: image(
                    ImageSize {
                        width: 720,
                        height: 576,
                    },
                    b"one",
                ),
            },
            Shown {
                span: 25..40,
                screen: image(
                    ImageSize {
                        width: 1440,
                        height: 1152,
                    },
                    b"two",
                ),
            },
        ];

        let parts = sample(shown, |ticks| Time::from_ticks(ticks, 10));
        let document = String::from_utf8(parts[0].clone()).unwrap();
        roxmltree::Document::parse(&document).unwrap();
        for expected in [
            r#"tts:extent="720px 576px""#,
            r#"<region xml:id="r1" tts:origin="100px 400px" tts:extent="200px 50px"/>"#,
            r#"<region xml:id="r2" tts:origin="50px 200px" tts:extent="100px 25px"/>"#,
            r#"<div region="r2" begin="2.5s" end="4s" smpte:backgroundImage="urn:mpeg:14496-30:subs:2"/>"#,
        ] {
            assert!(document.contains(expected), "{document}");
        }
        assert_eq!(parts[1..], [b"one", b"two"]);
    }
}
