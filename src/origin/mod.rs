//! The only code that fetches: from origins over HTTP, through the cache, and from local files.

mod body;
mod cache;
mod cookies;
mod download;
mod error;
mod extract;
mod failover;
mod fan_out;
mod files;
mod fill;
mod flight;
mod forwarding;

mod location;
mod memory;
mod progress;
mod reader;
mod redirect;
mod reply;
mod request;
mod server;
mod shelf;
mod site;
mod upload;
mod writes;

pub use body::{Body, Sink, Window};
pub use cache::Cache;
pub use error::Error;
pub use forwarding::Hop;
pub use location::{Location, Opener, Surroundings};
pub use memory::{Memory, Probes, Remembered};
pub use reader::{Dates, Fetched, Reader, Trust};
pub use reply::{Outcome, Reply};
pub use request::{Caller, Request};
pub use site::{CMCD, Site};
pub use upload::{Upload, Write};
