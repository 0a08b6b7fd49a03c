//! The part of version 1 that is about subtitles. It may never change either.

use super::wire::{Field, Reader, Streams};
use crate::limits::LOOK_BACK_SEGMENTS;
use crate::media::recipe::{
    SidecarFiles, SidecarForm, SidecarRecipe, SubtitleRecipe, SubtitleSource,
};
use crate::media::subtitles::sidecar::Excerpt;
use crate::media::ts::{PageId, SubtitleStream};

impl Field for SubtitleRecipe {
    fn write(&self, out: &mut Streams) {
        out.put(&self.source);
        out.put(&self.step);
        out.put(&self.look_back);
        out.list(&self.preceding);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        let count = |from: &mut Reader<'_>| {
            from.get()
                .filter(|count: &u32| *count <= LOOK_BACK_SEGMENTS)
        };

        Some(Self {
            source: from.get()?,
            step: from.get()?,
            look_back: count(from)?,
            preceding: (0..count(from)?)
                .map(|_| from.get())
                .collect::<Option<_>>()?,
        })
    }
}

impl Field for SubtitleSource {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Mp4 {
                init,
                track,
                reference,
            } => out.tag(0).put(init).put(track).put(reference),
            Self::Ts {
                stream,
                page,
                language,
            } => out.tag(1).put(&**stream).put(page).put(language),
        };
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::Mp4 {
                init: from.get()?,
                track: from.get()?,
                reference: from.get()?,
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

impl Field for SubtitleStream {
    fn write(&self, out: &mut Streams) {
        out.put(&self.name).put(&self.reference).put(&self.leeway);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        Some(Self {
            name: from.get()?,
            reference: from.get()?,
            leeway: from.get()?,
        })
    }
}

impl Field for PageId {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::Teletext(page) => out.tag(0).put(page),
            Self::Dvb {
                composition,
                ancillary,
            } => out.tag(1).put(composition).put(ancillary),
        };
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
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

impl Field for u16 {
    fn write(&self, out: &mut Streams) {
        out.put(&u64::from(*self));
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        from.get::<u64>()?.try_into().ok()
    }
}

impl Field for SidecarRecipe {
    fn write(&self, out: &mut Streams) {
        out.put(&self.files).put(&self.form).put(&self.language);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        Some(Self {
            files: from.get()?,
            form: from.get()?,
            language: from.get()?,
        })
    }
}

impl Field for SidecarFiles {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::One(file) => out.tag(0).put(file),
            Self::Segments(template) => out.tag(1).put(template),
        };
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::One(from.get()?),
            1 => Self::Segments(from.get()?),
            _ => return None,
        })
    }
}

impl Field for SidecarForm {
    fn write(&self, out: &mut Streams) {
        match self {
            Self::WebVttFile(excerpt) => out.tag(0).put(excerpt),
            Self::WebVttSegment(excerpt) => out.tag(1).put(excerpt),
            Self::TtmlSegment(excerpt) => out.tag(2).put(excerpt),
        };
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        Some(match from.tag()? {
            0 => Self::WebVttFile(from.get()?),
            1 => Self::WebVttSegment(from.get()?),
            2 => Self::TtmlSegment(from.get()?),
            _ => return None,
        })
    }
}

impl Field for Excerpt {
    fn write(&self, out: &mut Streams) {
        out.put(&self.local_start)
            .put(&self.media_start)
            .put(&self.length);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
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
    use crate::media::recipe::MovieTrack;
    use crate::media::ts::fixtures::name;
    use crate::model::{Resource, Template, Time};

    /// The bytes of a value, which have to read back as it.
    fn pinned<T: Field + PartialEq + std::fmt::Debug>(value: T) -> String {
        let mut streams = Streams::default();
        streams.put(&value);

        assert_eq!(Reader::read_all(&streams), Some(value));
        streams
            .path
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect()
    }

    fn recipe(source: SubtitleSource) -> SubtitleRecipe {
        SubtitleRecipe {
            source,
            step: Time::seconds(2),
            look_back: 10,
            preceding: vec![Resource::whole("9.ts")],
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
        let of_mp4 = SubtitleSource::Mp4 {
            init: Some(Resource::whole("i.mp4")),
            track: MovieTrack {
                track_id: 3,
                description: 1,
                digest: 7,
            },
            reference: Some(1),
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
            pinned(recipe(of_mp4)),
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
    fn a_url_cannot_ask_for_a_longer_look_back() {
        let source = SubtitleSource::Mp4 {
            init: None,
            track: MovieTrack {
                track_id: 3,
                description: 1,
                digest: 7,
            },
            reference: None,
        };
        let mut streams = Streams::default();
        streams.put(&SubtitleRecipe {
            look_back: LOOK_BACK_SEGMENTS + 1,
            ..recipe(source)
        });

        assert_eq!(Reader::read_all::<SubtitleRecipe>(&streams), None);
    }
}
