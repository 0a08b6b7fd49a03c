//! What a call of a script starts with, and how it can fail.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

/// The functions through which a script changes a title.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hook {
    /// Once for all clients, on the manifest as the origin has it.
    Repair,
    /// For each client, on the title as it will be written.
    Edit,
}

impl Hook {
    pub fn name(self) -> &'static str {
        match self {
            Self::Repair => "repair",
            Self::Edit => "edit",
        }
    }
}

/// What a script is told of the request.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize)]
pub struct ScriptRequest {
    pub path: String,
    pub format: &'static str,
    pub query: BTreeMap<String, String>,
    pub headers: BTreeMap<String, String>,
}

/// Says whether a script has had its time or its memory, when asked on the script's thread. The host keeps
/// the clock, so that scripts have none.
pub type Deadline = Arc<dyn Fn() -> bool + Send + Sync>;

#[derive(Debug, Clone, thiserror::Error)]
pub enum PluginError {
    /// The script turned the request down.
    #[error("{0}")]
    Rejected(String),
    #[error("plugin {plugin}: {cause}")]
    Failed { plugin: String, cause: String },
}
