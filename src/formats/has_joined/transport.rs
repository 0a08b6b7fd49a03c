//! A title in TS that stays so: each component has one PID, and every Representation has the tables of
//! them all (OIPF 5.6.1).

use std::collections::HashMap;

use super::constraints;
use crate::formats::derived::DerivedUrls;
use crate::formats::has::shape;
use crate::formats::output::Shaping;
use crate::formats::{tracks, transport};
use crate::media::probe::Survey;
use crate::media::recipe::url::file::{TABLES_FILE, TS_EXTENSION};
use crate::media::recipe::{Edition, Listing, Recipe, Schedule, SourceSegments, TransportRecipe};
use crate::media::ts::{MappedStream, Program, ProgramMap, Remap};
use crate::model::{
    Addressing, Budget, Component, Container, Dialect, Error, Findings, Kind, Period, Presentation,
    Purpose, Representation, Resource, Result, Segments, Template, Time, codec_family,
    shortest_tag,
};

/// Whether all of a title's tracks are in transport streams.
pub fn is_possible(presentation: &Presentation) -> bool {
    let mut tracks = presentation
        .representations()
        .filter(|each| !each.is_sidecar());
    tracks.all(|each| each.container == Container::Ts)
}

pub fn shape(
    presentation: &mut Presentation,
    shaping: &Shaping<'_>,
    findings: &mut Findings,
) -> Result<()> {
    let urls = shaping
        .derived_urls
        .ok_or_else(|| Error::new("has-joined needs the proxy, which serves its segments"))?;
    let run = presentation
        .live
        .as_ref()
        .and(presentation.availability_start);
    // Making it HAS may cut a Period into parts, which keep its id.
    let ids = presentation.periods.iter().map(|period| period.id.clone());
    let surveys: HashMap<String, &Survey> = ids.zip(shaping.surveys).collect();

    shape::leave_out_additions(presentation, findings);
    if presentation.dialect == Dialect::Dash {
        shape::from_dash(presentation, shaping.now, findings)?;
    }

    let mut budget = Budget::default();
    for period in &mut presentation.periods {
        let Some(survey) = surveys.get(&period.id) else {
            continue;
        };
        settle_flags(period, survey);
        constraints::meet(period, run.is_some(), findings)?;

        let (map, remaps) = assign_pids(period, survey, findings)?;
        let init = urls
            .encode(&Recipe::Tables(map.clone()))?
            .of_file(TABLES_FILE);

        for (representation, remap) in period.representations_mut().zip(remaps) {
            let place = representation.place();
            let media = survey
                .media(representation)
                .ok_or_else(|| Error::at(&place, "it was not probed"))?;
            let files = RemappedFiles {
                urls,
                map: &map,
                remap,
                edition: urls.edition(media, run)?,
            };

            if let Some(timing) = &media.timing {
                representation.segments.keep(0, timing.count);
            }

            let source = &representation.segments;
            // On demand, an index says when its segment starts.
            let first_number = if run.is_some() {
                source.first_number
            } else {
                1
            };
            representation.segments = Segments {
                init: Some(Resource::whole(init.clone())),
                addressing: files
                    .address(source, first_number, &mut budget)
                    .map_err(|cause| Error::at(place, cause))?,
                first_number,
                timeline: source.timeline.clone(),
                ends_with_period: source.ends_with_period,
                ..Segments::default()
            };
        }
    }
    Ok(())
}

/// With one set of tables, any segments that are aligned can follow each other.
fn settle_flags(period: &mut Period, survey: &Survey) {
    let starts = |each: &Representation| Some(&survey.media(each)?.timing.as_ref()?.starts);
    let is_aligned = |group: Option<u32>| {
        let peers = period
            .members()
            .filter(|(set, each)| set.group == group && each.playout_rate.is_none());
        let all = Vec::from_iter(peers.map(|(_, each)| starts(each)));
        all.iter()
            .zip(all.iter().skip(1))
            .all(|(one, next)| one.is_some() && one == next)
    };

    let measured = Vec::from_iter(period.sets.iter().map(|set| is_aligned(set.group)));
    for (set, is_aligned) in period.sets.iter_mut().zip(measured) {
        set.segment_alignment |= is_aligned;
        set.bitstream_switching = true;
    }
}

/// What the streams of one component have in common, whichever Representation carries them. Their
/// descriptions in the manifest may differ from bitrate to bitrate.
#[derive(Clone, PartialEq)]
struct Likeness {
    kind: Kind,
    lang: Option<String>,
    purpose: Purpose,
    stream_type: u8,
    codec: Option<String>,
    /// How many streams that are alike in all the rest come before it in its Representation.
    rank: usize,
}

/// A component that has been given its PID.
struct Assigned {
    likeness: Likeness,
    /// The partial group that has it. No other can, while complete Representations may.
    group: Option<u32>,
    pid: u16,
}

/// Gives the components their PIDs as ids, and what each Representation needs in order to have them.
fn assign_pids(
    period: &mut Period,
    survey: &Survey,
    findings: &mut Findings,
) -> Result<(ProgramMap, Vec<Remap>)> {
    let has_picture = period
        .representations()
        .any(|each| each.carries(Kind::Video));
    let mut assigner = PidAssigner::default();
    let mut remaps = Vec::new();

    for set in &mut period.sets {
        for representation in &mut set.representations {
            let program = clear_program(representation, survey)?;
            tracks::note_streams_without_track(representation, survey, super::INFO.name, findings);

            let brings_clock = !has_picture || representation.carries(Kind::Video);
            let streams = assigner.assign(
                representation,
                set.group.filter(|group| *group > 0),
                program,
                survey,
            );
            remaps.push(Remap {
                streams: streams.ok_or_else(|| {
                    Error::at(
                        representation.place(),
                        "its streams do not fit into one PMT with the others",
                    )
                })?,
                clock_source: brings_clock.then_some(program.pcr_pid),
            });
        }
    }
    Ok((assigner.map, remaps))
}

fn clear_program<'a>(representation: &Representation, survey: &'a Survey) -> Result<&'a Program> {
    let tracks = survey
        .media(representation)
        .map_or(&[][..], |media| &media.tracks);
    let is_scrambled = !representation.protection.is_empty()
        || tracks.iter().any(|track| track.encryption.is_some());

    let cause = match (
        transport::program(representation, survey),
        survey.fault(representation),
    ) {
        (Some(program), _) if !is_scrambled => return Ok(program),
        (Some(_), _) => "it is scrambled".into(),
        (None, Some(fault)) => fault.to_string(),
        (None, None) => "it is no transport stream".into(),
    };
    Err(Error::at(
        representation.place(),
        format_args!("it cannot be given other PIDs: {cause}"),
    ))
}

#[derive(Default)]
struct PidAssigner {
    map: ProgramMap,
    assigned: Vec<Assigned>,
}

impl PidAssigner {
    /// `None` once the PMT is full.
    fn assign(
        &mut self,
        representation: &mut Representation,
        group: Option<u32>,
        program: &Program,
        survey: &Survey,
    ) -> Option<Vec<MappedStream>> {
        let tracks = &survey.media(representation)?.tracks;
        let (mut mapped, mut seen) = (Vec::new(), Vec::new());

        for (track, component) in tracks.iter().zip(&mut representation.components) {
            let stream = program.stream(track.id)?;
            let mut likeness =
                Likeness::of(component, stream.stream_type, track.coding.codec.as_deref());
            while seen.contains(&likeness) {
                likeness.rank += 1;
            }
            seen.push(likeness.clone());

            let is_its = |known: &&mut Assigned| {
                known.likeness == likeness
                    && (known
                        .group
                        .zip(group)
                        .is_none_or(|(one, other)| one == other))
            };
            let pid = match self.assigned.iter_mut().find(is_its) {
                Some(known) => {
                    known.group = known.group.or(group);
                    known.pid
                }
                None => {
                    let pid = ProgramMap::free_pid(
                        stream,
                        &Vec::from_iter(self.assigned.iter().map(|each| each.pid)),
                    )?;
                    self.map = std::mem::take(&mut self.map).with(stream, pid)?;
                    self.assigned.push(Assigned {
                        likeness,
                        group,
                        pid,
                    });
                    pid
                }
            };

            component.id = Some(pid.into());
            component.extras.forget(&["id"]);
            mapped.push(MappedStream {
                source: stream.name.clone(),
                pid,
            });
        }
        Some(mapped)
    }
}

impl Likeness {
    fn of(component: &Component, stream_type: u8, codec: Option<&str>) -> Self {
        Self {
            kind: component.kind,
            lang: component.lang.as_deref().map(shortest_tag),
            purpose: component.purpose(),
            stream_type,
            codec: codec.map(codec_family),
            rank: 0,
        }
    }
}

/// The derived segments of one Representation.
struct RemappedFiles<'a> {
    urls: DerivedUrls<'a>,
    map: &'a ProgramMap,
    remap: Remap,
    edition: Edition,
}

impl RemappedFiles<'_> {
    fn address(
        &self,
        source: &Segments,
        first_number: u64,
        budget: &mut Budget,
    ) -> Result<Addressing> {
        if let Addressing::Template(template) = &source.addressing {
            // A channel's URLs may not change as its window slides.
            let gone = first_number.min(source.first_number).saturating_sub(1);
            let listing = Listing::Numbered {
                template: self.urls.template(source, template)?,
                first_number: source.first_number - gone,
            };
            let (before, after) = self.around_name(listing, first_number - gone)?;
            return Ok(Addressing::Template(Template::numbered(&before, 0, &after)));
        }

        let mut list = Vec::new();
        for (segment, number) in (0..)
            .map_while(|index| source.get(index))
            .zip(first_number..=u64::MAX)
        {
            let listing = Listing::Single {
                segment: self.urls.resource(&segment)?,
                following: None,
            };
            let (before, after) = self.around_name(listing, number)?;
            let url = format!("{before}{number}{after}");

            budget.list(1, url.len(), || "its derived URLs".into())?;
            list.push(Resource::whole(url));
        }
        Ok(Addressing::List(list))
    }

    /// Packets keep their times, so the schedule only counts segments.
    fn around_name(&self, listing: Listing, first_number: u64) -> Result<(String, String)> {
        let schedule = Schedule {
            first_number,
            first_index: first_number.saturating_sub(1),
            count: None,
            start: Time::ZERO,
            step: Time::ZERO,
        };

        let url = self
            .urls
            .encode(&Recipe::Transport(Box::new(TransportRecipe {
                map: self.map.clone(),
                remap: self.remap.clone(),
                edition: self.edition.clone(),
                segments: SourceSegments { listing, schedule },
            })))?;
        Ok((url.folder, [TS_EXTENSION, &url.query].concat()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::recipe_fixtures;
    use crate::media::recipe::url::wire::{Streams, WireReader};
    use crate::media::ts::StreamName;

    #[test]
    fn the_encoding_never_changes() {
        let map = ProgramMap::from_entries(vec![0x1b, 0xe1, 0, 0xf0, 0]).unwrap();
        let source = StreamName {
            program: 1,
            pid: 100,
            kind: Kind::Video,
            lang: None,
            position: 0,
        };
        let segments = TransportRecipe {
            map: map.clone(),
            remap: Remap {
                streams: vec![MappedStream { source, pid: 256 }],
                clock_source: Some(100),
            },
            edition: Edition::Run(Time::seconds(5)),
            segments: recipe_fixtures::segments().segments,
        };

        let written = [Recipe::Tables(map), Recipe::Transport(segments.into())].map(|recipe| {
            let mut streams = Streams::default();
            streams.put(&recipe);
            assert_eq!(WireReader::read_all(&streams), Some(recipe));
            hex::encode(streams.path)
        });
        assert_eq!(
            written,
            [
                "09051be100f000",
                "0a051be100f00001016400000080020164010a01000c244e756d626572242e33677300070700010300010401"
            ]
        );
    }
}
