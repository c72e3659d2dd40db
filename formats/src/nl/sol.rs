//! The answer to an .nl file (D. M. Gay, "Hooking Your Solver to AMPL").

use std::io::{self, Write};

use pivotless_model::Sense;

use super::Options;

/// The contents of a .sol file.
#[derive(Clone, Debug)]
pub struct SolFile<'a> {
    /// Two lines for the user. Pyomo's `appsi` reads the file by its line numbers, and looks for Ipopt's words in the second.
    pub message: [String; 2],
    /// Whether `z` also goes into the suffix `rc`, which AMPL keeps for itself.
    pub has_reduced_costs: bool,
    /// AMPL's `solve_result_num`.
    pub code: u32,
    /// Those of the .nl file.
    pub options: &'a Options,
    /// That of the objective.
    pub sense: Sense,
    /// The numbers of rows and variables.
    pub shape: [usize; 2],
    /// `x`, `y` and `z`. They may be empty.
    pub point: [&'a [f64]; 3],
}

impl SolFile<'_> {
    /// Writes the file as text, with the duals of the bounds as Ipopt's two suffixes.
    pub fn write(&self, mut writer: impl Write) -> io::Result<()> {
        let Options { values, tolerance } = self.options;
        // Readers cannot take numbers that are not finite.
        let [x, y, z] = self.point.map(|part| if part.iter().all(|value| value.is_finite()) { part } else { &[] });
        self.message.iter().try_for_each(|line| writeln!(writer, "{}", line.replace(char::is_control, " ")))?;
        writeln!(writer)?;
        if !values.is_empty() {
            writeln!(writer, "Options\n{}", values.len() + if tolerance.is_some() { 2 } else { 0 })?;
            values.iter().try_for_each(|value| writeln!(writer, "{value}"))?;
            writeln!(writer, "{}\n{}\n{}\n{}", self.shape[0], y.len(), self.shape[1], x.len())?;
        }
        tolerance.iter().chain(y).chain(x).try_for_each(|value| writeln!(writer, "{value:?}"))?;
        writeln!(writer, "objno 0 {}", self.code)?;
        let on_side = |side: f64| z.iter().map(|&z| if side * self.sense.sign() * z > 0.0 { z } else { 0.0 }).collect();
        let suffixes = [("ipopt_zU_out", on_side(-1.0)), ("ipopt_zL_out", on_side(1.0))].into_iter();
        for (name, values) in
            suffixes.chain(self.has_reduced_costs.then(|| ("rc", z.to_vec()))).filter(|_| !z.is_empty())
        {
            // Kind 4 is real numbers on variables.
            writeln!(writer, "suffix 4 {} {} 0 0\n{name}", z.len(), name.len() + 1)?;
            values.iter().enumerate().try_for_each(|(index, value)| writeln!(writer, "{index} {value:?}"))?;
        }
        writer.flush()
    }
}
