//! The configuration file, with flags and variables laid over it. `docs/configuration.md` is the
//! reference; every key in here is a promise.

mod access;
mod bucket_url;
mod encoding;
mod guard;
mod origin;
mod overrides;
mod reach;
mod route;
mod text;
mod values;

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::media::recipe::url::UrlSecret;

pub use access::Network;
pub use bucket_url::BucketUrl;
pub use encoding::{FfmpegConfig, Transcoded};
pub use guard::{AccessConfig, Ask};
pub use origin::{FOLDER_URL, Origin, Symlinks};
pub use overrides::Overrides;
pub use reach::unreachable_routes;
pub use route::{Lifetimes, PluginUse, RouteConfig, Timeouts};
pub use values::{BaseUrl, ByteSize, ConfiguredHeader, HeaderText, LogFormat, Pattern, TimeSpan};

/// The players that the inspector loads.
const DASH_JS: &str = "https://cdn.jsdelivr.net/npm/dashjs@5.3.0/dist/modern/umd/dash.all.min.js";
const HLS_JS: &str = "https://cdn.jsdelivr.net/npm/hls.js@1.7.5/dist/hls.min.js";

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    #[serde(rename = "version")]
    _version: values::Version,
    pub listen: SocketAddr,
    pub threads: Option<NonZeroUsize>,
    pub drain: TimeSpan,
    /// How long a client may take to send a request, or to take the next part of a reply.
    pub client_timeout: TimeSpan,
    /// Those whose word is taken for the viewer's address.
    pub trusted_gateways: Vec<Network>,
    /// The first signs derived URLs, and all are accepted.
    pub url_secrets: Vec<UrlSecret>,
    pub tls: Option<Tls>,
    pub admin: AdminConfig,
    pub cache: CacheConfig,
    pub ffmpeg: FfmpegConfig,
    pub log: Log,
    #[serde(rename = "route")]
    pub routes: Vec<RouteConfig>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            _version: values::Version,
            listen: (Ipv4Addr::UNSPECIFIED, 8080).into(),
            threads: None,
            drain: TimeSpan::seconds(5),
            client_timeout: TimeSpan::seconds(60),
            trusted_gateways: Vec::new(),
            url_secrets: Vec::new(),
            tls: None,
            admin: AdminConfig::default(),
            cache: CacheConfig::default(),
            ffmpeg: FfmpegConfig::default(),
            log: Log::default(),
            routes: Vec::new(),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    pub listen: SocketAddr,
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AdminConfig {
    pub listen: SocketAddr,
    pub token: Option<values::Secret>,
    pub player_url: String,
    pub hls_player_url: String,
    /// Paths that the inspector offers although no origin lists them, as the demo's.
    #[serde(skip)]
    pub titles: Vec<String>,
}

impl Default for AdminConfig {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 9090).into(),
            token: None,
            player_url: DASH_JS.into(),
            hls_player_url: HLS_JS.into(),
            titles: Vec::new(),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CacheConfig {
    pub size: ByteSize,
    pub largest_object: ByteSize,
    /// Bytes that are on their way into the cache, or held to be split.
    pub in_flight: ByteSize,
    pub disk: Option<Disk>,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Disk {
    pub path: PathBuf,
    pub size: ByteSize,
}

impl Default for CacheConfig {
    fn default() -> Self {
        Self {
            size: ByteSize(256 << 20),
            largest_object: ByteSize(32 << 20),
            in_flight: ByteSize(128 << 20),
            disk: None,
        }
    }
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Log {
    pub level: values::Level,
    pub format: LogFormat,
    pub access: bool,
}

impl Config {
    pub fn with_routes(routes: Vec<RouteConfig>) -> Self {
        Self {
            routes,
            ..Self::default()
        }
    }

    /// Reads the file, if there is one, and lays the overrides over it.
    pub fn load(file: Option<&Path>, overrides: &Overrides) -> Result<Self, String> {
        let mut config = file.map(Self::read).transpose()?.unwrap_or_default();
        config.lay_over(overrides.clone());
        config.admin.titles.clone_from(&overrides.titles);
        route::share_tokens(&mut config.routes);
        // These are not parsed with the flags, whose errors repeat the value.
        if !overrides.url_secrets.is_empty() {
            let secrets = overrides.url_secrets.iter().map(|text| text.parse());
            config.url_secrets = secrets
                .collect::<Result<_, String>>()
                .map_err(|cause| format!("--url-secrets: {cause}"))?;
        }

        match config
            .routes
            .iter()
            .position(|route| route.origins.is_empty())
        {
            None => Ok(config),
            Some(index) => Err(
                match (file, config.routes.get(index).map_or(0, |route| route.line)) {
                    (Some(file), line @ 1..) => {
                        format!("{}: line {line}: this route has no origins", file.display())
                    }
                    _ => {
                        "there is no origin: give --origin URL or --origin FOLDER, or a [[route]] in the configuration"
                            .into()
                    }
                },
            ),
        }
    }

    fn read(file: &Path) -> Result<Self, String> {
        let named = |cause: &dyn std::fmt::Display| format!("{}: {cause}", file.display());
        let bytes = std::fs::read(file).map_err(|cause| named(&cause))?;
        let without_comments = |text: &str| Some(text.parse::<toml::Table>().ok()?.to_string());
        let text = text::decode(&bytes, without_comments).map_err(|cause| named(&cause))?;
        let line = |offset: usize| {
            1 + text
                .bytes()
                .take(offset)
                .filter(|byte| *byte == b'\n')
                .count()
        };

        // The parser's own message quotes the line, which may hold a token.
        let explain = |cause: toml::de::Error| {
            named(&format_args!(
                "line {}: {}",
                line(cause.span().map_or(0, |span| span.start)),
                cause.message()
            ))
        };

        let mut config: Self = toml::from_str(&text).map_err(explain)?;
        #[derive(Deserialize)]
        struct Places {
            #[serde(default)]
            route: Vec<toml::Spanned<serde::de::IgnoredAny>>,
        }

        let places: Places = toml::from_str(&text).map_err(explain)?;
        let folder = file.parent().unwrap_or(Path::new(""));
        for (route, place) in config.routes.iter_mut().zip(places.route) {
            route.line = line(place.span().start);
            for origin in &mut route.origins {
                origin.place_in(folder);
            }

            let scripts = route
                .plugins
                .iter_mut()
                .filter_map(|plugin| plugin.file.as_mut());

            route
                .ca_file
                .iter_mut()
                .chain(scripts)
                .for_each(|path| *path = folder.join(&path));
        }

        config.ffmpeg.place_in(folder);
        if let Some(disk) = &mut config.cache.disk {
            disk.path = folder.join(&disk.path);
        }
        if let Some(tls) = &mut config.tls {
            tls.certificate = folder.join(&tls.certificate);
            tls.key = folder.join(&tls.key);
        }

        Ok(config)
    }

    fn lay_over(&mut self, overrides: Overrides) {
        fn set<T>(setting: &mut T, value: Option<T>) {
            if let Some(value) = value {
                *setting = value;
            }
        }

        fn listed<T: Clone>(list: &[T]) -> Option<Vec<T>> {
            (!list.is_empty()).then(|| list.to_vec())
        }

        set(&mut self.listen, overrides.listen);
        set(&mut self.threads, overrides.threads.map(Some));
        set(&mut self.drain, overrides.drain);
        set(&mut self.cache.size, overrides.cache_size);
        set(&mut self.admin.listen, overrides.admin);
        set(
            &mut self.admin.token,
            overrides
                .admin_token
                .filter(|token| !token.is_empty())
                .map(|token| Some(values::Secret(token))),
        );

        set(&mut self.admin.player_url, overrides.player_url);
        set(&mut self.admin.hls_player_url, overrides.hls_player_url);
        set(&mut self.log.level, overrides.log_level);
        set(&mut self.log.format, overrides.log_format);
        self.log.access |= overrides.access_log;
        if self.routes.is_empty() {
            self.routes.push(RouteConfig::default());
        }

        for route in &mut self.routes {
            set(&mut route.origins, listed(&overrides.origin));
            set(&mut route.aliases, listed(&overrides.alias));
            set(&mut route.format, overrides.format);
            set(&mut route.transcode, listed(&overrides.transcode));
            set(&mut route.plugins, listed(&overrides.plugin));
        }
    }
}
