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

#[cfg(test)]
mod tests {
    use super::{Budget, to_list};
    use crate::formats::fixtures::{dash, first, set};
    use crate::model::Addressing;

    #[test]
    fn a_list_has_the_urls_that_its_template_gave() {
        let timeline = r#"<SegmentTemplate media="$Time$.m4s"><SegmentTimeline><S t="4" d="2" r="1"/></SegmentTimeline></SegmentTemplate>"#;
        let mut segments = first(&dash(&[set("", timeline)])).segments.clone();

        to_list(&mut segments, &mut Budget::default(), "").unwrap();

        assert!(matches!(&segments.addressing, Addressing::List(list) if list.len() == 2));
        assert_eq!(segments.get(1).unwrap().url, "6.m4s");
    }
}
