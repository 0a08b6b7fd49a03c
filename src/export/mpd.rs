//! Plans a format whose manifest is an MPD: its presentation gets the plain names, and is written.

use http::{HeaderMap, HeaderValue, header};

use super::failure::ExportFailure;
use super::names;
use super::plan::{ExportPlan, MediaFile, PlannedDocument};
use crate::formats::{Format, Writing, dash};
use crate::limits::SEGMENTS;
use crate::media::Fault;
use crate::model::{
    AdaptationSet, Addressing, Base, Container, Dialect, Findings, Period, Presentation,
    Representation, Resource, Segments, Span, Template, Time, href, quoted,
};

/// Hints that lead to further files, and that no player needs.
const HINT_ATTRIBUTES: [&str; 2] = ["index", "bitstreamSwitching"];
const HINT_ELEMENTS: [&str; 2] = ["RepresentationIndex", "BitstreamSwitching"];

pub async fn plan(
    plan: &mut ExportPlan<'_>,
    format: Format,
    mut presentation: Presentation,
) -> Result<(), ExportFailure> {
    leave_the_origin(&mut presentation)?;

    let dialect = presentation.dialect;
    for period in &mut presentation.periods {
        let (period_start, period_length) = (period.start, period.duration);

        for representation in period.representations_mut() {
            let mut track = TrackRenamer {
                plan,
                format,
                dialect,
                period_start,
                period_length,
            };
            track.rename(representation).await?;
        }
        for set in &mut period.sets {
            take_fonts_along(plan, format, set)?;
        }
    }

    add_document(plan, format, &presentation)
}

/// It takes the place of any earlier one of the format.
pub fn add_document(
    plan: &mut ExportPlan<'_>,
    format: Format,
    presentation: &Presentation,
) -> Result<(), ExportFailure> {
    let name = format!("{}.mpd", format.name());
    let text = format
        .output()
        .write(presentation, Writing::new(&()), &mut Findings::default())?;

    plan.documents.retain(|earlier| earlier.name != name);
    plan.documents.push(PlannedDocument { name, text });
    Ok(())
}

/// A font on another host stays there, since that host is not about to go.
pub fn take_fonts_along(
    plan: &mut ExportPlan<'_>,
    format: Format,
    set: &mut AdaptationSet,
) -> Result<(), ExportFailure> {
    for url in dash::fonts::urls_mut(set) {
        if plan.target(url).is_ok() {
            let container = Container::Other("application/font-sfnt".into());
            *url = plan.add(format, url, &container, Time::ZERO)?.into();
        } else {
            let shown = href::redacted(url);
            let warning = format!(
                "{}: the font {shown} is on another host, and is not copied",
                format.name()
            );
            plan.warnings.push(warning);
        }
    }
    Ok(())
}

/// Takes out all that would lead a player back, apart from the segments' URLs.
pub fn leave_the_origin(presentation: &mut Presentation) -> Result<(), ExportFailure> {
    let has_remote_set = |period: &Period| period.extras.child("AdaptationSet").is_some();
    if presentation
        .periods
        .iter()
        .any(|period| period.is_remote() || has_remote_set(period))
        || presentation
            .representations()
            .any(|each| each.segments.is_remote())
    {
        return Err(ExportFailure::Title(dash::xlink::NEVER_FETCHED.into()));
    }

    presentation.locations.clear();
    presentation.mirrors.clear();
    presentation.bases.clear();
    presentation.extras.remove_children("UTCTiming");
    for period in &mut presentation.periods {
        period.bases.clear();
    }
    Ok(())
}

/// The renaming of one Representation's files.
struct TrackRenamer<'p, 'a> {
    plan: &'p mut ExportPlan<'a>,
    format: Format,
    dialect: Dialect,
    period_start: Time,
    period_length: Option<Time>,
}

impl TrackRenamer<'_, '_> {
    async fn rename(&mut self, representation: &mut Representation) -> Result<(), ExportFailure> {
        self.choose_base(&mut representation.segments);
        let Some(first) = representation.segments.get(0) else {
            return Ok(());
        };

        if representation.is_sidecar() && self.plan.target(&first.url).is_err() {
            let url = href::redacted(&first.url);
            self.plan
                .warnings
                .push(format!("{url} is on another host, and stays there"));
            return Ok(());
        }

        let old = representation.segments.clone();
        let (base, mut addressing) = match &old.addressing {
            Addressing::Template(template) => self.template(representation, template).await?,
            Addressing::Single { .. } => {
                (self.add(&first, representation, 0)?, old.addressing.clone())
            }
            Addressing::List(_) | Addressing::Stream(_) => {
                (String::new(), self.list(representation)?)
            }
        };

        // An init or an index may be in a file of its own, or in the one that is the base.
        let mut under_base = |resource: &Resource| -> Result<Resource, ExportFailure> {
            let name = self.add(&old.resolve(resource), representation, 0)?;
            Ok(Resource {
                url: if name == base {
                    String::new()
                } else {
                    href::relative(&format!("/{base}"), &format!("/{name}"))
                },
                range: resource.range,
            })
        };
        let init = old.init.as_ref().map(&mut under_base).transpose()?;
        if let Addressing::Single { index: Some(index) } = &mut addressing {
            *index = under_base(index)?;
        }

        let base = Base {
            url: base,
            ..Base::default()
        };
        let segments = &mut representation.segments;
        segments.bases = Vec::from_iter(Some(base).filter(|base| !base.url.is_empty()));
        segments.init = init;
        segments.addressing = addressing;

        if drop_hints(segments) {
            let id = quoted(&representation.id);
            self.plan.warnings.push(format!(
                "the index and switching segments of {id} are left out"
            ));
        }
        Ok(())
    }

    /// Of alternative places, the first that the proxy serves.
    fn choose_base(&self, segments: &mut Segments) {
        let served = segments
            .bases
            .iter()
            .position(|base| self.plan.target(&base.url).is_ok());
        segments.bases.drain(..served.unwrap_or(0));
    }

    fn start(&self, segments: &Segments, span: Option<Span>) -> Time {
        self.period_start + span.map_or(Time::ZERO, |span| segments.timeline.in_period(span.start))
    }

    fn add(
        &mut self,
        file: &Resource,
        of: &Representation,
        index: u64,
    ) -> Result<String, ExportFailure> {
        let start = self.start(&of.segments, of.segments.timeline.get(index));
        self.plan.add(self.format, &file.url, &of.container, start)
    }

    /// Byte ranges stay, in a copy of their whole file.
    fn list(&mut self, representation: &Representation) -> Result<Addressing, ExportFailure> {
        let files = (0..).map_while(|index| Some((index, representation.segments.get(index)?)));
        let renamed = files.map(|(index, file)| {
            Ok(Resource {
                url: self.add(&file, representation, index)?,
                range: file.range,
            })
        });

        renamed.collect::<Result<_, _>>().map(Addressing::List)
    }

    /// Gives the folder of the new names, and their template in it.
    async fn template(
        &mut self,
        representation: &Representation,
        old: &Template,
    ) -> Result<(String, Addressing), ExportFailure> {
        let Representation {
            segments,
            container,
            ..
        } = representation;
        let count = self.count(representation).await?;
        let (folder, template) = self.new_template(representation, old, count)?;

        for (index, span) in (0..count).zip(segments.timeline.spans()) {
            let number = segments.number(index).unwrap_or(u64::MAX);
            let url = href::resolve(segments.base(), &old.expand(number, span.start));

            let file = MediaFile {
                target: self.plan.target(&url)?,
                fragments: Vec::new(),
                name: [folder.as_str(), &template.expand(number, span.start)].concat(),
                container: container.clone(),
                start: self.start(segments, Some(span)),
            };
            self.plan.add_file(self.format, file)?;
        }

        Ok((folder, Addressing::Template(template)))
    }

    /// The template's own file name, if that gives the names that its files would get one by one.
    /// Otherwise they are numbered in a folder of their own.
    fn new_template(
        &self,
        representation: &Representation,
        old: &Template,
        count: u64,
    ) -> Result<(String, Template), ExportFailure> {
        let Representation {
            segments,
            container,
            ..
        } = representation;
        let naming = self.plan.naming;
        let own_name = |index: u64| {
            let target = self.plan.visit.target_of_file(&segments.get(index)?.url)?;
            Some(naming.file(&target, container))
        };

        let folder = href::folder(&own_name(0).unwrap_or_default()).to_owned();
        let kept = old.map_text(|text| {
            let path = href::parts(text).path;
            path.split_at(href::folder(path).len()).1.to_owned()
        });
        let fits = |index: u64| {
            let name = segments.number(index).zip(segments.timeline.get(index));
            name.map(|(number, span)| [folder.as_str(), &kept.expand(number, span.start)].concat())
                == own_name(index)
        };
        if fits(0) && fits(count.saturating_sub(1)) {
            return Ok((folder, kept));
        }

        let whole = self
            .plan
            .target(&href::resolve(segments.base(), &old.encode("Number")))?;
        let href::Parts { path, query, .. } = href::parts(&whole);
        let extension = [".", names::extension(container)].concat();
        let template = match old.uses_time() {
            true => Template::timed("", 0, &extension),
            false => Template::numbered("", 0, &extension),
        };
        Ok((naming.folder(path, query), template))
    }

    /// How many segments a template has. HAS may leave that to a 404, and the end of a Period may
    /// imply a last one that no packager wrote.
    async fn count(&self, representation: &Representation) -> Result<u64, ExportFailure> {
        let segments = &representation.segments;
        let timeline = &segments.timeline;

        match timeline.count() {
            Some(count) if !segments.ends_with_period => Ok(count),
            Some(count) if self.dialect == Dialect::Dash => {
                let last = timeline.last().map(|span| timeline.in_period(span.start));
                let rest = self
                    .period_length
                    .zip(last)
                    .map(|(length, start)| length - start);
                let may_lack = count > 1 && rest.is_some_and(|rest| rest < timeline.step() / 2);

                Ok(count - u64::from(may_lack && !self.exists(segments, count - 1).await?))
            }
            stated => {
                self.count_by_looking(segments, stated.unwrap_or(SEGMENTS + 1))
                    .await
            }
        }
    }

    /// The number of segments up to the last that exists, of at `most` so many, and one at least.
    async fn count_by_looking(&self, segments: &Segments, most: u64) -> Result<u64, ExportFailure> {
        if most <= SEGMENTS && self.exists(segments, most.saturating_sub(1)).await? {
            return Ok(most);
        }

        let (mut present, mut absent) = (0, most);
        while absent > present + 1 {
            let index = (present * 2 + 1).min(present.midpoint(absent));
            match self.exists(segments, index).await? {
                true => present = index,
                false => absent = index,
            }
        }

        // One missing segment is not the end if the next exists. It is counted, so that copying it fails
        // and names it.
        let is_hole = absent + 1 < most && self.exists(segments, absent + 1).await?;
        Ok(absent + u64::from(is_hole))
    }

    async fn exists(&self, segments: &Segments, index: u64) -> Result<bool, ExportFailure> {
        let Some(file) = segments.get(index) else {
            return Ok(false);
        };

        let one_byte =
            HeaderMap::from_iter([(header::RANGE, HeaderValue::from_static("bytes=0-0"))]);
        match self
            .plan
            .visit
            .get(&self.plan.target(&file.url)?, one_byte)
            .await
        {
            Ok(_) => Ok(true),
            // An object store answers 403 for what it does not have.
            Err(Fault::Missing(_) | Fault::Denied(_)) => Ok(false),
            Err(fault) => Err(ExportFailure::from(fault).of(&href::redacted(&file.url))),
        }
    }
}

/// Says whether there were any.
fn drop_hints(segments: &mut Segments) -> bool {
    let mut had_any = false;

    for extras in [&mut segments.extras]
        .into_iter()
        .chain(segments.details.urls.values_mut())
    {
        for name in HINT_ATTRIBUTES {
            had_any |= extras.take(name).is_some();
        }
        for name in HINT_ELEMENTS {
            had_any |= extras.child(name).is_some();
            extras.remove_children(name);
        }
    }
    had_any
}
