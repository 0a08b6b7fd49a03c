//! Times a title by its segments' own clock, which may restart or jump between any two of them.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::Measurement;
use crate::limits::PROBE_CONCURRENCY;
use crate::media::probe::jump::is_jump;
use crate::media::probe::sampler::Sampler;
use crate::media::{Fault, Splice, Splices, Track};
use crate::model::Time;

/// From the start of one segment that states its time to the start of the next that does.
#[derive(Debug, Clone, Copy)]
struct Stride {
    from: u64,
    to: u64,
    /// By the clock.
    length: Time,
    /// How much of that is a jump.
    jump: Option<Time>,
}

impl Measurement<'_> {
    /// The start of each of `count` segments that have all been looked at.
    pub(super) async fn follow_clock(
        &self,
        sampler: &Sampler<'_>,
        reference: &Track,
        count: u64,
    ) -> Result<(Vec<Time>, Splices), Fault> {
        let timed: Vec<_> = sampler
            .all(reference)
            .filter(|(index, part)| *index < count && part.start.is_some())
            .collect();
        let strides =
            timed
                .iter()
                .zip(timed.iter().skip(1))
                .filter_map(|((from, one), (to, next))| {
                    let start = one.time(one.start?);
                    Some(Stride {
                        from: *from,
                        to: *to,
                        length: next.time(next.start_near(start)?) - start,
                        jump: None,
                    })
                });

        let checks: Vec<_> = strides.map(|stride| self.check(stride, sampler)).collect();
        let strides: Vec<Stride> = stream::iter(checks)
            .buffered(PROBE_CONCURRENCY)
            .boxed()
            .try_collect()
            .await?;

        Ok(lay_out(
            &strides,
            count,
            self.declared(),
            self.picture_jumps,
        ))
    }

    /// Only the end of a segment tells a long one from a jump, and that is read where there is doubt.
    async fn check(&self, stride: Stride, sampler: &Sampler<'_>) -> Result<Stride, Fault> {
        let excess = stride.length - self.declared() * (stride.to - stride.from).cast_signed();
        let jump = match stride.to - stride.from {
            _ if !is_jump(excess) && stride.length > Time::ZERO => None,
            1 => sampler.jump_at(stride.to).await?,
            _ => Some(excess),
        };

        // Whatever its frames say, a segment has to start after the one before.
        let rises = stride.length > jump.unwrap_or_default();
        Ok(Stride {
            jump: if rises { jump } else { Some(excess) },
            ..stride
        })
    }
}

/// Segments that state no time share their stride evenly, or last as `declared` after the last.
fn lay_out(
    strides: &[Stride],
    count: u64,
    declared: Time,
    picture_jumps: &[Time],
) -> (Vec<Time>, Splices) {
    let mut starts = vec![Time::ZERO];
    let mut splices = Splices::default();
    let mut clock = Time::ZERO;

    for stride in strides {
        let from = starts.last().copied().unwrap_or_default();
        clock = clock + stride.length;

        if let Some(jump) = stride.jump {
            let own = splices.jump(stride.from) + jump;
            let is_shared =
                |jump: &Time| jump.distance(own) < Time::seconds(2) && clock - *jump > from;
            let shared = picture_jumps
                .iter()
                .copied()
                .filter(is_shared)
                .min_by_key(|jump| jump.distance(own));
            splices.0.push(Splice {
                index: stride.to,
                jump: shared.unwrap_or(own),
            });
        }

        let length = clock - splices.jump(stride.to) - from;
        let segments = (stride.to - stride.from).cast_signed();
        starts.extend((1..=segments).map(|passed| from + length * passed / segments));
    }

    while (starts.len() as u64) < count {
        starts.push(starts.last().copied().unwrap_or_default() + declared);
    }

    (starts, splices)
}

#[cfg(test)]
mod tests {
    use super::{Splice, Stride, Time, lay_out};

    fn stride(from: u64, to: u64, length: i32, jump: Option<i32>) -> Stride {
        Stride {
            from,
            to,
            length: Time::seconds(length),
            jump: jump.map(Time::seconds),
        }
    }

    #[test]
    fn jumps_add_up_and_do_not_lengthen_the_title() {
        let strides = [
            stride(0, 1, 3603, Some(3600)),
            stride(1, 2, 2, None),
            stride(2, 3, -98, Some(-100)),
        ];

        let (starts, splices) = lay_out(&strides, 4, Time::seconds(2), &[]);

        assert_eq!(starts, [0, 3, 5, 7].map(Time::seconds));
        assert_eq!(
            splices.at(3),
            Some(Splice {
                index: 3,
                jump: Time::seconds(3500)
            })
        );
    }

    #[test]
    fn segments_without_a_time_lie_between_the_others() {
        let (starts, _) = lay_out(&[stride(0, 2, 6, None)], 4, Time::seconds(2), &[]);
        assert_eq!(starts, [0, 3, 6, 8].map(Time::seconds));
    }

    #[test]
    fn sound_that_is_apart_jumps_as_the_picture_does() {
        let (_, splices) = lay_out(
            &[stride(0, 1, 102, Some(100))],
            2,
            Time::seconds(2),
            &[Time::millis(99_970)],
        );
        assert_eq!(splices.jump(1), Time::millis(99_970));
    }
}
