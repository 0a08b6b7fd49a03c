//! Listeners and connections, TLS, and writing a reply. It knows nothing of what is served.

mod app;
mod connection;
mod descriptors;
mod handler;
mod http1;
mod listener;
mod request;
mod response;
mod send;
mod sendfile;
mod simple_get;
mod tls;
mod wire;

pub use descriptors::{limit as descriptor_limit, raise_limit as raise_descriptor_limit};
pub use handler::{Handler, Unfinished};
pub use listener::listen;
pub use request::ClientRequest;
pub use response::{Labels, Response, accepts_gzip, is_plain, wanted_part};
pub use tls::Certificate;
