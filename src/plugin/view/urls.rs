//! Where a track's files are. A script sees whole URLs, so it need know nothing of base URLs.

use crate::limits::VALUE_BYTES;
use crate::model::{
    Addressing, Base, Budget, Code, Findings, Representation, Resource, Segments, Template, href,
    quoted,
};

/// Of `url`, `media` and `urls` a track has one.
#[derive(Debug, Default, PartialEq)]
pub struct Urls {
    /// Absent if the init is a part of the one file.
    pub init: Option<String>,
    /// The one file that holds all segments.
    pub url: Option<String>,
    /// The template, also for a list that one reproduces.
    pub media: Option<String>,
    pub urls: Option<Vec<String>>,
}

/// What a change of URLs has to go by.
pub struct Move<'a> {
    /// The URL of the manifest, against which relative ones resolve.
    pub manifest: &'a str,
    pub budget: &'a mut Budget,
    pub findings: &'a mut Findings,
}

impl Urls {
    pub fn of(segments: &Segments) -> Self {
        let encode =
            |template: &Template| Some(resolved(template, segments.base()).encode("Number"));

        let mut urls = Self {
            url: one_file(segments),
            ..Self::default()
        };
        match (&segments.addressing, segments.inferred_template(false)) {
            _ if urls.url.is_some() => {}
            (Addressing::Template(template), _) => urls.media = encode(template),
            (_, Some(inferred)) => urls.media = encode(&inferred.template),
            (Addressing::List(list), None) => {
                urls.urls = Some(list.iter().map(|each| segments.resolve(each).url).collect());
            }
            _ => {}
        }

        let init = segments.resolved_init().map(|init| init.url);
        urls.init = init.filter(|init| Some(init) != urls.url.as_ref());
        urls
    }

    /// Those that differ from the ones that were `shown`.
    pub fn changed_from(self, shown: &Self) -> Self {
        fn changed<T: PartialEq>(given: Option<T>, shown: &Option<T>) -> Option<T> {
            given.filter(|given| Some(given) != shown.as_ref())
        }

        Self {
            init: changed(self.init, &shown.init),
            url: changed(self.url, &shown.url),
            media: changed(self.media, &shown.media),
            urls: changed(self.urls, &shown.urls),
        }
    }

    /// Puts these in place of the track's own. Byte ranges, numbers and times stay what they were.
    pub fn apply(&self, track: &mut Representation, context: &mut Move<'_>) -> Result<(), String> {
        let place = track.place();
        let template = self
            .media
            .as_ref()
            .map(|text| template(text, track, context.manifest))
            .transpose()?;
        let segments = &mut track.segments;

        let file = match (&self.url, one_file(segments)) {
            (Some(_), None) => {
                return Err("it is not one file, so it has media or urls, and no url".into());
            }
            (Some(url), Some(_)) => Some(checked(url, context.manifest)?),
            (None, file) => file,
        };
        if file.is_some() && (self.media.is_some() || self.urls.is_some()) {
            return Err("it is one file, so it has a url, and no media or urls".into());
        }
        if segments.bases.len() > 1 {
            let message = "a plugin gave it other URLs, so its alternative base URLs are not used";
            context.findings.add(Code::Dropped, &place, message);
        }

        let inferred = segments.inferred_template(false);
        let first_number = inferred.map_or(segments.first_number, |inferred| inferred.first_number);
        rebase(segments, file.as_deref(), context, &place)?;

        if let Some(url) = &self.init {
            let url = checked(url, context.manifest)?;
            let url = file
                .as_deref()
                .map_or(url.clone(), |file| seen_from(file, &url));
            segments.init.get_or_insert_default().url = url;
        }
        if let Some(template) = template {
            follow_template(segments, template, first_number, context.budget, &place)?;
        } else if let Some(urls) = &self.urls {
            follow_list(segments, urls, context.manifest)?;
        }

        segments.has_moved = true;
        Ok(())
    }
}

/// The URL of the file that holds all segments, if one does.
fn one_file(segments: &Segments) -> Option<String> {
    let is_one_file = match &segments.addressing {
        Addressing::Single { .. } => true,
        Addressing::List(list) => {
            let first = list.first()?;
            list.iter()
                .all(|each| each.range.is_some() && each.url == first.url)
        }
        _ => false,
    };
    Some(segments.get(0).filter(|_| is_one_file)?.url)
}

fn resolved(template: &Template, base: &str) -> Template {
    template.map_text(|text| href::resolve(base, text))
}

/// A script's URL, resolved.
pub fn checked(url: &str, manifest: &str) -> Result<String, String> {
    let scheme = href::parts(url).scheme.to_ascii_lowercase();
    let is_url = (1..=VALUE_BYTES).contains(&url.len())
        && !url.contains(char::is_control)
        && (scheme.is_empty() || ["http:", "https:"].contains(&&*scheme));

    match is_url {
        true => Ok(href::resolve(manifest, url)),
        false => Err(format!(
            "expected an HTTP URL or a relative one, found {}",
            quoted(url)
        )),
    }
}

fn template(text: &str, track: &Representation, manifest: &str) -> Result<Template, String> {
    let constant = |name: &str| match name {
        "representationid" => Some(track.id.clone()),
        "bandwidth" => Some(track.bandwidth.to_string()),
        _ => None,
    };
    let template = Template::parse(text, constant)?;
    checked(text, manifest)?;

    let timeline = &track.segments.timeline;
    if template.is_literal() && timeline.count() != Some(1) {
        return Err(format!(
            "expected $Number$ or $Time$ in media, found {}",
            quoted(text)
        ));
    }
    if template.uses_time() && timeline.nominal {
        return Err(
            "media cannot have $Time$, since the manifest states no time for each segment".into(),
        );
    }
    Ok(resolved(&template, manifest))
}

/// Makes the manifest the base of every reference, or else the `file` that takes the place of the
/// track's one file.
fn rebase(
    segments: &mut Segments,
    file: Option<&str>,
    context: &mut Move<'_>,
    place: &str,
) -> Result<(), String> {
    let old_base = segments.base().to_owned();
    let old_file = one_file(segments);
    let rebase = |resource: &mut Resource| {
        let url = href::resolve(&old_base, &resource.url);
        resource.url = match file {
            Some(_) if Some(&url) == old_file.as_ref() => String::new(),
            Some(file) => seen_from(file, &url),
            None => url,
        };
    };

    segments.init.iter_mut().for_each(rebase);
    match &mut segments.addressing {
        Addressing::Template(template) => *template = resolved(template, &old_base),
        Addressing::List(list) => {
            let gained = if file.is_some() { 0 } else { old_base.len() };
            let count = list.len() as u64;
            context
                .budget
                .list(count, gained, || place.to_owned())
                .map_err(|cause| cause.to_string())?;
            list.iter_mut().for_each(rebase);
        }
        Addressing::Single { index } => index.iter_mut().for_each(rebase),
        Addressing::Stream(_) => return Err("a stream has no URLs".into()),
    }

    let extras = segments
        .bases
        .first()
        .map(|base| base.extras.clone())
        .unwrap_or_default();
    segments.bases = vec![Base {
        url: file.unwrap_or(context.manifest).to_owned(),
        extras,
    }];
    Ok(())
}

/// The reference that leads from `file` to `url`. Both are relative if the manifest has no URL.
fn seen_from(file: &str, url: &str) -> String {
    match href::is_absolute(url) || url.starts_with('/') {
        true => url.to_owned(),
        false => href::relative(file, url),
    }
}

/// A list stays a list, with the numbers that its old URLs had.
fn follow_template(
    segments: &mut Segments,
    template: Template,
    first_number: u64,
    budget: &mut Budget,
    place: &str,
) -> Result<(), String> {
    let Addressing::List(list) = &mut segments.addressing else {
        segments.addressing = Addressing::Template(template);
        return Ok(());
    };

    let bytes = template.text_bytes().saturating_mul(list.len());
    budget
        .spend(bytes, || place.to_owned())
        .map_err(|cause| cause.to_string())?;

    let times = segments
        .timeline
        .spans()
        .map(|span| span.start)
        .chain(std::iter::repeat(0));
    for ((resource, index), time) in list.iter_mut().zip(0..).zip(times) {
        resource.url = template.expand(first_number.saturating_add(index), time);
    }
    Ok(())
}

fn follow_list(segments: &mut Segments, urls: &[String], manifest: &str) -> Result<(), String> {
    let Addressing::List(list) = &mut segments.addressing else {
        return Err("it has a template, so it has media, and no urls".into());
    };
    if urls.len() != list.len() {
        return Err(format!(
            "expected {} urls, one for each segment, found {}",
            list.len(),
            urls.len()
        ));
    }

    for (resource, url) in list.iter_mut().zip(urls) {
        resource.url = checked(url, manifest)?;
    }
    Ok(())
}
