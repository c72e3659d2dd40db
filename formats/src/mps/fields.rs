//! Splits a line into a section header or the fields of a record.

use std::ops::Range;

use crate::error::quote;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layout {
    Free,
    Fixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    /// One triangle of the Hessian.
    Triangle,
    /// Both triangles.
    Matrix,
    /// One triangle, of the row that the header names.
    RowTriangle,
    /// Both triangles of such a row.
    RowMatrix,
    /// The variables of one cone.
    Cone,
    End,
    /// A part of the model that we do not solve, by what it holds.
    Refused(&'static str),
}

const HEADERS: [(&str, Section); 25] = [
    ("NAME", Section::Name),
    ("OBJSENSE", Section::Sense),
    ("OBJSENS", Section::Sense),
    ("OBJNAME", Section::ObjectiveName),
    ("ROWS", Section::Rows),
    ("LAZYCONS", Section::Rows),
    ("USERCUTS", Section::Refused("user cuts")),
    ("COLUMNS", Section::Columns),
    ("RHS", Section::Rhs),
    ("RANGES", Section::Ranges),
    ("BOUNDS", Section::Bounds),
    ("QUADOBJ", Section::Triangle),
    ("QUADS", Section::Triangle),
    ("QMATRIX", Section::Matrix),
    ("QSECTION", Section::RowTriangle),
    ("QCMATRIX", Section::RowMatrix),
    ("ENDATA", Section::End),
    ("SOS", Section::Refused("special ordered sets")),
    ("SETS", Section::Refused("special ordered sets")),
    ("INDICATORS", Section::Refused("indicator constraints")),
    ("CSECTION", Section::Cone),
    ("GENCONS", Section::Refused("general constraints")),
    ("PWLOBJ", Section::Refused("piecewise-linear objectives")),
    ("PWLCON", Section::Refused("piecewise-linear constraints")),
    ("SCENARIOS", Section::Refused("scenarios")),
];

/// The section that a line opens, with the rest of the line. A record may begin with the same word, as a name.
pub(super) fn header(line: &str, current: Option<Section>) -> Option<(Section, &str)> {
    let trimmed = line.trim_ascii();
    let (word, rest) = trimmed.split_once([' ', '\t']).map_or((trimmed, ""), |(word, rest)| (word, rest.trim_ascii()));
    let indented = line.starts_with([' ', '\t']);
    let in_preamble = matches!(current, None | Some(Section::Name | Section::Sense | Section::ObjectiveName));
    if indented && !rest.is_empty() && !in_preamble {
        return None;
    }
    let &(_, section) = HEADERS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word))?;
    let is_header = match section {
        Section::Name => in_preamble,
        Section::Sense | Section::ObjectiveName | Section::RowTriangle => !rest.contains([' ', '\t']) || in_preamble,
        Section::RowMatrix | Section::Cone => true,
        Section::Refused(_) => !indented && !rest.contains([' ', '\t']) || rest.is_empty() || word.len() > 5,
        _ => !rest.contains([' ', '\t']) && (rest.is_empty() || current != Some(section)),
    };
    is_header.then_some((section, rest))
}

const FIXED_FIELDS: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..36, 39..47, 49..61];

/// Collects a record's fields that are not blank.
pub(super) fn split<'a>(line: &'a str, layout: Layout, fields: &mut Vec<&'a str>) -> Result<(), String> {
    fields.clear();
    if layout == Layout::Free {
        // A `$` begins a comment where a row's name could stand, but may also begin a name; see `Reader::pairs`.
        fields.extend(line.split_ascii_whitespace().take(8));
        return Ok(());
    }
    let offset = |column: usize| line.char_indices().nth(column).map_or(line.len(), |(offset, _)| offset);
    let mut end = 0;
    for columns in FIXED_FIELDS {
        let (gap, field) = (&line[end..offset(columns.start)], &line[offset(columns.start)..offset(columns.end)]);
        if line[end..].trim_ascii_start().starts_with('$') && matches!(columns.start, 14 | 39) {
            return Ok(());
        }
        if !gap.trim_ascii().is_empty() {
            return Err(format!("{} lies outside the columns of fixed MPS", quote(gap.trim_ascii())));
        }
        fields.extend(Some(field.trim_ascii()).filter(|field| !field.is_empty()));
        end = offset(columns.end);
    }
    match line[end..].starts_with(|c: char| !c.is_ascii_whitespace()) {
        true => Err("the last field runs past column 61 of fixed MPS".into()),
        false => Ok(()),
    }
}
