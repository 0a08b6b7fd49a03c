//! Lists of URLs, which HAS needs for every template that it cannot say.

use crate::model::{Addressing, Budget, Resource, Result, Segments};

/// Writes a template out, on its own timeline.
pub fn to_list(segments: &mut Segments, budget: &mut Budget, place: &str) -> Result<()> {
    if let Addressing::Template(template) = &segments.addressing {
        let count = segments.timeline.count().unwrap_or(u64::MAX);
        budget.list(count, segments.base().len() + template.text_bytes(), || {
            place.to_owned()
        })?;
        let spans = segments.timeline.spans().zip(0..);
        let list = spans.map(|(span, index)| {
            Resource::whole(
                template.expand(segments.first_number.saturating_add(index), span.start),
            )
        });

        segments.addressing = Addressing::List(list.collect());
    }

    Ok(())
}
