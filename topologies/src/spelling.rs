//! When two spellings are the same word.

use unicode_normalization::UnicodeNormalization;

/// A form in which texts are equal if they differ only as keyboards and word processors make them: in letter case, in
/// the width of letters and spaces, in how an accent is encoded, or in the shape of a dash or an apostrophe.
pub(crate) fn fold(text: &str) -> String {
    let plain = |character| match character {
        '\u{2010}'..='\u{2015}' | '\u{2212}' => '-',
        '\u{2018}' | '\u{2019}' => '\'',
        other => other,
    };
    let lower = match text.is_ascii() {
        true => text.to_ascii_lowercase(),
        false => text.nfkc().filter(|&it| it != '\u{200b}').map(plain).flat_map(char::to_lowercase).collect(),
    };
    single_spaced(&lower)
}

/// A name as it is shown: with accents composed, and one plain space between words.
pub(crate) fn tidy(name: &str) -> String {
    single_spaced(&name.nfc().collect::<String>())
}

fn single_spaced(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
