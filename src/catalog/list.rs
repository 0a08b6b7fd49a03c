//! Reads a list of titles, as an editor or a spreadsheet saves it.

use std::path::Path;

use crate::model::{Findings, href};
use crate::origin::Location;
use crate::title::has_manifest_extension;
use crate::xml;

/// How many rows show which column holds the titles.
const SAMPLED_ROWS: usize = 200;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct TitleList {
    pub titles: Vec<String>,
    /// The lines of a table that have something in them, but no title.
    pub lines_without_title: Vec<u64>,
}

/// One line, or one record of a table.
struct Row {
    line: u64,
    cells: Vec<String>,
}

/// A way to divide the text, and the column that would then hold the titles.
struct ListDialect {
    rows: Vec<Row>,
    column: usize,
    score: usize,
}

pub fn read(bytes: &[u8]) -> Result<TitleList, String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("it is a workbook; save its sheet as CSV".into());
    }

    let text = xml::decode(bytes, &mut Findings::default())
        .map_err(|cause| cause.to_string().replace("manifest", "list"))?;
    let text = text.replace("\r\n", "\n").replace('\r', "\n");

    // A URL may hold commas, so the first of equally good readings is taken: whole lines.
    let tables = [b'\t', b';', b','].map(|delimiter| records(&text, delimiter));
    let readings = [lines(&text)]
        .into_iter()
        .chain(tables)
        .map(ListDialect::new);
    let best = readings.rev().max_by_key(|reading| reading.score);

    Ok(best.map(ListDialect::into_list).unwrap_or_default())
}

fn lines(text: &str) -> Vec<Row> {
    let row = |(line, text): (u64, &str)| Row {
        line,
        cells: vec![text.trim().trim_matches('"').into()],
    };
    (1..).zip(text.lines()).map(row).collect()
}

fn records(text: &str, delimiter: u8) -> Vec<Row> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());

    let row = |record: csv::StringRecord| Row {
        line: record.position().map_or(0, csv::Position::line),
        cells: record
            .iter()
            .map(|cell| cell.trim().trim_matches('"').into())
            .collect(),
    };
    reader.into_records().flatten().map(row).collect()
}

impl Row {
    /// Whether it is blank, a comment, or Excel's note of its delimiter.
    fn is_void(&self) -> bool {
        // A table's first column may be numbers such as `#17`.
        let is_comment = self.cells.first().is_some_and(|first| {
            first.starts_with('#')
                && (first.starts_with("# ")
                    || self.cells.iter().skip(1).all(|cell| likeness(cell) == 0))
        });

        is_comment
            || self
                .cells
                .iter()
                .all(|cell| cell.is_empty() || cell.starts_with("sep="))
    }

    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// Whether it names the columns.
    fn is_header(&self, column: usize) -> bool {
        let cell = self.cell(column);
        likeness(cell) == 0 && (self.cells.len() > 1 || !cell.contains(['/', '.']))
    }
}

impl ListDialect {
    fn new(mut rows: Vec<Row>) -> Self {
        rows.retain(|row| !row.is_void());
        let sample = || rows.iter().take(SAMPLED_ROWS);

        let columns = sample().map(|row| row.cells.len()).max().unwrap_or(0);
        let scores = (0..columns).rev().map(|column| {
            let score: usize = sample().map(|row| likeness(row.cell(column))).sum();
            (column, score)
        });
        let (column, score) = scores.max_by_key(|(_, score)| *score).unwrap_or_default();

        // A header of several columns settles what a query with a comma in it leaves open.
        let has_header = rows
            .first()
            .is_some_and(|first| first.cells.len() > 1 && first.is_header(column));
        Self {
            score: 2 * score + usize::from(has_header && score > 0),
            rows,
            column,
        }
    }

    fn into_list(self) -> TitleList {
        let mut list = TitleList::default();
        let is_preamble = |row: &&Row| match self.score {
            0 => self.rows.len() == 1 && row.cell(0).contains([',', ';', '\t']) && row.is_header(0),
            _ => row.is_header(self.column),
        };

        for row in self.rows.iter().skip_while(is_preamble) {
            match row.cell(self.column) {
                "" => list.lines_without_title.push(row.line),
                title => list.titles.push(title.to_owned()),
            }
        }
        list
    }
}

/// How much a cell looks like a title, from 0 to 3.
fn likeness(cell: &str) -> usize {
    match Location::parse(cell) {
        Ok(Location::Url(_) | Location::Bucket(_)) if cell.contains(['\t', '"']) => 0,
        Ok(Location::Bucket(url)) if has_manifest_extension(&url.key) => 3,
        Ok(Location::Bucket(url)) => usize::from(!url.key.contains([',', ';'])),
        Ok(Location::Url(url)) => {
            let parts = href::parts(&url);
            let is_manifest = has_manifest_extension(parts.path) && !parts.path.contains("://");
            1 + usize::from(is_manifest) + usize::from(is_manifest && !url.contains(' '))
        }
        _ if cell.contains("://") || cell.is_empty() => 0,
        _ if Path::new(cell).is_file() && has_manifest_extension(cell) => 3,
        _ if Path::new(cell).is_dir() => 2,
        _ if has_manifest_extension(cell) => 1 + usize::from(!cell.contains([',', ';', '\t'])),
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use super::read;

    const BOTH: [&str; 2] = ["http://o/a.mpd", "http://o/b.mpd?id=2"];

    fn titles(text: &str) -> Vec<String> {
        read(text.as_bytes()).unwrap().titles
    }

    #[test]
    fn the_column_of_manifests_is_found_however_a_table_is_saved() {
        for text in [
            "# titles\nhttp://o/a.mpd\n\n\"http://o/b.mpd?id=2\"\n",
            "URL\rhttp://o/a.mpd\rhttp://o/b.mpd?id=2",
            "id,name,url\r\n17,\"Film, The\",http://o/a.mpd\r\n18,\"Two\nlines\",http://o/b.mpd?id=2\r\n,,\r\n",
            "\u{FEFF}sep=;\r\nPoster;Manifest\r\nhttp://o/a.jpg;http://o/a.mpd\r\nhttp://o/b.jpg;http://o/b.mpd?id=2",
            "http://o/a.mpd\tOne\nhttp://o/b.mpd?id=2\tTwo",
            "Catalog of May,\nurl,name\nhttp://o/a.mpd,One\nhttp://o/b.mpd?id=2,Two",
            "#,url\n#1,http://o/a.mpd\n#2,http://o/b.mpd?id=2",
        ] {
            assert_eq!(titles(text), BOTH, "{text:?}");
        }
    }

    #[test]
    fn excels_unicode_text_is_utf_16() {
        let text = "\u{FEFF}Nom\tURL\r\nÉté\thttp://o/a.mpd\r\nHiver\thttp://o/b.mpd?id=2\r\n";
        let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();

        assert_eq!(read(&bytes).unwrap().titles, BOTH);
    }

    #[test]
    fn commas_in_a_url_make_no_table() {
        let urls = ["http://o/a_,500,800,.mpd", "http://o/b.mpd?rates=1,2"];
        assert_eq!(titles(&urls.join("\n")), urls);
    }

    #[test]
    fn no_row_is_lost_silently() {
        let list = read(b"id,url\n1,http://o/a.mpd\n2,\n3,unknown\n").unwrap();

        assert_eq!(list.titles, ["http://o/a.mpd", "unknown"]);
        assert_eq!(list.lines_without_title, [3]);
    }

    #[test]
    fn a_header_alone_is_no_title() {
        assert!(titles("id,name,url\n").is_empty());
    }

    #[test]
    fn a_workbook_is_refused_by_name() {
        assert!(
            read(b"PK\x03\x04rest")
                .unwrap_err()
                .contains("save its sheet as CSV")
        );
    }
}
