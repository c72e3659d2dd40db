//! From a file's bytes to its text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use flate2::read::MultiGzDecoder;
use pivotless_backend_api::require_host_memory;

use crate::Error;

/// The most that a file may hold, packed or unpacked.
const MAX_BYTES: u64 = 4 << 30;
/// The longest line, or run of bytes without a line break.
const MAX_LINE: usize = 256 << 20;
/// What a reader makes of each byte. Measured.
const PARSED_BYTES: usize = 4;
const GZIP: &[u8] = &[0x1f, 0x8b];
const OTHER_ARCHIVES: [(&[u8], &str); 4] =
    [(b"BZh91AY", "bzip2"), (b"\xfd7zXZ", "xz"), (b"PK\x03\x04", "zip"), (b"\x28\xb5\x2f\xfd", "zstd")];

/// Reads a file as text. See [`decode`].
pub fn read_text(path: &Path) -> Result<String, Error> {
    decode(read_bytes(path)?)
}

/// Reads a file, and unpacks it if it is gzipped, whatever its name says.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let file = File::open(path).map_err(|error| Error::new(format!("cannot open the file: {error}")))?;
    let bytes = read_bounded(file, "cannot read the file")?;
    if let Some((_, kind)) = OTHER_ARCHIVES.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(Error::new(format!("the file is packed with {kind}; unpack it first, or use gzip")));
    }
    let bytes = match bytes.starts_with(GZIP) {
        true => read_bounded(MultiGzDecoder::new(&bytes[..]), "the gzip data is damaged or cut short")?,
        false => bytes,
    };
    require_host_memory(bytes.len(), PARSED_BYTES).map_err(|error| Error::new(error.to_string()))?;
    Ok(bytes)
}

fn read_bounded(mut source: impl Read, failure: &str) -> Result<Vec<u8>, Error> {
    const STEP: u64 = 1 << 22;
    let (mut bytes, mut line_start) = (Vec::new(), 0);
    loop {
        let before = bytes.len();
        if bytes.try_reserve(if before < STEP as usize { 0 } else { STEP as usize }).is_err() {
            return Err(Error::new(format!("the host is out of memory after {} MiB of the file", before >> 20)));
        }
        let read = source.by_ref().take(STEP).read_to_end(&mut bytes);
        if read.map_err(|error| Error::new(format!("{failure}: {error}")))? == 0 {
            return Ok(bytes);
        }
        if let Some(last) = bytes[before..].iter().rposition(|byte| matches!(byte, b'\n' | b'\r')) {
            line_start = before + last;
        }
        if bytes.len() - line_start > MAX_LINE {
            return Err(Error::new(format!("a line is longer than the limit of {} MiB", MAX_LINE >> 20)));
        }
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Error::new(format!("the file is larger than the limit of {} GiB", MAX_BYTES >> 30)));
        }
    }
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
