//! URLs that the proxy serves and the origin does not have.
//!
//! Each Representation gets a folder whose name is a digest of what it stands for. A title that is
//! replaced therefore gets new URLs, and no cache anywhere can mix its old parts with its new ones.

use std::collections::HashMap;

use crate::media::{Cutter, Fingerprint};
use crate::model::{Addressing, Base, Period, Representation, Segments, digest, href};
use crate::model::{Place, Presentation};

#[derive(Debug, Clone)]
pub enum DerivedKind {
    /// The origin's own bytes, under a number.
    Alias,
    /// One track of them.
    Split {
        cutter: Box<Cutter>,
        /// What to add to a segment's position in the list to get its position for the clock.
        skipped: u64,
        /// The probed bytes on which the cutter rests.
        fingerprints: Vec<Fingerprint>,
    },
}

#[derive(Debug, Clone)]
pub struct Derived {
    pub source: std::sync::Arc<Segments>,
    pub kind: DerivedKind,
}

pub struct Names<'a, 'd> {
    pub place: Place<'a>,
    pub is_live: bool,
    /// Whether the title has a start on the wall clock, and so may have been live until just now.
    pub was_live: bool,
    pub derived: &'d std::sync::Mutex<HashMap<String, Derived>>,
}

impl<'a, 'd> Names<'a, 'd> {
    pub fn new(
        presentation: &Presentation,
        place: Option<Place<'a>>,
        derived: &'d std::sync::Mutex<HashMap<String, Derived>>,
    ) -> Option<Self> {
        Some(Self {
            place: place?,
            is_live: presentation.live.is_some(),
            was_live: presentation.availability_start.is_some(),
            derived,
        })
    }

    /// Registers a folder, and gives its URL.
    pub fn add(
        &mut self,
        period: &Period,
        representation: &Representation,
        derived: Derived,
    ) -> Base {
        let (format, lasting, exact) = match &derived.kind {
            DerivedKind::Alias => ("dash", 0, 0),
            DerivedKind::Split {
                cutter,
                fingerprints,
                ..
            } => (
                "dash-split",
                digest(&(cutter.track.id, &cutter.header.descriptions)),
                digest(&(
                    fingerprints
                        .iter()
                        .map(|fingerprint| fingerprint.digest)
                        .collect::<Vec<_>>(),
                    &cutter.clock,
                    cutter.origin,
                    cutter.decode_offset,
                    cutter.cut_anywhere,
                )),
            ),
        };
        // A live channel's name rests only on what holds from one refresh to the next.
        let lasting = digest(&(&period.id, &representation.id, lasting));
        let name = |digest: u64| format!("{format}/{digest:016x}");
        let own = name(if self.is_live {
            lasting
        } else {
            digest(&(lasting, exact, shape(&derived.source)))
        });
        let mut folders = self
            .derived
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner);
        if self.was_live && !self.is_live {
            folders.insert(name(lasting), derived.clone());
        }
        let url = self.place.derived_url(&format!("{own}/"));
        folders.insert(own, derived);
        Base {
            url,
            ..Base::default()
        }
    }
}

/// A digest of which files these are. Queries are left out, since a token may differ on each visit.
fn shape(segments: &Segments) -> u64 {
    let path = |url: &str| href::parts(url).path.to_owned();
    let listed: Vec<_> = match &segments.addressing {
        Addressing::List(list) => list
            .iter()
            .map(|resource| (href::parts(&resource.url).path, resource.range))
            .collect(),
        _ => Vec::new(),
    };
    digest(&(
        segments.get(0).map(|first| path(&first.url)),
        listed,
        segments.first_number,
        &segments.timeline,
    ))
}
