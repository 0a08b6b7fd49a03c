//! A title whose media is one file in memory.

use futures_util::FutureExt;

use crate::formats::{Format, derived_file};
use crate::media::Fault;
use crate::media::probe::{MediaSource, Piece};
use crate::media::recipe::url::DerivedFile;
use crate::media::recipe::{DerivedSegment, Ingredients};
use crate::model::{ByteRange, DERIVED_MARKER, Findings, Names, Place, Time};
use crate::title::{self, Context, ProxyContext, Title};

pub(super) const PATH: &str = "/a/m.mpd";

pub(super) fn prepare(
    manifest: &[u8],
    format: Format,
    media: Option<&dyn MediaSource>,
) -> Option<Title> {
    let names = Names::new([&"http://origin.example".parse().ok()?], None);
    let proxy = ProxyContext {
        edits_manifests: true,
        ..ProxyContext::new(Place {
            names: &names,
            path: PATH,
        })
    };
    let context = Context {
        media,
        proxy: Some(proxy),
        now: Some(Time::seconds(1_356_048_000)),
        ..Context::new(format, "http://origin.example/a/m.mpd")
    };

    title::prepare(manifest, context, &mut Findings::default())
        .now_or_never()?
        .ok()
}

/// An origin with the same bytes at every URL, of which segment 2 has the second half.
struct OneFile<'a>(&'a [u8]);

#[async_trait::async_trait]
impl MediaSource for OneFile<'_> {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault> {
        let file = &self.0[if url.ends_with('2') {
            self.0.len() / 2
        } else {
            0
        }..];
        let within = |offset: u64| offset.min(file.len() as u64) as usize;

        Ok(Piece {
            bytes: file[within(range.first)..within(range.last.saturating_add(1))]
                .to_vec()
                .into(),
            file_size: Some(file.len() as u64),
        })
    }
}

/// The derived URLs of a title that has `segment` as its one file, without their manifest's path.
pub(super) fn derived_names(
    segment: &[u8],
    media_type: &str,
    count: usize,
    format: Format,
) -> Vec<String> {
    let manifest = format!(
        r#"<MPD><Period><Representation bandwidth="1" mimeType="{media_type}"><SegmentInfo duration="PT1S">
        <UrlTemplate sourceURL="$Index$" endIndex="{count}"/></SegmentInfo></Representation></Period></MPD>"#
    );
    let Some(Title::Converted(title)) =
        prepare(manifest.as_bytes(), format, Some(&OneFile(segment)))
    else {
        return Vec::new();
    };

    let representations = title.presentation.representations();
    let files =
        representations.flat_map(|each| [each.segments.resolved_init(), each.segments.get(0)]);
    files
        .flatten()
        .map(|file| file.url.split_once(DERIVED_MARKER).unwrap().1.to_owned())
        .collect()
}

/// Makes the `dash-split` segment of one track.
pub struct TrackCutter(Box<DerivedSegment>);

impl TrackCutter {
    /// One for each track of a `segment` that holds its own init.
    pub fn all(segment: &[u8], media_type: &str) -> Vec<Self> {
        let mut cutters = Vec::new();
        for name in derived_names(segment, media_type, 1, Format::DASH_SPLIT) {
            if let DerivedFile::Segment(wanted) = derived_file(PATH, &name, "").unwrap() {
                cutters.push(Self(wanted));
            }
        }
        cutters
    }

    pub fn cut(&self, segment: &[u8]) -> Vec<u8> {
        let located = self.0.recipe.locate(self.0.name, None).unwrap();
        let ingredients = Ingredients {
            following: Some(&[]),
            ..Ingredients::alone(&located, segment)
        };
        self.0.make(ingredients).unwrap().bytes
    }
}

#[cfg(test)]
mod tests {
    use super::TrackCutter;

    #[test]
    fn each_track_of_a_segment_is_cut() {
        let segment = include_bytes!("../../tests/media/h264-aac44.ts");
        let cutters = TrackCutter::all(segment, "video/mp2t");

        assert_eq!(cutters.len(), 2);
        for cutter in cutters {
            assert_eq!(&cutter.cut(segment)[4..8], b"styp");
        }
    }
}
