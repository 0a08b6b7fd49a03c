//! All that a request can change about a converted manifest.

use std::fmt::Write;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::digest::SHA256;

use crate::cache::Key;
use crate::formats::Format;
use crate::model::{digest, href};
use crate::proxy::client::Client;
use crate::proxy::exchange::Exchange;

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

        // No part of a URL holds a `#`, and no header a line break.
        let start = target.len();
        for text in [document, &self.repeated, &self.own_params, &client.carried] {
            target.extend(["#", text]);
        }
        if client.carries_token {
            let hash = ring::digest::digest(&SHA256, target.split_at(start).1.as_bytes());
            target.truncate(start + 1);
            URL_SAFE_NO_PAD.encode_string(hash, &mut target);
        }
        for (name, value) in &self.plugin_headers {
            let _ = write!(target, "\n{name}:{value}\n");
        }

        client.key(digest(&(kind, client.route.id, self.format)), target)
    }
}
