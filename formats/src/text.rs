//! From a file's bytes to its text.

use std::path::Path;

use crate::{Contents, Error};

/// Reads a file as text. See [`decode`].
pub fn read_text(path: &Path) -> Result<String, Error> {
    decode(Contents::open(path)?.bytes)
}

/// Decodes UTF-8, UTF-16 or, failing those, Latin-1. Drops a byte-order mark and a DOS end mark, turns lone carriage
/// returns into line feeds, and no-break spaces into plain ones.
pub fn decode(bytes: Vec<u8>) -> Result<String, Error> {
    let mut text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(Error::new("the file is UTF-32; save it as UTF-8"));
        }
        [0xff, 0xfe, ..] | [1..=127, 0, _, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=127, 0, _, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).unwrap_or_else(|error| {
            let bytes = error.as_bytes();
            bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).iter().copied().map(char::from).collect()
        }),
    };
    if !text.is_ascii() {
        text = text.trim_start_matches('\u{feff}').replace('\u{a0}', " ");
    }
    text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
    if text.as_bytes().contains(&b'\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    match text.find('\0') {
        Some(at) => Err(Error::at(text[..at].matches('\n').count() + 1, "a zero byte: this is not a text file")),
        None => Ok(text),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Error> {
    let (pairs, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    text.ok()
        .filter(|_| rest.is_empty())
        .ok_or_else(|| Error::new("the file begins as UTF-16, but is damaged or cut short"))
}
