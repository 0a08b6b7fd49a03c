//! `SegmentInfo` and `SegmentInfoDefault`: where a HAS Representation's segments are.

use crate::limits::VALUE_BYTES;
use crate::model::{
    Addressing, Base, Budget, Code, Error, Findings, Period, Resource, Result, Run, Segments,
    Template, Time, Timeline, href,
};
use crate::xml::Element;

/// Where a Representation's first listed segment lies when its index is not 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum FirstSegment {
    /// Index `i` starts `i - 1` durations into the Period, as 3GPP has it.
    ByIndex,
    /// The first listed segment starts the Period, as in OIPF's own example.
    AtZero,
}

/// What a Representation inherits.
#[derive(Debug, Clone)]
pub struct Defaults {
    pub base: String,
    pub is_live: bool,
    pub first_segment: FirstSegment,
    pub duration: Option<Time>,
    pub template: Option<String>,
    pub start_index: Option<u64>,
    pub init: Option<Resource>,
}

impl Defaults {
    pub fn new(first_segment: FirstSegment) -> Self {
        Self {
            base: String::new(),
            is_live: false,
            first_segment,
            duration: None,
            template: None,
            start_index: None,
            init: None,
        }
    }

    /// The defaults inside a Period or Group.
    pub fn below(&self, parent: &mut Element<'_>, findings: &mut Findings) -> Result<Self> {
        let outer = Self {
            base: take_base(parent, &self.base, findings)?,
            ..self.clone()
        };

        match parent.take_child("SegmentInfoDefault") {
            Some(mut element) => {
                let defaults = outer.overridden_by(&mut element, findings)?;
                element.note_unread(findings);
                Ok(defaults)
            }
            None => Ok(outer),
        }
    }

    fn overridden_by(self, element: &mut Element<'_>, findings: &mut Findings) -> Result<Self> {
        let duration = element.take("duration")?;
        if duration == Some(Time::ZERO) {
            return Err(Error::at(
                element.place_of("duration"),
                "expected a duration above zero, found zero",
            ));
        }

        let init = element
            .extract(|child| {
                child.name.is("InitialisationSegmentURL")
                    || child.name.is("InitializationSegmentURL")
            })
            .next();

        Ok(Self {
            base: take_base(element, &self.base, findings)?,
            duration: duration.or(self.duration),
            template: element.take("sourceUrlTemplatePeriod")?.or(self.template),
            start_index: element.take("startIndex")?.or(self.start_index),
            init: init
                .map(|init| resource(init, findings))
                .transpose()?
                .or(self.init),
            ..self
        })
    }
}

/// The base URL inside an element: its `@baseURL`, or the `BaseURL` child of draft DASH.
pub fn take_base(
    element: &mut Element<'_>,
    outer: &str,
    findings: &mut Findings,
) -> Result<String> {
    let children = element.take_children("BaseURL");
    if let Some(second) = children.get(1) {
        findings.add(
            Code::Dropped,
            second.place(),
            "only the first of several base URLs is used",
        );
    }

    let own = element
        .take("baseURL")?
        .or(children.first().map(Element::text));
    let base = own.map_or_else(
        || outer.to_owned(),
        |own: String| href::resolve(outer, &own),
    );

    if base.len() > VALUE_BYTES {
        return Err(element.error(format_args!(
            "its base URL is longer than the limit of {VALUE_BYTES} bytes"
        )));
    }

    Ok(base)
}

fn resource(mut element: Element<'_>, findings: &mut Findings) -> Result<Resource> {
    let url = element.take("sourceURL")?;
    let range = element.take("range")?;
    if url.is_none() && range.is_none() {
        return Err(element.error("expected a sourceURL or a range, found neither"));
    }

    element.note_unread(findings);
    Ok(Resource {
        url: url.unwrap_or_default(),
        range,
    })
}

/// Takes a Representation's segments, and gives the id that its template uses, if any.
pub fn read(
    representation: &mut Element<'_>,
    defaults: &Defaults,
    id: Option<&str>,
    budget: &mut Budget,
    findings: &mut Findings,
) -> Result<(Segments, Option<String>)> {
    let outer = Defaults {
        base: take_base(representation, &defaults.base, findings)?,
        ..defaults.clone()
    };

    let absent = Element {
        line: representation.line,
        ..Element::new("SegmentInfo")
    };

    let mut info = representation.take_child("SegmentInfo").unwrap_or(absent);
    let mut own = outer.overridden_by(&mut info, findings)?;

    let mut list = Vec::new();
    for url in info.extract(|child| child.name.is("Url")) {
        list.push(resource(url, findings)?);
    }

    let listed = match list.is_empty() {
        true => template(&mut info, &mut own, id, findings)?,
        false => url_list(list, &info, &mut own, budget, findings)?,
    };

    let (first_number, count) = (own.start_index.unwrap_or(1), listed.count);
    let timeline = timeline(&info, &own, count)?;

    let bases = vec![Base {
        url: own.base,
        ..Base::default()
    }];

    let mut segments = Segments {
        bases,
        init: own.init,
        addressing: listed.addressing,
        first_number,
        timeline,
        extras: info.into_extras(),
        ..Segments::default()
    };

    if defaults.is_live
        && defaults.first_segment == FirstSegment::ByIndex
        && first_number == 0
        && count != Run::ENDLESS
    {
        // Once the window has slid, nothing shows that it began at 0, and times may not shift then.
        findings.add(
            Code::Assumed,
            representation.place(),
            "index 0 would start before the Period, and was left out",
        );

        segments.keep(1, count);
        segments.timeline = Timeline::regular(own.duration.unwrap_or_default(), 0, count - 1);
    }

    Ok((segments, listed.template_id))
}

/// What a `SegmentInfo` lists.
struct ListedSegments {
    addressing: Addressing,
    count: u64,
    template_id: Option<String>,
}

/// `id` is the Representation's.
fn template(
    info: &mut Element<'_>,
    own: &mut Defaults,
    id: Option<&str>,
    findings: &mut Findings,
) -> Result<ListedSegments> {
    let mut element = info.take_child("UrlTemplate").unwrap_or(Element {
        line: info.line,
        ..Element::new("UrlTemplate")
    });

    own.start_index = element.take("startIndex")?.or(own.start_index);
    let template_id = element.take::<String>("id")?;
    let Some(text) = element.take("sourceURL")?.or(own.template.take()) else {
        return Err(info.error("expected Url elements or a template, found neither"));
    };

    let name = template_id.as_deref().or(id);
    let constant = |variable: &str| {
        name.filter(|_| variable == "representationid")
            .map(str::to_owned)
    };
    let template = Template::parse(&text, constant).map_err(|cause| element.error(cause))?;

    let count = count(&mut element, own.start_index.unwrap_or(1))?;
    if template.uses_time() || (template.is_literal() && count != 1) {
        return Err(element.error("expected a template with $Index$, found one without"));
    }

    element.note_unread(findings);
    Ok(ListedSegments {
        addressing: Addressing::Template(template),
        count,
        template_id,
    })
}

fn url_list(
    mut list: Vec<Resource>,
    info: &Element<'_>,
    own: &mut Defaults,
    budget: &mut Budget,
    findings: &mut Findings,
) -> Result<ListedSegments> {
    match own.init.as_mut().filter(|init| init.range.is_some()) {
        // One file has it all, so its URL is held once and not once for each range.
        Some(init) if list.iter().all(|segment| segment.url.is_empty()) => {
            own.base = href::resolve(&own.base, &std::mem::take(&mut init.url));
        }
        Some(init) => lend_url(init, &mut list, info, budget)?,
        None => {}
    }

    shorten_ranges(own.init.as_mut(), &mut list, info, findings);
    Ok(ListedSegments {
        count: list.len() as u64,
        addressing: Addressing::List(list),
        template_id: None,
    })
}

fn timeline(info: &Element<'_>, own: &Defaults, count: u64) -> Result<Timeline> {
    let skipped = match own.first_segment {
        FirstSegment::ByIndex => own.start_index.unwrap_or(1).saturating_sub(1),
        FirstSegment::AtZero => 0,
    };

    match own.duration {
        Some(step) => Ok(Timeline::regular(step, skipped, count)),
        None if count == Run::ENDLESS || own.is_live => Err(Error::at(
            info.place_of("duration"),
            "expected a duration such as PT2S, found nothing",
        )),
        None => Ok(Timeline {
            runs: vec![Run {
                start: 0,
                duration: 0,
                count,
            }],
            ..Timeline::default()
        }),
    }
}

fn count(template: &mut Element<'_>, first: u64) -> Result<u64> {
    let Some(last) = template.take::<u32>("endIndex")? else {
        return Ok(Run::ENDLESS);
    };

    let cause = || {
        Error::at(
            template.place_of("endIndex"),
            format_args!("expected at least the start index {first}, found {last}"),
        )
    };

    Ok(u64::from(last).checked_sub(first).ok_or_else(cause)? + 1)
}

/// MP4Box gave a range no URL when it lay in the init's file.
fn lend_url(
    init: &Resource,
    list: &mut [Resource],
    info: &Element<'_>,
    budget: &mut Budget,
) -> Result<()> {
    let borrowers = list.iter().filter(|segment| segment.url.is_empty()).count();
    budget.spend(borrowers.saturating_mul(init.url.len()), || info.place())?;
    for segment in list.iter_mut().filter(|segment| segment.url.is_empty()) {
        segment.url.clone_from(&init.url);
    }

    Ok(())
}

/// MP4Box ended each range on the first byte of the next.
fn shorten_ranges(
    init: Option<&mut Resource>,
    list: &mut [Resource],
    info: &Element<'_>,
    findings: &mut Findings,
) {
    let ranges = || {
        init.as_deref()
            .into_iter()
            .chain(list.iter())
            .filter_map(|part| Some((&part.url, part.range?)))
    };

    let mut neighbours = ranges()
        .zip(ranges().skip(1))
        .filter(|((one, _), (next, _))| one == next)
        .peekable();

    if neighbours.peek().is_none()
        || !neighbours.all(|((_, one), (_, next))| one.last == next.first)
    {
        return;
    }

    findings.add(
        Code::RangesOverlap,
        info.place(),
        "each byte range ended one byte too far, and was shortened",
    );

    for range in init
        .into_iter()
        .chain(list)
        .filter_map(|resource| resource.range.as_mut())
    {
        range.last = range.last.saturating_sub(1).max(range.first);
    }
}

/// Segments with no stated duration share the Period's evenly.
pub fn share_out_duration(period: &mut Period, findings: &mut Findings) -> Result<()> {
    let length = period.duration.filter(|length| *length > Time::ZERO);
    for representation in period.representations_mut() {
        let [
            Run {
                duration: 0, count, ..
            },
        ] = *representation.segments.timeline.runs.as_slice()
        else {
            continue;
        };

        let place = representation.place();
        let length = length.ok_or_else(|| {
            Error::at(
                &place,
                "neither its segments nor its Period have a duration",
            )
        })?;

        if count > 1 {
            findings.add(
                Code::Assumed,
                &place,
                "its segments have no duration, and were taken to be equally long",
            );
        }

        representation.segments.timeline =
            Timeline::regular(length / i64::try_from(count).unwrap_or(i64::MAX), 0, count);
    }

    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::formats::fixtures::{first, read_has};
    use crate::model::{ByteRange, Findings, Segments, Time};

    const LIVE: &str = r#"type="Live" availabilityStartTime="2012-12-21T00:00:00Z""#;

    fn segments(attributes: &str, info: &str) -> Segments {
        let member = format!(
            r#"<Representation bandwidth="1" mimeType="video/mp4">{info}</Representation>"#
        );
        first(&read_has(attributes, &member, &mut Findings::default()).unwrap())
            .segments
            .clone()
    }

    #[test]
    fn a_live_list_lies_where_its_index_says_and_an_on_demand_one_at_zero() {
        let info =
            r#"<SegmentInfo duration="PT2S" startIndex="11"><Url sourceURL="a"/></SegmentInfo>"#;

        assert_eq!(segments(LIVE, info).timeline.start(), Time::seconds(20));
        assert_eq!(segments("", info).timeline.start(), Time::ZERO);
    }

    #[test]
    fn mp4boxs_ranges_lie_in_the_inits_file_and_end_a_byte_sooner() {
        let info = r#"<SegmentInfo duration="PT2S"><InitialisationSegmentURL sourceURL="film.mp4" range="0-100"/><Url range="100-300"/></SegmentInfo>"#;

        let segment = segments("", info).get(0).unwrap();

        assert_eq!(
            (segment.url.as_str(), segment.range),
            ("film.mp4", Some(ByteRange::new(100, 200)))
        );
    }

    #[test]
    fn segments_without_a_duration_share_the_periods() {
        let info = r#"<SegmentInfo><Url sourceURL="a"/><Url sourceURL="b"/></SegmentInfo>"#;
        assert_eq!(
            segments(r#"mediaPresentationDuration="PT5S""#, info)
                .timeline
                .step(),
            Time::millis(2500)
        );
    }
}
