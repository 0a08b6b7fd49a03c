//! The `moov` box of an init.

use mp4_atom::{Elst, Mdhd, Mvhd, Tkhd, Trex};

use super::boxes::{Boxes, Raw, number};
use super::entry::{self, SampleEntry};
use crate::limits::TRACKS;
use crate::media::{Captions, Encryption, Fault, Track, TrackInit, TrackPart};
use crate::model::{Kind, Purpose, Time, shortest_tag};

#[derive(Debug)]
pub struct Movie {
    pub timescale: u32,
    pub traks: Vec<Trak>,
    /// Its `pssh` boxes.
    systems: Vec<u8>,
    /// Marlin's IPMP format keeps its keys in an object descriptor stream (OIPF 5.6.2.1).
    has_ipmp: bool,
}

#[derive(Debug)]
pub struct Trak {
    pub id: u32,
    pub kind: Kind,
    pub timescale: u32,
    pub entries: Vec<SampleEntry>,
    pub defaults: Trex,
    tkhd: Tkhd,
    handler: [u8; 4],
    language: String,
    /// The edit list: an empty time, and then the media from `media_time` on.
    delay: Time,
    media_time: u64,
    /// Its `sgpd` boxes.
    groups: Vec<u8>,
    /// The body of its `stbl` box if that describes any samples, and otherwise empty.
    pub sample_table: Vec<u8>,
}

impl Movie {
    /// Finds and reads the `moov` box of an init, or of a segment that has its own.
    pub fn find(file: &[u8]) -> Result<Self, Fault> {
        Self::read(Boxes::read(file)?.require(b"moov")?.body)
    }

    /// Reads the body of a `moov` box.
    pub fn read(moov: &[u8]) -> Result<Self, Fault> {
        let moov = Boxes::read(moov)?;
        let timescale = moov.require(b"mvhd")?.decode::<Mvhd>()?.timescale;
        if moov.all(b"trak").count() > TRACKS {
            return Err(Fault::Unsupported(format!(
                "the init has more tracks than the limit of {TRACKS}"
            )));
        }

        let defaults: Vec<Trex> = moov
            .inside(b"mvex")?
            .all(b"trex")
            .map(Raw::decode)
            .collect::<Result<_, _>>()?;

        let traks: Vec<Trak> = moov
            .all(b"trak")
            .map(|trak| Trak::read(trak, timescale, &defaults))
            .collect::<Result<_, _>>()?;

        let has_ipmp = moov.find(b"ipmc").is_some()
            || traks.iter().any(|trak| {
                trak.handler == *b"ipsm"
                    || trak.handler == *b"odsm" && !trak.sample_table.is_empty()
            });

        Ok(Self {
            timescale,
            traks,
            systems: moov.copy(b"pssh"),
            has_ipmp,
        })
    }

    pub fn trak(&self, id: u32) -> Result<&Trak, Fault> {
        let found = self.traks.iter().find(|trak| trak.id == id);
        found.ok_or_else(|| {
            Fault::damaged(format_args!(
                "it has track {id}, which its init does not describe"
            ))
        })
    }

    /// The track whose share of a segment is `first`, in the sample description with this index.
    pub fn track(&self, first: TrackPart, description: u32) -> Result<Track, Fault> {
        let trak = self.trak(first.track)?;
        let numbered = || (1..).zip(&trak.entries);
        let (_, used) = numbered()
            .find(|(index, _)| *index == description)
            .ok_or_else(|| {
                Fault::damaged(format_args!(
                    "it uses sample description {description} of track {}, which its init lacks",
                    trak.id
                ))
            })?;

        // An encrypted title may start in the clear, under a second description of the same stream.
        let is_twin = |other: &SampleEntry| {
            other.coding == used.coding && other.encryption.is_some() != used.encryption.is_some()
        };

        let kept: Vec<(u32, &SampleEntry)> = numbered()
            .filter(|(index, entry)| *index == description || is_twin(entry))
            .collect();
        let encryption = kept
            .iter()
            .find_map(|(_, entry)| entry.encryption.clone())
            .or(self.has_ipmp.then_some(Encryption::Ipmp));

        let is_encrypted = encryption.is_some();
        let mut coding = used.coding.clone();
        coding.picture.frame_rate = first.frame_rate().filter(|_| trak.kind == Kind::Video);
        // A shared init's `tkhd` has the size of only one of its descriptions.
        let own_size = trak.entries.len() == kept.len();
        let header = TrackInit {
            timescale: trak.timescale,
            handler: trak.handler,
            language: trak.language.clone(),
            tkhd: if own_size {
                trak.tkhd.clone()
            } else {
                TrackInit::tkhd(&coding)
            },
            descriptions: kept
                .iter()
                .map(|(index, entry)| (*index, entry.bytes.clone()))
                .collect(),
            description,
            media_time: trak.media_time,
            groups: trak.groups.clone(),
            systems: self.systems.clone(),
        };

        Ok(Track {
            id: trak.id,
            kind: trak.kind,
            lang: (trak.language != "und").then(|| shortest_tag(&trak.language)),
            purpose: Purpose::Everyone,
            coding,
            encryption,
            init: if !trak.sample_table.is_empty() && is_encrypted {
                Err("some of its encrypted samples are in the init".into())
            } else {
                Ok(header)
            },
            edit_offset: trak.edit_offset(),
            captions: Captions::Unknown,
            could_be_hvc1: false,
            first,
        })
    }
}

impl Trak {
    /// The length of its initialisation vectors and its default key id, under common encryption.
    pub fn encryption_defaults(&self) -> Option<(u8, Option<[u8; 16]>)> {
        self.entries
            .iter()
            .find_map(|entry| match entry.encryption {
                Some(crate::media::Encryption::Common {
                    iv_bytes, key_id, ..
                }) => Some((iv_bytes, key_id)),
                _ => None,
            })
    }

    /// What its edit list adds to a decode time.
    pub fn edit_offset(&self) -> Time {
        self.delay - Time::from_ticks(self.media_time, self.timescale)
    }

    fn read(trak: Raw<'_>, movie_timescale: u32, defaults: &[Trex]) -> Result<Self, Fault> {
        let trak = trak.children()?;
        let tkhd: Tkhd = trak.require(b"tkhd")?.decode()?;
        let mdia = trak.inside(b"mdia")?;
        let Mdhd {
            timescale,
            language,
            ..
        } = mdia.require(b"mdhd")?.decode()?;

        if timescale == 0 {
            return Err(Fault::damaged("a track's timescale is zero"));
        }

        let handler = mdia
            .require(b"hdlr")?
            .body
            .get(8..)
            .and_then(<[u8]>::first_chunk)
            .copied()
            .unwrap_or_default();

        let kind = kind_of(&handler);
        let table = mdia.inside(b"minf")?.find(b"stbl");
        let stbl = table.map(Raw::children).transpose()?.unwrap_or_default();
        let has_samples = stbl
            .find(b"stsz")
            .and_then(|stsz| number(stsz.body, 8, 4))
            .is_some_and(|count| count > 0);
        let entries = Boxes::read(stbl.require(b"stsd")?.body.get(8..).unwrap_or_default())?;
        let edits = trak
            .inside(b"edts")?
            .find(b"elst")
            .map(|elst| Edit::read(elst.body))
            .transpose()?;

        let Edit {
            empty_duration,
            media_time,
        } = edits.unwrap_or_default();

        let is_code =
            language.len() == 3 && language.bytes().all(|letter| letter.is_ascii_lowercase());
        Ok(Self {
            id: tkhd.track_id,
            kind,
            timescale,
            entries: entries
                .0
                .iter()
                .take(TRACKS)
                .map(|raw| entry::read(*raw, kind))
                .collect(),
            defaults: defaults
                .iter()
                .find(|trex| trex.track_id == tkhd.track_id)
                .cloned()
                .unwrap_or_default(),
            tkhd,
            handler,
            language: if is_code { language } else { "und".into() },
            delay: Time::from_ticks(empty_duration, movie_timescale),
            media_time,
            groups: stbl.copy(b"sgpd"),
            sample_table: table
                .filter(|_| has_samples)
                .map(|stbl| stbl.body.to_vec())
                .unwrap_or_default(),
        })
    }
}

/// What an `elst` box says, or a `tfma` box, which is laid out alike.
#[derive(Debug, Clone, Copy, Default)]
pub struct Edit {
    /// The empty time before the media, in the movie's timescale.
    pub empty_duration: u64,
    /// Where the media starts, in the track's timescale.
    pub media_time: u64,
}

impl Edit {
    pub fn read(mut body: &[u8]) -> Result<Self, Fault> {
        let Elst { entries } = mp4_atom::Atom::decode_body(&mut body)?;
        let empty = entries
            .iter()
            .take_while(|entry| entry.media_time.is_none());

        Ok(Self {
            empty_duration: empty
                .map(|entry| entry.segment_duration)
                .fold(0, u64::saturating_add),
            media_time: entries
                .iter()
                .find_map(|entry| entry.media_time)
                .unwrap_or(0),
        })
    }
}

/// What a track holds, by the type in its `hdlr` box.
pub fn kind_of(handler: &[u8; 4]) -> Kind {
    match handler {
        b"vide" => Kind::Video,
        b"soun" => Kind::Audio,
        b"text" | b"sbtl" | b"subt" => Kind::Text,
        _ => Kind::Other,
    }
}

#[cfg(test)]
mod tests {
    use super::{Kind, Movie, TrackPart};

    const FILM: &[u8] = include_bytes!("../../../demo/titles/film/init.mp4");

    #[test]
    fn a_track_is_described_by_the_sample_description_in_use() {
        let movie = Movie::find(FILM).unwrap();
        let video = |description| {
            movie.track(
                TrackPart {
                    track: 1,
                    ..TrackPart::default()
                },
                description,
            )
        };

        assert_eq!(
            [1, 2].map(|index| video(index).unwrap().coding.picture.width),
            [Some(640), Some(320)]
        );
        assert!(video(3).is_err());
    }

    #[test]
    fn each_trak_has_the_kind_of_its_handler() {
        let kinds: Vec<_> = Movie::find(FILM)
            .unwrap()
            .traks
            .iter()
            .map(|trak| trak.kind)
            .collect();
        assert_eq!(kinds, [Kind::Video, Kind::Audio, Kind::Audio]);
    }
}
