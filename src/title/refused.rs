//! Why a title gave no manifest.

use crate::{model, plugin};

#[derive(Debug, Clone, thiserror::Error)]
pub enum Refused {
    #[error(transparent)]
    Manifest(#[from] model::Error),
    #[error(transparent)]
    Plugin(#[from] plugin::PluginError),
    /// The clip does not exist, which is the request's fault and not the title's.
    #[error("{0}")]
    Clip(String),
}
