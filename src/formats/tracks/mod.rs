//! Takes a title apart into its tracks, for the formats that serve one at a time.
//!
//! The result is a presentation that fits DASH and has one track in each Representation, with a
//! [`TrackPlan`] for each. Turning a plan into URLs is left to the format.

mod addressing;
mod bitrates;
mod candidate;
mod captions;
mod carry;
mod choose;
mod clocks;
mod earlier;
mod plan;
mod recipes;
mod repeats;
mod split;
mod subtitle_recipe;
pub mod subtitles;
mod trick;
mod twins;

pub use self::bitrates::Bitrates;
pub use self::candidate::{ReceiverMix, Scope, SplitTarget};
pub use self::captions::{captions_in, signal_unstated_captions};
pub use self::choose::{can_split, note_streams_without_track};
pub use self::plan::{Plans, SegmentPlan, TrackPlan};
pub use self::trick::{cost, is_lacking as lacks_trick_track, thinned};
pub use self::twins::are_wanted as wants_twins;

use self::candidate::SplitSource;
use self::split::Splitting;
use super::dash::shape;
use super::derived::DerivedUrls;
use super::output::{Discontinuity, Needs, NumberedLists, Shaping};
use crate::model::{Budget, Error, Findings, Presentation, Result};

/// What [`split`] needs of the pipeline.
pub const NEEDS: Needs = Needs {
    numbered_lists: NumberedLists::All,
    // Derived segments are moved to one clock, since ffmpeg reads only one Period.
    new_period_at: Some(Discontinuity::Coding),
    probes: true,
    access_points: false,
};

/// The same, for a format whose specification has every segment start with a key frame.
pub const STRICT_NEEDS: Needs = Needs {
    access_points: true,
    ..NEEDS
};

/// A title's tracks, whose Representations have no URLs yet.
pub struct Tracks<'a> {
    pub plans: Plans,
    pub urls: DerivedUrls<'a>,
}

pub fn split<'a>(
    presentation: &mut Presentation,
    shaping: &Shaping<'a>,
    destination: SplitTarget,
    findings: &mut Findings,
) -> Result<Tracks<'a>> {
    let name = destination.name;
    let urls = shaping.derived_urls.ok_or_else(|| {
        Error::new(format_args!(
            "{name} needs the proxy, which serves its segments"
        ))
    })?;
    let source = SplitSource {
        dialect: presentation.dialect,
        run: presentation
            .live
            .as_ref()
            .and(presentation.availability_start),
    };

    let mut splitting = Splitting {
        source,
        destination,
        urls,
        preceding: Default::default(),
        budget: Budget::default(),
        plans: Plans::default(),
        captioned: Default::default(),
        has_twins: false,
    };
    shape::to_dash(
        presentation,
        shaping,
        findings,
        |period, media, findings| splitting.split(period, media, findings),
    )?;

    // In DASH the sets of a group exclude each other, which video and its own audio do not.
    for set in presentation
        .periods
        .iter_mut()
        .flat_map(|period| &mut period.sets)
    {
        set.group = None;
        set.update_summaries();
    }
    if splitting.has_twins {
        presentation
            .periods
            .iter_mut()
            .for_each(twins::share_main_role);
    }
    captions::signal(presentation, &splitting.captioned);

    Ok(Tracks {
        plans: splitting.plans,
        urls,
    })
}
