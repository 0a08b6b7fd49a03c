//! mpv and yt-dlp start with the sound that has the highest bitrate, whatever its role. Languages that
//! were encoded alike measure a little differently, and that must not decide.

use crate::model::{AdaptationSet, Kind, Period};

/// States the main sound's best bitrate as just above any other's that is at most a quarter higher.
pub fn put_ahead(period: &mut Period) {
    let is_sound = |set: &AdaptationSet| set.kind() == Kind::Audio;
    let others = period.sets.iter().filter(|set| is_sound(set) && !set.main);
    let rivals: Vec<u32> = others
        .flat_map(|set| &set.representations)
        .map(|each| each.bandwidth)
        .collect();

    for set in period
        .sets
        .iter_mut()
        .filter(|set| is_sound(set) && set.main)
    {
        let Some(best) = set
            .representations
            .iter_mut()
            .max_by_key(|each| each.bandwidth)
        else {
            continue;
        };

        let close = best.bandwidth..=best.bandwidth.saturating_add(best.bandwidth / 4);
        if let Some(highest) = rivals.iter().filter(|rival| close.contains(rival)).max() {
            best.bandwidth = highest.saturating_add(1000);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Component, Representation};

    fn main_beside(rival: u32) -> u32 {
        let set = |main: bool, bandwidth: u32| AdaptationSet {
            main,
            representations: vec![Representation {
                bandwidth,
                components: vec![Component::new(Kind::Audio)],
                ..Representation::default()
            }],
            ..AdaptationSet::default()
        };
        let mut period = Period {
            sets: vec![set(true, 64_000), set(false, rival)],
            ..Period::default()
        };

        put_ahead(&mut period);
        period.sets[0].representations[0].bandwidth
    }

    #[test]
    fn only_a_close_rival_raises_the_main_sound() {
        assert_eq!(
            [48_000, 64_000, 70_000, 192_000].map(main_beside),
            [64_000, 65_000, 71_000, 64_000]
        );
    }
}
