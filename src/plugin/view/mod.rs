//! The presentation as a script sees it, in plain maps and arrays, and what its changes mean.
//!
//! A field that a script gives back as it got it changes nothing, however the manifest spelled it.

mod component;
mod event;
mod period;
mod protection;
mod seconds;
mod sets;
mod title;
mod track;
mod urls;

pub use title::TitleView;

#[cfg(test)]
mod tests;
