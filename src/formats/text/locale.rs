//! How a locale writes numbers. The marks are those that Java 17 gives for each language tag.

use std::borrow::Cow;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Locale {
    /// What stands before the fraction.
    pub point: char,
    /// What may stand between the digits before the point.
    grouping: char,
    /// Spark reads `en-US`, its default, by rules of its own.
    pub is_default: bool,
}

const NO_BREAK_SPACE: char = '\u{A0}';

/// The point, the grouping mark, and the tags that have them. All other tags write `1,234.5`.
const MARKS: [(char, char, &str); 8] = [
    (
        ',',
        '.',
        "ast az bs ca da de dsb el es eu fo fur fy gl hr hsb ia id is it jgo jv kkj kl km ku lb ln lo lu mgh \
         mk mua nl nnh pt rn ro rw seh sg sl sr su tr vi wo ar-dz ar-ly ar-ma ar-tn en-at en-be en-de en-dk \
         en-nl en-si fr-lu fr-ma ms-bn ms-id qu-bo sw-cd",
    ),
    (
        ',',
        NO_BREAK_SPACE,
        "af agq bas be bg br cs dua dyo eo et ewo ff fi hu hy ka kab kea kk ksf ksh ky lt lv nb nmg nn no os \
         pl ru sah se shi sk smn sq sv tg tk tt tzm uk uz yav zgh de-at en-fi en-se en-za es-cr fr-ca pt-ao \
         pt-ch pt-cv pt-gq pt-gw pt-lu pt-mo pt-mz pt-pt pt-st pt-tl",
    ),
    (',', '\u{202F}', "fr"),
    (',', '’', "wae"),
    ('.', '’', "gsw rm de-ch de-li en-ch it-ch"),
    ('.', NO_BREAK_SPACE, "dje khq mfe ses twq xh"),
    ('\u{66B}', '\u{66C}', "ar ckb fa ks lrc mzn ps sd pa-arab ur-in uz-arab"),
    (
        '.',
        ',',
        "ar-eh es-419 es-br es-bz es-cu es-do es-gt es-hn es-mx es-ni es-pa es-pe es-pr es-sv es-us ff-adlm sd-deva",
    ),
];

impl Locale {
    pub const DEFAULT: Self = Self { point: '.', grouping: ',', is_default: true };

    /// Goes by a tag's language with its script or region, or else by the language alone.
    pub fn from_tag(tag: &str) -> Self {
        let tag = tag.to_ascii_lowercase().replace('_', "-");
        let (language, rest) = tag.split_once('-').unwrap_or((&tag, ""));
        let narrower = rest.split('-').map(|part| format!("{language}-{part}"));
        let marks = narrower
            .chain([language.to_owned()])
            .find_map(|wanted| MARKS.iter().find(|(_, _, tags)| tags.split(' ').any(|tag| tag == wanted)));
        match marks {
            Some(&(point, grouping, _)) => Self { point, grouping, is_default: false },
            None => Self { is_default: tag == "en-us", ..Self::DEFAULT },
        }
    }

    /// A number as a program would write it. `None` if it has marks that this locale does not put there.
    pub fn plain(self, text: &str) -> Option<Cow<'_, str>> {
        if self.is_default {
            return Some(if text.contains(',') {
                Cow::Owned(text.replace(',', ""))
            } else {
                Cow::Borrowed(text)
            });
        }
        let (whole, fraction) = text.split_once(self.point).unwrap_or((text, ""));
        let has_point = whole.len() < text.len();
        if !has_point && whole.ends_with(self.grouping) {
            return None;
        }
        let whole = whole.replace(self.grouping, "").replace('−', "-");
        if whole.contains('.') {
            return None;
        }
        Some(Cow::Owned(if has_point { format!("{whole}.{fraction}") } else { whole }))
    }
}
