//! Free MPS.

use std::io::{self, Write};

use pivotless_model::{QuadraticProgram, Sense};

use super::{Register, check, unwritable};
use crate::Names;
use crate::error::quote;

/// The side of a row that has none. An N row would be dropped.
const NO_SIDE: f64 = 1e30;
/// Some readers take these for a heading wherever they begin a record.
const HEADINGS: &str = "name objsense objname max min rows columns rhs ranges bounds sos sets quadobj qmatrix qsection qcmatrix \
    csection indicators gencons pwlobj pwlnam pwlcon delayedrows modelcuts usercuts lazycons endata";

fn allowed(name: &str) -> String {
    let name = name.replace(|c: char| c.is_whitespace() || c.is_control(), "_");
    let is_heading = HEADINGS.split(' ').any(|word| name.eq_ignore_ascii_case(word));
    if name.is_empty() || name.starts_with(['*', '$', '\'']) || is_heading { format!("_{name}") } else { name }
}

/// A row as MPS states it.
struct Row {
    kind: char,
    side: f64,
    range: Option<f64>,
}

impl Row {
    fn new((lower, upper): (f64, f64)) -> Self {
        let (kind, side) = match (lower.is_finite(), upper.is_finite()) {
            _ if lower == upper => ('E', lower),
            (false, false) => ('L', NO_SIDE),
            // The side that is smaller in size is given, since the other loses less when the range is added.
            (true, _) if lower.abs() <= upper.abs() => ('G', lower),
            _ => ('L', upper),
        };
        Self { kind, side, range: Some(upper - lower).filter(|range| range.is_finite() && *range != 0.0) }
    }
}

/// Writes a program as MPS.
pub fn write_mps(program: &QuadraticProgram, names: &Names, mut out: impl Write) -> io::Result<()> {
    check(program)?;
    if let Some(row) = program.rows.crossed() {
        return Err(unwritable(format!("the sides of row {} cross, which MPS cannot state", quote(&names.rows[row]))));
    }
    let ((mut of_rows, row_names), (mut of_columns, columns)) =
        (Register::new(&names.rows, allowed), Register::new(&names.variables, allowed));
    // A set's name that is also a row's or a column's would be taken for that.
    let ([objective, sides, ranges], bounds) =
        (["obj", "side", "range"].map(|name| of_rows.add(name)), of_columns.add("bound"));
    let rows = || row_names.iter().zip(program.rows.iter().map(Row::new));

    writeln!(out, "NAME problem")?;
    if program.sense == Sense::Maximize {
        writeln!(out, "OBJSENSE\n    MAX")?;
    }
    writeln!(out, "ROWS\n N  {objective}")?;
    rows().try_for_each(|(name, row)| writeln!(out, " {}  {name}", row.kind))?;
    writeln!(out, "COLUMNS")?;
    for ((name, cost), entries) in columns.iter().zip(&program.cost).zip(program.matrix.outer_iterator()) {
        if *cost != 0.0 || entries.nnz() == 0 {
            writeln!(out, "    {name}  {objective}  {cost:?}")?;
        }
        entries.iter().try_for_each(|(row, value)| writeln!(out, "    {name}  {}  {value:?}", row_names[row]))?;
    }
    writeln!(out, "RHS")?;
    let given = rows().map(|(name, row)| (name, row.side)).chain([(&objective, -program.offset)]);
    given
        .filter(|&(_, side)| side != 0.0)
        .try_for_each(|(name, side)| writeln!(out, "    {sides}  {name}  {side:?}"))?;
    if rows().any(|(_, row)| row.range.is_some()) {
        writeln!(out, "RANGES")?;
        let mut given = rows().filter_map(|(name, row)| Some((name, row.range?)));
        given.try_for_each(|(name, range)| writeln!(out, "    {ranges}  {name}  {range:?}"))?;
    }

    writeln!(out, "BOUNDS")?;
    for (name, (lower, upper)) in columns.iter().zip(program.bounds.iter()) {
        match (lower.is_finite(), upper.is_finite()) {
            _ if lower == upper => writeln!(out, " FX {bounds}  {name}  {lower:?}")?,
            (false, false) => writeln!(out, " FR {bounds}  {name}")?,
            (false, true) => writeln!(out, " MI {bounds}  {name}")?,
            // A negative upper bound alone would take the lower one away.
            (true, _) if lower != 0.0 || upper < 0.0 => writeln!(out, " LO {bounds}  {name}  {lower:?}")?,
            _ => {}
        }
        if upper.is_finite() && lower != upper {
            writeln!(out, " UP {bounds}  {name}  {upper:?}")?;
        }
    }
    if program.hessian.nnz() > 0 {
        writeln!(out, "QUADOBJ")?;
        for (value, (row, column)) in &program.hessian {
            writeln!(out, "    {}  {}  {value:?}", columns[column as usize], columns[row as usize])?;
        }
    }
    writeln!(out, "ENDATA")?;
    out.flush()
}
