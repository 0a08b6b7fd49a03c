//! Dynamic DASH as live HAS, where index `i` starts `i - 1` durations into its Period.
//!
//! Successive manifests have to describe past segments alike (OIPF 5.5). So nothing here depends on
//! which other segments or Periods happen to be in the window.

mod index;
mod window;

pub use self::window::PeriodWindow;

use crate::formats::steps::{self, Steps};
use crate::model::{
    Addressing, Budget, Error, Findings, Live, Period, Presentation, Representation, Result,
    Segments, Time,
};

/// A HAS client may ask for a segment once its start has passed, and DASH has it only at its end.
/// So the channel starts later by this much, the commonest duration, and a Period with longer
/// segments by the rest. Going by the segments here too would let an advert move the channel.
const DELAY: Time = Time::seconds(2);

pub fn fit(
    presentation: &mut Presentation,
    now: Option<Time>,
    budget: &mut Budget,
    findings: &mut Findings,
) -> Result<()> {
    let usual = presentation.segment_duration();
    let (Some(live), Some(start)) = (&mut presentation.live, presentation.availability_start)
    else {
        return Ok(());
    };

    let elapsed = now.or(live.publish_time).unwrap_or(start) - start;
    let mut fitter = Fitter {
        live,
        elapsed,
        usual,
        budget,
        findings,
    };

    steps::withhold_unsettled(&mut presentation.periods);
    for mut period in std::mem::take(&mut presentation.periods) {
        fitter.fit(&mut period)?;

        // Fitting may move this Period to before the start of a short earlier one, which is then
        // dropped.
        if !period.sets.is_empty() {
            presentation
                .periods
                .retain(|earlier| earlier.start < period.start);
            presentation.periods.push(period);
        }
    }

    if presentation.periods.is_empty() {
        return Err(Error::at(
            "MPD",
            "the channel has no segment in its time-shift window at this time",
        ));
    }

    presentation.availability_start = Some(start + DELAY);
    Ok(())
}

struct Fitter<'a> {
    live: &'a mut Live,
    /// Since the channel started.
    elapsed: Time,
    /// The channel's usual segment duration.
    usual: Time,
    budget: &'a mut Budget,
    findings: &'a mut Findings,
}

impl Fitter<'_> {
    fn fit(&mut self, period: &mut Period) -> Result<()> {
        let steps = Steps::of(period);
        let age = self.elapsed - period.start;
        let length = period.duration;
        let mut longest = DELAY;

        for representation in period.representations_mut() {
            let timeline = &representation.segments.timeline;
            if timeline.runs.is_empty() && timeline.nominal {
                return Err(Error::at(
                    representation.place(),
                    "its segments have neither a duration nor a SegmentTimeline",
                ));
            }

            let step = steps.step(representation);
            let stays_template = fits_as_it_is(&representation.segments);
            if stays_template || representation.kind().is_audiovisual() {
                longest = longest.max(step);
            }

            if !stays_template {
                self.list(representation, age, length)?;
                index::by_time(representation, step, length, self.findings);
            } else if let Some(length) = length {
                // HAS has no other way to say where a Period ends.
                let segments = &mut representation.segments;
                segments.keep(0, segments.timeline.started_before(length));
            }
        }

        period.retain(|_, representation| !representation.segments.timeline.runs.is_empty());
        period.start = period.start + longest - DELAY;
        Ok(())
    }

    /// Makes a list of what HAS cannot say as a template, in a Period of this `age` and `length`.
    fn list(
        &mut self,
        representation: &mut Representation,
        age: Time,
        length: Option<Time>,
    ) -> Result<()> {
        let window = PeriodWindow {
            live: self.live,
            usual: self.usual,
            age,
            length,
        };
        window.keep(representation, self.findings);

        let place = representation.place();
        let segments = &mut representation.segments;

        segments.slide_by_number();

        segments.expand_template(self.budget, &place)
    }
}

/// Whether HAS can say the template as it is.
fn fits_as_it_is(segments: &Segments) -> bool {
    let is_plain = matches!(&segments.addressing, Addressing::Template(template) if template.is_plain() && !template.is_literal());
    is_plain && segments.timeline.nominal && segments.first_number == 1
}
