//! From one format to another: [`read`], [`prepare`], perhaps plugins, and [`write()`].

mod addressing;
mod carry;
mod derived;
pub mod describe;
mod format;
mod group;
mod live;
mod origins;
pub mod protection;
mod roles;
mod sniff;
mod split;
mod timing;
mod to_has;

use std::collections::HashMap;

pub use derived::{Derived, DerivedKind};
pub use format::Format;
pub use sniff::{Sniff, has_manifest_extension};

use crate::has::FirstSegment;
use crate::media::probe::{self, Depth, Source, Survey};
use crate::model::{
    Code, Container, Dialect, Error, Findings, Links, Presentation, Result, Time, quoted,
};
use crate::xml::{self, Element};
use crate::{dash, has};

/// What a conversion is told of the world.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub format: Format,
    /// Where media can be probed, if it is to be.
    pub source: Option<&'a dyn Source>,
    /// Whether to read every segment's header even where a title looks regular.
    pub index_all: bool,
    pub proxy: Option<Proxy<'a>>,
    /// Where players of a live channel can read the time.
    pub clock: Option<&'a str>,
    /// Without it, a live channel is taken as its manifest stands.
    pub now: Option<Time>,
}

/// What a proxy offers a conversion: URLs that the origin does not have.
#[derive(Clone, Copy)]
pub struct Proxy<'a> {
    /// The URL under which derived files are served.
    pub prefix: &'a str,
    /// Whether the proxy may fetch a URL.
    pub owns: &'a dyn Fn(&str) -> bool,
}

/// A presentation that is ready to be written in one format.
#[derive(Debug, Clone)]
pub struct Title {
    pub presentation: Presentation,
    /// What its derived URLs stand for, by the name of their folder.
    pub derived: HashMap<String, Derived>,
    /// What probing found, for each Period of the source.
    pub surveys: Vec<Survey>,
}

/// Decodes and parses a manifest, and hands it to `then` with its dialect.
pub fn parse<T>(
    bytes: &[u8],
    findings: &mut Findings,
    then: impl FnOnce(Element<'_>, Dialect, &mut Findings) -> Result<T>,
) -> Result<T> {
    let text = xml::decode(bytes, findings)?;
    let root = xml::parse(&text, findings)?;
    if !root.name.is("MPD") {
        return Err(Error::at(
            format_args!("line {}", root.line),
            format_args!("expected an MPD, found {}", quoted(&root.name.to_string())),
        ));
    }
    let dialect = dialect(&root);
    then(root, dialect, findings)
}

/// Structure tells the two apart. Namespaces do not: Release 9 was also served under DASH's.
fn dialect(root: &Element<'_>) -> Dialect {
    let has = |name: &str| {
        root.children_named("Period")
            .any(|period| period.children_named(name).next().is_some())
    };
    if has("AdaptationSet")
        || !has("Representation") && !has("Group") && root.get("profiles").is_some()
    {
        Dialect::Dash
    } else {
        Dialect::Has
    }
}

/// Reads the manifest published at `url`, which may be empty.
pub fn read(
    root: Element<'_>,
    dialect: Dialect,
    url: &str,
    first: Option<FirstSegment>,
    findings: &mut Findings,
) -> Result<Presentation> {
    match dialect {
        Dialect::Has => has::read(root, url, first, findings),
        Dialect::Dash => dash::read(root, url, findings),
    }
}

/// Whether a presentation is already what `format` asks for.
pub fn is_in(presentation: &Presentation, format: Format) -> bool {
    let is_split = |r: &crate::model::Representation| {
        r.segments.is_stream() || r.container != Container::Ts && r.components.len() == 1
    };
    match (presentation.dialect, format) {
        (Dialect::Dash, Format::DashSplit) => presentation.representations().all(is_split),
        (dialect, format) => format.dialect().is_none_or(|wanted| wanted == dialect),
    }
}

/// Makes a presentation fit the wanted format.
pub async fn prepare(
    mut presentation: Presentation,
    context: Context<'_>,
    findings: &mut Findings,
) -> Result<Title> {
    if is_in(&presentation, context.format) {
        return Ok(Title {
            presentation,
            derived: HashMap::new(),
            surveys: Vec::new(),
        });
    }
    let from = presentation.dialect;
    if context.format == Format::Has {
        to_has::select(&mut presentation, findings)?;
    }
    if from == Dialect::Dash {
        to_has::expand_indexes(&mut presentation, context.source).await?;
    }
    let depth = match (from, context.index_all) {
        (Dialect::Dash, _) => Depth::Tracks,
        (Dialect::Has, false) => Depth::Timing,
        (Dialect::Has, true) => Depth::Index,
    };
    let mut surveys = match context.source {
        Some(source) => {
            probe::survey(
                &presentation,
                source,
                depth,
                context.now.unwrap_or_default(),
            )
            .await
        }
        None => vec![Survey::new(); presentation.periods.len()],
    };
    if from == Dialect::Has {
        live::withhold(&mut presentation, &mut surveys);
    }
    for (period, survey) in presentation.periods.iter_mut().zip(&surveys) {
        describe::apply(period, survey, from, findings);
    }
    let mut derived = HashMap::new();
    match context.format {
        Format::Has => to_has::convert(&mut presentation, context.now, findings)?,
        _ => to_dash(&mut presentation, &surveys, context, &mut derived, findings)?,
    }
    Ok(Title {
        presentation,
        derived,
        surveys,
    })
}

fn to_dash(
    presentation: &mut Presentation,
    surveys: &[Survey],
    context: Context<'_>,
    derived: &mut HashMap<String, Derived>,
    findings: &mut Findings,
) -> Result<()> {
    let from_has = presentation.dialect == Dialect::Has;
    if from_has {
        timing::follow_media(presentation, surveys, findings)?;
        carry::change_dialect(presentation, Dialect::Dash, findings);
    }
    let is_live = presentation.live.is_some();
    let was_live = presentation.availability_start.is_some();
    let mut names = context.proxy.map(|proxy| derived::Names {
        proxy,
        is_live,
        was_live,
        derived,
    });
    for (period, survey) in presentation.periods.iter_mut().zip(surveys) {
        let origins = if from_has {
            origins::measured(period, survey, is_live)
        } else {
            origins::stated(period)
        };
        protection::to_dash(period, survey, findings);
        if context.format == Format::DashSplit {
            let names = names.as_mut().ok_or_else(|| {
                Error::new("dash-split needs the proxy, which serves its segments")
            })?;
            split::split(period, survey, &origins, (names, from_has), findings)?;
        } else {
            describe::note_shortcomings(period, survey, findings);
            origins.apply(period, survey);
            addressing::to_templates(period, names.as_mut(), is_live);
        }
        group::into_sets(period, is_live);
        roles::assign(period);
        if context.format == Format::DashSplit {
            // In DASH the sets of a group exclude each other, which video and its own audio do not.
            period.sets.iter_mut().for_each(|set| set.group = None);
        }
    }
    presentation.profiles.clear();
    if from_has {
        live::to_dash(presentation, context.clock, context.now, findings);
    }
    Ok(())
}

/// Writes a prepared presentation in its dialect.
pub fn write(
    mut presentation: Presentation,
    links: &dyn Links,
    findings: &mut Findings,
) -> Result<String> {
    if presentation.dialect == Dialect::Has {
        return has::write(&presentation, links);
    }
    if presentation.profiles.is_empty() {
        presentation.profiles = dash::profile::met(&presentation, findings);
    }
    for representation in presentation.representations() {
        protection::check(representation, findings);
        if representation.codecs.is_empty() && representation.kind().is_audiovisual() {
            findings.add(
                Code::NoCodecs,
                representation.place(),
                format_args!("{} has no codecs", quoted(&representation.id)),
            );
        }
    }
    let text = dash::write(&presentation, links)?;
    dash::profile::check_size(&presentation, text.len(), findings);
    Ok(text)
}
