//! Styled text, and the WebVTT cue that shows it.

/// The colours of teletext, in the order of its codes. WebVTT has a class for each.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Colour {
    Black,
    Red,
    Green,
    Yellow,
    Blue,
    Magenta,
    Cyan,
    #[default]
    White,
}

impl Colour {
    /// From the three lowest bits: red, green and blue.
    pub fn from_bits(bits: u8) -> Self {
        match bits & 7 {
            0 => Self::Black,
            1 => Self::Red,
            2 => Self::Green,
            3 => Self::Yellow,
            4 => Self::Blue,
            5 => Self::Magenta,
            6 => Self::Cyan,
            _ => Self::White,
        }
    }

    /// The nearest to any colour. A dark one is made as bright as it can be, and black white, since
    /// players put text on black.
    pub fn nearest([red, green, blue]: [u8; 3]) -> Self {
        let brightest = u16::from(red.max(green).max(blue));
        let is_lit = |level: u8| u8::from(2 * u16::from(level) >= brightest);
        Self::from_bits(is_lit(red) | is_lit(green) << 1 | is_lit(blue) << 2)
    }

    pub fn class(self) -> &'static str {
        match self {
            Self::Black => "black",
            Self::Red => "red",
            Self::Green => "lime",
            Self::Yellow => "yellow",
            Self::Blue => "blue",
            Self::Magenta => "magenta",
            Self::Cyan => "cyan",
            Self::White => "white",
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Style {
    pub colour: Colour,
    /// `None` for the player's own.
    pub background: Option<Colour>,
    pub is_bold: bool,
    pub is_italic: bool,
    pub is_underlined: bool,
}

impl Style {
    /// The tags that open it, without their brackets.
    fn tags(self) -> Vec<String> {
        let colour = (self.colour != Colour::White).then(|| format!(".{}", self.colour.class()));
        let background = self
            .background
            .map(|colour| format!(".bg_{}", colour.class()));
        let classes: String = colour.into_iter().chain(background).collect();

        let faces = [
            ("b", self.is_bold),
            ("i", self.is_italic),
            ("u", self.is_underlined),
        ];
        let faces = faces
            .into_iter()
            .filter(|(_, is_set)| *is_set)
            .map(|(tag, _)| tag.to_owned());
        (!classes.is_empty())
            .then(|| format!("c{classes}"))
            .into_iter()
            .chain(faces)
            .collect()
    }
}

/// A character with its style. A line feed ends a line.
pub type Letter = (char, Style);

/// One cue, as WebVTT spells its parts.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Cue {
    pub id: String,
    pub settings: String,
    pub payload: String,
}

impl Cue {
    /// `None` if there is nothing to read. `top` is where its first line is, in per cent of the
    /// picture's height; without it the player puts it at the bottom.
    pub fn new(letters: &[Letter], top: Option<u32>) -> Option<Self> {
        let lines = letters.split(|(character, _)| {
            matches!(character, '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}')
        });
        let lines: Vec<String> = lines.map(markup).filter(|line| !line.is_empty()).collect();

        (!lines.is_empty()).then(|| Self {
            id: String::new(),
            settings: top.map(|top| format!("line:{top}%")).unwrap_or_default(),
            payload: lines.join("\n"),
        })
    }
}

/// One line, in which the only markup is that of its styles.
fn markup(line: &[Letter]) -> String {
    let mut written = String::new();
    let mut open: Vec<String> = Vec::new();
    let mut current = Style::default();
    let mut owes_space = false;

    for &(character, style) in line {
        if character == ' ' || character.is_control() {
            owes_space = !written.is_empty();
            continue;
        }

        let is_new_style = std::mem::replace(&mut current, style) != style;
        if is_new_style {
            close(&mut written, &open);
        }
        if std::mem::take(&mut owes_space) {
            written.push(' ');
        }
        if is_new_style {
            open = style.tags();
            written.extend(open.iter().flat_map(|tag| ["<", tag, ">"]));
        }

        match character {
            '&' => written.push_str("&amp;"),
            '<' => written.push_str("&lt;"),
            '>' => written.push_str("&gt;"),
            other => written.push(other),
        }
    }

    close(&mut written, &open);
    written
}

fn close(written: &mut String, open: &[String]) {
    let names = open.iter().rev().filter_map(|tag| tag.split('.').next());
    written.extend(names.flat_map(|name| ["</", name, ">"]));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn payload(runs: &[(&str, Style)]) -> Option<String> {
        let letters = runs
            .iter()
            .flat_map(|(text, style)| text.chars().map(|each| (each, *style)));
        Cue::new(&letters.collect::<Vec<_>>(), None).map(|cue| cue.payload)
    }

    #[test]
    fn text_cannot_become_markup_or_end_its_cue() {
        let text = "  <b> & \r\n\n 00:01.000 --> 00:02.000\0";

        assert_eq!(
            payload(&[(text, Style::default())]).unwrap(),
            "&lt;b&gt; &amp;\n00:01.000 --&gt; 00:02.000"
        );
        assert_eq!(payload(&[(" \n\t", Style::default())]), None);
    }

    #[test]
    fn styles_are_closed_in_order_and_on_each_line() {
        let loud = Style {
            colour: Colour::Green,
            background: Some(Colour::Blue),
            is_italic: true,
            ..Style::default()
        };

        assert_eq!(
            payload(&[
                ("Oh ", Style::default()),
                ("no\nno ", loud),
                ("yes", Style::default())
            ])
            .unwrap(),
            "Oh <c.lime.bg_blue><i>no</i></c>\n<c.lime.bg_blue><i>no</i></c> yes"
        );
    }

    #[test]
    fn any_colour_has_a_legible_one_near_it() {
        let colours =
            [[0, 0, 0], [230, 200, 20], [0, 100, 0], [200, 200, 220]].map(Colour::nearest);
        assert_eq!(
            colours,
            [Colour::White, Colour::Yellow, Colour::Green, Colour::White]
        );
    }
}
