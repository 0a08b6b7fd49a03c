//! The DRM systems that an init has a `pssh` box for. A player chooses its system from the manifest,
//! and HAS often names none.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::media::mp4::Pssh;
use crate::media::probe::Survey;
use crate::media::{Media, uuid};
use crate::model::markup::Element;
use crate::model::protection::drm_system;
use crate::model::{Descriptor, Period, Representation};

/// Whether an init has a system that its Representation does not name.
pub fn are_unnamed(period: &Period, survey: &Survey) -> bool {
    period.representations().any(|representation| {
        let boxes = survey.media(representation).map(boxes).unwrap_or_default();
        boxes
            .iter()
            .any(|pssh| position(representation, pssh).is_none())
    })
}

/// Names each system, with its box.
pub fn name(period: &mut Period, survey: &Survey) {
    for representation in period.representations_mut() {
        for pssh in survey.media(representation).map(boxes).unwrap_or_default() {
            add(representation, &pssh);
        }
    }
}

fn boxes(media: &Media) -> Vec<Pssh<'_>> {
    let mut boxes = Vec::new();
    for track in &media.tracks {
        if let (Some(_), Ok(init)) = (&track.encryption, &track.init) {
            boxes.extend(Pssh::all(&init.systems));
        }
    }
    boxes
}

fn position(representation: &Representation, pssh: &Pssh<'_>) -> Option<usize> {
    let mut systems = representation.protection.iter().map(drm_system);
    systems.position(|system| system == Some(pssh.system))
}

fn add(representation: &mut Representation, pssh: &Pssh<'_>) {
    let index = position(representation, pssh).unwrap_or_else(|| {
        representation.protection.push(Descriptor {
            scheme: format!("urn:uuid:{}", uuid(pssh.system)),
            ..Descriptor::default()
        });
        representation.protection.len() - 1
    });

    if let Some(descriptor) = representation.protection.get_mut(index)
        && descriptor.extras.child("cenc:pssh").is_none()
    {
        let element = Element::new("cenc:pssh").with_text(STANDARD.encode(pssh.whole));
        descriptor.extras.push(element);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_system_is_named_once_and_gets_its_box() {
        let bytes = Pssh::of_key(7, 1);
        let mut representation = Representation::default();
        for pssh in [Pssh::all(&bytes), Pssh::all(&bytes)].concat() {
            add(&mut representation, &pssh);
        }

        let [named] = representation.protection.as_slice() else {
            panic!()
        };
        assert_eq!(drm_system(named), Some(7));
        assert_eq!(
            named.extras.child("cenc:pssh").unwrap().text(),
            STANDARD.encode(&bytes)
        );
    }
}
