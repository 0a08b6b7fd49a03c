//! The audit as text, as JSON, as CSV, and as one HTML page.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use serde::Serialize;

use super::{Audited, Verdict};
use crate::catalog::as_text;

/// How many titles the text names under one cause. A broken title is always named.
const EXAMPLES: usize = 5;

#[derive(Serialize)]
struct JsonReport<'a> {
    version: u32,
    summary: BTreeMap<Verdict, usize>,
    titles: &'a [Audited],
}

fn count(titles: &[Audited], is_counted: impl Fn(&Audited) -> bool) -> usize {
    titles.iter().filter(|title| is_counted(title)).count()
}

pub fn json(titles: &[Audited]) -> Result<String, String> {
    let summary = Verdict::ALL.into_iter().map(|verdict| {
        (
            verdict,
            count(titles, |title| title.overall.verdict == verdict),
        )
    });

    serde_json::to_string(&JsonReport {
        version: 1,
        summary: summary.collect(),
        titles,
    })
    .map_err(|cause| cause.to_string())
}

/// The page draws itself from the JSON, as text nodes, so nothing in a manifest becomes markup.
pub fn html(titles: &[Audited]) -> Result<String, String> {
    let page = include_str!("../web/report.html")
        .replace("/*STYLE*/", include_str!("../web/page.css"))
        .replace("/*SCRIPT*/", include_str!("../web/report.js"));
    Ok(page.replace("\"REPORT\"", &json(titles)?.replace('<', "\\u003c")))
}

/// A row for each title. `report.js` saves the same columns.
pub fn csv(titles: &[Audited]) -> Result<Vec<u8>, String> {
    const COLUMNS: [&str; 9] = [
        "title",
        "format",
        "verdict",
        "terminals",
        "browsers",
        "hls",
        "causes",
        "reason",
        "remedy",
    ];

    // Without a byte order mark, Excel takes the file for its own code page.
    let mut writer = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .quote_style(csv::QuoteStyle::Always)
        .from_writer("\u{FEFF}".as_bytes().to_vec());

    let row = |title: &Audited| {
        let overall = &title.overall;
        let cells = [
            &title.title,
            title.format.unwrap_or(""),
            overall.verdict.name(),
            title.terminals.verdict.name(),
            title.browsers.verdict.name(),
            title.hls.verdict.name(),
            &overall.causes.join(" "),
            &overall.reason,
            &overall.remedy,
        ];
        cells.map(as_text)
    };

    for cells in [COLUMNS.map(as_text)]
        .into_iter()
        .chain(titles.iter().map(row))
    {
        writer
            .write_record(cells)
            .map_err(|cause| cause.to_string())?;
    }
    writer.into_inner().map_err(|cause| cause.to_string())
}

pub fn text(titles: &[Audited]) -> String {
    let mut text = String::new();
    // Writing to a String cannot fail.
    let _ = write_text(&mut text, titles);
    text
}

/// How many titles have each kind of subtitle track.
fn write_subtitles(out: &mut String, titles: &[Audited]) -> std::fmt::Result {
    let mut kinds: BTreeMap<String, usize> = BTreeMap::new();
    for track in titles.iter().flat_map(|title| &title.subtitles) {
        let language = track
            .lang
            .as_ref()
            .map(|lang| format!(" ({lang})"))
            .unwrap_or_default();
        let kind = format!("{}{language}: {}", track.source, track.outcome());
        *kinds
            .entry(kind.replace(char::is_control, "\u{FFFD}"))
            .or_default() += 1;
    }

    if !kinds.is_empty() {
        writeln!(out, "Subtitle tracks, and what becomes of them:")?;
        for (kind, count) in kinds {
            writeln!(out, "  {count:>6}  {kind}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}

fn write_text(out: &mut String, titles: &[Audited]) -> std::fmt::Result {
    write_causes(out, titles)?;
    write_subtitles(out, titles)?;
    write_findings(out, titles)?;
    write_totals(out, titles)
}

fn write_causes(out: &mut String, titles: &[Audited]) -> std::fmt::Result {
    let mut causes: BTreeMap<(Verdict, &[&str]), Vec<&Audited>> = BTreeMap::new();
    for title in titles {
        causes
            .entry((title.overall.verdict, &title.overall.causes))
            .or_default()
            .push(title);
    }

    // The worst verdict comes first, and within it the commonest cause.
    let mut causes: Vec<_> = causes.into_iter().collect();
    causes.sort_by_key(|((verdict, _), group)| (*verdict, std::cmp::Reverse(group.len())));

    for (_, group) in causes {
        write_group(out, &group)?;
    }
    Ok(())
}

/// For titles with the same verdict and causes.
fn write_group(out: &mut String, group: &[&Audited]) -> std::fmt::Result {
    let Some(first) = group.first().map(|title| &title.overall) else {
        return Ok(());
    };

    write!(out, "{}", first.verdict.words())?;
    if !first.causes.is_empty() {
        write!(out, " ({})", first.causes.join(", "))?;
    }
    writeln!(out, ": {}", group.len())?;

    let shown = match first.verdict {
        Verdict::Broken => group.len(),
        _ => EXAMPLES,
    };
    let is_one_reason = group.len() > 1
        && group
            .iter()
            .all(|title| title.overall.reason == first.reason);

    for title in group.iter().take(shown) {
        let name = title.title.replace(char::is_control, "\u{FFFD}");
        match is_one_reason {
            true => writeln!(out, "  {name}")?,
            false => writeln!(out, "  {name}: {}", title.overall.reason)?,
        }
    }

    if group.len() > shown {
        writeln!(out, "  and {} more", group.len() - shown)?;
    }
    if is_one_reason {
        writeln!(out, "  Why: {}.", first.reason)?;
    }
    writeln!(out, "  What to do: {}\n", first.remedy)
}

fn write_findings(out: &mut String, titles: &[Audited]) -> std::fmt::Result {
    let mut codes: BTreeMap<_, usize> = BTreeMap::new();
    for title in titles {
        let own: BTreeSet<_> = title
            .findings
            .iter()
            .map(|finding| {
                (
                    std::cmp::Reverse(finding.severity()),
                    finding.code(),
                    finding.clause(),
                )
            })
            .collect();

        for code in own {
            *codes.entry(code).or_default() += 1;
        }
    }

    if !codes.is_empty() {
        writeln!(
            out,
            "Titles with each finding (--report html or json gives every one):"
        )?;

        for ((std::cmp::Reverse(severity), code, clause), count) in codes {
            writeln!(
                out,
                "  {count:>6}  {severity:<8} {code}{}",
                clause
                    .map(|clause| format!(" ({clause})"))
                    .unwrap_or_default()
            )?;
        }

        writeln!(out)?;
    }

    Ok(())
}

fn write_totals(out: &mut String, titles: &[Audited]) -> std::fmt::Result {
    writeln!(
        out,
        "{:<18}{:>8}{:>16}{:>10}{:>13}",
        "", "titles", "OIPF terminals", "browsers", "HLS clients"
    )?;

    for verdict in Verdict::ALL {
        let overall = count(titles, |title| title.overall.verdict == verdict);
        let terminals = count(titles, |title| title.terminals.verdict == verdict);
        let browsers = count(titles, |title| title.browsers.verdict == verdict);
        let hls = count(titles, |title| title.hls.verdict == verdict);

        if verdict != Verdict::Unsupported || terminals + browsers + hls > 0 {
            writeln!(
                out,
                "{:<18}{overall:>8}{terminals:>16}{browsers:>10}{hls:>13}",
                verdict.words()
            )?;
        }
    }

    Ok(())
}
