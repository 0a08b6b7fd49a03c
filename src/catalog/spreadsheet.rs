//! Keeps a title's text from being run by the spreadsheet that opens a table.

/// A cell that no spreadsheet takes for a formula, even one that divides the line at other characters.
pub fn as_text(cell: &str) -> String {
    let mut text = String::new();
    let mut may_start_cell = true;

    for c in cell.chars().map(|c| if c.is_control() { ' ' } else { c }) {
        if may_start_cell && "=+-@＝＋－＠".contains(c) {
            text.push('\'');
        }
        may_start_cell = c == ';' || may_start_cell && (c.is_whitespace() || c == '"');
        text.push(c);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::as_text;

    #[test]
    fn no_cell_starts_a_formula() {
        assert_eq!(
            [
                "=1+1",
                "\t@SUM(A1)",
                "-2",
                "a;=b",
                "needs-dash-split",
                "?id=1"
            ]
            .map(as_text),
            [
                "'=1+1",
                " '@SUM(A1)",
                "'-2",
                "a;'=b",
                "needs-dash-split",
                "?id=1"
            ]
        );
    }
}
