//! Leads a manifest's time services through the proxy. As the origin's own files they would be
//! cached, and a player that is told an old time asks for segments that are gone.

use crate::formats::dash::utc_timing;
use crate::media::recipe::Recipe;
use crate::media::recipe::url::{self, CLOCK_FILE};
use crate::model::{Place, Presentation, Resource, href};

/// The derived URL for a time service that the manifest at `place` names, if that is the origin's.
pub fn derived_url(reference: &str, place: Place<'_>) -> Option<String> {
    let service = place.reference(&href::resolve(&place.names.url(place.path), reference))?;
    let encoded = url::encode(&Recipe::Clock(Resource::whole(service)), place.path).ok()?;

    Some(
        [
            &place.derived_url(&encoded.folder),
            CLOCK_FILE,
            &encoded.query,
        ]
        .concat(),
    )
}

pub fn lead_through(presentation: &mut Presentation, place: Place<'_>) {
    utc_timing::replace_services(&mut presentation.extras, |reference| {
        derived_url(reference, place).unwrap_or_else(|| reference.to_owned())
    });
}
