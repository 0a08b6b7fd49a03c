//! Exports a format in which each track is one file: its init, an index, and all its fragments.

use std::io::{Read, Seek, Write};

use bytes::Bytes;
use http::HeaderMap;

use super::failure::ExportFailure;
use super::mpd;
use super::output::MediaWriter;
use super::plan::{ExportPlan, FileSizes, MediaFile};
use crate::formats::Format;
use crate::media::mp4::sidx;
use crate::media::track_file::Indexer;
use crate::model::{
    Addressing, Base, ByteRange, Presentation, Representation, Resource, Segments, Time, Timeline,
    href,
};
use crate::proxy::Visit;

/// How much of a file is held while it is written.
const PIECE_BYTES: u64 = 1 << 20;

/// Gives each Representation its one file, whose size is not known yet.
pub async fn plan(
    plan: &mut ExportPlan<'_>,
    format: Format,
    mut presentation: Presentation,
) -> Result<(), ExportFailure> {
    mpd::leave_the_origin(&mut presentation)?;

    for period in &mut presentation.periods {
        let start = period.start;
        for track in period.representations_mut() {
            track.segments = one_file(plan, format, track, start).await?;
        }
        for set in &mut period.sets {
            mpd::take_fonts_along(plan, format, set)?;
        }
    }

    mpd::add_document(plan, format, &presentation)?;
    plan.indexed.push((format, presentation));
    Ok(())
}

async fn one_file(
    plan: &mut ExportPlan<'_>,
    format: Format,
    track: &Representation,
    start: Time,
) -> Result<Segments, ExportFailure> {
    let segments = &track.segments;
    let target = plan.target(&segments.resolved_init().unwrap_or_default().url)?;
    let fragments = (0..).map_while(|index| segments.get(index));
    let fragments: Vec<_> = fragments
        .map(|each| plan.target(&each.url))
        .collect::<Result<_, _>>()?;

    let init_bytes = fetch(plan.visit, &target).await?.len() as u64;
    let part = |first: u64, length: u64| Resource {
        url: String::new(),
        range: Some(ByteRange::new(first, length)),
    };
    let index = part(init_bytes, sidx::written_bytes(fragments.len() as u64));

    let beside_init = plan.naming.file(&target, &track.container);
    let name = format!("{}{}.mp4", href::folder(&beside_init), track.id);
    plan.add_file(
        format,
        MediaFile {
            target,
            fragments,
            name: name.clone(),
            container: track.container.clone(),
            start,
        },
    )?;

    Ok(Segments {
        bases: vec![Base {
            url: name,
            ..Base::default()
        }],
        init: Some(part(0, init_bytes)),
        addressing: Addressing::Single { index: Some(index) },
        timeline: Timeline {
            runs: Vec::new(),
            ..segments.timeline
        },
        ..Segments::default()
    })
}

/// Writes the manifest again once the files are there, which shows what each trick track takes.
pub fn state_bitrates(
    plan: &mut ExportPlan<'_>,
    format: Format,
    mut presentation: Presentation,
    sizes: &FileSizes,
) -> Result<(), ExportFailure> {
    for period in &mut presentation.periods {
        let millis = period
            .duration
            .unwrap_or_default()
            .unsigned_ticks(1000)
            .max(1);

        for trick in period
            .representations_mut()
            .filter(|each| each.playout_rate.is_some())
        {
            let bits = sizes
                .get(trick.segments.base())
                .map_or(u64::MAX, |bytes| bytes.saturating_mul(8000));
            trick.bandwidth = trick
                .bandwidth
                .min(bits.div_ceil(millis).try_into().unwrap_or(u32::MAX));
        }
    }
    mpd::add_document(plan, format, &presentation)
}

/// Gives the file's size. Its fragments wait in a temporary file until the index before them is known.
pub async fn write(
    visit: &Visit,
    file: &MediaFile,
    writer: &mut MediaWriter<'_>,
) -> Result<u64, ExportFailure> {
    let init = fetch(visit, &file.target).await?;
    let mut indexer = Indexer::new(&init)?;
    let mut waiting = tempfile::tempfile().map_err(of_temporary_file)?;

    for target in &file.fragments {
        let segment = fetch(visit, target).await?;
        waiting
            .write_all(indexer.add(&segment)?)
            .map_err(of_temporary_file)?;
    }
    waiting.rewind().map_err(of_temporary_file)?;

    let mut piece = [&init, &*indexer.index()?].concat();
    let mut size = 0;
    while !piece.is_empty() {
        size += piece.len() as u64;
        writer.write(std::mem::take(&mut piece).into()).await?;
        (&waiting)
            .take(PIECE_BYTES)
            .read_to_end(&mut piece)
            .map_err(of_temporary_file)?;
    }

    writer.finish(Bytes::new()).await?;
    Ok(size)
}

/// A derived file, which is in memory as a whole.
async fn fetch(visit: &Visit, target: &str) -> Result<Bytes, ExportFailure> {
    let response = visit.get(target, HeaderMap::new()).await?;
    let whole = response.body.content().map(|whole| whole.bytes.clone());
    whole.ok_or_else(|| ExportFailure::Title("a fragment is too large to be indexed".into()))
}

fn of_temporary_file(cause: std::io::Error) -> ExportFailure {
    let folder = std::env::temp_dir();
    ExportFailure::Title(format!(
        "a track does not fit into {}, which TMPDIR sets: {cause}",
        folder.display()
    ))
}
