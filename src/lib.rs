//! hasdash rewrites streaming manifests between OIPF HAS and MPEG-DASH.
//!
//! Most of it is a reverse proxy, run through the `hasdash` command. The library offers the part
//! that needs no network: converting a manifest by its text alone.
//!
//! ```
//! let has = br#"<MPD mediaPresentationDuration="PT4S"><Period>
//!   <Representation bandwidth="64000" mimeType="audio/mp4; codecs=mp4a.40.2" startWithRAP="true">
//!     <SegmentInfo duration="PT2S"><UrlTemplate sourceURL="a$Index$.m4s"/></SegmentInfo>
//!   </Representation>
//! </Period></MPD>"#;
//! let conversion = hasdash::convert(has, &hasdash::Options::new(hasdash::Target::Dash))?;
//! assert!(conversion.manifest().contains(r#"media="a$Number$.m4s""#));
//! # Ok::<(), hasdash::Error>(())
//! ```

// Values in, values out.
mod api;
mod edgeauth;
mod formats;
#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
pub mod internals;
mod limits;
mod media;
mod model;
mod plugin;
mod title;
mod xml;

// Input and output: only these may touch a file, a socket or a clock (see clippy.toml).
#[allow(clippy::disallowed_methods)]
mod audit;
#[allow(clippy::disallowed_methods)]
mod cache;
#[allow(clippy::disallowed_methods)]
mod catalog;
#[doc(hidden)]
#[allow(clippy::disallowed_methods)]
pub mod cli;
#[allow(clippy::disallowed_methods)]
mod clock;
#[allow(clippy::disallowed_methods)]
mod config;
#[allow(clippy::disallowed_methods)]
mod encoder;
#[allow(clippy::disallowed_methods)]
mod export;
#[allow(clippy::disallowed_methods)]
mod origin;
#[allow(clippy::disallowed_methods)]
mod proxy;
#[allow(clippy::disallowed_methods)]
mod server;
#[allow(clippy::disallowed_methods)]
mod telemetry;

pub use api::{Conversion, Options, Target, convert};
pub use model::{Error, Finding, Severity};
