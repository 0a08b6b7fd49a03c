//! Plans a format with several documents, as HLS has. Its writer says what each of them lists.

use std::cell::RefCell;

use super::failure::ExportFailure;
use super::plan::{ExportPlan, PlannedDocument};
use crate::catalog::plain_name;
use crate::formats::{DocumentChoice, Format, PlainNames, Writing};
use crate::model::{Container, Findings, Presentation, Time};

/// What the document that a player starts with is called.
const OPENING: &str = "master.m3u8";

pub fn plan(
    plan: &mut ExportPlan<'_>,
    format: Format,
    presentation: &Presentation,
) -> Result<(), ExportFailure> {
    let place = plan.visit.place();
    let names = PlannedNames {
        format,
        plan: RefCell::new(plan),
        documents: RefCell::default(),
        failure: RefCell::default(),
    };

    let write = |document: Option<&str>| -> Result<String, ExportFailure> {
        let writing = Writing {
            plain_names: Some(&names),
            place: Some(place),
            selection: DocumentChoice {
                document,
                query: "",
            },
            ..Writing::new(&())
        };

        let text = format
            .output()
            .write(presentation, writing, &mut Findings::default())?;
        names.failure.take().map_or(Ok(text), Err)
    };

    let opening = write(None)?;
    let mut documents = Vec::new();
    for name in names.documents.take() {
        documents.push(PlannedDocument {
            text: write(Some(&name))?,
            name: plain_name(&name),
        });
    }

    plan.documents.append(&mut documents);
    plan.documents.push(PlannedDocument {
        name: OPENING.into(),
        text: opening,
    });
    Ok(())
}

/// Adds each file to the plan as a writer names it.
struct PlannedNames<'p, 'a> {
    format: Format,
    plan: RefCell<&'p mut ExportPlan<'a>>,
    /// Those that have been named, in that order.
    documents: RefCell<Vec<String>>,
    /// Why the first file that has no name could not get one.
    failure: RefCell<Option<ExportFailure>>,
}

impl PlainNames for PlannedNames<'_, '_> {
    fn file(&self, url: &str, start: Time) -> String {
        let named = self
            .plan
            .borrow_mut()
            .add(self.format, url, &Container::Mp4, start);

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
