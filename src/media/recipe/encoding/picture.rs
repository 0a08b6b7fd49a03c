//! Pictures as H.264. An encoded segment shows what its source segment does, from a key frame on.

use super::job::{Command, EncodedFrames, EncoderJob, FramePlan};
use super::picture_format::PictureFormat;
use super::source::{self, FURTHEST, SourceSample, SourceSamples};
use super::source_codec::SourceCodec;
use crate::media::{Coding, Fault};
use crate::model::{Kind, Time};

impl PictureFormat {
    /// `None` if the segment has no pictures.
    pub fn encode(
        self,
        codec: SourceCodec,
        own: &SourceSamples,
        previous: Option<&SourceSamples>,
    ) -> Result<Option<EncodedFrames>, Fault> {
        let mut pictures = own.list.clone();
        show_key_frame_after_leading_pictures(&mut pictures);

        let shown = || pictures.iter().map(SourceSample::shown);
        let (Some(first), Some(last), Some(closing)) =
            (shown().min(), shown().max(), pictures.last())
        else {
            return Ok(None);
        };

        let time = |ticks: i64| Time::from_ticks(ticks, own.timescale);
        let (start, end) = (time(first), time(last + i64::from(closing.sample.duration)));
        let count = (end - start).round_in(self.frame_duration()).max(1);

        let mut samples = [references(own, previous), &pictures].concat();
        decode_before_showing(&mut samples);
        let origin = samples.iter().map(|each| each.time).min().unwrap_or(first);

        let command = Command {
            input: Command::reading_mp4(codec),
            filters: self.filters(first - origin, own.timescale, count),
            output: self.output_options(count),
        };
        let header = own.header_for(
            codec,
            Kind::Video,
            &Coding::of_size(self.width, self.height),
        )?;

        let ticks = |time: Time| time.ticks(Self::TIMESCALE).clamp(0, FURTHEST);
        Ok(Some(EncodedFrames {
            job: EncoderJob {
                kind: Kind::Video,
                arguments: command.arguments(),
                input: source::write_mp4(&header, &[samples.iter().collect()], origin)?,
                duration: end - start,
            },
            plan: FramePlan::Pictures {
                count,
                ticks: ticks(start)..ticks(end).max(ticks(start).saturating_add(count)),
            },
        }))
    }

    /// Gives `count` pictures from the one that is shown at `start`. One that is lost repeats another.
    fn filters(self, start: i64, timescale: u32, count: i64) -> String {
        let Self {
            width,
            height,
            frame_rate,
            ..
        } = self;

        // The deinterlacer looks at the picture before.
        let needed = start - (self.frame_duration() * 2).ticks(timescale);
        let timing = format!("trim=start_pts={},setpts=PTS-{start}", needed.max(0));
        let deinterlacing = "bwdif=mode=send_frame:deint=interlaced";
        let pacing = format!(
            "fps={frame_rate}:start_time=0:eof_action=pass,tpad=stop={count}:stop_mode=clone"
        );

        // A picture of another shape, as a channel has between programmes, gets bars.
        let (across, down) = self.sample_shape;
        let wider = format!("dar*{height}*{down}/{width}/{across}");
        let fitting = format!(
            "scale=w='if(lt({wider},0.95),2*ceil({width}*{wider}/2),{width})'\
             :h='if(gt({wider},1.05),2*ceil({height}/({wider})/2),{height})'\
             :eval=frame:flags=bicubic+bitexact+accurate_rnd,format=yuv420p,pad={width}:{height}:-1:-1:eval=frame"
        );

        format!(
            "[0:0]{timing},{deinterlacing},{pacing},{fitting},{}",
            self.last_filters()
        )
    }
}

/// The pictures of the segment before that the first of a segment's `own` may be decoded from: its last
/// group, unless the segment starts with a closed one.
fn references<'a>(own: &SourceSamples, previous: Option<&'a SourceSamples>) -> &'a [SourceSample] {
    let is_closed = own.list.first().is_none_or(|first| {
        let mut others = own.list.iter().skip(1);
        first.sample.is_sync() && others.all(|each| each.shown() > first.shown())
    });
    let is_needed = |previous: &&SourceSamples| {
        !is_closed && own.start().is_some_and(|start| previous.lead_up_to(start))
    };

    let list = previous
        .filter(is_needed)
        .map_or(&[][..], |previous| &previous.list);
    let key = list.iter().rposition(|each| each.sample.is_sync());
    list.get(key.unwrap_or(0)..).unwrap_or_default()
}

/// ffmpeg's DASH muxer has a segment's first sample shown first, even if it starts an open group. It then
/// shares the time of a leading picture, and its own is the first that no picture has.
fn show_key_frame_after_leading_pictures(pictures: &mut [SourceSample]) {
    let Some((key, others)) = pictures.split_first_mut() else {
        return;
    };
    let mut taken = Vec::from_iter(others.iter().map(SourceSample::shown));
    taken.sort_unstable();

    if taken.first() != Some(&key.shown()) {
        return;
    }

    let duration = i64::from(key.sample.duration);
    let mut last_leading = key.shown();
    for time in taken {
        if time - last_leading > duration * 3 / 2 {
            break;
        }
        last_leading = time;
    }

    let offset = last_leading + duration - key.time;
    key.sample.offset = i32::try_from(offset).unwrap_or(key.sample.offset);
}

/// ffmpeg makes up for a negative composition offset by showing every picture later.
fn decode_before_showing(samples: &mut [SourceSample]) {
    let least = samples
        .iter()
        .map(|each| each.sample.offset)
        .min()
        .unwrap_or(0)
        .min(0);
    for each in samples {
        each.time += i64::from(least);
        each.sample.offset = each.sample.offset.saturating_sub(least);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::mp4::Sample;
    use crate::model::Picture;

    /// Two groups of three pictures, of which the second is shown first if they are open.
    fn segment(start: i64, is_open: bool) -> SourceSamples {
        let mut samples = SourceSamples::for_tests(25, start..start + 6, 1, b"picture");
        for group in samples.list.chunks_mut(3) {
            group[0].sample.offset = is_open.into();
            group[1].sample.offset = -i32::from(is_open);
            group[1].sample.flags = Sample::NOT_SYNC;
            group[2].sample.flags = Sample::NOT_SYNC;
        }
        samples
    }

    #[test]
    fn only_an_open_group_needs_the_one_before() {
        let needed = |own: &SourceSamples| {
            Vec::from_iter(
                references(own, Some(&segment(0, true)))
                    .iter()
                    .map(|each| each.time),
            )
        };

        assert_eq!(needed(&segment(6, true)), [3, 4, 5]);
        assert!(needed(&segment(6, false)).is_empty() && needed(&segment(6000, true)).is_empty());
    }

    #[test]
    fn a_key_frame_that_has_a_leading_pictures_time_gets_its_own() {
        let shown = |mut pictures: Vec<SourceSample>| {
            show_key_frame_after_leading_pictures(&mut pictures);
            Vec::from_iter(pictures.iter().map(SourceSample::shown))
        };
        let mut mistimed = segment(6, true).list;
        mistimed[0].sample.offset = 0;

        assert_eq!(shown(mistimed), [7, 6, 8, 10, 9, 11]);
        assert_eq!(shown(segment(6, true).list), [7, 6, 8, 10, 9, 11]);
        assert_eq!(shown(segment(6, false).list), [6, 7, 8, 9, 10, 11]);
    }

    #[test]
    fn a_segment_has_as_many_pictures_as_its_source() {
        let source = Picture {
            width: Some(64),
            height: Some(48),
            ..Picture::default()
        };
        let format =
            PictureFormat::like(&source, crate::model::FrameRate::new(25, 1).unwrap(), 0).unwrap();

        let encoded = format.encode(
            SourceCodec::Mpeg2Video,
            &segment(6, true),
            Some(&segment(0, true)),
        );
        assert_eq!(
            encoded.unwrap().unwrap().plan,
            FramePlan::Pictures {
                count: 6,
                ticks: 21_600..43_200
            }
        );
    }
}
