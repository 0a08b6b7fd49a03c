//! Writes templates out as lists, for the formats that cannot say them.

use super::budget::Budget;
use super::error::Result;
use super::segments::{Addressing, Resource, Segments};
use super::timeline::Run;

impl Segments {
    /// Moves a live list with one duration to where it has slid, which only its start number tells.
    pub fn slide_by_number(&mut self) {
        let is_list = matches!(self.addressing, Addressing::List(_)) && self.timeline.nominal;
        if let ([run], true) = (self.timeline.runs.as_mut_slice(), is_list) {
            let gone = self.first_number.saturating_sub(1);
            run.start = run.start.saturating_add(run.duration.saturating_mul(gone));
        }
    }

    /// Writes a template out as a list, on its own timeline. `place` is for the error.
    pub fn expand_template(&mut self, budget: &mut Budget, place: &str) -> Result<()> {
        let Addressing::Template(template) = &self.addressing else {
            return Ok(());
        };
        let count = self.timeline.count().unwrap_or(u64::MAX);
        let each = self.base().len() + template.text_bytes();
        budget.list(count, each, || place.to_owned())?;

        let list = self.timeline.spans().zip(0..).map(|(span, index)| {
            let number = self.number(index).unwrap_or(u64::MAX);
            Resource::whole(template.expand(number, span.start))
        });
        self.addressing = Addressing::List(list.collect());
        Ok(())
    }

    /// Does without `S@n`, which only DASH's own timeline can say. Segments that go on without end
    /// cannot be listed, so of those only the ones since the last jump are kept.
    pub fn resolve_number_jumps(&mut self, budget: &mut Budget, place: &str) -> Result<()> {
        let Some((&last_jump, _)) = self.details.number_jumps.last_key_value() else {
            return Ok(());
        };

        if matches!(&self.addressing, Addressing::Template(template) if template.uses_number()) {
            match self.timeline.count() {
                Some(_) => self.expand_template(budget, place)?,
                None => self.keep(last_jump, Run::ENDLESS),
            }
        }
        self.details.number_jumps.clear();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::model::{Template, Timeline};

    /// Four segments, of which the third is number 8.
    fn with_jump(count: u64) -> Segments {
        let mut segments = Segments {
            addressing: Addressing::Template(Template::numbered("", 0, ".m4s")),
            timeline: Timeline {
                runs: vec![Run {
                    start: 0,
                    duration: 2,
                    count,
                }],
                ..Timeline::default()
            },
            ..Segments::default()
        };
        segments.details.number_jumps.insert(2, 8);
        segments
            .resolve_number_jumps(&mut Budget::default(), "")
            .unwrap();
        segments
    }

    #[test]
    fn a_list_has_the_urls_that_its_template_gave() {
        let urls = ["1.m4s", "2.m4s", "8.m4s", "9.m4s"].map(Resource::whole);
        assert_eq!(with_jump(4).addressing, Addressing::List(urls.into()));
    }

    #[test]
    fn an_endless_template_goes_on_from_its_last_jump() {
        let segments = with_jump(Run::ENDLESS);
        assert_eq!(segments.get(0).unwrap().url, "8.m4s");
        assert_eq!(segments.timeline.get(0).unwrap().start, 4);
    }
}
