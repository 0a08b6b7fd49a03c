//! Plans a format with several documents, as HLS has. Its writer says what each of them lists.

use std::cell::RefCell;

use super::failure::ExportFailure;
use super::plan::FileSizes;
use super::plan::{ExportPlan, PlannedDocument};
use crate::catalog::plain_name;
use crate::formats::{DocumentChoice, Format, PlainNames, Writing};
use crate::model::{Container, Findings, Presentation, SegmentBitrates, Time};

pub fn plan(
    plan: &mut ExportPlan<'_>,
    format: Format,
    presentation: &Presentation,
) -> Result<(), ExportFailure> {
    let names = PlannedNames::new(plan, format, presentation);

    let opening = names.write(presentation, None)?;
    let mut documents = Vec::new();
    for name in names.documents.take() {
        documents.push(PlannedDocument {
            text: names.write(presentation, Some(&name))?,
            name: plain_name(&name),
        });
    }

    plan.documents.append(&mut documents);
    plan.documents.push(PlannedDocument {
        name: opening_name(format).into(),
        text: opening,
    });
    Ok(())
}

/// Writes the opening document again once the files are there, with the bitrates that their sizes give.
pub fn state_bitrates(
    plan: &mut ExportPlan<'_>,
    format: Format,
    mut presentation: Presentation,
    sizes: &FileSizes,
) -> Result<(), ExportFailure> {
    for period in &mut presentation.periods {
        let length = period.duration;

        for track in period.representations_mut() {
            let size = |index: u64| {
                let segment = track.segments.get(index)?;
                let file_size = *sizes.get(plan.name(&segment.url)?)?;
                Some(segment.range.map_or(file_size, |range| {
                    range.length().min(file_size.saturating_sub(range.first))
                }))
            };
            track.bitrates = SegmentBitrates::of_timeline(&track.segments.timeline, length, size);
        }
    }

    let text = PlannedNames::new(plan, format, &presentation).write(&presentation, None)?;
    if let Some(opening) = plan
        .documents
        .iter_mut()
        .find(|each| each.name == opening_name(format))
    {
        opening.text = text;
    }
    Ok(())
}

fn opening_name(format: Format) -> &'static str {
    format.opening_document().unwrap_or_default()
}

/// Adds each file to the plan as a writer names it.
struct PlannedNames<'p, 'a> {
    format: Format,
    /// Of the segments.
    container: Container,
    plan: RefCell<&'p mut ExportPlan<'a>>,
    /// Those that have been named, in that order.
    documents: RefCell<Vec<String>>,
    /// Why the first file that has no name could not get one.
    failure: RefCell<Option<ExportFailure>>,
}

impl<'p, 'a> PlannedNames<'p, 'a> {
    fn new(plan: &'p mut ExportPlan<'a>, format: Format, presentation: &Presentation) -> Self {
        let is_ts = presentation
            .representations()
            .any(|each| each.container == Container::Ts);

        Self {
            format,
            container: if is_ts { Container::Ts } else { Container::Mp4 },
            plan: RefCell::new(plan),
            documents: RefCell::default(),
            failure: RefCell::default(),
        }
    }

    fn write(
        &self,
        presentation: &Presentation,
        document: Option<&str>,
    ) -> Result<String, ExportFailure> {
        let visit = self.plan.borrow().visit;
        let writing = Writing {
            plain_names: Some(self),
            place: Some(visit.place()),
            selection: DocumentChoice {
                document,
                query: "",
            },
            ..Writing::new(&())
        };

        let text = self
            .format
            .output()
            .write(presentation, writing, &mut Findings::default())?;
        self.failure.take().map_or(Ok(text), Err)
    }
}

impl PlainNames for PlannedNames<'_, '_> {
    fn file(&self, url: &str, start: Time) -> String {
        let named = self
            .plan
            .borrow_mut()
            .add(self.format, url, &self.container, start);

        named.unwrap_or_else(|failure| {
            self.failure.borrow_mut().get_or_insert(failure);
            String::new()
        })
    }

    fn document(&self, name: &str) -> String {
        let mut documents = self.documents.borrow_mut();
        if documents.iter().all(|known| known != name) {
            documents.push(name.to_owned());
        }
        plain_name(name)
    }
}
