//! MOSEK's `CSECTION`, which puts variables into a cone.

use pivotless_model::{Cone, ConeBlock};

use crate::LinearFile;
use crate::error::quote;
use crate::number::parse_finite;

pub(super) struct Section<'a> {
    pub name: &'a str,
    pub line: usize,
    /// `None` for the cone that holds only 0.
    pub cone: Option<Cone>,
    pub variables: Vec<usize>,
}

impl<'a> Section<'a> {
    /// From what follows the word `CSECTION`: a name, a parameter that may be left out, and a type.
    pub fn open(header: &'a str, line: usize) -> Result<Self, String> {
        let (name, parameter, kind) = match header.split_ascii_whitespace().take(4).collect::<Vec<_>>()[..] {
            [name, parameter, kind] => (name, parse_finite(parameter)?, kind),
            [name, kind] => (name, 0.0, kind),
            _ => return Err("CSECTION is followed by a name, a number and the cone's type".into()),
        };
        let weights = || match parameter > 0.0 && parameter < 1.0 {
            true => Ok(vec![parameter, 1.0 - parameter]),
            false => Err(format!("a power cone's parameter lies between 0 and 1, and is not {parameter}")),
        };
        let cone = match kind.to_ascii_uppercase().as_str() {
            "ZERO" => None,
            "QUAD" => Some(Cone::SecondOrder),
            "RQUAD" => Some(Cone::Rotated),
            "PEXP" => Some(Cone::Exponential),
            "DEXP" => Some(Cone::DualExponential),
            "PPOW" => Some(Cone::Power(weights()?)),
            "DPOW" => Some(Cone::DualPower(weights()?)),
            _ => {
                return Err(format!(
                    "a cone's type is QUAD, RQUAD, PEXP, DEXP, PPOW, DPOW or ZERO, not {}",
                    quote(kind)
                ));
            }
        };
        Ok(Self { name, line, cone, variables: Vec::new() })
    }
}

/// Whether a cone keeps one of its entries from being negative.
fn is_nonnegative(cone: &Cone, place: usize) -> bool {
    place < if matches!(cone, Cone::SecondOrder | Cone::DualExponential) { 1 } else { 2 }
}

/// A variable keeps its bounds too. Where those add nothing, the cone takes their place. Otherwise the cone gets a row for
/// each of its variables, after the file's own rows.
pub(super) fn add_cones(file: &mut LinearFile, sections: Vec<Section>) -> Result<(), crate::Error> {
    let LinearFile { program, names, .. } = file;
    let (mut is_taken, first_row, mut row_variables) =
        (vec![false; program.cost.len()], program.rows.len(), Vec::new());
    for Section { name, line, cone, variables } in sections {
        let block = cone.map(|cone| ConeBlock { cone, members: variables.clone() });
        block.iter().try_for_each(ConeBlock::check_size).map_err(|message| crate::Error::at(line, message))?;
        let repeats = variables.iter().filter(|&&variable| std::mem::replace(&mut is_taken[variable], true)).count();
        let bounds = &mut program.bounds;
        let is_implied = |cone: &Cone, place: usize| {
            let least = if is_nonnegative(cone, place) { 0.0 } else { f64::NEG_INFINITY };
            bounds.lower[variables[place]] <= least && bounds.upper[variables[place]] == f64::INFINITY
        };
        match block {
            Some(block) if repeats == 0 && (0..variables.len()).all(|place| is_implied(&block.cone, place)) => {
                variables.iter().for_each(|&variable| bounds.lower[variable] = 0.0);
                bounds.cones.push(block);
            }
            block => {
                let (rows, upper) = (&mut program.rows, if block.is_some() { f64::INFINITY } else { 0.0 });
                let members = (rows.len()..rows.len() + variables.len()).collect();
                rows.cones.extend(block.map(|block| ConeBlock { members, ..block }));
                variables.iter().for_each(|_| rows.push(0.0, upper));
                names.rows.extend(variables.iter().map(|&variable| format!("{name}[{}]", names.variables[variable])));
                row_variables.extend(variables);
            }
        }
    }
    if !row_variables.is_empty() {
        let mut entries = sprs::TriMatI::<f64, u32>::new((program.rows.len(), program.cost.len()));
        program
            .matrix
            .iter()
            .for_each(|(&value, (row, column))| entries.add_triplet(row as usize, column as usize, value));
        (first_row..).zip(row_variables).for_each(|(row, variable)| entries.add_triplet(row, variable, 1.0));
        program.matrix = entries.to_csc();
    }
    Ok(())
}
