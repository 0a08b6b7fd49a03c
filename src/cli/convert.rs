//! `hasdash convert`.

use std::sync::Arc;
use std::time::Instant;

use crate::config::{BaseUrl, PluginUse};
use crate::convert::{self, Context, Format};
use crate::has::FirstSegment;
use crate::limits::{PLUGIN_TIME, PROBE_CONCURRENCY};
use crate::model::{Findings, Links, Presentation, href, quoted};
use crate::origin::{self, Location, Names, Opener};
use crate::plugin::{self, Plugin};
use crate::proxy::ThroughProxy;

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Target {
    Dash,
    Has,
}

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The manifest; - is standard input
    #[arg(value_name = "FILE|URL|-")]
    source: String,
    /// The format to write
    #[arg(long)]
    to: Target,
    /// Where the source is published. URLs are written in full, and media is probed there
    #[arg(long, value_name = "URL", value_parser = published)]
    base_url: Option<String>,
    /// Another name under which the manifest addresses the place that it is in
    #[arg(long, value_name = "URL")]
    alias: Vec<BaseUrl>,
    /// Go by the manifest alone, and read no media
    #[arg(long)]
    no_probe: bool,
    /// Where a HAS Representation's first segment lies [default: by-index if live, else at-zero]
    #[arg(long, value_name = "READING")]
    first_segment: Option<FirstSegment>,
    /// Where players of a live channel can read the time, as an xs:dateTime
    #[arg(long, value_name = "URL")]
    clock_url: Option<String>,
    /// A shipped plugin or a script, with parameters as in filter?max_height=720
    #[arg(long, value_name = "NAME|FILE")]
    plugin: Vec<PluginUse>,
}

fn published(text: &str) -> Result<String, String> {
    match Location::parse(text) {
        Location::Url(url) if url::Url::parse(&url).is_ok() => Ok(url),
        _ => Err(format!(
            "expected a URL that starts with http:// or https://, found {}",
            quoted(text)
        )),
    }
}

pub fn run(arguments: &Arguments) -> Result<(), String> {
    let plugins: Vec<Plugin> = arguments
        .plugin
        .iter()
        .map(PluginUse::load)
        .collect::<Result<_, _>>()?;
    let location = Location::parse(&arguments.source);
    let mut findings = Findings::default();
    let result = super::runtime()?.block_on(convert(arguments, &location, &plugins, &mut findings));
    findings.as_slice().iter().for_each(super::complain);
    super::print(result.map_err(|cause| format!("{location}: {cause}"))?)
}

async fn convert(
    arguments: &Arguments,
    location: &Location,
    plugins: &[Plugin],
    findings: &mut Findings,
) -> Result<String, Box<dyn std::error::Error>> {
    let opener = Opener::new(&arguments.alias, PROBE_CONCURRENCY);
    let (bytes, fetched_from) = opener.read(location).await?;
    let url = arguments.base_url.clone().unwrap_or(fetched_from);
    let presentation = convert::parse(&bytes, findings, |root, dialect, findings| {
        convert::read(root, dialect, &url, arguments.first_segment, findings)
    })?;
    let source = (!arguments.no_probe)
        .then(|| opener.media(location, &url))
        .transpose()?;
    let format = match arguments.to {
        Target::Dash => Format::Dash,
        Target::Has => Format::Has,
    };
    let context = Context {
        format,
        source: source.as_deref(),
        index_all: false,
        proxy: None,
        clock: arguments.clock_url.as_deref(),
        now: Some(origin::now()),
    };
    let mut presentation = convert::prepare(presentation, context, findings)
        .await?
        .presentation;
    let parts = href::parts(&url);
    let request = plugin::Request {
        path: parts.path.to_owned(),
        format: format.name(),
        ..plugin::Request::default()
    };
    let started = Instant::now();
    for plugin in plugins {
        plugin.run(
            &mut presentation,
            &request,
            Arc::new(move || started.elapsed() > PLUGIN_TIME),
            findings,
        )?;
    }
    write(presentation, &url, &arguments.alias, findings)
}

/// URLs are written as they resolve, unless a plugin has named base URLs for them to be relative to.
fn write(
    presentation: Presentation,
    url: &str,
    aliases: &[BaseUrl],
    findings: &mut Findings,
) -> Result<String, Box<dyn std::error::Error>> {
    let parts = href::parts(url);
    let root: Option<BaseUrl> = [parts.scheme, parts.authority]
        .concat()
        .parse()
        .ok()
        .filter(|_| !presentation.mirrors.is_empty());
    let names = Names::new(root.iter().chain(aliases), None);
    let relative = ThroughProxy {
        names: &names,
        path: parts.path,
        carried: "",
        needed: "",
        own: "",
    };
    let links: &dyn Links = if root.is_some() { &relative } else { &() };
    Ok(convert::write(presentation, links, findings)?)
}
