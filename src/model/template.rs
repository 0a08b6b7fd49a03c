//! Segment URL templates.

/// A variable's widest padding; a `u64` has twenty digits.
const MAX_WIDTH: usize = 64;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum TemplatePart {
    Text(String),
    Number { width: usize },
    Time { width: usize },
}

/// A URL reference with places for a segment's number or time. Everything that is the same for
/// all of a Representation's segments is already filled in.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Template(Vec<TemplatePart>);

/// The values that a template was expanded with, for those variables that it has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Variables {
    pub number: Option<u64>,
    pub time: Option<u64>,
}

impl Template {
    /// Reads the `$Name%05d$` syntax of both formats. `constant` gives the value of a variable
    /// other than the number and the time, by its name in lower case.
    pub fn parse(text: &str, constant: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let mut template = Self::default();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once('$') {
            template.push_text(before);
            let variable = after.split_once('$').filter(|(name, _)| {
                name.bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || byte == b'%')
            });

            let Some((variable, after)) = variable else {
                // A lone dollar sign can only be part of a name.
                template.push_text("$");
                rest = after;
                continue;
            };

            rest = after;
            let (name, mut width) = match variable.split_once('%') {
                Some((name, format)) => (name, width(format).ok_or_else(|| bad_width(variable))?),
                None => (variable, 0),
            };

            // DECE Common Streaming 7.1.3 puts the width after the variable: `$Time$%06d`.
            if let Some((format, after)) =
                rest.strip_prefix('%').and_then(|r| r.split_at_checked(3))
                && let Some(trailing) = self::width(format).filter(|_| name == "Time" && width == 0)
            {
                width = trailing;
                rest = after;
            }

            match name.to_ascii_lowercase().as_str() {
                "" => template.push_text("$"),
                "number" | "index" => template.0.push(TemplatePart::Number { width }),
                "time" => template.0.push(TemplatePart::Time { width }),
                other => match constant(other) {
                    Some(value) => template.push_text(&format!("{value:0>width$}")),
                    None => return Err(format!("nothing gives a value for ${name}$")),
                },
            }

            if template.text_bytes() > crate::limits::VALUE_BYTES {
                return Err("the template expands past the limit on a URL's length".into());
            }
        }

        template.push_text(rest);
        Ok(template)
    }

    pub fn literal(text: &str) -> Self {
        Self(vec![TemplatePart::Text(text.to_owned())])
    }

    pub fn numbered(prefix: &str, width: usize, suffix: &str) -> Self {
        Self(vec![
            TemplatePart::Text(prefix.into()),
            TemplatePart::Number { width },
            TemplatePart::Text(suffix.into()),
        ])
    }

    pub fn timed(prefix: &str, width: usize, suffix: &str) -> Self {
        Self(vec![
            TemplatePart::Text(prefix.into()),
            TemplatePart::Time { width },
            TemplatePart::Text(suffix.into()),
        ])
    }

    fn push_text(&mut self, text: &str) {
        match self.0.last_mut() {
            Some(TemplatePart::Text(last)) => last.push_str(text),
            _ => self.0.push(TemplatePart::Text(text.to_owned())),
        }
    }

    /// The most bytes that an expansion can have.
    pub fn text_bytes(&self) -> usize {
        let bytes = |part: &TemplatePart| match part {
            TemplatePart::Text(text) => text.len(),
            TemplatePart::Number { width } | TemplatePart::Time { width } => 20.max(*width),
        };

        self.0.iter().map(bytes).sum()
    }

    pub fn is_literal(&self) -> bool {
        self.0
            .iter()
            .all(|part| matches!(part, TemplatePart::Text(_)))
    }

    pub fn uses_time(&self) -> bool {
        self.0
            .iter()
            .any(|part| matches!(part, TemplatePart::Time { .. }))
    }

    pub fn uses_number(&self) -> bool {
        self.0
            .iter()
            .any(|part| matches!(part, TemplatePart::Number { .. }))
    }

    /// Whether HAS can say it: by number alone, with no padding.
    pub fn is_plain(&self) -> bool {
        self.0.iter().all(|part| {
            matches!(
                part,
                TemplatePart::Text(_) | TemplatePart::Number { width: 0 | 1 }
            )
        })
    }

    pub fn expand(&self, number: u64, time: u64) -> String {
        let mut url = String::new();
        self.expand_into(&mut url, number, time);
        url
    }

    pub fn expand_into(&self, url: &mut String, number: u64, time: u64) {
        for part in &self.0 {
            match part {
                TemplatePart::Text(text) => url.push_str(text),
                TemplatePart::Number { width } => push_padded(url, number, *width),
                TemplatePart::Time { width } => push_padded(url, time, *width),
            }
        }
    }

    /// The values with which it expands to `url`, if there are any.
    pub fn variables_of(&self, url: &str) -> Option<Variables> {
        match_parts(&self.0, url, Variables::default())
    }

    /// The template as a manifest has it, where the number's variable is called `number`.
    pub fn encode(&self, number: &str) -> String {
        let variable = |name: &str, width: usize| match width {
            0 | 1 => format!("${name}$"),
            _ => format!("${name}%0{width}d$"),
        };

        let encode = |part: &TemplatePart| match part {
            TemplatePart::Text(text) => text.replace('$', "$$"),
            TemplatePart::Number { width } => variable(number, *width),
            TemplatePart::Time { width } => variable("Time", *width),
        };

        self.0.iter().map(encode).collect()
    }

    /// Rewrites each piece of text between its variables.
    pub fn map_pieces(mut self, change: impl Fn(&str) -> String) -> Self {
        for part in &mut self.0 {
            if let TemplatePart::Text(text) = part {
                *text = change(text);
            }
        }
        self
    }

    /// Rewrites the template as if it were one URL. Its variables pass through `change` as marks
    /// that no manifest can hold.
    pub fn map_text(&self, change: impl FnOnce(&str) -> String) -> Self {
        const MARK: &str = "\0";
        let marked = self.0.iter().enumerate().map(|(index, part)| match part {
            TemplatePart::Text(text) => text.clone(),
            _ => format!("{MARK}{index}{MARK}"),
        });

        let changed = change(&marked.collect::<String>());
        let parts = changed
            .split(MARK)
            .enumerate()
            .filter_map(|(position, piece)| {
                if position % 2 == 0 {
                    return Some(TemplatePart::Text(piece.to_owned()));
                }

                self.0.get(piece.parse::<usize>().ok()?).cloned()
            });

        Self(parts.collect())
    }
}

/// A variable has one value throughout, so only its first place has several lengths to try.
fn match_parts(mut parts: &[TemplatePart], mut rest: &str, known: Variables) -> Option<Variables> {
    while let Some((part, later)) = parts.split_first() {
        let (value, width) = match part {
            TemplatePart::Text(text) => {
                (parts, rest) = (later, rest.strip_prefix(text)?);
                continue;
            }
            TemplatePart::Number { width } => (known.number, *width),
            TemplatePart::Time { width } => (known.time, *width),
        };

        let Some(value) = value else {
            let digits = rest.bytes().take(MAX_WIDTH).take_while(u8::is_ascii_digit);
            return (1..=digits.count()).rev().find_map(|length| {
                let value = Some(rest.get(..length)?.parse().ok()?);
                let mut tried = known;
                match part {
                    TemplatePart::Number { .. } => tried.number = value,
                    _ => tried.time = value,
                }
                match_parts(parts, rest, tried)
            });
        };

        let mut padded = String::new();
        push_padded(&mut padded, value, width);
        (parts, rest) = (later, rest.strip_prefix(&padded)?);
    }

    rest.is_empty().then_some(known)
}

/// `write!` would take most of the time that a long playlist costs.
fn push_padded(url: &mut String, value: u64, width: usize) {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value);

    url.extend(std::iter::repeat_n('0', width.saturating_sub(digits.len())));
    url.push_str(digits);
}

fn width(format: &str) -> Option<usize> {
    match format.strip_suffix(['d', 'i', 'u'])? {
        "" => Some(0),
        digits => match digits.parse().ok()? {
            // Every number has one digit, so that pads nothing.
            1 => Some(0),
            width => Some(width).filter(|width| *width <= MAX_WIDTH),
        },
    }
}

fn bad_width(variable: &str) -> String {
    format!("expected a width such as %05d, of at most {MAX_WIDTH}, in ${variable}$")
}

#[cfg(test)]
mod tests {
    use super::{Template, Variables};

    fn parse(text: &str) -> Result<Template, String> {
        Template::parse(text, |name| {
            (name == "representationid").then(|| "a$b".into())
        })
    }

    #[test]
    fn the_variables_are_read_back_from_an_expansion() {
        let template = Template::parse("$Number%03d$/$Time$0-$Number$.ts", |_| None).unwrap();
        let variables = Variables {
            number: Some(7),
            time: Some(9000),
        };

        assert_eq!(template.variables_of("007/90000-7.ts"), Some(variables));
        for other in [
            "7/90000-7.ts",
            "007/90000-8.ts",
            "007/90000-7.ts2",
            "007/0-7.ts",
        ] {
            assert_eq!(template.variables_of(other), None, "{other}");
        }
    }

    #[test]
    fn dollars_and_widths_survive() {
        let template = parse("$$/$RepresentationId$/%20$Number%03d$-$Time$%06d.ts").unwrap();
        assert_eq!(template.expand(7, 90), "$/a$b/%20007-000090.ts");
        assert_eq!(
            template.encode("Number"),
            "$$/a$$b/%20$Number%03d$-$Time%06d$.ts"
        );
    }

    #[test]
    fn a_lone_dollar_is_text() {
        assert_eq!(parse("US$/$Index$.ts").unwrap().expand(1, 0), "US$/1.ts");
    }

    #[test]
    fn unknown_variables_and_wild_widths_are_refused() {
        assert_eq!(
            parse("$Foo$").unwrap_err(),
            "nothing gives a value for $Foo$"
        );

        assert!(parse("$Number%0999999999d$").is_err());
    }
}
