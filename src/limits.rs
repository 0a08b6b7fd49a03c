//! What hasdash refuses to go beyond. Each limit is far above real use, and `docs/limits.md`
//! states them for operators.

/// A manifest's size, before and after gunzip.
pub const MANIFEST_BYTES: usize = 32 << 20;
/// How deeply a manifest's elements may nest.
pub const NESTING: usize = 64;
/// Elements in a manifest.
pub const ELEMENTS: usize = 1_500_000;
/// Attributes on one element, and namespace declarations in scope.
pub const ATTRIBUTES: usize = 256;
/// Representations in a manifest, over all Periods.
pub const REPRESENTATIONS: usize = 10_000;
/// Representations in one Period.
pub const PERIOD_REPRESENTATIONS: usize = 1_000;
/// Components in one Representation, and tracks in one init.
pub const TRACKS: usize = 128;
/// Segments that a manifest lists or that a conversion has to list.
pub const SEGMENTS: u64 = 1_000_000;
/// The length of a URL, a template or any other attribute that hasdash reads.
pub const VALUE_BYTES: usize = 16 << 10;
/// What follows `/_hasdash/` in a derived URL, with the query.
pub const DERIVED_URL_BYTES: usize = 16 << 10;
/// Segments of a track whose times a derived URL holds.
pub const TIMETABLE_SEGMENTS: u64 = 100_000;

/// The size of a converted manifest, and of what inheritance multiplies on the way to it.
pub const OUTPUT_BYTES: usize = 128 << 20;
/// Reads of media for one manifest.
pub const PROBES: usize = 50_000;
/// Reads of media that run at the same time: for one Representation, for one manifest, and for all
/// the manifests of one origin.
pub const PROBE_CONCURRENCY: usize = 8;
pub const TITLE_READS: usize = 24;
pub const ORIGIN_PROBES: usize = 128;
/// What a probe reads of a segment at once, so as not to wait for the origin again.
pub const READ_AHEAD_BYTES: u64 = 8 << 20;
/// Titles of one route that are being probed at the same time. Others wait.
pub const TITLES_IN_PROGRESS: usize = 64;
/// A `moov`, `moof` or `sidx` box.
pub const BOX_BYTES: u64 = 16 << 20;
/// A segment that is probed or split.
pub const SEGMENT_BYTES: usize = 64 << 20;
/// Samples in a segment.
pub const SAMPLES: usize = 500_000;
/// The length of a segment that is encoded, in seconds, and the channel layouts that its sound goes through.
pub const ENCODED_SECONDS: i32 = 120;
pub const ENCODED_LAYOUTS: usize = 8;
/// The longer and the shorter side of an encoded picture. A larger one is scaled down.
pub const ENCODED_SIDES: [u32; 2] = [1920, 1088];
/// How far back a subtitle segment looks for a cue that is still on the screen: in seconds, and in
/// source segments.
pub const LOOK_BACK_SECONDS: i32 = 20;
pub const LOOK_BACK_SEGMENTS: u32 = 10;
/// Changes of the screen in one segment of broadcast subtitles.
pub const SCREENS: usize = 500;
/// Cues of a subtitle file that are shown together in one sample.
pub const CUES_AT_ONCE: usize = 16;
/// Pixels of a DVB subtitle display, and of all its regions together.
pub const BITMAP_PIXELS: usize = 4096 * 2160;
/// Pixels that may be drawn for one subtitle segment, with its look-back.
pub const DRAWN_PIXELS: usize = 400_000_000;
/// A subtitle file that is converted, and the samples of one subtitle segment.
pub const SUBTITLE_BYTES: usize = 16 << 20;
/// Cues in a subtitle file, and the text of one cue. A longer cue is left out as damaged.
pub const CUES: usize = 100_000;
pub const CUE_BYTES: usize = 64 << 10;
/// Places at which one Period is cut because its clock or its coding changes.
pub const PERIOD_CUTS: usize = 255;
/// Media playlists that one title offers in HLS.
pub const PLAYLISTS: usize = 256;
/// Periods that have left a live channel's manifest, and through which HLS goes on counting.
pub const REMEMBERED_PERIODS: usize = 1_000;
/// The body of a request that is written through to the origin.
pub const REQUEST_BODY_BYTES: u64 = 64 << 20;
/// Files that an entry of the cache names as its sources. Their folder stands for any more.
pub const RECORDED_SOURCES: usize = 256;
/// The names of files outside a manifest's folder: those that are taken from one manifest, and those
/// beyond which the older half of what is remembered for a title is dropped.
pub const NAMED_MEDIA_BYTES: usize = 16 << 20;
pub const REMEMBERED_MEDIA_BYTES: usize = 1 << 20;
/// A viewer's token, and how many of those that a request has are tried.
pub const TOKEN_BYTES: usize = 4 << 10;
pub const TOKENS_TRIED: usize = 4;
/// How long a service may take to say whether a viewer may watch.
pub const ACCESS_TIME: std::time::Duration = std::time::Duration::from_secs(5);
/// Redirects followed for one fetch.
pub const REDIRECTS: usize = 5;
/// How long the plugins of one request may run, all together.
pub const PLUGIN_TIME: std::time::Duration = std::time::Duration::from_secs(2);
/// The memory that one script may take while it runs.
pub const PLUGIN_BYTES: u64 = 256 << 20;
/// Objects in the cache on disk, whose index is in memory.
pub const DISK_OBJECTS: u64 = 3_000_000;
/// How long a request waits for the cache on disk before it goes to the origin.
pub const DISK_READ_TIME: std::time::Duration = std::time::Duration::from_secs(1);
/// How long a reply that has begun waits for it, if the origin cannot give the same bytes.
pub const DISK_LAST_RESORT_TIME: std::time::Duration = std::time::Duration::from_secs(30);

/// Titles that the admin listener lists as failing.
pub const FAILING_TITLES: usize = 1000;
/// Those of them whose manifest is missing. Anyone can ask for such a one.
pub const MISSING_TITLES: usize = 100;
/// Channels of which it is remembered whether they are off air.
pub const WATCHED_CHANNELS: usize = 10_000;
/// Of a host or a user agent in the access log, and of a title or a message in that list.
pub const LOGGED_CHARACTERS: usize = 512;
/// One answer of a bucket's or of a token service's that is not a file.
pub const BUCKET_ANSWER_BYTES: usize = 8 << 20;
/// Manifests that are found below one prefix of a bucket.
pub const LISTED_TITLES: usize = 1_000_000;
/// Replicas that one `hasdash purge` reaches.
pub const PURGED_REPLICAS: usize = 1000;
/// An SDP file, the streams that it describes, and the packets of marks that wait for the rest of their unit.
pub const SDP_BYTES: u64 = 64 << 10;
pub const RTP_STREAMS: usize = 16;
pub const RTP_HELD_PACKETS: usize = 64;
/// The titles that the inspector offers: of those that are in a folder or a bucket, and of those lately served.
pub const OFFERED_TITLES: usize = 50_000;
pub const SERVED_TITLES: usize = 100;
