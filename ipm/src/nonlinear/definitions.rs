//! Keeps the hidden variables of a trial point at the values that they stand for.
//!
//! A step meets a hidden row `g(x) − t = 0` only to first order. Left so, `t` could pass 0 under a root or a logarithm
//! where `g` never does. So each `t` is moved until its row is `(1 − α)` times what it was, which is what the step
//! promised. The search then sees the model as it was written.

use pivotless_backend_api::{Device, Indices, Result, Scalar, Vector};
use pivotless_model::NonlinearProgram;

use super::workspace::Workspace;

/// Each level of definitions costs one more evaluation. Longer chains are recurrences, which converge better as rows.
const MAX_DEPTH: usize = 4;

pub(super) struct Definitions {
    depth: usize,
    /// For each hidden variable: its row, and 1 or, if it stands for a kink, 0.
    rows: Indices,
    is_defined: Vector,
}

impl Definitions {
    pub fn new(device: &mut dyn Device, program: &NonlinearProgram) -> Result<Option<Self>> {
        let depth = program.definition_depth();
        if !(1..=MAX_DEPTH).contains(&depth) {
            return Ok(None);
        }
        let (rows, flags): (Vec<u32>, Vec<f64>) =
            program.defining_rows().map(|row| (row.unwrap_or(0) as u32, f64::from(row.is_some()))).unzip();
        Ok(Some(Self { depth, rows: device.indices(&rows)?, is_defined: device.constants(&flags)? }))
    }

    /// The trial point lies at the smaller of two lengths, and has been evaluated. Restoration lets the rows be.
    pub fn restore(&self, device: &mut dyn Device, work: &Workspace, lengths: [Scalar; 2]) -> Result<()> {
        let (hidden, large) = (work.system.n - self.is_defined.len..work.system.n, device.info().precision.large());
        let variables = work.trial.v.slice(hidden.clone());
        for _ in 0..self.depth {
            device.map(variables.len, |k| {
                let alpha = k.scalar(lengths[0]).min(k.scalar(lengths[1]));
                let promised = (1.0 - alpha) * k.gather(work.values, self.rows) / k.gather(work.scales, self.rows);
                let excess = k.gather(work.trial.values, self.rows) - promised;
                let excess = work.units.map_or(excess, |units| excess / k.load(units.variables.slice(hidden.clone())));
                // A row is not defined while a variable that it uses is still out of its domain.
                let applies = k.load(self.is_defined) * k.scalar(work.controls.objective) * excess.abs().lt(large);
                k.store(variables, k.load(variables) + applies.select(excess, 0.0));
            })?;
            work.evaluate_trial(device)?;
        }
        Ok(())
    }
}
