//! The arguments by which `audit` and `export` are given titles, and what else the two share.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use tokio::signal::unix::{SignalKind, signal};

use crate::catalog::{self, Routing, Subject, list};
use crate::config::{
    BaseUrl, Config, ConfiguredHeader, HeaderText, Overrides, PluginUse, RouteConfig, Transcoded,
};
use crate::limits::MANIFEST_BYTES;
use crate::origin::Location;
use crate::title::ClipParams;

/// The exit status of a command that Ctrl-C has ended, as shells have it.
pub const INTERRUPTED: u8 = 130;
pub const NO_MANIFEST: &str = "no manifest was found there";

#[derive(Debug, clap::Args)]
pub struct Titles {
    /// Manifests, and folders or s3:// prefixes to search for .mpd, .3gm and .xml
    #[arg(value_name = "FILE|FOLDER|URL", required_unless_present = "list")]
    titles: Vec<String>,
    /// A file with one of them on each line, or a CSV file with a column of them; - is standard input
    #[arg(long, value_name = "FILE")]
    list: Option<PathBuf>,
    /// The configuration of `serve`, for its routes' origins, aliases, headers, tokens and plugins
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Another name under which manifests address the place that they are in
    #[arg(long, value_name = "URL")]
    alias: Vec<BaseUrl>,
    /// A header for every request to an origin, as in 'X-Origin-Key: secret'
    #[arg(long, value_name = "NAME: VALUE")]
    header: Vec<String>,
    /// A query parameter that goes from a manifest's URL to its segments'
    #[arg(long, value_name = "NAME")]
    carry_param: Vec<String>,
    /// The query parameters in which a URL has the start and the end of a clip
    #[arg(long, value_name = "START,END")]
    clip_params: Option<ClipParams>,
    /// What to encode anew with ffmpeg, for the clients that lack its codec
    #[arg(long, value_name = "KINDS", value_delimiter = ',')]
    transcode: Vec<Transcoded>,
    /// A shipped plugin or a script, with parameters as in filter?max_height=720
    #[arg(long, value_name = "NAME|FILE")]
    plugin: Vec<PluginUse>,
}

impl Titles {
    pub async fn load(&self) -> Result<(Routing, Vec<Subject>), String> {
        let routing = self.routing()?;
        let listed = self.list.as_deref().map(read_list).transpose()?;

        let named = self.titles.iter().chain(listed.iter().flatten());
        let named = named
            .map(|text| Location::parse(text))
            .collect::<Result<_, _>>()?;
        let subjects = catalog::subjects(named, &routing.for_buckets(), &routing.tokens()).await?;
        Ok((routing, subjects))
    }

    /// As in `serve`, `--alias`, `--transcode` and `--plugin` take the place of a file's.
    fn routing(&self) -> Result<Routing, String> {
        let headers = self.header.iter().map(|line| header(line));
        let headers = headers.collect::<Result<Vec<_>, _>>()?;
        let complete = |mut route: RouteConfig| {
            route.headers.extend(headers.iter().cloned());
            route.carry_params.extend(self.carry_param.iter().cloned());
            route.clip_params = self.clip_params.clone().or(route.clip_params);
            route
        };

        let (aliases, plugins) = (self.alias.clone(), self.plugin.clone());
        let Some(file) = &self.config else {
            let pattern = RouteConfig {
                aliases,
                plugins,
                transcode: self.transcode.clone(),
                ..RouteConfig::default()
            };
            return Ok(Routing::Pattern(Box::new(complete(pattern))));
        };

        let overrides = Overrides {
            alias: aliases,
            plugin: plugins,
            transcode: self.transcode.clone(),
            ..Overrides::default()
        };
        let mut config = Config::load(Some(file), &overrides)?;
        config.routes = config.routes.into_iter().map(complete).collect();
        Ok(Routing::Configured(Box::new(config)))
    }
}

/// The message does not repeat the line, which may hold a secret.
fn header(line: &str) -> Result<(ConfiguredHeader, HeaderText), String> {
    let (name, value) = line
        .split_once(':')
        .ok_or("--header: expected a name, a colon and a value")?;
    let named = |cause| format!("--header: {cause}");

    Ok((
        name.trim().parse().map_err(named)?,
        value.trim().parse().map_err(named)?,
    ))
}

fn read_list(path: &Path) -> Result<Vec<String>, String> {
    let mut bytes = Vec::new();
    let mut read =
        |from: &mut dyn Read| from.take(MANIFEST_BYTES as u64 + 1).read_to_end(&mut bytes);
    let result = match path == "-" {
        true => read(&mut std::io::stdin()),
        false => File::open(path).and_then(|mut file| read(&mut file)),
    };

    let list = result
        .map_err(|cause| cause.to_string())
        .and_then(|_| list::read(&bytes))
        .map_err(|cause| format!("{}: {cause}", path.display()))?;

    for line in list.lines_without_title {
        super::complain(format_args!(
            "hasdash: {}: line {line} names no title",
            path.display()
        ));
    }
    Ok(list.titles)
}

/// Exit status 1 means that a title is broken, so what keeps the command from starting gets 2.
pub fn wrong_usage(cause: &str) -> ExitCode {
    super::complain(format_args!("hasdash: {cause}"));
    ExitCode::from(2)
}

/// Waits for Ctrl-C, or for the signal with which a job is stopped.
pub async fn interruption() {
    let signals = signal(SignalKind::interrupt())
        .and_then(|interrupt| Ok((interrupt, signal(SignalKind::terminate())?)));
    let Ok((mut interrupt, mut terminate)) = signals else {
        return std::future::pending().await;
    };

    tokio::select! {
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
    }
}
