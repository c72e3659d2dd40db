//! The first derivatives of a model as it was written, from those of a program with [hidden](super::hidden) variables.
//!
//! A derivative `v_t` by a hidden variable goes to the variables of its row, as `v ← v + v_t ∇(g − t)`. One sweep from the
//! last variable to the first does that for all, as reverse-mode differentiation does. At a kink each piece takes the
//! share that it has of the duals, which gives a subgradient.

use super::Functions;
use super::hidden::{Placed, Role};

/// The Jacobian at a point whose hidden variables have their values.
pub(super) struct ChainRule<'a> {
    functions: &'a Functions<'a>,
    entries: &'a [f64],
    /// Each row's share in its hidden variable. It is empty if there are none.
    shares: Vec<f64>,
}

impl<'a> ChainRule<'a> {
    /// `values` and `y` are those of the rows.
    pub fn new(functions: &'a Functions<'a>, entries: &'a [f64], values: &[f64], y: &[f64]) -> Self {
        let mut shares = vec![0.0; if functions.program.has_hidden() { y.len() } else { 0 }];
        for Placed { role, rows, .. } in functions.program.hidden_in_order() {
            let total: f64 = y[rows.clone()].iter().map(|y| y.abs()).sum();
            if role != Role::Equal && total > 0.0 {
                rows.for_each(|row| shares[row] = y[row].abs() / total);
            } else if let Some(active) = rows.min_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs())) {
                shares[active] = 1.0;
            }
        }
        Self { functions, entries, shares }
    }

    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let pattern = self.functions.jacobian();
        pattern[row].iter().zip(&self.entries[pattern.range(row)]).map(|(&column, &entry)| (column as usize, entry))
    }

    /// Carries a derivative by all variables back to the user's, with `read` applied to the Jacobian's entries. Each
    /// hidden row is shown the part that passed through it.
    fn sweep(&self, derivative: &mut [f64], read: fn(f64) -> f64, mut passed: impl FnMut(usize, f64)) {
        for Placed { variable, rows, .. } in self.functions.program.hidden_in_order().rev() {
            let total = derivative[variable];
            for row in rows {
                let part = total * self.shares[row];
                passed(row, part);
                // What has no part in the result need not have a finite slope.
                self.row(row)
                    .filter(|_| part != 0.0)
                    .for_each(|(column, entry)| derivative[column] += part * read(entry));
            }
            derivative[variable] = 0.0;
        }
    }

    pub fn carry_back(&self, derivative: &mut [f64]) {
        self.sweep(derivative, |entry| entry, |_, _| {});
    }

    /// The same for the size of a derivative's terms.
    pub fn carry_back_sizes(&self, sizes: &mut [f64]) {
        self.sweep(sizes, f64::abs, |_, _| {});
    }

    /// Sets the hidden rows' duals so that `∇f = Jᵀy` holds for each hidden variable.
    pub fn complete_duals(&self, gradient: &[f64], y: &mut [f64]) {
        let mut reduced = gradient.to_vec();
        for (row, y) in y.iter().enumerate().take(self.functions.program.instance.rows.len()) {
            self.row(row).for_each(|(column, entry)| reduced[column] -= y * entry);
        }
        self.sweep(&mut reduced, |entry| entry, |row, part| y[row] = -part);
    }

    /// The size of each variable's terms: `|x|` for the user's, and `|∇g| |x|` for a hidden one.
    pub fn sizes(&self, x: &[f64]) -> Vec<f64> {
        let mut sizes: Vec<f64> = x.iter().map(|x| x.abs()).collect();
        for Placed { variable, rows, .. } in self.functions.program.hidden_in_order() {
            sizes[variable] = 0.0;
            let terms = |row: usize| self.row(row).map(|(column, entry)| entry.abs() * sizes[column]).sum::<f64>();
            sizes[variable] = rows.map(|row| self.shares[row] * terms(row)).sum();
        }
        sizes
    }
}
