//! MAT-files of level 5, which MATLAB's `save` writes up to `-v7` (The MathWorks, "MAT-File Format").
//!
//! After a header, a file is a run of elements, each with a type and a length. A variable is an element that holds
//! others: its class, its dimensions, its name, and then its numbers or its fields.

use flate2::read::ZlibDecoder;
use pivotless_backend_api::require_host_memory;

use super::record::drop_results_of_version_1;
use super::{Row, Table};
use crate::Error;
use crate::archive::read_bounded;

const HEADER: usize = 128;
/// Types of elements.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// Classes of variables, and the flag of one that has imaginary parts.
const STRUCTURE: u32 = 2;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const COMPLEX: u32 = 0x800;
/// A case has structures within it, and nothing that matters lies deeper than their fields.
const MAX_DEPTH: usize = 3;

fn damaged() -> Error {
    Error::new("the MAT-file is damaged or cut short")
}

#[derive(Clone, Copy)]
struct Elements<'a> {
    bytes: &'a [u8],
    is_big_endian: bool,
}

impl<'a> Elements<'a> {
    fn little<const N: usize>(self, mut bytes: [u8; N]) -> [u8; N] {
        if self.is_big_endian {
            bytes.reverse();
        }
        bytes
    }

    fn word(self, at: usize) -> Result<u32, Error> {
        let bytes = self.bytes.get(at..).and_then(|rest| rest.first_chunk()).ok_or_else(damaged)?;
        Ok(u32::from_le_bytes(self.little(*bytes)))
    }

    /// The type and the contents of the next one. Up to four bytes may share the first word with their length.
    fn take(&mut self) -> Result<(u32, Self), Error> {
        let (kind, start, len) = match self.word(0)? {
            word if word >> 16 != 0 => (word & 0xffff, 4, word as usize >> 16),
            kind => (kind, 8, self.word(4)? as usize),
        };
        let bytes = self.bytes[start..].get(..len).ok_or_else(damaged)?;
        let end = if kind == COMPRESSED { start + len } else { (start + len).next_multiple_of(8) };
        self.bytes = self.bytes.get(end..).unwrap_or_default();
        Ok((kind, Self { bytes, ..*self }))
    }

    /// Numbers may be stored in any type that holds them.
    fn numbers(&mut self) -> Result<Vec<f64>, Error> {
        let (kind, data) = self.take()?;
        require_host_memory(data.bytes.len(), 64).map_err(|error| Error::new(error.to_string()))?;
        macro_rules! read {
            ($type:ty) => {
                data.bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&bytes| <$type>::from_le_bytes(data.little(bytes)) as f64)
                    .collect()
            };
        }
        Ok(match kind {
            1 => read!(i8),
            2 => read!(u8),
            3 => read!(i16),
            4 => read!(u16),
            5 => read!(i32),
            6 => read!(u32),
            7 => read!(f32),
            9 => read!(f64),
            12 => read!(i64),
            13 => read!(u64),
            _ => return Err(damaged()),
        })
    }

    /// Adds the tables of the variable that these elements make up. A field is given its name.
    fn variable(mut self, name: Option<String>, depth: usize, tables: &mut Vec<Table>) -> Result<(), Error> {
        if self.bytes.is_empty() {
            return Ok(());
        }
        let flags = self.take()?.1.word(0)?;
        let class = flags & 0xff;
        // An object has no dimensions.
        if class > *NUMERIC.end() {
            tables.extend(name.map(|name| Table { name, rows: vec![Row::default()] }));
            return Ok(());
        }
        let (shape, own_name) = (self.numbers()?, self.take()?.1.bytes);
        let name = name.unwrap_or_else(|| text(own_name));
        let is_empty = shape.contains(&0.0);
        match (class, &shape[..]) {
            (STRUCTURE, [1.0, 1.0]) if depth < MAX_DEPTH => {
                let (len, names) = (self.take()?.1.word(0)? as usize, self.take()?.1.bytes);
                for field in names.chunks(len.max(1)) {
                    self.take()?.1.variable(Some(format!("{name}.{}", text(field))), depth + 1, tables)?;
                }
            }
            (_, &[height, width]) if NUMERIC.contains(&class) && !is_empty => {
                let (values, height) = (self.numbers()?, height as usize);
                if height == 0 || values.len() as f64 != height as f64 * width {
                    return Err(damaged());
                }
                if flags & COMPLEX != 0 && self.numbers()?.iter().any(|&part| part != 0.0) {
                    tables.push(Table { name, rows: vec![Row::default()] });
                    return Ok(());
                }
                let row = |i: usize| Row { line: 0, values: values.iter().skip(i).step_by(height).copied().collect() };
                tables.push(Table { name, rows: (0..height).map(row).collect() });
            }
            _ => tables.push(Table { name, rows: vec![Row::default(); usize::from(!is_empty)] }),
        }
        Ok(())
    }
}

/// A name, as far as MATLAB lets one go.
fn text(bytes: &[u8]) -> String {
    bytes.iter().take(63).take_while(|byte| byte.is_ascii_graphic()).map(|&byte| char::from(byte)).collect()
}

/// The fields of the file's one case, or its plain variables if it has no structure with buses.
pub(super) fn tables(bytes: &[u8]) -> Result<Vec<Table>, Error> {
    let is_big_endian = match bytes.get(HEADER - 4..HEADER) {
        Some([0, 1, b'I', b'M']) => false,
        Some([1, 0, b'M', b'I']) => true,
        Some([0, 2, b'I', b'M']) => return Err(Error::new("a MAT-file of version 7.3 is not read; save it with -v7")),
        _ => return Err(Error::new("this is not a MAT-file of level 5; save it with -v7")),
    };
    let (mut elements, mut tables) = (Elements { bytes: &bytes[HEADER..], is_big_endian }, Vec::new());
    while !elements.bytes.is_empty() {
        let (mut kind, mut contents) = elements.take()?;
        let unpacked;
        if kind == COMPRESSED {
            unpacked = read_bounded(ZlibDecoder::new(contents.bytes), "the MAT-file is damaged or cut short")?;
            (kind, contents) = Elements { bytes: &unpacked, is_big_endian }.take()?;
        }
        if kind == MATRIX {
            contents.variable(None, 1, &mut tables)?;
        }
    }
    let cases = tables.iter().filter_map(|table| table.name.strip_suffix(".bus")).filter(|name| !name.contains('.'));
    let prefix = match cases.collect::<Vec<_>>()[..] {
        [] => String::new(),
        [name] => format!("{name}."),
        [first, second, ..] => return Err(Error::new(format!("the file holds two cases, {first} and {second}"))),
    };
    let field = |table: Table| Some(Table { name: table.name.strip_prefix(&prefix)?.into(), ..table });
    let mut tables: Vec<Table> = tables.into_iter().filter_map(field).collect();
    if prefix.is_empty() {
        drop_results_of_version_1(&mut tables);
    }
    Ok(tables)
}
