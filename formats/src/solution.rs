//! The solution as JSON.

use std::io::{self, Write};

use serde::Serialize;

/// The contents of a solution file. A number that is not finite is written as `null`.
#[derive(Clone, Debug, Serialize)]
pub struct SolutionFile<'a, G> {
    /// How the solve ended.
    pub status: &'a str,
    /// The objective at `x`.
    pub objective: f64,
    /// How many variables the input declares integer. They were solved for as continuous ones.
    pub relaxed_integers: usize,
    /// The variables, in the input's order.
    pub x: &'a [f64],
    /// The duals of the rows.
    pub y: &'a [f64],
    /// The duals of the bounds.
    pub z: &'a [f64],
    /// The proof of infeasibility, over the rows, or of unboundedness, over the variables.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ray: Option<&'a [f64]>,
    /// The names of the variables.
    pub x_names: &'a [String],
    /// The names of the rows.
    pub y_names: &'a [String],
    /// A power grid's results, for people.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grid: Option<G>,
}

impl<G: Serialize> SolutionFile<'_, G> {
    /// Changes only with a migration for older files.
    const FORMAT_VERSION: u32 = 1;

    /// Writes the file as one line.
    pub fn write(&self, mut writer: impl Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct Versioned<'a, G> {
            format_version: u32,
            #[serde(flatten)]
            solution: &'a SolutionFile<'a, G>,
        }
        serde_json::to_writer(&mut writer, &Versioned { format_version: Self::FORMAT_VERSION, solution: self })?;
        writeln!(writer)?;
        writer.flush()
    }
}
