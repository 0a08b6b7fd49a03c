//! What OIPF asks of HAS segments beyond Release 9.

use crate::model::{Code, Findings, Period};

/// Notes where segments that are not modified cannot meet OIPF 5.3.
pub fn note(period: &Period, findings: &mut Findings) {
    let mut init = None;
    let mut owners = std::collections::HashMap::new();
    for set in &period.sets {
        for representation in &set.representations {
            let mut note =
                |message: &str| findings.add(Code::OutsideHas, representation.place(), message);
            if representation.segments.has_ranges() {
                note("segments are addressed by byte range");
            }
            if !matches!(representation.start_with_sap, Some(1..=3)) {
                note("segments are not said to start with a random access point");
            }
            if set.group == Some(0) {
                continue;
            }

            let own = representation.segments.resolved_init();
            if *init.get_or_insert_with(|| own.clone()) != own {
                note("partial Representations do not share one init");
            }

            let mut ids = representation
                .components
                .iter()
                .filter_map(|component| component.id);

            if ids.any(|id| *owners.entry(id).or_insert(set.group) != set.group) {
                note("different components have the same track id or PID");
            }
            if representation
                .components
                .iter()
                .any(|component| component.id.is_none())
            {
                findings.add(
                    Code::NoComponentId,
                    representation.place(),
                    "a component's track id or PID is not known, so it has no id",
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::note;
    use crate::formats::fixtures::{dash, messages, set};

    #[test]
    fn an_init_for_each_set_is_outside_oipf() {
        let sets = ["a", "b"].map(|name| {
            set(
                "",
                &format!(r#"<SegmentTemplate initialization="{name}"/>"#),
            )
        });

        let said = messages(|findings| note(&dash(&sets).periods[0], findings));

        assert!(said.contains(&"partial Representations do not share one init".into()));
    }
}
