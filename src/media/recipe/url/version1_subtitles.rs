//! The part of version 1 that is about subtitles. It may never change either.

use super::wire::{Streams, WireFormat, WireReader, above_zero};
use crate::limits::LOOK_BACK_SEGMENTS;
use crate::media::recipe::{
    Bounds, EarlierInManifest, LookBack, SidecarFiles, SidecarForm, SidecarRecipe, SubtitleRecipe,
    SubtitleSource,
};
use crate::media::subtitles::sidecar::Excerpt;
use crate::media::ts::{PageId, SubtitleStream};
use crate::model::{Resource, href};

impl WireFormat for SubtitleRecipe {
    fn write(&self, out: &mut Streams) {
        out.put(&self.source).put(&self.look_back);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            source: from.get()?,
            look_back: from.get()?,
        })
    }
}

/// Without `in_manifest`, which each user writes in a place of its own.
impl WireFormat for LookBack {
    fn write(&self, out: &mut Streams) {
        out.put(&self.step);
        out.put(&self.count);
        out.list(&self.preceding);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        let count = |from: &mut WireReader<'_>| {
            from.get()
                .filter(|count: &u32| *count <= LOOK_BACK_SEGMENTS)
        };

        Some(Self {
            step: from.get()?,
            count: count(from)?,
            preceding: (0..count(from)?)
                .map(|_| from.get())
                .collect::<Option<_>>()?,
            in_manifest: None,
        })
    }
}

/// The query is written as a URL, which keeps a token out of the path.
impl WireFormat for EarlierInManifest {
    fn write(&self, out: &mut Streams) {
        out.put(&Resource::whole(&self.query))
            .put(&self.representation);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        let is_query = |url: &String| href::parts(url).query == url;

        Some(Self {
            query: Some(from.get::<Resource>()?.url).filter(is_query)?,
            representation: from.get()?,
        })
    }
}

impl WireFormat for Bounds {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Own => out.tag(0),
            Self::Track(id) => out.tag(1).put(id),
            Self::Schedule => out.tag(2),
            Self::Cadence(cadence) => out.tag(3).put(cadence),
            Self::Indexed { index, timescale } => out.tag(4).put(&**index).put(timescale),
            Self::Stated(range) => out.tag(5).put(&range.start).put(&range.end),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Own,
            1 => Self::Track(from.get()?),
            2 => Self::Schedule,
            3 => Self::Cadence(from.get()?),
            4 => Self::Indexed {
                index: Box::new(from.get()?),
                timescale: above_zero(from.get()?)?,
            },
            5 => Self::Stated(from.get()?..from.get()?),
            _ => return None,
        })
    }
}

impl WireFormat for SubtitleSource {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Mp4 {
                init,
                track,
                bounds,
            } => out.tag(0).put(init).put(track).put(bounds),
            Self::Ts {
                stream,
                page,
                language,
            } => out.tag(1).put(&**stream).put(page).put(language),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Mp4 {
                init: from.get()?,
                track: from.get()?,
                bounds: from.get()?,
            },
            1 => Self::Ts {
                stream: Box::new(from.get()?),
                page: from.get()?,
                language: from.get()?,
            },
            _ => return None,
        })
    }
}

impl WireFormat for SubtitleStream {
    fn write(&self, out: &mut Streams) {
        out.put(&self.name).put(&self.reference).put(&self.leeway);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            name: from.get()?,
            reference: from.get()?,
            leeway: from.get()?,
        })
    }
}

impl WireFormat for PageId {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Teletext(page) => out.tag(0).put(page),
            Self::Dvb {
                composition,
                ancillary,
            } => out.tag(1).put(composition).put(ancillary),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Teletext(from.get()?),
            1 => Self::Dvb {
                composition: from.get()?,
                ancillary: from.get()?,
            },
            _ => return None,
        })
    }
}

impl WireFormat for u16 {
    fn write(&self, out: &mut Streams) {
        out.put(&u64::from(*self));
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        from.get::<u64>()?.try_into().ok()
    }
}

impl WireFormat for SidecarRecipe {
    fn write(&self, out: &mut Streams) {
        out.put(&self.files).put(&self.form).put(&self.language);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            files: from.get()?,
            form: from.get()?,
            language: from.get()?,
        })
    }
}

impl WireFormat for SidecarFiles {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::One(file) => out.tag(0).put(file),
            Self::Segments(template) => out.tag(1).put(template),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::One(from.get()?),
            1 => Self::Segments(from.get()?),
            _ => return None,
        })
    }
}

impl WireFormat for SidecarForm {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::WebVttFile(excerpt) => out.tag(0).put(excerpt),
            Self::WebVttSegment(excerpt) => out.tag(1).put(excerpt),
            Self::TtmlSegment(excerpt) => out.tag(2).put(excerpt),
        };
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::WebVttFile(from.get()?),
            1 => Self::WebVttSegment(from.get()?),
            2 => Self::TtmlSegment(from.get()?),
            _ => return None,
        })
    }
}

impl WireFormat for Excerpt {
    fn write(&self, out: &mut Streams) {
        out.put(&self.local_start)
            .put(&self.media_start)
            .put(&self.length);
    }

    fn read(from: &mut WireReader<'_>) -> Option<Self> {
        Some(Self {
            local_start: from.get()?,
            media_start: from.get()?,
            length: from.get()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::Cadence;
    use crate::media::recipe::{
        IndexRecipe, ListName, Listing, MovieTrack, Schedule, SourceSegments, SourceTrack,
    };
    use crate::media::ts::fixtures::name;
    use crate::model::{Template, Time};

    /// The bytes of a value, which have to read back as it.
    fn pinned<T: WireFormat + PartialEq + std::fmt::Debug>(value: T) -> String {
        let mut streams = Streams::default();
        streams.put(&value);

        assert_eq!(WireReader::read_all(&streams), Some(value));
        streams
            .path
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect()
    }

    fn recipe(source: SubtitleSource) -> SubtitleRecipe {
        SubtitleRecipe {
            source,
            look_back: LookBack {
                step: Time::seconds(2),
                count: 10,
                preceding: vec![Resource::whole("9.ts")],
                in_manifest: None,
            },
        }
    }

    fn of_mp4(bounds: Bounds) -> SubtitleSource {
        SubtitleSource::Mp4 {
            init: Some(Resource::whole("i.mp4")),
            track: MovieTrack {
                track_id: 3,
                description: 1,
                digest: 7,
            },
            bounds,
        }
    }

    #[test]
    fn the_encoding_stays_what_it_is() {
        let of_ts = |page| SubtitleSource::Ts {
            stream: Box::new(SubtitleStream {
                name: name(300),
                reference: Some(name(256)),
                leeway: Some(Time::seconds(5)),
            }),
            page,
            language: Some("fr".into()),
        };
        let sidecar = |files, form| SidecarRecipe {
            files,
            form,
            language: None,
        };
        let one = || SidecarFiles::One(Resource::whole("a.srt"));
        let excerpt = Excerpt {
            local_start: Time::seconds(1),
            media_start: Time::ZERO,
            length: Some(Time::seconds(8)),
        };

        let spelled = [
            pinned(recipe(of_ts(PageId::Teletext(0x150)))),
            pinned(recipe(of_ts(PageId::Dvb {
                composition: 1,
                ancillary: 2,
            }))),
            pinned(recipe(of_mp4(Bounds::Track(1)))),
            pinned(sidecar(one(), SidecarForm::WebVttSegment(excerpt))),
            pinned(sidecar(one(), SidecarForm::TtmlSegment(excerpt))),
            pinned(sidecar(
                SidecarFiles::Segments(Template::numbered("", 0, ".vtt")),
                SidecarForm::WebVttFile(Some(excerpt)),
            )),
        ];
        assert_eq!(
            spelled.as_slice(),
            include_str!("version1_subtitles.txt")
                .lines()
                .collect::<Vec<_>>()
        );
    }

    #[test]
    fn bounds_stay_what_they_are() {
        let segments = SourceSegments {
            listing: Listing::InManifest(ListName::Fixed { digest: 1 }),
            schedule: Schedule {
                first_number: 1,
                first_index: 0,
                count: Some(3),
                start: Time::ZERO,
                step: Time::seconds(2),
            },
        };
        let index = Box::new(IndexRecipe {
            segments,
            init: None,
            track_id: 1,
            declared: Time::seconds(2),
            digest: 7,
        });

        let all = [
            Bounds::Own,
            Bounds::Schedule,
            Bounds::Cadence(Cadence::even(Time::seconds(2))),
            Bounds::Indexed {
                index,
                timescale: 25,
            },
            Bounds::Stated(Time::seconds(2)..Time::seconds(4)),
        ];
        assert_eq!(
            all.map(pinned),
            [
                "00",
                "02",
                "0304010401",
                "0402000000000000000001010001030001040100010401000000000000000719",
                "0504010801"
            ]
        );
    }

    #[test]
    fn a_manifests_query_stays_out_of_the_path_and_is_only_a_query() {
        let earlier = |query: &str| EarlierInManifest {
            query: query.into(),
            representation: "v".into(),
        };
        let mut subtitles = recipe(of_mp4(Bounds::Own));
        subtitles.look_back.in_manifest = Some(earlier("?token=secret"));
        let track = SourceTrack::Subtitles(Box::new(subtitles));
        assert_eq!(
            pinned(track),
            "030001000176000105692e6d70340000030100000000000000070004010a0104392e74730000"
        );

        let mut streams = Streams::default();
        streams.put(&earlier("/../other.mpd"));
        assert_eq!(WireReader::read_all::<EarlierInManifest>(&streams), None);
    }

    #[test]
    fn a_url_cannot_ask_for_a_longer_look_back() {
        let mut streams = Streams::default();
        let mut subtitles = recipe(of_mp4(Bounds::Own));
        subtitles.look_back.count = LOOK_BACK_SEGMENTS + 1;
        streams.put(&subtitles);

        assert_eq!(WireReader::read_all::<SubtitleRecipe>(&streams), None);
    }
}
