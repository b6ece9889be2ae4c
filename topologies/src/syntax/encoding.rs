//! Decodes a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line ending.

use crate::error::{Origin, Problem};
use crate::limits;

/// The text of a scenario. The `[[files]]` at the end of a resolved one have a limit of their own.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, Problem> {
    const STORED: &[u8] = b"\n[[files]]";
    let stores_files = || bytes[..limits::FILE_BYTES].windows(STORED.len()).any(|window| window == STORED);
    if bytes.len() > limits::FILE_BYTES && (bytes.len() > limits::RESOLVED_BYTES || !stores_files()) {
        let message = format!("the file is larger than the limit of {} MiB", limits::FILE_BYTES >> 20);
        return Err(Problem::new(Origin::Default, "", message));
    }
    decode_text(bytes)
}

/// The text of a file, with `\n` between lines.
pub(crate) fn decode_text(bytes: &[u8]) -> Result<String, Problem> {
    let refuse = |message: String| Err(Problem::new(Origin::Default, "", message));
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [1..=0xff, 0, 0, 0, 1..=0xff, 0, 0, 0, ..] => {
            return refuse("the file is UTF-32; save it as UTF-8".to_owned());
        }
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?.to_owned(),
    };
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf8(bytes: &[u8]) -> Result<&str, Problem> {
    str::from_utf8(bytes).map_err(|error| {
        let (valid, rest) = bytes.split_at(error.valid_up_to());
        let line = 1 + valid.iter().filter(|&&byte| byte == b'\n').count();
        // Which code page it is in cannot be told from the file.
        let message = format!("byte 0x{:02X} on line {line} is not UTF-8; save the file as UTF-8 text", rest[0]);
        Problem::new(Origin::Line(line), "", message)
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Problem> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    let message = "the file starts as UTF-16 but is cut off or is not text; save it as UTF-8";
    text.ok().filter(|_| odd_byte.is_empty()).ok_or_else(|| Problem::new(Origin::Default, "", message))
}
