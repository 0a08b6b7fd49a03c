//! The character sets of teletext (EN 300 706, 15).

/// The codes at which the Latin sets differ, and what each has there (Table 36).
const NATIONAL_CODES: &[u8; 13] = b"#$@[\\]^_`{|}~";
const CZECH: &str = "#ůčťžýířéáěúš";
const ENGLISH: &str = "£$@←½→↑#—¼‖¾÷";
const ESTONIAN: &str = "#õŠÄÖŽÜÕšäöžü";
const FRENCH: &str = "éïàëêùî#èâôûç";
const GERMAN: &str = "#$§ÄÖÜ^_°äöüß";
const ITALIAN: &str = "£$é°ç→↑#ùàòèì";
const LATVIAN: &str = "#$ŠėęŽčūšąųžį";
const POLISH: &str = "#ńąŻŚŁćóężśłź";
const PORTUGUESE: &str = "ç$¡áéíóú¿üñèà";
const ROMANIAN: &str = "#¤ŢÂŞĂÎıţâşăî";
const SLOVENIAN: &str = "#ËČĆŽĐŠëčćžđš";
const SWEDISH: &str = "#¤ÉÄÖÅÜ_éäöåü";
const TURKISH: &str = "₺ğİŞÖÇÜĞışöçü";

/// The other scripts, from 0x40 on (Tables 38 to 46).
const SERBIAN: &str = "ЧАБЦДЕФГХИЈКЛМНОПЌРСТУВЃЉЊЗЋЖЂШЏчабцдефгхијклмнопќрстувѓљњзћжђш■";
const RUSSIAN: &str = "ЮАБЦДЕФГХИЙКЛМНОПЯРСТУЖВЬЪЗШЭЩЧЫюабцдефгхийклмнопярстужвьъзшэщч■";
const UKRAINIAN: &str = "ЮАБЦДЕФГХИЙКЛМНОПЯРСТУЖВЬІЗШЄЩЧЇюабцдефгхийклмнопярстужвьізшєщч■";
const GREEK: &str = "ΐΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡʹΣΤΥΦΧΨΩΪΫάέήίΰαβγδεζηθικλμνξοπρςστυφχψωϊϋόύώ■";
const HEBREW: &str = "@ABCDEFGHIJKLMNOPQRSTUVWXYZ←½→↑#אבגדהוזחטיךכלםמןנסעףפץצקרשת₪‖¾÷■";

/// For each option in a page's header, the number of the group whose character set it means (Table 32).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Group([u8; 8]);

impl Group {
    /// Few broadcasts name a group, since receivers were sold with that of their country. Group 4 has
    /// both scripts, so a language takes from it only the sets that it is written in.
    pub fn of_language(tag: &str) -> Self {
        let tag = tag.to_ascii_lowercase();
        let is_latin = tag.contains("-latn");

        Self(match tag.split('-').next().unwrap_or("") {
            "pl" => [1; 8],
            "tr" => [2; 8],
            "sr" | "scc" | "mk" if !is_latin => [4, 3, 3, 3, 3, 3, 3, 3],
            "ro" | "sl" | "hr" | "scr" | "bs" | "sh" | "cnr" | "sr" | "scc" | "mk" => [3; 8],
            "et" | "lv" | "lt" => [0, 0, 4, 4, 0, 0, 0, 0],
            "ru" | "bg" | "uk" => [4; 8],
            "el" => [6; 8],
            "he" => [10; 8],
            _ => [0; 8],
        })
    }

    /// The one that a broadcast names. Encoders send 0 for no choice at all.
    pub fn designated(self, number: u8) -> Self {
        if number == 0 { self } else { Self([number; 8]) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Alphabet {
    /// With a national subset.
    Latin(&'static str),
    /// With its letters, and what it has in place of some signs.
    Other {
        letters: &'static str,
        signs: &'static [(u8, char)],
    },
}

impl Alphabet {
    pub const PLAIN: Self = Self::Latin(ENGLISH);

    /// `option` is the header's control bits C12 to C14, with C12 highest.
    pub fn of(Group(groups): Group, option: u8) -> Self {
        let group = groups.get(usize::from(option)).copied().unwrap_or(0);
        let other = |letters, signs| Self::Other { letters, signs };

        match (group, option) {
            (1, 0) => Self::Latin(POLISH),
            (2 | 6, 6) => Self::Latin(TURKISH),
            (3, 5) => Self::Latin(SLOVENIAN),
            (3, 7) => Self::Latin(ROMANIAN),
            (4, 0) => other(SERBIAN, &[]),
            (4, 2) => Self::Latin(ESTONIAN),
            (4, 3) => Self::Latin(LATVIAN),
            (4, 4) => other(RUSSIAN, &[(b'&', 'ы')]),
            (4, 5) => other(UKRAINIAN, &[(b'&', 'ї')]),
            (6, 7) => other(GREEK, &[(b'<', '«'), (b'>', '»')]),
            (10, 5) => other(HEBREW, &[(b'#', '£')]),
            (_, 1) => Self::Latin(GERMAN),
            (_, 2) => Self::Latin(SWEDISH),
            (_, 3) => Self::Latin(ITALIAN),
            (_, 4) => Self::Latin(FRENCH),
            (_, 5) => Self::Latin(PORTUGUESE),
            (_, 6) => Self::Latin(CZECH),
            _ => Self::PLAIN,
        }
    }

    /// For a code from 0x20 to 0x7f.
    pub fn character(self, code: u8) -> char {
        let own = match self {
            _ if code == 0x7f => Some('■'),
            Self::Latin(subset) => NATIONAL_CODES
                .iter()
                .zip(subset.chars())
                .find(|(at, _)| **at == code)
                .map(|(_, own)| own),
            Self::Other { letters, .. } if code >= 0x40 => {
                letters.chars().nth(usize::from(code - 0x40))
            }
            Self::Other { signs, .. } => signs
                .iter()
                .find(|(at, _)| *at == code)
                .map(|(_, own)| *own),
        };
        own.unwrap_or(code.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_set_has_a_character_for_each_of_its_codes() {
        for (group, option) in (0..16).flat_map(|group| (0..8).map(move |option| (group, option))) {
            match Alphabet::of(Group([group; 8]), option) {
                Alphabet::Latin(subset) => assert_eq!(subset.chars().count(), 13, "{subset}"),
                Alphabet::Other { letters, .. } => {
                    assert_eq!(letters.chars().count(), 64, "{letters}")
                }
            }
        }
    }

    #[test]
    fn a_language_in_latin_letters_gets_cyrillic_only_where_a_broadcast_names_it() {
        let letter = |group, option| Alphabet::of(group, option).character(b'`');
        let [serbian, lithuanian] = ["sr", "lt"].map(Group::of_language);

        assert_eq!([letter(serbian, 5), letter(serbian, 0)], ['č', 'ч']);
        assert_eq!(letter(lithuanian, 3), 'š');
        assert_eq!(Alphabet::of(lithuanian, 0), Alphabet::PLAIN);
        assert_eq!(letter(lithuanian.designated(4), 4), 'ю');
    }
}
