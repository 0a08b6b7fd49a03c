//! Apple's devices play HEVC only as `hvc1`. Much that is called `hev1`, as ffmpeg calls it by default,
//! differs in nothing but that name.

use crate::formats::tracks::Plans;
use crate::media::probe::Survey;
use crate::media::recipe::url::{HVC1_INIT_FILE, INIT_FILE};
use crate::model::{Presentation, Representation};

/// Whether [`rename`] would rename a Representation's picture, were it derived.
pub fn is_renamed(source: &Representation, survey: &Survey) -> bool {
    survey
        .media(source)
        .is_some_and(|media| media.tracks.iter().any(|track| track.could_be_hvc1))
}

/// Gives such pictures the other name, and an init that has it. Their segments stay those of `dash-split`.
pub fn rename(presentation: &mut Presentation, plans: &Plans) {
    for period in &mut presentation.periods {
        let period_id = period.id.clone();

        for track in period.representations_mut() {
            let plan = plans.get(&period_id, &track.id);
            if plan.is_some_and(|plan| plan.track.could_be_hvc1)
                && let Some(init) = &mut track.segments.init
                && let Some((folder, query)) = init.url.rsplit_once(INIT_FILE)
            {
                init.url = [folder, HVC1_INIT_FILE, query].concat();
                for codec in &mut track.codecs {
                    *codec = codec.replacen("hev1", "hvc1", 1);
                }
            }
        }
    }
}
