//! The configuration file, with flags and variables laid over it. `docs/configuration.md` is the
//! reference; every key in here is a promise.

mod route;
mod values;

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde::Deserialize;

pub use route::{Lifetimes, PluginUse, Route, Timeouts};
pub use values::{BaseUrl, Pattern, Period, Size};

use crate::formats::Format;

/// The player that the inspector loads.
const DASH_JS: &str = "https://cdn.jsdelivr.net/npm/dashjs@5.3.0/dist/modern/umd/dash.all.min.js";

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    #[serde(rename = "version")]
    _version: values::Version,
    pub listen: SocketAddr,
    pub threads: Option<NonZeroUsize>,
    pub drain: Period,
    /// How long a client may take to send a request, or to take the next part of a reply.
    pub client_timeout: Period,
    pub tls: Option<Tls>,
    pub admin: Admin,
    pub cache: Cache,
    pub log: Log,
    #[serde(rename = "route")]
    pub routes: Vec<Route>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            _version: values::Version,
            listen: (Ipv4Addr::UNSPECIFIED, 8080).into(),
            threads: None,
            drain: Period::seconds(5),
            client_timeout: Period::seconds(60),
            tls: None,
            admin: Admin::default(),
            cache: Cache::default(),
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
pub struct Admin {
    pub listen: SocketAddr,
    pub token: Option<values::Secret>,
    pub player_url: String,
}

impl Default for Admin {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 9090).into(),
            token: None,
            player_url: DASH_JS.into(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Cache {
    pub size: Size,
    pub largest_object: Size,
    /// Bytes that are on their way into the cache, or held to be split.
    pub in_flight: Size,
}

impl Default for Cache {
    fn default() -> Self {
        Self {
            size: Size(256 << 20),
            largest_object: Size(32 << 20),
            in_flight: Size(128 << 20),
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

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    /// Text on a terminal, and JSON anywhere else.
    #[default]
    Auto,
    Text,
    Json,
}

/// Flags and `HASDASH_*` variables. Those that belong to a route apply to every route.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct Overrides {
    /// The origin; repeat it for failover
    #[arg(
        long,
        value_name = "URL",
        env = "HASDASH_ORIGIN",
        value_delimiter = ','
    )]
    pub origin: Vec<BaseUrl>,
    /// Another name under which manifests address the origin
    #[arg(long, value_name = "URL", env = "HASDASH_ALIAS", value_delimiter = ',')]
    pub alias: Vec<BaseUrl>,
    /// Where clients connect [default: 0.0.0.0:8080]
    #[arg(long, value_name = "ADDR", env = "HASDASH_LISTEN", value_parser = values::address)]
    pub listen: Option<SocketAddr>,
    /// Where health, metrics and the inspector are [default: 127.0.0.1:9090]
    #[arg(long, value_name = "ADDR", env = "HASDASH_ADMIN", value_parser = values::address)]
    pub admin: Option<SocketAddr>,
    /// Threads that serve requests [default: one for each core]
    #[arg(long, value_name = "N", env = "HASDASH_THREADS")]
    pub threads: Option<NonZeroUsize>,
    #[arg(long, env = "HASDASH_FORMAT", help = format_help())]
    pub format: Option<Format>,
    /// A shipped plugin or a script, with parameters as in filter?max_height=720
    #[arg(long, value_name = "NAME|FILE", env = "HASDASH_PLUGIN")]
    pub plugin: Vec<PluginUse>,
    /// Memory for the cache [default: 256MiB]
    #[arg(long, value_name = "SIZE", env = "HASDASH_CACHE_SIZE")]
    pub cache_size: Option<Size>,
    /// How long to go on serving after SIGTERM [default: 5s]
    #[arg(long, value_name = "TIME", env = "HASDASH_DRAIN")]
    pub drain: Option<Period>,
    /// What the admin listener's actions ask for
    #[arg(
        long,
        value_name = "TOKEN",
        env = "HASDASH_ADMIN_TOKEN",
        hide_env_values = true
    )]
    pub admin_token: Option<String>,
    /// Where the inspector loads dash.js from
    #[arg(long, value_name = "URL", env = "HASDASH_PLAYER_URL")]
    pub player_url: Option<String>,
    /// error, warn, info or debug [default: info]
    #[arg(long, value_name = "LEVEL", env = "HASDASH_LOG_LEVEL")]
    pub log_level: Option<values::Level>,
    /// How log lines are written
    #[arg(long, value_name = "FORMAT", env = "HASDASH_LOG_FORMAT")]
    pub log_format: Option<LogFormat>,
    /// Log every request
    #[arg(long, env = "HASDASH_ACCESS_LOG", value_parser = clap::builder::FalseyValueParser::new())]
    pub access_log: bool,
}

fn format_help() -> String {
    format!(
        "{}, for requests that name none [default: {}]",
        Format::choices(),
        Format::DASH.name()
    )
}

impl Config {
    /// Reads the file, if there is one, and lays the overrides over it.
    pub fn load(file: Option<&Path>, overrides: &Overrides) -> Result<Self, String> {
        let mut config = file.map(Self::read).transpose()?.unwrap_or_default();
        config.lay_over(overrides.clone());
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
                        "there is no origin: give --origin URL, or a [[route]] in the configuration"
                            .into()
                    }
                },
            ),
        }
    }

    fn read(file: &Path) -> Result<Self, String> {
        let named = |cause: &dyn std::fmt::Display| format!("{}: {cause}", file.display());
        let bytes = std::fs::read(file).map_err(|cause| named(&cause))?;
        let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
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
        if let Some(tls) = &mut config.tls {
            (tls.certificate, tls.key) = (folder.join(&tls.certificate), folder.join(&tls.key));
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
        set(&mut self.log.level, overrides.log_level);
        set(&mut self.log.format, overrides.log_format);
        self.log.access |= overrides.access_log;
        if self.routes.is_empty() {
            self.routes.push(Route::default());
        }
        for route in &mut self.routes {
            set(&mut route.origins, listed(&overrides.origin));
            set(&mut route.aliases, listed(&overrides.alias));
            set(&mut route.format, overrides.format);
            set(&mut route.plugins, listed(&overrides.plugin));
        }
    }
}
