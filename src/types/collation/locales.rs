//! The locales that have a collation, under the names that Spark gives them.

/// A language, then perhaps a script, then perhaps a country. The first is the order that all others refine.
#[rustfmt::skip]
const NAMES: &[&str] = &[
    "UNICODE", "af", "am", "ar", "ar_SAU", "as", "az", "be", "bg", "blo", "bn", "bo", "br", "bs", "bs_Cyrl",
    "ca", "ceb", "chr", "cs", "cy", "da", "de", "de_AUT", "dsb", "dz", "ee", "el", "en", "en_USA", "eo",
    "es", "et", "fa", "fa_AFG", "ff", "ff_Adlm", "fi", "fil", "fo", "fr", "fr_CAN", "fy", "ga", "gl", "gu",
    "ha", "haw", "he", "he_ISR", "hi", "hr", "hsb", "hu", "hy", "id", "id_IDN", "ig", "is", "it", "ja",
    "ka", "kk", "kk_Arab", "kl", "km", "kn", "ko", "kok", "ku", "ky", "lb", "lij", "lkt", "ln", "lo", "lt",
    "lv", "mk", "ml", "mn", "mr", "ms", "mt", "my", "nb", "nb_NOR", "ne", "nl", "nn", "no", "nso", "om",
    "or", "pa", "pa_Guru", "pa_Guru_IND", "pl", "ps", "pt", "ro", "ru", "sa", "se", "si", "sk", "sl", "smn",
    "sq", "sr", "sr_Cyrl", "sr_Cyrl_BIH", "sr_Cyrl_MNE", "sr_Cyrl_SRB", "sr_Latn", "sr_Latn_BIH",
    "sr_Latn_SRB", "st", "sv", "sw", "ta", "te", "th", "tk", "tn", "to", "tr", "ug", "uk", "ur", "uz", "vi",
    "wae", "wo", "xh", "yi", "yo", "zh", "zh_Hans", "zh_Hans_CHN", "zh_Hans_SGP", "zh_Hant", "zh_Hant_HKG",
    "zh_Hant_MAC", "zh_Hant_TWN", "zu",
];

/// Spark spells a country with three letters, and a language tag with two.
#[rustfmt::skip]
const COUNTRIES: &[(&str, &str)] = &[
    ("AFG", "AF"), ("AUT", "AT"), ("BIH", "BA"), ("CAN", "CA"), ("CHN", "CN"), ("HKG", "HK"), ("IDN", "ID"),
    ("IND", "IN"), ("ISR", "IL"), ("MAC", "MO"), ("MNE", "ME"), ("NOR", "NO"), ("SAU", "SA"), ("SGP", "SG"),
    ("SRB", "RS"), ("TWN", "TW"), ("USA", "US"),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Locale(u8);

impl Locale {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        (0..NAMES.len()).map(|position| Self(position as u8))
    }

    /// Its name in English.
    pub fn language(self) -> Option<&'static str> {
        in_english(self.name().split('_').next()?)
    }

    /// Its name in English.
    pub fn country(self) -> Option<&'static str> {
        in_english(self.name().rsplit_once('_')?.1)
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        NAMES.iter().position(|known| known.eq_ignore_ascii_case(name)).map(|position| Self(position as u8))
    }

    pub(super) fn name(self) -> &'static str {
        NAMES[usize::from(self.0)]
    }

    /// As BCP 47 spells it.
    pub(super) fn tag(self) -> String {
        if self.0 == 0 {
            return "und".to_owned();
        }
        let shorten =
            |part| COUNTRIES.iter().find(|(long, _)| *long == part).map_or(part, |(_, short)| *short);
        self.name().split('_').map(shorten).collect::<Vec<_>>().join("-")
    }
}

fn in_english(code: &str) -> Option<&'static str> {
    include_str!("names.txt").lines().find_map(|line| line.strip_prefix(code)?.strip_prefix(' '))
}
