//! CPLEX's LP format, as far as all its readers agree on it.

use std::io::{self, Write};

use pivotless_model::{QuadraticProgram, Sense};

use super::{Register, check, unwritable};
use crate::Names;
use crate::lp::is_keyword;

fn allowed(name: &str) -> String {
    let change = |c: char| match c {
        '[' => '(',
        ']' => ')',
        _ if c.is_ascii_alphanumeric() || "().,!#$%&?@{}|~'".contains(c) => c,
        _ => '_',
    };
    let name: String = name.chars().map(change).collect();
    // Readers that use C's `strtod` find a number in any name that begins so.
    let is_number = ["inf", "nan"].iter().any(|start| name.get(..3).is_some_and(|own| own.eq_ignore_ascii_case(start)));
    let begins_well = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_');
    let name = if name.ends_with(',') { name + "_" } else { name };
    if begins_well && !is_number && !is_keyword(&name) { name } else { format!("_{name}") }
}

/// Writes a sum, in lines that are short enough for every reader.
fn write_sum(out: &mut impl Write, terms: impl Iterator<Item = (f64, String)>) -> io::Result<()> {
    const WIDTH: usize = 100;
    let mut used = 0;
    for (coefficient, factors) in terms {
        let term = format!(" {} {:?} {factors}", if coefficient < 0.0 { '-' } else { '+' }, coefficient.abs());
        if used > 0 && used + term.len() > WIDTH {
            write!(out, "\n ")?;
            used = 0;
        }
        used += term.len();
        write!(out, "{}", term.trim_end())?;
    }
    Ok(())
}

fn number(value: f64) -> String {
    if value == f64::INFINITY { "+inf".into() } else { format!("{value:?}") }
}

/// Writes a program as LP. A row with two sides becomes two rows, and the second of each follows all the others.
pub fn write_lp(program: &QuadraticProgram, names: &Names, mut out: impl Write) -> io::Result<()> {
    check(program)?;
    if program.cost.is_empty() && !program.rows.is_empty() {
        return Err(unwritable("rows without any variable cannot be written as LP".into()));
    }
    let ((mut register, rows), (_, columns)) =
        (Register::new(&names.rows, allowed), Register::new(&names.variables, allowed));

    write!(
        out,
        "{}\n {}:",
        if program.sense == Sense::Maximize { "Maximize" } else { "Minimize" },
        register.add("obj")
    )?;
    // Variables are numbered as they first appear, so all of them stand here.
    let constant = (program.offset != 0.0).then(|| (program.offset, String::new()));
    write_sum(&mut out, program.cost.iter().copied().zip(columns.iter().cloned()).chain(constant))?;
    if program.hessian.nnz() > 0 {
        let product = |(&value, (a, b)): (&f64, (u32, u32))| match a == b {
            true => (value, format!("{} ^ 2", columns[a as usize])),
            false => (2.0 * value, format!("{} * {}", columns[b as usize], columns[a as usize])),
        };
        write!(out, "\n  + [")?;
        write_sum(&mut out, program.hessian.iter().map(product))?;
        write!(out, " ] / 2")?;
    }

    writeln!(out, "\nSubject To")?;
    let matrix = program.matrix.to_csr();
    let mut write_row = |name: &str, row: usize, relation: &str, side: f64| {
        let places = matrix.indptr().outer_inds_sz(row);
        let mut entries: Vec<(f64, usize)> =
            places.map(|at| (matrix.data()[at], matrix.indices()[at] as usize)).collect();
        entries.extend(entries.is_empty().then_some((0.0, 0)));
        write!(out, " {name}:")?;
        write_sum(&mut out, entries.into_iter().map(|(value, j)| (value, columns[j].clone())))?;
        writeln!(out, " {relation} {}", number(side))
    };
    for (row, (lower, upper)) in program.rows.iter().enumerate() {
        match (lower.is_finite(), upper.is_finite()) {
            _ if lower == upper => write_row(&rows[row], row, "=", lower)?,
            (false, true) => write_row(&rows[row], row, "<=", upper)?,
            _ => write_row(&rows[row], row, ">=", lower)?,
        }
    }
    for (row, (lower, upper)) in program.rows.iter().enumerate() {
        if lower.is_finite() && upper.is_finite() && lower != upper {
            write_row(&register.add(&format!("{}_upper", rows[row])), row, "<=", upper)?;
        }
    }

    writeln!(out, "Bounds")?;
    for (name, (lower, upper)) in columns.iter().zip(program.bounds.iter()) {
        match (lower, upper) {
            (0.0, f64::INFINITY) => {}
            (f64::NEG_INFINITY, f64::INFINITY) => writeln!(out, " {name} free")?,
            _ => writeln!(out, " {} <= {name} <= {}", number(lower), number(upper))?,
        }
    }
    writeln!(out, "End")?;
    out.flush()
}
