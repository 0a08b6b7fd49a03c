//! What the head of a segment says about its streams.

use super::audio::{self, AudioFrame, Frames};
use super::clock::{MODULUS, TIMESCALE};
use super::cut::{Carried, Video};
use super::format::{Codec, Framing, StreamFormat};
use super::program::{Program, ProgramStream};
use super::stream::ElementaryStream;
use super::tables::Tables;
use super::video::{self, Pacing, Pictures, RandomAccess, VideoCut};
use crate::media::codec::nal::SliceSyntax;
use crate::media::codec::{h264, hevc, mpeg2};
use crate::media::mp4::entry;
use crate::media::part::bitrate;
use crate::media::{Captions, Coding, Encryption, Track, TrackPart};
use crate::model::{Kind, Time, digest};

/// How many frames show a stream's rate and tell it from another encoding.
const ENOUGH_FRAMES: usize = 8;
/// What a lone picture is taken to last: 25 frames a second.
const USUAL_FRAME: u32 = 3600;

/// One stream in the head of a segment.
#[derive(Debug, Clone)]
pub struct Scanned {
    pub track: Track,
    /// `None` if its frames cannot be found.
    pub carried: Option<Carried>,
    /// `None` if too little of it was seen.
    pub setup: Option<Setup>,
    /// Whether it has frames enough to show its start and its rate.
    pub is_settled: bool,
    /// Whether it starts anywhere but on a whole key frame.
    pub starts_midway: bool,
    /// Whether it starts with the rest of a PES packet.
    pub starts_inside_pes: bool,
    /// Whether it starts on a key frame whose packet does not say so.
    pub lacks_indicator: bool,
    /// The type of stream access point that its first key frame is (ISO/IEC 14496-12, Annex I).
    pub sap_type: u32,
    pub is_damaged: bool,
    /// Whether it is of a kind that has no headers to wait for.
    pub is_opaque: bool,
}

/// What one init has to hold for. Other changes, such as a picture's size, a decoder takes in its stride.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Setup {
    format: StreamFormat,
    sampling_rate: u32,
    /// AAC's object type and channel configuration.
    aac_core: Option<[u32; 2]>,
    /// A digest of the shape of a picture's samples, which browsers take from the init. `None` if no
    /// parameter sets were seen.
    shape: Option<u64>,
}

/// The streams of a `program` that are in `bytes`, video first. Each keeps the PID that it has in
/// that program as its id, wherever the segment's own tables have moved it.
pub fn scan(bytes: &[u8], program: &Program) -> Vec<Scanned> {
    let tables = Tables::read(bytes);
    let mut entries: Vec<_> = program
        .streams
        .iter()
        .filter(|entry| !matches!(entry.format, StreamFormat::Data(_)))
        .collect();
    entries.sort_by_key(|entry| entry.name.kind);

    let mut found: Vec<Scanned> = Vec::new();
    for entry in entries {
        let mut stream = ElementaryStream::read(bytes, &tables, &[], &entry.name);
        let picture = found
            .first()
            .filter(|first| first.track.kind == Kind::Video);
        let picture_start = picture.and_then(|picture| picture.track.first.start);

        let about = picture_start.or(stream.stamps.first().map(|stamp| stamp.times.dts));
        stream.settle_clock(about.unwrap_or(0), picture_start);

        found.extend(Scanned::read(&stream, entry, picture_start));
    }

    found.sort_by_key(|scanned| scanned.track.kind);
    found
}

impl Scanned {
    /// A stream of which only the PMT has spoken.
    pub fn blank(entry: &ProgramStream) -> Self {
        let cause = match entry.format {
            StreamFormat::Video(Codec::H264 | Codec::Hevc) | StreamFormat::Audio(_) => {
                format!("none of its {} has headers that can be read", entry.format)
            }
            other if other.kind() == Kind::Text && entry.pages.is_empty() => {
                format!("the PMT announces no teletext or DVB subtitle page in its {other}")
            }
            other => format!("{other} in a transport stream is not repackaged"),
        };

        let track = Track {
            id: entry.name.pid,
            kind: entry.name.kind,
            lang: entry.name.lang.clone(),
            purpose: entry.purpose,
            coding: Coding::default(),
            encryption: (!entry.systems.is_empty())
                .then(|| Encryption::Scrambled(entry.systems.clone())),
            init: Err(cause),
            edit_offset: Time::ZERO,
            captions: Captions::Unknown,
            could_be_hvc1: false,
            first: TrackPart {
                track: entry.name.pid,
                timescale: TIMESCALE,
                modulus: Some(MODULUS),
                ..TrackPart::default()
            },
        };

        Self {
            track,
            carried: None,
            setup: None,
            is_settled: false,
            starts_midway: false,
            starts_inside_pes: false,
            lacks_indicator: false,
            sap_type: 1,
            is_damaged: false,
            is_opaque: matches!(entry.format, StreamFormat::Opaque { .. }),
        }
    }

    fn read(
        stream: &ElementaryStream,
        entry: &ProgramStream,
        picture_start: Option<i64>,
    ) -> Option<Self> {
        let mut scanned = stream.is_present.then(|| Self::blank(entry))?;
        if stream.is_scrambled {
            scanned.track.encryption = Some(Encryption::Scrambled(entry.systems.clone()));
            scanned.track.first.start = stream
                .clock_reference
                .filter(|_| entry.name.kind == Kind::Video);
            scanned.is_settled = true;
            return Some(scanned).filter(|_| entry.name.kind != Kind::Other);
        }

        // A recording keeps the PMT of a pay channel, although the receiver has descrambled it.
        scanned.track.encryption = scanned.track.encryption.filter(|_| stream.data.is_empty());
        scanned.starts_midway = stream.starts_midway && entry.name.kind != Kind::Text;
        scanned.starts_inside_pes = scanned.starts_midway;
        scanned.is_damaged = stream.is_damaged(0..stream.data.len());

        let format = stream.format.unwrap_or(entry.format);
        match format {
            StreamFormat::Video(codec) => scanned.video(stream, codec),
            StreamFormat::Audio(framing) => {
                let frames = Frames::sniff(stream, Some(framing))
                    .unwrap_or_else(|| Frames::find(stream, framing));
                scanned.audio(stream, &frames, entry, picture_start);
            }
            StreamFormat::Unknown { .. } => {
                scanned.audio(stream, &Frames::sniff(stream, None)?, entry, picture_start)
            }
            StreamFormat::Data(_) => return None,
            StreamFormat::Opaque { codec, .. } => scanned.opaque(stream, format, codec),
        }

        let first = &mut scanned.track.first;
        first.start = first.start.map(|start| start.rem_euclid(MODULUS));
        Some(scanned)
    }

    fn video(&mut self, stream: &ElementaryStream, codec: Codec) {
        self.track.captions = Captions::find_in(&stream.data);

        // Pictures may come before the parameter sets that say how to read them.
        let mut pictures = Pictures::find(stream, codec, SliceSyntax::default());
        let syntax = match codec {
            Codec::H264 => h264::first_syntax(&pictures.units),
            Codec::Hevc => hevc::first_syntax(&pictures.units),
            Codec::Mpeg2 => Some(mpeg2::slice_syntax()),
        };

        if let Some(syntax) = syntax {
            pictures = Pictures::find(stream, codec, syntax);
            self.describe_video(stream, &pictures, syntax);
        }

        let picture = &self.track.coding.picture;
        let sar = picture.sar.as_deref().unwrap_or("1:1");
        self.setup = Some(Setup {
            shape: picture.width.map(|_| digest(&sar)),
            ..Setup::of(StreamFormat::Video(codec))
        });

        let key = pictures.first_key(true);
        let opens_with_picture = pictures.list.first().is_some_and(|first| {
            first.units.start == 0 && stream.data.iter().find(|byte| **byte != 0) == Some(&1)
        });
        self.starts_midway |= key != Some(0) || !opens_with_picture;
        self.lacks_indicator = !self.starts_midway && !stream.is_marked_for_access;

        self.time_video(&pictures, key.is_some());
    }

    fn describe_video(
        &mut self,
        stream: &ElementaryStream,
        pictures: &Pictures<'_>,
        syntax: SliceSyntax,
    ) {
        let describe = |units: &[&[u8]]| match pictures.codec {
            Codec::H264 => entry::h264_track(units, TIMESCALE),
            Codec::Hevc => entry::hevc_track(units, TIMESCALE),
            Codec::Mpeg2 => None,
        };

        // A key frame's own parameter sets are the ones to have, or else any that there are.
        let key = pictures
            .first_key(true)
            .and_then(|index| pictures.list.get(index));
        let own = key.and_then(|key| describe(pictures.units_of(key)));

        if let Some((init, coding)) = own.or_else(|| describe(&pictures.units)) {
            self.track.init = Ok(init);
            self.track.coding = coding;
        } else if pictures.codec == Codec::Mpeg2 {
            self.track.coding = mpeg2::describe_stream(&stream.data).unwrap_or_default();
        }

        let video = Video {
            codec: pictures.codec,
            syntax,
            reorder_delay: 0,
        };
        self.carried = self
            .track
            .coding
            .codec
            .is_some()
            .then_some(Carried::Video(video));
    }

    fn time_video(&mut self, pictures: &Pictures<'_>, has_key: bool) {
        // MPEG-2 states its rate, which the times of a film with repeated fields do not show.
        let stated = self
            .track
            .coding
            .picture
            .frame_rate
            .filter(|_| pictures.codec == Codec::Mpeg2);
        let measured = match stated {
            Some(rate) => Some(Time::from_ticks(rate.seconds, rate.frames).ticks(TIMESCALE) as u32),
            None => video::frame_duration(&pictures.list),
        };

        let first = &mut self.track.first;
        first.frame = measured.unwrap_or(USUAL_FRAME);
        self.track.coding.picture.frame_rate = first.frame_rate().filter(|_| measured.is_some());

        // At 59.94 frames a second the steps alternate, and every probe has to settle on the same.
        if let Some(rate) = self.track.coding.picture.frame_rate {
            first.frame = Time::from_ticks(rate.seconds, rate.frames).ticks(TIMESCALE) as u32;
        }

        let reorder_delay = video::reorder_delay(&pictures.list, first.frame);
        if let Some(Carried::Video(video)) = &mut self.carried {
            video.reorder_delay = reorder_delay;
        }

        let pacing = Pacing {
            frame_duration: first.frame,
            reorder_delay,
            start: 0,
        };
        let cutting = VideoCut {
            at_key_frames: true,
            is_first: has_key,
            pacing,
        };
        let served = cutting.select(pictures);
        let is_timed = pictures.list.iter().any(|picture| picture.stated.is_some());
        let Some(opening) = served.first().filter(|_| is_timed) else {
            return;
        };

        let shown = served
            .iter()
            .map(|each| each.times.pts)
            .min()
            .unwrap_or(opening.times.pts);
        let sizes: Vec<_> = served
            .iter()
            .take(ENOUGH_FRAMES - 1)
            .map(|each| each.picture.bytes.len())
            .collect();
        first.start = Some(opening.times.dts);
        first.composition_offset = shown - opening.times.dts;
        first.size_digest = digest(&sizes);

        self.is_settled = has_key && served.len() >= ENOUGH_FRAMES && measured.is_some();
        self.sap_type = match opening.picture.access {
            Some(RandomAccess::Closed) if shown < opening.times.pts => 2,
            Some(RandomAccess::Closed) | None => 1,
            Some(RandomAccess::Open) => 3,
            Some(RandomAccess::Gradual) => 4,
        };
    }

    fn audio(
        &mut self,
        stream: &ElementaryStream,
        frames: &Frames,
        entry: &ProgramStream,
        picture_start: Option<i64>,
    ) {
        self.track.kind = Kind::Audio;
        let spans = frames.spans(TIMESCALE, 0);
        let is_timed = frames.list.iter().any(|frame| frame.pts.is_some());
        self.track.first.start = spans.first().filter(|_| is_timed).map(|span| span.start);

        // Sound is muxed later than the picture, so a segment may open with the last programme's.
        let lagging = spans
            .iter()
            .take_while(|span| picture_start.is_some_and(|start| span.start < start))
            .count();
        let current = frames
            .list
            .get(lagging..)
            .filter(|rest| !rest.is_empty())
            .unwrap_or(&frames.list);

        let setup = |frame: &AudioFrame| Setup::of_audio(frame, frames.framing);
        self.setup = commonest(current.iter().filter_map(setup));
        let alike: Vec<_> = frames
            .list
            .iter()
            .filter(|frame| self.setup.is_some() && setup(frame) == self.setup)
            .collect();
        self.is_settled = alike.len() >= ENOUGH_FRAMES && is_timed;

        let Some(typical) = alike.first() else { return };
        let samples = alike.iter().map(|frame| i64::from(frame.samples)).sum();
        let bytes = alike.iter().map(|frame| frame.bytes.len() as u64).sum();
        self.track.first.frame =
            Time::from_ticks(typical.samples, typical.sampling_rate).ticks(TIMESCALE) as u32;
        self.track.first.bitrate = bitrate(bytes, samples, typical.sampling_rate);

        if let Some(described) = audio::describe(&stream.data, &alike, frames.framing, entry) {
            self.track.coding = described.coding;
            self.track.init = Ok(described.init);
            self.carried = Some(Carried::Audio {
                framing: frames.framing,
                aac_config: described
                    .aac_config
                    .map(|config| config.write())
                    .unwrap_or_default(),
            });
        }
    }

    /// A stream whose frames are not read is timed by its PES packets.
    fn opaque(&mut self, stream: &ElementaryStream, format: StreamFormat, codec: Option<&str>) {
        self.is_settled = true;
        if format.kind() == Kind::Text {
            return;
        }

        self.track.coding.codec = codec.map(Into::into);
        let stamps = &stream.stamps;
        let first = &mut self.track.first;
        first.start = stamps.first().map(|stamp| stamp.times.dts);
        first.composition_offset = stamps
            .first()
            .map_or(0, |stamp| stamp.times.pts - stamp.times.dts);
        first.frame = video::usual_step(stamps.iter().map(|stamp| stamp.times.dts)).unwrap_or(0);

        self.track.coding.picture.frame_rate =
            first.frame_rate().filter(|_| format.kind() == Kind::Video);
        self.is_settled = stamps.len() >= ENOUGH_FRAMES;
        self.setup = Some(Setup::of(format));
    }
}

impl Setup {
    /// Whether the two are known to need different inits.
    pub fn differs_from(self, other: Self) -> bool {
        self.completed_by(other) != other.completed_by(self)
    }

    /// With the shape of `other`, if it has none.
    pub fn completed_by(self, other: Self) -> Self {
        Self {
            shape: self.shape.or(other.shape),
            ..self
        }
    }

    fn of(format: StreamFormat) -> Self {
        Self {
            format,
            sampling_rate: 0,
            aac_core: None,
            shape: None,
        }
    }

    fn of_audio(frame: &AudioFrame, framing: Framing) -> Option<Self> {
        (frame.sampling_rate > 0).then(|| Self {
            format: StreamFormat::Audio(framing),
            sampling_rate: frame.sampling_rate,
            aac_core: frame
                .config
                .as_ref()
                .map(|config| [config.object_type, config.layout.number()]),
            shape: None,
        })
    }
}

/// Of those that occur equally often, the first.
fn commonest(setups: impl Iterator<Item = Setup>) -> Option<Setup> {
    let mut counts: Vec<(Setup, usize)> = Vec::new();
    for setup in setups {
        match counts.iter_mut().find(|(known, _)| *known == setup) {
            Some((_, count)) => *count += 1,
            None => counts.push((setup, 1)),
        }
    }

    counts
        .into_iter()
        .rev()
        .max_by_key(|(_, count)| *count)
        .map(|(setup, _)| setup)
}

#[cfg(test)]
mod tests {
    use super::{Scanned, Tables, scan};
    use crate::media::ts::fixtures::{AUDIO, Muxer, VIDEO, adts, picture};

    fn scanned(bytes: &[u8]) -> Vec<Scanned> {
        scan(bytes, Tables::read(bytes).program(1).unwrap())
    }

    #[test]
    fn hevc_gets_an_hvc1_entry_from_its_parameter_sets() {
        let video = scanned(include_bytes!("../../../tests/media/hevc-mp2.ts")).remove(0);

        let coding = video.track.coding;
        assert!(coding.codec.unwrap().starts_with("hvc1.1.6.L") && video.track.init.is_ok());
        assert_eq!(
            (coding.picture.width, coding.picture.sar.as_deref()),
            (Some(100), Some("1:1"))
        );
        assert_eq!(
            (video.track.first.frame, video.sap_type, video.starts_midway),
            (3003, 1, false)
        );
    }

    #[test]
    fn sound_is_described_as_it_is_once_the_picture_has_started() {
        let mut muxer = Muxer::default();
        muxer
            .pat(&[1])
            .pmt(1, &[(0x1b, VIDEO, &[]), (0x0f, AUDIO, &[])])
            .pes(VIDEO, Some(9600), &picture(true, 0));
        muxer.pes(AUDIO, Some(0), &adts(2, 50, 1).repeat(5)).pes(
            AUDIO,
            Some(9600),
            &adts(6, 50, 1).repeat(3),
        );

        let sound = scanned(&muxer.bytes()).remove(1).track;

        assert_eq!(
            (sound.coding.channels, sound.first.start),
            (Some(6), Some(0))
        );
    }

    #[test]
    fn a_stream_of_an_unknown_type_is_a_track_if_it_is_audio() {
        let mut muxer = Muxer::default();
        muxer
            .pat(&[1])
            .pmt(1, &[(0x06, 300, &[]), (0x06, AUDIO, &[])]);
        muxer
            .pes(300, Some(0), &[7; 500])
            .pes(AUDIO, Some(0), &adts(2, 50, 1).repeat(5));

        let found: Vec<_> = scanned(&muxer.bytes())
            .into_iter()
            .map(|each| (each.track.id, each.track.coding.codec))
            .collect();

        assert_eq!(found, [(257, Some("mp4a.40.2".into()))]);
    }

    #[test]
    fn another_shape_needs_another_init_and_an_unknown_one_does_not() {
        let with = |shape| super::Setup {
            shape,
            ..super::Setup::of(super::StreamFormat::Video(super::Codec::H264))
        };

        assert!(with(Some(1)).differs_from(with(Some(2))));
        assert!(!with(Some(1)).differs_from(with(None)));
    }
}
