//! A `[route.access]`: who may have a route's files.

use serde::Deserialize;

use super::values::{BaseUrl, TimeSpan};
use crate::edgeauth::TokenKey;

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AccessConfig {
    pub edgeauth_keys: Vec<TokenKey>,
    pub ask: Option<Ask>,
    /// The query parameters and cookies that may hold a token.
    pub params: Vec<String>,
    /// How long a yes holds for that viewer and folder.
    pub remember: TimeSpan,
    /// Whether the caches in front check each request too, and so may share replies.
    pub checked_in_front: bool,
}

impl Default for AccessConfig {
    fn default() -> Self {
        Self {
            edgeauth_keys: Vec::new(),
            ask: None,
            params: vec!["hdnts".into()],
            remember: TimeSpan::seconds(0),
            checked_in_front: false,
        }
    }
}

/// Who is asked whether a viewer may have a file.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum Ask {
    Origin,
    Service(BaseUrl),
}

impl TryFrom<String> for Ask {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        match text.as_str() {
            "origin" => Ok(Self::Origin),
            url => url.parse().map(Self::Service).map_err(
                |_| r#"expected "origin", or an http:// or https:// URL without a user or a query"#,
            ),
        }
    }
}
