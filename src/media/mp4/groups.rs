//! Sample groups (ISO/IEC 14496-12, 8.9), which count samples from their fragment's start.

use super::boxes::{Boxes, nest, number};

/// The `carried` boxes of a fragment that keeps only the samples for which `is_kept` says so.
/// `None` if they are malformed. A `subs` box is only a hint, and is left out.
pub fn of_kept_samples(carried: &[u8], is_kept: &[bool]) -> Option<Vec<u8>> {
    let boxes = Boxes::read(carried).ok()?;

    let mut kept = boxes.copy(b"sgpd");
    for sbgp in boxes.all(b"sbgp") {
        kept.extend(assignments(sbgp.body, is_kept)?);
    }
    Some(kept)
}

/// An `sbgp` lists runs of samples, each as a count and a group. The runs stay, and become shorter.
fn assignments(body: &[u8], mut is_kept: &[bool]) -> Option<Vec<u8>> {
    // The flags and the grouping type, to which version 1 adds a parameter.
    let (header, rest) = body.split_at_checked(if *body.first()? == 0 { 8 } else { 12 })?;
    let (runs, _) = rest.get(4..)?.as_chunks::<8>();

    let mut shortened = Vec::new();
    for run in runs.get(..number(rest, 0, 4)? as usize)? {
        let length = (number(run, 0, 4)? as usize).min(is_kept.len());
        let members = is_kept.split_off(..length)?;

        let count = members.iter().filter(|is_kept| **is_kept).count() as u32;
        if count > 0 {
            shortened.push([&count.to_be_bytes(), run.get(4..)?].concat());
        }
    }

    let count = (shortened.len() as u32).to_be_bytes();
    Some(nest(b"sbgp", &[header, &count, &shortened.concat()]))
}

#[cfg(test)]
mod tests {
    use super::{nest, of_kept_samples};

    fn sbgp(runs: &[[u32; 2]]) -> Vec<u8> {
        let count = (runs.len() as u32).to_be_bytes();
        let runs = Vec::from_iter(runs.iter().flatten().flat_map(|each| each.to_be_bytes()));
        nest(b"sbgp", &[&[0; 4], b"seig", &count, &runs])
    }

    #[test]
    fn a_kept_sample_stays_in_its_group() {
        let sgpd = nest(b"sgpd", &[b"keys"]);
        let carried = [sgpd.clone(), sbgp(&[[3, 7], [1, 8], [2, 9]])].concat();

        assert_eq!(
            of_kept_samples(&carried, &[true, false, true, false, false, true]),
            Some([sgpd, sbgp(&[[2, 7], [1, 9]])].concat())
        );
    }

    #[test]
    fn a_box_with_fewer_runs_than_it_states_is_malformed() {
        let short = nest(b"sbgp", &[&[0; 4], b"seig", &[0, 0, 0, 1]]);
        assert_eq!(of_kept_samples(&short, &[true]), None);
    }
}
