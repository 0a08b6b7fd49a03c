//! The flags and `HASDASH_*` variables that are laid over the configuration file.

use std::net::SocketAddr;
use std::num::NonZeroUsize;

use super::encoding::Transcoded;
use super::origin::Origin;
use super::route::PluginUse;
use super::values::{self, BaseUrl, ByteSize, LogFormat, TimeSpan};
use crate::formats::Format;

/// Flags and `HASDASH_*` variables. Those that belong to a route apply to every route.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct Overrides {
    /// The origin, or a folder or an s3:// bucket that holds its files; repeat a URL for failover
    #[arg(
        long,
        value_name = "URL|FOLDER",
        env = "HASDASH_ORIGIN",
        value_parser = Origin::of_flag,
        value_delimiter = ','
    )]
    pub origin: Vec<Origin>,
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
    /// What to encode anew with ffmpeg, for the clients that lack its codec
    #[arg(
        long,
        value_name = "KINDS",
        env = "HASDASH_TRANSCODE",
        value_delimiter = ','
    )]
    pub transcode: Vec<Transcoded>,
    /// A shipped plugin or a script, with parameters as in filter?max_height=720
    #[arg(long, value_name = "NAME|FILE", env = "HASDASH_PLUGIN")]
    pub plugin: Vec<PluginUse>,
    /// Memory for the cache [default: 256MiB]
    #[arg(long, value_name = "SIZE", env = "HASDASH_CACHE_SIZE")]
    pub cache_size: Option<ByteSize>,
    /// How long to go on serving after SIGTERM [default: 5s]
    #[arg(long, value_name = "TIME", env = "HASDASH_DRAIN")]
    pub drain: Option<TimeSpan>,
    /// The bearer token that purging and the inspector require
    #[arg(
        long,
        value_name = "TOKEN",
        env = "HASDASH_ADMIN_TOKEN",
        hide_env_values = true
    )]
    pub admin_token: Option<String>,
    /// Secrets for signing derived URLs, with commas between; the first signs, and all are accepted
    #[arg(
        long,
        value_name = "SECRETS",
        env = "HASDASH_URL_SECRETS",
        value_delimiter = ',',
        hide_env_values = true
    )]
    pub url_secrets: Vec<String>,
    /// Where the inspector loads dash.js from
    #[arg(long, value_name = "URL", env = "HASDASH_PLAYER_URL")]
    pub player_url: Option<String>,
    /// Where the inspector loads hls.js from
    #[arg(long, value_name = "URL", env = "HASDASH_HLS_PLAYER_URL")]
    pub hls_player_url: Option<String>,
    /// See [`AdminConfig::titles`](super::AdminConfig::titles).
    #[arg(skip)]
    pub titles: Vec<String>,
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
