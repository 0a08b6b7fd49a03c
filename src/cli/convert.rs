//! `hasdash convert`.

use super::opener::TitleOpener;
use crate::clock;
use crate::config::{BaseUrl, PluginUse};
use crate::formats::Format;
use crate::formats::has::FirstSegment;
use crate::model::{Findings, Links, Names, Place, href, quoted};
use crate::origin::Location;
use crate::plugin::{self, Plugin, Plugins};
use crate::title::{self, Context, Delivery, ThroughProxy};

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum ConvertTarget {
    Dash,
    Has,
}

#[derive(Debug, clap::Args)]
pub struct ConvertArguments {
    /// The manifest; - is standard input
    #[arg(value_name = "FILE|URL|-")]
    source: String,
    /// The format to write
    #[arg(long)]
    to: ConvertTarget,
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
        Ok(Location::Url(url)) if url::Url::parse(&url).is_ok() => Ok(url),
        _ => Err(format!(
            "expected a URL that starts with http:// or https://, found {}",
            quoted(text)
        )),
    }
}

pub fn run(arguments: &ConvertArguments) -> Result<(), String> {
    let plugins: Vec<Plugin> = arguments
        .plugin
        .iter()
        .map(PluginUse::load)
        .collect::<Result<_, _>>()?;

    let location = Location::parse(&arguments.source)?;
    let mut findings = Findings::default();
    let result =
        super::runtime(1)?.block_on(convert(arguments, &location, &plugins, &mut findings));
    findings.as_slice().iter().for_each(super::complain);
    super::print(result.map_err(|cause| format!("{location}: {cause}"))?)
}

async fn convert(
    arguments: &ConvertArguments,
    location: &Location,
    scripts: &[Plugin],
    findings: &mut Findings,
) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut opener = TitleOpener::new(&arguments.alias);
    let (manifest, fetched_from) = opener.read(location).await?;
    let url = arguments.base_url.clone().unwrap_or(fetched_from);

    let format = match arguments.to {
        ConvertTarget::Dash => Format::DASH,
        ConvertTarget::Has => Format::HAS,
    };

    let media = (!arguments.no_probe)
        .then(|| opener.media(location, &url))
        .transpose()?;
    let path = href::parts(&url).path;
    let request = plugin::ScriptRequest {
        path: path.to_owned(),
        format: format.name(),
        ..plugin::ScriptRequest::default()
    };
    // Each of the plugins' two turns has a deadline of its own.
    let plugins = || Plugins {
        scripts,
        request: &request,
        deadline: clock::plugin_deadline(),
    };

    let repairers = plugins();
    let context = Context {
        plugins: Some(&repairers),
        media: media.as_deref(),
        first_segment: arguments.first_segment,
        clock_url: arguments.clock_url.as_deref(),
        now: Some(clock::now()),
        ..Context::new(format, &url)
    };

    let title = title::prepare(&manifest, context, findings).await?;

    let editors = plugins();

    // URLs are written as they resolve, unless a plugin names base URLs for them to be relative to.
    let names = names_of(&url, &arguments.alias);
    let relative = names
        .as_ref()
        .map(|names| ThroughProxy::new(Place { names, path }));
    let delivery = Delivery {
        plugins: Some(&editors),
        links_under_mirrors: relative.as_ref().map(|links| links as &dyn Links),
        ..Delivery::new(&())
    };

    Ok(title::render(title, &manifest, delivery, findings)?.bytes)
}

/// The names of the host that `url` is on, if it names one.
fn names_of(url: &str, aliases: &[BaseUrl]) -> Option<Names> {
    let parts = href::parts(url);
    let host: BaseUrl = [parts.scheme, parts.authority].concat().parse().ok()?;
    let urls = [&host].into_iter().chain(aliases);

    Some(Names::new(urls.map(|url| &url.0), None))
}
