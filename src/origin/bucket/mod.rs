//! An S3 bucket: as an origin, as a catalog to list, and as the place to export to.
//!
//! reqsign finds credentials and signs. Every request is sent as those to any other server are.

mod client;
mod credentials;
mod endpoint;
mod error;
mod listing;
mod serving;
mod signing_context;
mod writing;

pub use client::Bucket;
pub use error::BucketError;
pub use writing::ObjectWriter;
