//! The titles that `audit` and `export` are given, and the proxy that would serve each of them.

pub mod list;
mod naming;
mod opener;
mod root;
mod spreadsheet;
mod subject;

pub use self::naming::plain_name;
pub use self::opener::{Catalog, Routing};
pub use self::spreadsheet::as_text;
pub use self::subject::{Subject, subjects};
