//! Keeps the hidden variables of a trial point at the values that they stand for.
//!
//! A step meets a hidden row `g(x) − t = 0` only to first order. Left so, `t` could pass 0 under a root or a logarithm
//! where `g` never does. So each `t` is moved until its row is `(1 − α)` times what it was, which is what the step
//! promised. After the step, that row's multiplier is set so that `∇f = Jᵀy` holds for `t`. The search and the Hessian
//! then see the model as it was written.

use pivotless_backend_api::{Device, Indices, Result, Scalar, Vector};
use pivotless_model::NonlinearProgram;

use super::workspace::Workspace;

/// Each level of definitions costs one more evaluation. Longer chains are recurrences, which converge better as rows.
const MAX_DEPTH: usize = 4;

pub(super) struct Definitions {
    depth: usize,
    /// The row of each hidden variable, and the variable of each hidden row.
    rows: Partners,
    variables: Partners,
}

struct Partners {
    places: Indices,
    /// 1, or 0 for what belongs to a kink and has none.
    exist: Vector,
}

impl Partners {
    fn new(device: &mut dyn Device, count: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Result<Self> {
        let (mut places, mut exist) = (vec![0; count], vec![0.0; count]);
        pairs.for_each(|(own, partner)| (places[own], exist[own]) = (partner as u32, 1.0));
        Ok(Self { places: device.indices(&places)?, exist: device.constants(&exist)? })
    }
}

impl Definitions {
    pub fn new(device: &mut dyn Device, program: &NonlinearProgram) -> Result<Option<Self>> {
        let (depth, n, m) = (program.definition_depth(), program.instance.bounds.len(), program.instance.rows.len());
        if !(1..=MAX_DEPTH).contains(&depth) {
            return Ok(None);
        }
        let rows = Partners::new(device, program.variables() - n, program.definitions().map(|(t, row)| (t - n, row)))?;
        let variables = Partners::new(device, program.rows() - m, program.definitions().map(|(t, row)| (row - m, t)))?;
        Ok(Some(Self { depth, rows, variables }))
    }

    /// Sets the multipliers, at a point whose first derivatives have been evaluated.
    pub fn settle_multipliers(&self, device: &mut dyn Device, work: &Workspace) -> Result<()> {
        let (Partners { places, exist }, system) = (&self.variables, &work.system);
        let (hidden, jty) = (system.m - exist.len..system.m, work.jty.slice(0..system.n));
        let y = work.point.y.slice(hidden.clone());
        for _ in 0..self.depth {
            system.transposed.multiply(device, work.point.y, jty)?;
            device.map(y.len, |k| {
                // The row's entry for its own variable is minus the product of their scales.
                let change = (k.gather(jty, *places) - k.gather(work.gradient, *places))
                    / k.load(work.scales.slice(hidden.clone()));
                let change = work.units.map_or(change, |units| change / k.gather(units.variables, *places));
                k.store(y, k.load(y) + (k.load(*exist) * k.scalar(work.controls.objective)).select(change, 0.0));
            })?;
        }
        Ok(())
    }

    /// The trial point lies at the smaller of two lengths, and has been evaluated. Restoration lets the rows be.
    pub fn restore(&self, device: &mut dyn Device, work: &Workspace, lengths: [Scalar; 2]) -> Result<()> {
        let (hidden, large) = (work.system.n - self.rows.exist.len..work.system.n, device.info().precision.large());
        let variables = work.trial.v.slice(hidden.clone());
        for _ in 0..self.depth {
            device.map(variables.len, |k| {
                let alpha = k.scalar(lengths[0]).min(k.scalar(lengths[1]));
                let promised =
                    (1.0 - alpha) * k.gather(work.values, self.rows.places) / k.gather(work.scales, self.rows.places);
                let excess = k.gather(work.trial.values, self.rows.places) - promised;
                let excess = work.units.map_or(excess, |units| excess / k.load(units.variables.slice(hidden.clone())));
                // A row is not defined while a variable that it uses is still out of its domain.
                let applies = k.load(self.rows.exist) * k.scalar(work.controls.objective) * excess.abs().lt(large);
                k.store(variables, k.load(variables) + applies.select(excess, 0.0));
            })?;
            work.evaluate_trial(device)?;
        }
        Ok(())
    }
}
