//! All that a request can change about a converted manifest.

use std::fmt::Write;
use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use crate::cache::Key;
use crate::formats::Format;
use crate::model::{digest, href};
use crate::proxy::client::Client;
use crate::proxy::exchange::Exchange;
use crate::title::Clip;

/// SipHash under a key that only this process has, so that nobody can search for a clash. What holds a
/// token stays in memory, and no other process has to find it.
static TOKEN_HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

pub struct ConversionRequest {
    /// The path and query of the origin's manifest.
    pub target: String,
    pub format: Format,
    /// Which of the format's documents is wanted, and the query that it repeats in its links.
    pub(super) document: Option<String>,
    pub(super) repeated: String,
    /// The parameters and the headers for the proxy and its plugins.
    pub(super) own_params: String,
    pub(super) plugin_headers: Vec<(String, String)>,
    /// What those parameters say of a clip.
    pub(super) clip: Option<Clip>,
}

impl ConversionRequest {
    pub fn new(exchange: &Exchange<'_>, format: Format) -> Self {
        let mut plugin_headers = Vec::new();
        for name in &exchange.route().plugin_headers {
            if let Some(value) = exchange.request.headers.get(name) {
                let value = String::from_utf8_lossy(value.as_bytes());
                plugin_headers.push((name.to_string(), value.into_owned()));
            }
        }

        Self {
            target: exchange.target(),
            format,
            document: exchange.document.map(str::to_owned),
            repeated: match format.has_documents() && format.opens_title(exchange.document) {
                true => exchange.repeated(),
                false => String::new(),
            },
            own_params: exchange.own_query.clone(),
            plugin_headers,
            clip: exchange.route().clip_in(&exchange.own_query),
        }
    }

    pub fn path(&self) -> &str {
        href::parts(&self.target).path
    }

    /// The key of a `kind` of entry that depends on all of this. What the client has written goes into
    /// the target, where no clash of digests can give it another's entry. A token goes in only hashed.
    pub fn key(&self, client: &Client, kind: u64) -> Key {
        let mut target = client.route.site.cache_key(&self.target);
        let document = self.document.as_deref().unwrap_or("");
        let texts = [document, &self.repeated, &self.own_params, &client.carried];

        // No part of a URL holds a `#`, and no header a line break.
        let with_token = client.carries_token.then(|| TOKEN_HASHER.hash_one(texts));
        if with_token.is_none() {
            for text in texts {
                target.extend(["#", text]);
            }
        }
        for (name, value) in &self.plugin_headers {
            let _ = write!(target, "\n{name}:{value}\n");
        }

        let kind = (kind, client.route.id, self.format, with_token);
        client.key(digest(&kind), target)
    }
}
