//! The MPS format, free and fixed, with its quadratic extension QPS.

mod cones;
mod fields;
mod quadratic;
mod reader;
mod sides;

use crate::{Error, LinearFile};
use fields::Layout;
use reader::Reader;

/// Reads a program. Fields are split at blanks; if that fails, at the fixed columns, where names may hold spaces.
pub fn parse(text: &str) -> Result<LinearFile, Error> {
    let (file, warnings) = Reader::read(text, Layout::Free).or_else(|free| {
        // The layout that gets further is the one that the file was written in.
        Reader::read(text, Layout::Fixed).map_err(|fixed| if fixed.line > free.line { fixed } else { free })
    })?;
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    Ok(file)
}
