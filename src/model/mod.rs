//! What a presentation is, whichever format described it. Readers and writers meet only here.

mod bitrates;
mod budget;
mod clients;
mod clip;
mod codes;
mod component;
mod details;
mod digest;
mod error;
mod event;
mod finding;
pub mod href;
mod infer;
pub mod layout;
mod links;
mod list;
pub mod markup;
mod names;
mod place;
mod presentation;
pub mod protection;
mod references;
mod representation;
mod segments;
mod severity;
pub mod switching;
mod template;
mod time;
mod timeline;
mod trim;
mod weight;

pub use bitrates::{SegmentBitrates, SegmentSize};
pub use budget::Budget;
pub use clients::Clients;
pub use clip::Stretch;
pub use codes::Code;
pub use component::{
    ANGLE_SCHEME, Audience, Component, Descriptor, Kind, Purpose, ROLE_SCHEME, known_tag,
    language_name, language_tag, shortest_tag,
};
pub use details::Details;
pub use digest::{digest, lasting_digest};
pub use error::{Error, Result, quoted};
pub use event::{Event, EventStream};
pub use finding::{Finding, Findings};
pub use links::{Links, Rebased, Resolver};
pub use names::{Names, is_confined, normal_path};
pub use place::{DERIVED_MARKER, Place};
pub use presentation::{
    AdaptationSet, AttributePlacement, Dialect, FULL_PROFILE, Live, Period, Presentation,
};
pub use representation::{
    Container, FrameRate, Hdr, Picture, Representation, codec_family, codec_kind, codec_list,
};
pub use segments::{Addressing, Base, ByteRange, Resource, Segments, Sequence, StreamUri};
pub use severity::Severity;
pub use template::Template;
pub use time::Time;
pub use timeline::{Run, Span, Timeline};
