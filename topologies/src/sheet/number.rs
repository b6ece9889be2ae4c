//! Numbers as spreadsheets write them: with a decimal point or comma, and perhaps with separators between thousands.

use crate::error::excerpt;
use crate::spelling::fold;

/// The character before a file's decimals, if that can be told.
#[derive(Clone, Copy)]
pub(super) struct DecimalMark(Option<char>);

impl DecimalMark {
    /// The mark that the file's numbers show. If none shows one, it is the one that goes with the separator.
    pub(super) fn of_file<'a>(cells: impl Iterator<Item = &'a str>, separator: char) -> Self {
        let mut shown = cells.filter_map(|cell| match reading(parts(&fold(cell)).1) {
            Reading::Decimal(mark) => Some(mark),
            _ => None,
        });
        Self(match (shown.next(), separator) {
            (Some(first), _) => shown.all(|mark| mark == first).then_some(first),
            (None, ',') => Some('.'),
            (None, ';') => Some(','),
            (None, _) => None,
        })
    }
}

/// What a number's own digits say about its decimal mark.
enum Reading {
    Whole,
    Decimal(char),
    /// As in "1,234": the mark stands either before decimals or between thousands.
    Either(char),
}

/// A cell's sign, its digits with what stands between them, and the rest, which is an exponent and a unit.
fn parts(cell: &str) -> (&str, &str, &str) {
    let (sign, rest) = cell.split_at(usize::from(cell.starts_with(['+', '-'])));
    let length = rest.find(|it: char| !it.is_ascii_digit() && !".,' ".contains(it)).unwrap_or(rest.len());
    let (digits, rest) = rest.split_at(rest[..length].trim_end().len());
    (sign, digits, rest)
}

/// Whether `digits` is a whole number in groups of three, with one kind of separator.
fn is_grouped(digits: &str) -> bool {
    let Some(separator) = digits.chars().find(|it| !it.is_ascii_digit()) else { return false };
    let is_group = |(index, group): (usize, &str)| {
        let fits =
            if index == 0 { (1..=3).contains(&group.len()) && !group.starts_with('0') } else { group.len() == 3 };
        fits && group.bytes().all(|byte| byte.is_ascii_digit())
    };
    digits.split(separator).enumerate().all(is_group)
}

fn reading(digits: &str) -> Reading {
    match digits.chars().rfind(|it| matches!(it, '.' | ',')) {
        None => Reading::Whole,
        Some(mark) if !is_grouped(digits) => Reading::Decimal(mark),
        Some(mark) if digits.matches(mark).count() == 1 => Reading::Either(mark),
        Some(_) => Reading::Whole,
    }
}

/// A cell as a scenario would write it. `symbol` is added if it has no unit.
pub(super) fn rewrite(cell: &str, file: DecimalMark, symbol: &str) -> Result<String, String> {
    let folded = fold(cell);
    let (sign, digits, rest) = parts(&folded);
    let has_exponent = rest.strip_prefix('e').is_some_and(|it| it.starts_with(|it: char| "+-0123456789".contains(it)));
    let mark = match reading(digits) {
        Reading::Whole => None,
        Reading::Decimal(mark) => Some(mark),
        Reading::Either(mark) if has_exponent || file.0 == Some(mark) => Some(mark),
        Reading::Either(mark) => {
            let (thousands, decimals) = (digits.replace(mark, ""), format!("{digits}0"));
            return Err(format!(
                "\"{}\" is ambiguous, as its {} may stand between thousands or before decimals; write {thousands} or {decimals}",
                excerpt(cell),
                if mark == ',' { "comma" } else { "point" },
            ));
        }
    };
    let (whole, decimals) = mark.and_then(|mark| digits.rsplit_once(mark)).unwrap_or((digits, ""));
    let is_plain = |digits: &str| digits.bytes().all(|byte| byte.is_ascii_digit());
    let is_whole_right = is_plain(whole) || (is_grouped(whole) && mark.is_none_or(|mark| !whole.contains(mark)));
    if !is_whole_right || !is_plain(decimals) || whole.len() + decimals.len() == 0 {
        return Err(format!("\"{}\" is not a number", excerpt(cell)));
    }
    let whole: String = whole.chars().filter(char::is_ascii_digit).collect();
    let point = if decimals.is_empty() { "" } else { "." };
    let has_symbol = !rest.is_empty() && !rest.ends_with(|last: char| last.is_ascii_digit());
    let symbol = if has_symbol { "" } else { symbol };
    Ok(format!("{sign}{whole}{point}{decimals}{rest} {symbol}").trim_end().to_owned())
}
