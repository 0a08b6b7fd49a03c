//! `dece-vod`: DECE's VOD_1 profile (Common Streaming 7.2). A track's index holds the size of each of
//! its fragments, which is known only once all have been cut. So this gives the fragments, and an
//! export puts them into one file.

use super::recipe::{EXTENSION, KEY_FRAME_ENDING};
use super::timing::Profile;
use super::{Dece, rules};
use crate::formats::memory::Remembered;
use crate::formats::output::{FormatInfo, Output, Shaping, Writing};
use crate::formats::tracks;
use crate::model::{AdaptationSet, Addressing, Code, Findings, Kind, Presentation, Result};

const MP4_ON_DEMAND: &str = "urn:mpeg:dash:profile:isoff-on-demand:2011";
const VOD_1: &str = "http://www.decellc.org/schema/2014/11/profiles/dash/VOD_1";

const INFO: FormatInfo = FormatInfo {
    name: "dece-vod",
    has_indexed_files: true,
    ..super::INFO
};

pub struct DeceVod;

impl Output for DeceVod {
    fn info(&self) -> &'static FormatInfo {
        &INFO
    }

    fn select(
        &self,
        source: &mut Presentation,
        findings: &mut Findings,
    ) -> Result<Option<Remembered>> {
        Dece.select(source, findings)
    }

    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        super::make_track_files(
            presentation,
            shaping,
            Some(Profile::SequenceNumbers),
            findings,
        )?;
        if Profile::of(presentation) != Profile::SequenceNumbers {
            findings.add(Code::DeceProfile, "MPD", rules::UNEVEN_FRAGMENTS);
        }

        presentation.profiles = vec![MP4_ON_DEMAND.to_owned(), VOD_1.to_owned()];
        Ok(())
    }

    /// Trick tracks come last, so that each set has one of a picture that plugins have kept.
    fn finish(
        &self,
        presentation: &mut Presentation,
        _: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        super::leave_out_additions(presentation, findings);

        for set in presentation
            .periods
            .iter_mut()
            .flat_map(|period| &mut period.sets)
        {
            add_trick_track(set);

            let members = set.representations.iter();
            let sap_type = members.filter_map(|each| each.start_with_sap).max();
            set.extras.set("subsegmentAlignment", "true".into());
            set.extras
                .set("subsegmentStartsWithSAP", sap_type.unwrap_or(1).to_string());
        }
        Ok(())
    }

    fn write(
        &self,
        presentation: &Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String> {
        Dece.write(presentation, writing, findings)
    }
}

/// It is the last picture of the set, and the smallest, thinned to the key frame that each fragment starts with.
fn add_trick_track(set: &mut AdaptationSet) {
    let Some(picture) = set
        .representations
        .last()
        .filter(|last| last.kind() == Kind::Video)
    else {
        return;
    };

    let mut trick = tracks::thinned(picture.clone());
    let (stem, quality) = picture.id.rsplit_once('Q').unwrap_or((&picture.id, "0"));
    trick.id = format!(
        "{stem}Q{}",
        quality.parse::<u32>().unwrap_or(0).saturating_add(1)
    );

    if let Addressing::Template(template) = &mut trick.segments.addressing {
        *template = template.map_text(|text| text.replacen(EXTENSION, KEY_FRAME_ENDING, 1));
    }
    set.representations.push(trick);
}
