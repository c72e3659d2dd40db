//! Functions that the user evaluates.

use std::sync::Arc;

use super::template::Inputs;
use super::{Model, NonlinearProgram};
use crate::Error;

/// A problem's functions with their sparse derivatives, computed on the host as Ipopt's users do.
///
/// Each output is filled with zeros before the call. Where a function is not defined, give a NaN: the step is then
/// shortened. The members of a batch may call from several threads at once.
pub trait Callbacks: Send + Sync {
    /// The objective.
    fn objective(&self, x: &[f64]) -> f64;

    /// Its derivative by each variable.
    fn gradient(&self, x: &[f64], gradient: &mut [f64]);

    /// The value of each row.
    fn constraints(&self, x: &[f64], values: &mut [f64]);

    /// The row and the variable of each entry of the Jacobian. Entries for one place are summed.
    fn jacobian_pattern(&self) -> Vec<(usize, usize)>;

    /// Those entries, in that order.
    fn jacobian(&self, x: &[f64], entries: &mut [f64]);

    /// The two variables of each entry in one triangle of the Hessian. Entries for one place are summed. Without any,
    /// the Hessian is approximated by limited-memory BFGS, unless the settings ask for the exact one.
    fn hessian_pattern(&self) -> Vec<(usize, usize)> {
        Vec::new()
    }

    /// Those entries of `objective_weight × ∇²f + Σ weights[i] × ∇²cᵢ`.
    fn hessian(&self, x: &[f64], objective_weight: f64, weights: &[f64], entries: &mut [f64]) {
        let _ = (x, objective_weight, weights, entries);
    }
}

#[derive(Clone)]
pub(super) struct External {
    callbacks: Arc<dyn Callbacks>,
    /// For each order and slot: its row and variable or, in the Hessian, its column and row.
    pub derivatives: [Vec<[u32; 2]>; 3],
}

impl std::fmt::Debug for External {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Callbacks")
    }
}

impl PartialEq for External {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.callbacks, &other.callbacks)
    }
}

impl External {
    pub fn evaluate(&self, order: usize, Inputs { x, weights, .. }: Inputs, slots: &mut [f64]) {
        slots.fill(0.0);
        let rows = self.derivatives[0].len() - 1;
        match order {
            0 => {
                self.callbacks.constraints(x, &mut slots[..rows]);
                slots[rows] = self.callbacks.objective(x);
            }
            1 => {
                let (gradient, jacobian) = slots.split_at_mut(x.len());
                self.callbacks.gradient(x, gradient);
                self.callbacks.jacobian(x, jacobian);
            }
            _ if slots.is_empty() => {}
            _ => self.callbacks.hessian(x, weights[rows], &weights[..rows], slots),
        }
    }
}

impl NonlinearProgram {
    /// A program that minimizes, with free variables that start at 0 and rows that must equal 0.
    pub fn from_callbacks(variables: usize, rows: usize, callbacks: Arc<dyn Callbacks>) -> Result<Self, Error> {
        let mut model = Model::new();
        model.variables(variables).named("x");
        if rows > super::builder::MAX_ITEMS {
            return Err(Error(format!("{rows} rows are past the limit of {}", super::builder::MAX_ITEMS)));
        }
        model.constraints(0..rows, |_| 0.0).named("c");
        let program = model.build()?;
        let (jacobian, hessian) = (callbacks.jacobian_pattern(), callbacks.hessian_pattern());
        for (name, pattern, height) in [("Jacobian", &jacobian, rows), ("Hessian", &hessian, variables)] {
            if let Some(index) = pattern.iter().position(|&(row, column)| row >= height || column >= variables) {
                return Err(Error(format!(
                    "entry {index} of the {name}'s pattern, {:?}, lies outside {height} by {variables}",
                    pattern[index]
                )));
            }
        }
        let lower: rustc_hash::FxHashSet<_> = hessian.iter().filter(|(row, column)| row > column).collect();
        if let Some(&(a, b)) = hessian.iter().find(|&&(row, column)| lower.contains(&(column, row))) {
            return Err(Error(format!("the Hessian's pattern has both ({a}, {b}) and ({b}, {a}); give one triangle")));
        }
        let derivatives = [
            (0..=rows).map(|row| [row as u32, 0]).collect(),
            (0..variables)
                .map(|variable| (rows, variable))
                .chain(jacobian)
                .map(|(a, b)| [a as u32, b as u32])
                .collect(),
            hessian.iter().map(|&(a, b)| [a.min(b) as u32, a.max(b) as u32]).collect(),
        ];
        Ok(Self { external: Some(External { callbacks, derivatives }), ..program })
    }
}
