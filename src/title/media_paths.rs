//! Where at the proxy a channel's media is, in any of its runs.

use serde::{Deserialize, Serialize};

use super::read::read;
use crate::model::{Addressing, Findings, Place, Resource, Segments, href};

/// The paths of a manifest's inits and segments, whatever their numbers.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct MediaPaths(Vec<PathPattern>);

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
struct PathPattern {
    prefix: String,
    extension: String,
}

impl MediaPaths {
    /// There are none if the manifest cannot be read.
    pub fn of(manifest: &[u8], place: Place<'_>) -> Self {
        let Ok(presentation) = read(
            manifest,
            &place.names.url(place.path),
            None,
            &mut Findings::default(),
        ) else {
            return Self::default();
        };

        let mut patterns = Vec::new();
        for segments in presentation.representations().map(|each| &each.segments) {
            let inits = segments.resolved_init().map(|init| [init.clone(), init]);
            let pairs = inits.into_iter().chain(two_segments(segments));
            patterns.extend(pairs.filter_map(|pair| PathPattern::of(pair, place)));
        }

        patterns.dedup();
        Self(patterns)
    }

    /// Whether a path, with any query, may be one of them.
    pub fn include(&self, target: &str) -> bool {
        let path = href::parts(target).path;
        self.0
            .iter()
            .any(|pattern| path.starts_with(&pattern.prefix) && path.ends_with(&pattern.extension))
    }
}

fn two_segments(segments: &Segments) -> Option<[Resource; 2]> {
    match &segments.addressing {
        Addressing::Template(template) => {
            Some([0, 1].map(|name| segments.resolve(&Resource::whole(template.expand(name, name)))))
        }
        _ => Some([
            segments.get(0)?,
            segments.get(1).or_else(|| segments.get(0))?,
        ]),
    }
}

impl PathPattern {
    fn of([one, other]: [Resource; 2], place: Place<'_>) -> Option<Self> {
        let one = href::redacted(&place.target(&one.url)?);
        let other = place.target(&other.url)?;

        let shared: String = one
            .chars()
            .zip(other.chars())
            .take_while(|(one, other)| one == other)
            .map(|(same, _)| same)
            .collect();
        let (folder, name) = shared.rsplit_once('/')?;
        let stem = name.split(|letter: char| letter.is_ascii_digit()).next()?;
        let extension = one
            .rsplit('/')
            .next()?
            .rsplit_once('.')
            .map(|(_, extension)| extension);

        Some(Self {
            prefix: format!("{folder}/{stem}"),
            extension: extension
                .filter(|extension| other.contains(extension))
                .unwrap_or_default()
                .to_owned(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{MediaPaths, Place};
    use crate::model::Names;

    #[test]
    fn a_channels_paths_are_those_of_its_segments_under_any_number() {
        let names = Names::new([&"http://origin.example".parse().unwrap()], None);
        let manifest = br#"<MPD><Period><Representation bandwidth="1"><SegmentInfo duration="PT2S">
            <InitialisationSegmentURL sourceURL="/init.mp4"/><Url sourceURL="low-11.ts?token=1"/><Url sourceURL="low-12.ts"/>
            </SegmentInfo></Representation></Period></MPD>"#;

        let paths = MediaPaths::of(
            manifest,
            Place {
                names: &names,
                path: "/news/m.mpd",
            },
        );

        assert!(
            ["/news/low-907.ts?token=2", "/init.mp4"]
                .iter()
                .all(|target| paths.include(target))
        );
        assert!(
            !["/news/m.mpd", "/film/low-11.ts", "/news/low-1.jpg"]
                .iter()
                .any(|target| paths.include(target))
        );
    }
}
