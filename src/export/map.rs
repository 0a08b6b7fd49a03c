//! The table of where each title was and is now, from which an operator makes redirects.

use super::title::TitleOutcome;
use crate::catalog::as_text;
use crate::formats::Format;

pub struct RedirectMap {
    formats: Vec<Format>,
    rows: Vec<Vec<String>>,
}

impl RedirectMap {
    /// It has a column for each of the `formats`.
    pub fn new(formats: &[Format]) -> Self {
        let mut once = Vec::new();
        for format in formats {
            if !once.contains(format) {
                once.push(*format);
            }
        }

        Self {
            formats: once,
            rows: Vec::new(),
        }
    }

    /// A title that has no new manifest gets no row, since nothing may lead away from it.
    pub fn add(&mut self, title: &str, outcome: &TitleOutcome) {
        if outcome.manifests.is_empty() {
            return;
        }

        let mut row = vec![as_text(title), as_text(&outcome.old_target)];
        for wanted in &self.formats {
            let written = outcome
                .manifests
                .iter()
                .find(|(format, _)| format == wanted);
            row.push(written.map_or(String::new(), |(_, path)| format!("/{}", path.display())));
        }
        self.rows.push(row);
    }

    pub fn into_csv(mut self) -> Result<Vec<u8>, String> {
        let formats = self.formats.iter().map(|format| format.name());
        let header = ["title", "old_path"].into_iter().chain(formats);
        self.rows.sort();

        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in [header.map(String::from).collect()]
            .iter()
            .chain(&self.rows)
        {
            writer
                .write_record(row)
                .map_err(|cause| cause.to_string())?;
        }
        writer.into_inner().map_err(|cause| cause.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_format_that_failed_has_an_empty_cell_and_a_name_stays_text() {
        let mut map = RedirectMap::new(&[Format::HAS, Format::DASH_SPLIT, Format::HAS]);
        let outcome = TitleOutcome {
            old_target: "/a,b.mpd".into(),
            manifests: vec![(Format::DASH_SPLIT, "a/dash-split.mpd".into())],
            ..TitleOutcome::default()
        };
        map.add("=a.mpd", &outcome);
        map.add("failed.mpd", &TitleOutcome::default());

        assert_eq!(
            String::from_utf8(map.into_csv().unwrap()).unwrap(),
            "title,old_path,has,dash-split\n'=a.mpd,\"/a,b.mpd\",,/a/dash-split.mpd\n"
        );
    }
}
