//! The only code that fetches: from origins over HTTP, from folders and from buckets. It keeps nothing.

mod addresses;
mod bucket;
mod cookies;
mod download;
mod error;
mod failover;
mod file_download;
mod files;
mod folder;
mod forwarding;
mod handshake;
mod headers;
mod location;
mod media_type;
mod part;
mod request;
mod server;
mod service;
mod site;
mod trust;
mod upload;

pub use bucket::{Bucket, BucketError, ObjectWriter};
pub use cookies::{after as cookies_after, cookies};
pub use download::{Download, OriginReply};
pub use error::OriginError;
pub use files::Files;
pub use folder::relative_path;
pub use forwarding::{Hop, for_service, identity, viewer};
pub use headers::{is_trouble, listed, redirect_location};
pub use location::{Location, fault_of_manifest, host_and_target};
pub use part::FilePart;
pub use request::{Caller, ReadRequest, Validator};
pub use service::AccessService;
pub use site::{CMCD, Site};
pub use upload::{Upload, Write};
