//! From a file to its bytes, unpacked and within limits. The first bytes tell the packing, whatever the name says.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use bzip2::read::MultiBzDecoder;
use flate2::read::MultiGzDecoder;
use lzma_rust2::XzReader;
use pivotless_backend_api::require_host_memory;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use crate::Error;
use crate::error::quote;

/// The most that a file may hold, packed or unpacked.
const MAX_BYTES: u64 = 4 << 30;
/// The longest line, or run of bytes without a line break.
const MAX_LINE: usize = 256 << 20;
/// The most KiB that xz's dictionary may take. Its highest preset takes a quarter of that.
const MAX_DICTIONARY: u32 = 256 << 10;
/// What a reader makes of each byte. Measured.
const PARSED_BYTES: usize = 4;

/// What a file holds.
#[derive(Clone, Debug)]
pub struct Contents {
    /// Its bytes, unpacked.
    pub bytes: Vec<u8>,
    /// Their name within a zip archive.
    pub inner_name: Option<String>,
}

impl Contents {
    /// Reads a file.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::read(File::open(path).map_err(|error| Error::new(format!("cannot open the file: {error}")))?)
    }

    /// Reads a stream to its end.
    pub fn read(source: impl Read) -> Result<Self, Error> {
        let (packed, mut inner_name) = (read_bounded(source, "cannot read the file")?, None);
        let unpack =
            |kind: &str, data: &mut dyn Read| read_bounded(data, &format!("the {kind} data is damaged or cut short"));
        let bytes = match packed[..] {
            [0x1f, 0x8b, ..] => unpack("gzip", &mut MultiGzDecoder::new(&packed[..]))?,
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => unpack("bzip2", &mut MultiBzDecoder::new(&packed[..]))?,
            [0xfd, b'7', b'z', b'X', b'Z', ..] => {
                unpack("xz", &mut XzReader::new_mem_limit(&packed[..], true, MAX_DICTIONARY))?
            }
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                unpack("zstd", &mut Frames { rest: &packed, decoder: None })?
            }
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => {
                let unreadable = |error| Error::new(format!("the zip archive cannot be read: {error}"));
                let mut archive = zip::ZipArchive::new(Cursor::new(&packed)).map_err(unreadable)?;
                let names = archive.file_names().map(|name| name.map(String::from));
                let name = only_file(names.collect::<Result<_, _>>().map_err(unreadable)?)?;
                let bytes = unpack("zip", &mut archive.by_name(&name).map_err(unreadable)?)?;
                inner_name = Some(name);
                bytes
            }
            _ => packed,
        };
        require_host_memory(bytes.len(), PARSED_BYTES).map_err(|error| Error::new(error.to_string()))?;
        Ok(Self { bytes, inner_name })
    }
}

/// Folders do not count, nor what macOS adds.
fn only_file(mut names: Vec<String>) -> Result<String, Error> {
    names.retain(|name| !name.ends_with('/') && !name.starts_with("__MACOSX/") && !name.ends_with(".DS_Store"));
    match &names[..] {
        [only] => Ok(only.clone()),
        [] => Err(Error::new("the zip archive holds no file")),
        [first, second, ..] => Err(Error::new(format!(
            "the zip archive must hold one file, and has {} and {}",
            quote(first),
            quote(second)
        ))),
    }
}

/// The frames of a zstd file in turn, each checked against its sum.
struct Frames<'a> {
    rest: &'a [u8],
    decoder: Option<FrameDecoder>,
}

impl Read for Frames<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match &mut self.decoder {
                None if self.rest.is_empty() => return Ok(0),
                None => {
                    let mut decoder = FrameDecoder::new();
                    match decoder.init(&mut self.rest) {
                        Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                            length,
                            ..
                        })) => {
                            self.rest = self.rest.get(length as usize..).ok_or(io::ErrorKind::UnexpectedEof)?;
                        }
                        begun => self.decoder = begun.map(|()| Some(decoder)).map_err(io::Error::other)?,
                    }
                }
                Some(decoder) if decoder.can_collect() > 0 => return decoder.read(buffer),
                Some(decoder) if !decoder.is_finished() => {
                    decoder
                        .decode_blocks(&mut self.rest, BlockDecodingStrategy::UptoBlocks(1))
                        .map_err(io::Error::other)?;
                }
                Some(decoder) => {
                    if decoder
                        .get_checksum_from_data()
                        .is_some_and(|sum| Some(sum) != decoder.get_calculated_checksum())
                    {
                        return Err(io::Error::other("the checksum differs"));
                    }
                    self.decoder = None;
                }
            }
        }
    }
}

pub(crate) fn read_bounded(mut source: impl Read, failure: &str) -> Result<Vec<u8>, Error> {
    const STEP: usize = 1 << 22;
    let (mut bytes, mut line_start) = (Vec::new(), 0);
    loop {
        let before = bytes.len();
        if before >= STEP && bytes.try_reserve(STEP).is_err() {
            return Err(Error::new(format!("the host is out of memory after {} MiB of the file", before >> 20)));
        }
        let read = source.by_ref().take(STEP as u64).read_to_end(&mut bytes);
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
