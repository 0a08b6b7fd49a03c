//! A `[[route]]`: which requests go to which origin, and how.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::str::FromStr;

use serde::Deserialize;

use super::access::PassedMethod;
use super::encoding::Transcoded;
use super::guard::{AccessConfig, Ask};
use super::origin::Origin;
use super::text;
use super::values::{BaseUrl, ConfiguredHeader, HeaderText, Pattern, TimeSpan};
use crate::formats::has::FirstSegment;
use crate::formats::{Format, OldTerminals, Settings, Transcoding};
use crate::plugin::Plugin;
use crate::title::ClipParams;

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RouteConfig {
    /// Where it starts in the file.
    #[serde(skip)]
    pub line: usize,
    /// Whether it serves no client, and only stands in for one that does, in an audit or an export.
    #[serde(skip)]
    pub is_stand_in: bool,
    /// The parameters that hold viewers' tokens, by the `access` of any route to its origin.
    #[serde(skip)]
    pub tokens: Vec<String>,
    pub host: Option<Pattern>,
    pub path: Option<Pattern>,
    pub origins: Vec<Origin>,
    pub aliases: Vec<BaseUrl>,
    pub format: Format,
    /// Which paths are manifests, if not the usual extensions.
    pub manifests: Option<Pattern>,
    pub first_segment: Option<FirstSegment>,
    pub index_all: bool,
    pub transcode: Vec<Transcoded>,
    pub trick_play: bool,
    pub clip_params: Option<ClipParams>,
    pub clock_url: Option<String>,
    pub ca_file: Option<PathBuf>,
    pub health_path: Option<String>,
    /// Request headers that say who the client is.
    pub credentials: Vec<ConfiguredHeader>,
    pub pass_methods: Vec<PassedMethod>,
    pub ignore_cookies: Vec<String>,
    pub ignore_params: Vec<String>,
    pub carry_params: Vec<String>,
    /// The web origins whose pages may read replies.
    pub cors: Vec<String>,
    pub headers: BTreeMap<ConfiguredHeader, HeaderText>,
    pub access: Option<AccessConfig>,
    pub has: HasSettings,
    pub dece: DeceSettings,
    pub hls: HlsSettings,
    pub lifetimes: Lifetimes,
    pub timeouts: Timeouts,
    #[serde(rename = "client")]
    pub clients: Vec<ClientRule>,
    #[serde(rename = "plugin")]
    pub plugins: Vec<PluginUse>,
}

impl Default for RouteConfig {
    fn default() -> Self {
        Self {
            line: 0,
            is_stand_in: false,
            tokens: Vec::new(),
            host: None,
            path: None,
            origins: Vec::new(),
            aliases: Vec::new(),
            format: Format::DASH,
            manifests: None,
            first_segment: None,
            index_all: false,
            transcode: Vec::new(),
            trick_play: false,
            clip_params: None,
            clock_url: None,
            ca_file: None,
            health_path: None,
            credentials: vec![
                ConfiguredHeader::from(http::header::AUTHORIZATION),
                ConfiguredHeader::from(http::header::COOKIE),
            ],
            pass_methods: Vec::new(),
            ignore_cookies: Vec::new(),
            ignore_params: Vec::new(),
            carry_params: Vec::new(),
            cors: vec!["*".into()],
            headers: BTreeMap::new(),
            access: None,
            has: HasSettings::default(),
            dece: DeceSettings::default(),
            hls: HlsSettings::default(),
            lifetimes: Lifetimes::default(),
            timeouts: Timeouts::default(),
            clients: Vec::new(),
            plugins: Vec::new(),
        }
    }
}

impl RouteConfig {
    /// Every URL under which manifests may address its origin. The first is where they are published.
    pub fn urls(&self) -> Vec<url::Url> {
        let aliases = self.aliases.iter().map(|BaseUrl(url)| url.clone());
        self.origins
            .iter()
            .filter_map(Origin::url)
            .chain(aliases)
            .collect()
    }

    pub fn header_map(&self) -> http::HeaderMap {
        let headers = self.headers.iter();
        headers
            .map(|(name, value)| (name.0.clone(), value.0.clone()))
            .collect()
    }

    /// Whether a decoded path looks like a manifest's.
    pub fn is_manifest(&self, path: &str) -> bool {
        match &self.manifests {
            Some(Pattern(pattern)) => pattern.is_match(path),
            None => crate::title::has_manifest_extension(path),
        }
    }

    /// Whether its origin gets nothing of a viewer's request but the path, and so cannot tell viewers apart.
    pub fn has_bucket(&self) -> bool {
        matches!(self.origins.first(), Some(Origin::Bucket(_)))
    }

    pub fn ask(&self) -> Option<&Ask> {
        self.access.as_ref()?.ask.as_ref()
    }

    /// What it says about formats. `encoder` is the digest of that program's version.
    pub fn settings(&self, encoder: u32) -> Settings {
        let HasSettings {
            plain_mime_type,
            url_lists,
            public_url,
            keep_ts,
        } = &self.has;

        Settings {
            old_terminals: OldTerminals {
                plain_mime_type: *plain_mime_type,
                url_lists: *url_lists,
                public_url: public_url.as_ref().map(|BaseUrl(url)| url.to_string()),
            },
            transcoding: Transcoding {
                sound: self.transcode.contains(&Transcoded::Sound),
                picture: self.transcode.contains(&Transcoded::Picture),
                thumbnails: self.transcode.contains(&Transcoded::Thumbnails),
                encoder,
            },
            trick_play: self.trick_play,
            keeps_transport_streams: *keep_ts,
            presentation_id: self.dece.id.clone(),
            target_duration: self
                .hls
                .target_duration
                .map(|TimeSpan(span)| span.as_secs_f64().round() as u64),
        }
    }
}

/// Has every route to an origin carry the tokens of all of them, and keep those out of its cache keys.
/// A manifest and its media may well have different routes.
pub(super) fn share_tokens(routes: &mut [RouteConfig]) {
    let mut tokens = Vec::new();
    for route in &*routes {
        for name in route.access.iter().flat_map(|access| &access.params) {
            tokens.push((route.origins.first().cloned(), name.clone()));
        }
    }

    for route in routes {
        for (origin, name) in &tokens {
            if origin.as_ref() == route.origins.first() && !route.tokens.contains(name) {
                route.tokens.push(name.clone());
            }
        }
        route.carry_params.extend_from_slice(&route.tokens);
        route.ignore_params.extend_from_slice(&route.tokens);
    }
}

/// See [`OldTerminals`].
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HasSettings {
    pub plain_mime_type: bool,
    pub url_lists: bool,
    pub public_url: Option<BaseUrl>,
    /// See [`Settings::keeps_transport_streams`].
    pub keep_ts: bool,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DeceSettings {
    pub id: Option<String>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HlsSettings {
    /// The longest segment that a live channel has, if some of its Periods have longer ones.
    pub target_duration: Option<TimeSpan>,
}

/// What applies where the origin's cache headers are silent.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Lifetimes {
    pub manifest: TimeSpan,
    pub segment: TimeSpan,
    pub stale_if_error: TimeSpan,
    pub stale_while_revalidate: TimeSpan,
}

impl Default for Lifetimes {
    fn default() -> Self {
        Self {
            manifest: TimeSpan::seconds(60),
            segment: TimeSpan::seconds(3600),
            stale_if_error: TimeSpan::seconds(3600),
            stale_while_revalidate: TimeSpan::seconds(0),
        }
    }
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Timeouts {
    /// For the name lookup, and for the connection with its handshake.
    #[serde(deserialize_with = "TimeSpan::above_zero")]
    pub connect: TimeSpan,
    /// For the reply to start, and for each further part of it.
    #[serde(deserialize_with = "TimeSpan::above_zero")]
    pub read: TimeSpan,
    /// For a whole body that is kept or converted.
    #[serde(deserialize_with = "TimeSpan::above_zero")]
    pub body: TimeSpan,
}

impl Default for Timeouts {
    fn default() -> Self {
        Self {
            connect: TimeSpan::seconds(3),
            read: TimeSpan::seconds(15),
            body: TimeSpan::seconds(120),
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ClientRule {
    pub user_agent: Pattern,
    pub format: Format,
}

/// A plugin with its parameters: a shipped one by name, or a script.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PluginUse {
    pub name: Option<String>,
    pub file: Option<PathBuf>,
    pub params: toml::Table,
}

impl PluginUse {
    /// Reads and compiles the script.
    pub fn load(&self) -> Result<Plugin, String> {
        let (name, text) = match (&self.name, &self.file) {
            (Some(name), None) => (name.clone(), crate::plugin::shipped(name)?.to_owned()),
            (None, Some(file)) => {
                let text = std::fs::read(file)
                    .map_err(|cause| cause.to_string())
                    .and_then(|bytes| text::decode(&bytes, Plugin::without_comments))
                    .map_err(|cause| format!("plugin {}: {cause}", file.display()))?;

                let name = file.file_name().unwrap_or_default().to_string_lossy();
                (name.into_owned(), text)
            }
            _ => return Err("a plugin needs either a name or a file".into()),
        };

        let mut params = self.params.clone();
        params.iter_mut().for_each(|(_, value)| make_whole(value));
        Plugin::compile(&name, &text, &params).map_err(|cause| cause.to_string())
    }
}

/// Helm, like other tools that go through JSON, writes 720 as 720.0.
fn make_whole(value: &mut toml::Value) {
    match value {
        toml::Value::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            *value = (*number as i64).into()
        }
        toml::Value::Array(items) => items.iter_mut().for_each(make_whole),
        toml::Value::Table(table) => table.iter_mut().for_each(|(_, value)| make_whole(value)),
        _ => {}
    }
}

/// `NAME` or `FILE`, perhaps with `?key=value&...`.
impl FromStr for PluginUse {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (which, query) = text.split_once('?').unwrap_or((text, ""));
        let mut params = toml::Table::new();
        for (key, value) in url::form_urlencoded::parse(query.as_bytes()) {
            // `label.fr=...` means what it would in TOML.
            let (table, key) = match key.split_once('.') {
                Some((outer, key)) => (
                    params
                        .entry(outer)
                        .or_insert_with(|| toml::Table::new().into())
                        .as_table_mut(),
                    key,
                ),
                None => (Some(&mut params), &*key),
            };

            table.map(|table| table.insert(key.to_owned(), value.into_owned().into()));
        }

        Ok(match which.contains(['.', '/']) {
            true => Self {
                name: None,
                file: Some(which.into()),
                params,
            },
            false => Self {
                name: Some(which.into()),
                file: None,
                params,
            },
        })
    }
}
