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

/// Eight character sets, among which a page's header chooses (Table 32).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Group(u8);

impl Group {
    /// Few broadcasts name a group, since receivers were sold with that of their country.
    pub fn of_language(language: &str) -> Self {
        Self(match language {
            "pl" => 1,
            "tr" => 2,
            "ro" | "sl" | "hr" | "bs" => 3,
            "sr" | "mk" | "et" | "lv" | "lt" | "ru" | "bg" | "uk" => 4,
            "el" => 6,
            "he" => 10,
            _ => 0,
        })
    }

    /// The one that a broadcast names. Encoders send 0 for no choice at all.
    pub fn designated(self, number: u8) -> Self {
        if number == 0 { self } else { Self(number) }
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
    pub fn of(Group(group): Group, option: u8) -> Self {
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
            match Alphabet::of(Group(group), option) {
                Alphabet::Latin(subset) => assert_eq!(subset.chars().count(), 13, "{subset}"),
                Alphabet::Other { letters, .. } => {
                    assert_eq!(letters.chars().count(), 64, "{letters}")
                }
            }
        }
    }
}
