//! Leaves out what HAS cannot say, and refuses a title of which that leaves too little.

use crate::formats::dash::xlink::NEVER_FETCHED;
use crate::formats::empty_periods;
use crate::model::{
    Addressing, Code, Container, Error, Findings, Kind, Presentation, Representation, Result,
    quoted,
};

pub fn select(presentation: &mut Presentation, findings: &mut Findings) -> Result<()> {
    if let Some(property) = presentation.extras.child("EssentialProperty") {
        let scheme = quoted(property.get("schemeIdUri").unwrap_or(""));
        return Err(property.error(format_args!(
            "the whole presentation depends on {scheme}, which HAS cannot say"
        )));
    }

    empty_periods::leave_out(presentation, findings)?;

    for period in &mut presentation.periods {
        let mut first_loss = None;
        period.retain(|_, representation| {
            let Some(cause) = obstacle(representation) else {
                return true;
            };

            findings.add(
                Code::LeftOut,
                representation.place(),
                format_args!("{} is left out: {cause}", quoted(&representation.id)),
            );

            if first_loss
                .as_ref()
                .is_none_or(|(kind, _)| representation.kind() < *kind)
            {
                first_loss = Some((
                    representation.kind(),
                    Error::at(
                        representation.place(),
                        format_args!("{cause}, and no other audio or video remains"),
                    ),
                ));
            }

            false
        });

        if let Some(r) = period
            .representations()
            .find(|r| r.segments.timeline.runs.iter().any(|run| run.duration == 0))
        {
            return Err(Error::at(
                r.place(),
                "expected a segment duration above zero, found zero",
            ));
        }

        let has_played = period
            .representations()
            .any(|representation| representation.kind().is_audiovisual());
        match first_loss {
            Some((kind, error))
                if period.sets.is_empty() || kind.is_audiovisual() && !has_played =>
            {
                return Err(error);
            }
            None if period.sets.is_empty() => {
                return Err(Error::at(
                    period.place(),
                    "expected a Representation, found none",
                ));
            }
            _ => {}
        }
    }

    match presentation.periods.is_empty() {
        true => Err(Error::at("MPD", "no Period has any content")),
        false => Ok(()),
    }
}

/// Leaves out what HAS cannot say and a plugin may add at any time: events, streams and subtitle files.
pub fn leave_out_additions(presentation: &mut Presentation, findings: &mut Findings) {
    for period in &mut presentation.periods {
        if !std::mem::take(&mut period.events).is_empty() {
            findings.add(
                Code::Dropped,
                period.place(),
                "HAS has no EventStream on Period",
            );
        }

        period.retain(|_, representation| {
            let cause = match representation.segments.addressing {
                Addressing::Stream(_) => "HAS has no streams without segments",
                Addressing::Single { .. } => "HAS has no place for a subtitle file",
                _ => return true,
            };
            let message = format_args!("{} is left out: {cause}", quoted(&representation.id));
            findings.add(Code::LeftOut, representation.place(), message);
            false
        });
    }
}

fn obstacle(representation: &Representation) -> Option<String> {
    let segments = &representation.segments;
    if let Some(property) = representation
        .essential
        .iter()
        .find(|property| !property.scheme.ends_with("/trickmode"))
    {
        return Some(format!(
            "it depends on the EssentialProperty {}, which hasdash does not understand",
            quoted(&property.scheme)
        ));
    }

    Some(match (&representation.container, representation.kind()) {
        _ if segments.is_remote() => NEVER_FETCHED.into(),
        _ if segments.is_stream() => "HAS has no streams without segments (StreamURI)".into(),
        (Container::Other(media_type), _) => {
            format!("HAS carries MP4 and TS, not {}", quoted(media_type))
        }
        (_, Kind::Other) => "it holds no audio, video or subtitles".into(),
        _ if !representation.depends_on.is_empty() && !representation.is_receiver_mix() => {
            "it cannot be decoded without another Representation".into()
        }
        // DECE's examples give subtitles a duration of 0, for "not defined".
        (_, Kind::Text) if segments.timeline.runs.iter().any(|run| run.duration == 0) => {
            "its segments have no duration".into()
        }
        (Container::Ts, _) if matches!(segments.addressing, Addressing::Single { .. }) => {
            "it is one TS file, whose index hasdash does not read".into()
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::{Findings, select};
    use crate::formats::fixtures::{dash, messages, set};

    fn needing_the_unknown() -> String {
        set("", r#"<EssentialProperty schemeIdUri="urn:example"/>"#)
    }

    #[test]
    fn what_depends_on_an_unknown_property_is_left_out() {
        let mut presentation = dash(&[set("", ""), needing_the_unknown()]);

        let said = messages(|findings| select(&mut presentation, findings).unwrap());

        assert_eq!(presentation.representations().count(), 1);
        assert!(said[0].contains("urn:example"));
    }

    #[test]
    fn a_title_of_which_nothing_is_left_is_refused() {
        let error = select(
            &mut dash(&[needing_the_unknown()]),
            &mut Findings::default(),
        )
        .unwrap_err();
        assert!(
            error
                .to_string()
                .contains("no other audio or video remains")
        );
    }
}
