//! Clips: the part of a title or of a channel that two parameters of its URL ask for.

use super::refused::Refused;
use crate::formats::{Clips, Format, sidecars};
use crate::media::recipe::url::PARAMETER;
use crate::model::{
    Base, Budget, Dialect, Findings, Place, Presentation, Stretch, Time, href, quoted,
};
use crate::xml::{self, Instant, XmlValue};

/// The names of the parameters that hold the start and the end of a clip.
#[derive(Debug, Clone, serde::Deserialize)]
#[serde(try_from = "[String; 2]")]
pub struct ClipParams([String; 2]);

/// What a request says of a clip.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Clip {
    start: Edge,
    end: Edge,
    /// Where a start-over started when its player tuned in, in milliseconds. The window may have
    /// left that behind since.
    settled_start: Option<i64>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Edge {
    name: String,
    value: Option<String>,
}

/// What a clip goes by, apart from the presentation.
#[derive(Clone, Copy)]
pub struct Clipping<'a> {
    pub format: Format,
    /// Which of the format's documents is written.
    pub document: Option<&'a str>,
    pub now: Option<Time>,
    pub place: Option<Place<'a>>,
}

impl TryFrom<[String; 2]> for ClipParams {
    type Error = String;

    fn try_from([start, end]: [String; 2]) -> Result<Self, String> {
        let is_taken = |name: &str| ["", "format", PARAMETER].contains(&name);

        match start == end || is_taken(&start) || is_taken(&end) {
            true => Err(format!(
                "expected two different names, other than format and {PARAMETER}"
            )),
            false => Ok(Self([start, end])),
        }
    }
}

/// `START,END`.
impl std::str::FromStr for ClipParams {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (start, end) = text
            .split_once(',')
            .ok_or("expected two names and a comma")?;
        [start, end].map(str::to_owned).try_into()
    }
}

impl ClipParams {
    /// Whether a parameter is about clips.
    pub fn include(&self, name: &str) -> bool {
        name == PARAMETER || self.0.iter().any(|own| own == name)
    }

    /// `None` if a query asks for the whole title.
    pub fn clip_in(&self, query: &str) -> Option<Clip> {
        let value = |name: &str| {
            let stated = href::params(query)
                .filter(|param| param.name == name)
                .last()?;
            Some(href::decoded(stated.value).into_owned()).filter(|value| !value.is_empty())
        };

        let [start, end] = self.0.clone().map(|name| Edge {
            value: value(&name),
            name,
        });
        (start.value.is_some() || end.value.is_some()).then(|| Clip {
            start,
            end,
            settled_start: value(PARAMETER).and_then(|millis| millis.parse().ok()),
        })
    }
}

impl Clip {
    pub fn apply(
        &self,
        presentation: &mut Presentation,
        clipping: Clipping<'_>,
        findings: &mut Findings,
    ) -> Result<(), Refused> {
        let clips = clipping.format.output().info().clips;
        if let Clips::Inexpressible(cause) = clips {
            let format = clipping.format.name();
            return Err(Refused::Clip(format!("{format} has no clips: {cause}")));
        }

        let extent = Extent::of(presentation, clipping.now);
        let stretch = self.stretch(presentation, extent, clipping);
        let stretch = stretch.map_err(|cause| Refused::Clip(format!("{cause}; {extent}")))?;

        presentation.narrow(stretch);
        presentation.extras.verbatim.clear();
        presentation.extras.remove_children("PatchLocation");

        match (stretch.until, clips) {
            (Some(_), _) => make_title(presentation, stretch.from)?,
            (None, Clips::Offset) => restart_channel(presentation, stretch.from),
            (None, _) => {
                if let Some(live) = &mut presentation.live {
                    live.start_over = Some(stretch.from);
                }
            }
        }

        // No player applies an offset to a subtitle file.
        if let Some(place) = clipping
            .place
            .filter(|_| clips == Clips::Offset && stretch.from > Time::ZERO)
        {
            sidecars::convert_to_tracks(presentation, place, findings);
        }
        Ok(())
    }

    /// The whole segments that are asked for.
    fn stretch(
        &self,
        presentation: &Presentation,
        extent: Extent,
        clipping: Clipping<'_>,
    ) -> Result<Stretch, String> {
        let (start, end) = (self.start.time(extent)?, self.end.time(extent)?);
        let (start, end) = match (start, extent.channel_start) {
            (Some(start), Some(_)) => (start, end),
            (None, Some(_)) => {
                return Err(format!("a clip of a channel needs {}", self.start.name));
            }
            (_, None) => (start.unwrap_or(extent.from), end.or(Some(extent.until))),
        };

        // A player that has tuned in goes on, however far the window has moved.
        let is_start_over = end.is_none();
        let has_tuned_in =
            self.settled_start.is_some() || !clipping.format.opens_title(clipping.document);

        if start >= extent.until || start < extent.from && !(is_start_over && has_tuned_in) {
            return Err(self.start.is_outside());
        }
        if end.is_some_and(|end| end <= start) {
            return Err(format!(
                "{} is not after {}",
                self.end.name, self.start.name
            ));
        }
        if end.is_some_and(|end| end > extent.until) {
            return Err(self.end.is_outside());
        }

        let [from, _] = presentation.segment_at(start);
        let settled = self
            .settled_start
            .map(Time::millis)
            .filter(|settled| (Time::ZERO..extent.until).contains(settled));

        Ok(Stretch {
            from: match is_start_over {
                true => settled.unwrap_or(from.rounded_to(Time::millis(1))),
                false => from,
            },
            until: end.map(|end| match presentation.segment_at(end) {
                [start, _] if start == end => end,
                [_, later] => later,
            }),
        })
    }
}

impl Edge {
    /// Since the start of the presentation.
    fn time(&self, extent: Extent) -> Result<Option<Time>, String> {
        let Some(text) = &self.value else {
            return Ok(None);
        };

        let (time, expected) = match extent.channel_start {
            Some(zero) => (rfc_3339(text).map(|time| time - zero), "an RFC 3339 time"),
            None => (xml::decimal(text).map(|time| extent.from + time), "seconds"),
        };
        match time {
            Some(time) => Ok(Some(time)),
            None => Err(format!(
                "{}: expected {expected}, found {}",
                self.name,
                quoted(text)
            )),
        }
    }

    fn is_outside(&self) -> String {
        let value = quoted(self.value.as_deref().unwrap_or(""));
        format!("{}: {value} is outside what exists", self.name)
    }
}

/// An offset's plus sign that nobody escaped may have become a space on the way.
fn rfc_3339(text: &str) -> Option<Time> {
    let time: jiff::Timestamp = text.replace(' ', "+").parse().ok()?;
    Some(Time::from_nanos(time.as_nanosecond()))
}

/// What there is to make a clip of, in time since the start of the presentation.
#[derive(Debug, Clone, Copy)]
struct Extent {
    from: Time,
    until: Time,
    /// `None` for a title on demand.
    channel_start: Option<Time>,
}

impl Extent {
    fn of(presentation: &Presentation, now: Option<Time>) -> Self {
        let listed = presentation.listed();

        let Some((live, start)) = presentation
            .live
            .as_ref()
            .zip(presentation.availability_start)
        else {
            let from = presentation
                .periods
                .first()
                .map(|first| first.start)
                .unwrap_or_default();
            return Self {
                from,
                until: presentation.duration().or(listed.until).unwrap_or(from),
                channel_start: None,
            };
        };

        let elapsed = now.or(live.publish_time).unwrap_or(start) - start;
        let [complete, _] = presentation.segment_at(elapsed);
        Self {
            from: live
                .time_shift
                .map_or(listed.from, |depth| listed.from.max(elapsed - depth)),
            until: listed.until.map_or(complete, |last| last.min(complete)),
            channel_start: Some(start),
        }
    }
}

impl std::fmt::Display for Extent {
    /// Both ends are rounded inwards, so that each can be asked for as it is written.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let milli = Time::millis(1);

        let Some(start) = self.channel_start else {
            let millis = (self.until - self.from).floor_in(milli);
            return write!(f, "the title has 0 to {} seconds", millis as f64 / 1000.0);
        };

        let from = Instant(milli * (start + self.from).ceil_in(milli)).encode();
        let until = Instant(milli * (start + self.until).floor_in(milli)).encode();
        write!(f, "the channel has {from} to {until}")
    }
}

/// Makes a title on demand of what is left, whatever it was.
fn make_title(presentation: &mut Presentation, zero: Time) -> Result<(), Refused> {
    presentation.count_from(zero);
    presentation.start_at_zero();
    presentation.locations.clear();

    if presentation.live.take().is_some() {
        presentation.availability_start = None;
        presentation.clock = None;
        presentation.extras.remove_children("UTCTiming");
    }

    // In HAS a segment's index says when it starts, and a template cannot give it another.
    if presentation.dialect == Dialect::Has {
        let mut budget = Budget::default();
        for each in presentation
            .representations_mut()
            .filter(|each| each.segments.first_number != 1)
        {
            let place = each.place();
            each.segments.expand_template(&mut budget, &place)?;
            each.segments.first_number = 1;
        }
    }
    Ok(())
}

/// Makes a channel that started at `zero`, and says so in the URL from which it is refreshed.
fn restart_channel(presentation: &mut Presentation, zero: Time) {
    presentation.count_from(zero);
    presentation.availability_start = presentation.availability_start.map(|start| start + zero);

    if presentation.locations.is_empty() {
        presentation.locations.push(Base {
            url: presentation.url.clone(),
            ..Base::default()
        });
    }

    let settled = format!("{PARAMETER}={}", zero.ticks(1000));
    for location in &mut presentation.locations {
        location.url = href::with_query(std::mem::take(&mut location.url), &settled);
    }
}
