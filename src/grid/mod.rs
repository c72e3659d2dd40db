//! What only a power grid has: its formulation, its demand, and its results in engineers' units.

mod case;
mod changes;

use std::sync::Arc;
use std::time::Instant;

use pivotless_formats::Names;
use pivotless_model::Values;
use pivotless_model::grid::Grid;
use pivotless_problems::opf::{Formulation, Frame, GridResult};

use crate::error::Error;
use crate::problem::data::finite;
use crate::problem::{Network, Problem, Program};
use crate::solution::Solution;
pub use case::Case;

impl Network {
    /// The grid as it is now.
    pub fn grid(&self) -> &Grid {
        self.changed.as_ref().unwrap_or(&self.frame.grid)
    }

    /// The problem of another version of the grid, or of another formulation.
    fn restated(&self, changed: Option<Grid>, formulation: Formulation) -> Result<Problem, Error> {
        let start = Instant::now();
        let (program, mut layout) = self.frame.state(changed.as_ref(), formulation).map_err(Error::from_model)?;
        let mut problem = match program.to_quadratic(&program.instance).map_err(Error::from_model)? {
            Some(mut matrices) if formulation != Formulation::Ac => {
                matrices.rows.cones = std::mem::take(&mut layout.cones);
                let names =
                    Names { variables: program.variable_names().collect(), rows: program.row_names().collect() };
                Problem { names: Some(Arc::new(names)), ..Problem::new(matrices) }
            }
            None if formulation == Formulation::Soc => {
                return Err(Error::Input("the second-order relaxation takes no cost of a degree above 2".into()));
            }
            _ => Problem::new(program),
        };
        if let Program::Nonlinear { program, .. } = &mut problem.program
            && changed.is_some()
            && formulation == self.formulation
        {
            *program = self.functions.get_or_init(|| program.clone()).clone();
        }
        let functions = if formulation == self.formulation { self.functions.clone() } else { Arc::default() };
        problem.grid = Some(Arc::new(Self { frame: self.frame.clone(), changed, formulation, layout, functions }));
        Ok(Problem { modelling: start.elapsed(), ..problem })
    }

    /// For each balance of one kind, its bus and what the row holds that is neither demand nor a variable, per unit.
    fn balances(&self, kind: usize, is_matrix: bool) -> impl Iterator<Item = (usize, usize, f64)> {
        let grid = self.grid();
        let mut fixed = vec![0.0; grid.buses.len()];
        if kind == 0 && is_matrix {
            grid.dc_lines.iter().for_each(|line| fixed[line.ends[1]] += line.loss[0] / grid.base);
            let shunts = grid.buses.iter().filter(|_| self.formulation == Formulation::Dc);
            fixed.iter_mut().zip(shunts).for_each(|(fixed, bus)| *fixed += bus.shunt[0] / grid.base);
        }
        let served = (0..grid.buses.len()).filter(|&bus| grid.buses[bus].in_service);
        self.layout.balances[kind].clone().zip(served).map(move |(row, bus)| (row, bus, fixed[bus]))
    }
}

impl Problem {
    /// States a grid's AC optimal power flow.
    pub(crate) fn from_grid(grid: Grid) -> Result<Self, Error> {
        let (frame, formulation) = (Arc::new(Frame::new(grid)), Formulation::Ac);
        Network { frame, changed: None, formulation, layout: Default::default(), functions: Arc::default() }
            .restated(None, formulation)
    }

    pub(crate) fn network(&self) -> Result<&Arc<Network>, Error> {
        self.grid.as_ref().ok_or_else(|| Error::Input("this problem is not a MATPOWER case".into()))
    }

    /// States a MATPOWER case in another way, with other variables and rows. Its demand, outages, limits and costs
    /// stay. A start, and sides that were set directly, do not.
    pub fn set_formulation(&mut self, formulation: Formulation) -> Result<(), Error> {
        let network = self.network()?;
        if formulation != network.formulation {
            let (mut problem, (active, reactive)) =
                (network.restated(network.changed.clone(), formulation)?, self.demand().unwrap_or_default());
            problem.set_demand(active, reactive)?;
            *self = Self { modelling: self.modelling + problem.modelling, ..problem };
        }
        Ok(())
    }

    /// A solution in engineers' units, if the problem is a MATPOWER case and the solution is one of it.
    pub fn grid_result(&self, solution: &Solution) -> Option<GridResult> {
        let network = self.grid.as_deref().filter(|_| solution.fits(self))?;
        Some(network.layout.results(&network.frame.grid, network.grid(), [&solution.x, &solution.y, &solution.z]))
    }

    fn is_matrix(&self) -> bool {
        matches!(self.program, Program::Quadratic { .. })
    }

    /// The active and reactive demand in MW and MVAr, for each row of a MATPOWER case's table of buses. In the DC
    /// approximation, the reactive one is the case's own.
    pub fn demand(&self) -> Option<(Vec<f64>, Vec<f64>)> {
        let network = self.grid.as_deref()?;
        let (grid, sides) = (network.grid(), self.row_bounds().0);
        let kinds = [0, 1].map(|kind| {
            let mut demand: Vec<f64> =
                grid.buses.iter().map(|bus| if bus.in_service { bus.demand[kind] } else { 0.0 }).collect();
            network
                .balances(kind, self.is_matrix())
                .for_each(|(row, bus, fixed)| demand[bus] = 0.0 - (sides[row] + fixed) * grid.base);
            demand
        });
        Some(kinds.into())
    }

    /// Sets it. That of a bus out of service is not used.
    pub fn set_demand(&mut self, active: impl Values, reactive: impl Values) -> Result<(), Error> {
        let network = self.grid.clone().ok_or_else(|| Error::Input("only a MATPOWER case has a demand".into()))?;
        let (grid, is_matrix) = (network.grid(), self.is_matrix());
        let demands = [
            finite("the active demand", active, grid.buses.len())?,
            finite("the reactive demand", reactive, grid.buses.len())?,
        ];
        let [_, sides] = self.sides_mut();
        for (kind, demands) in demands.iter().enumerate() {
            for (row, bus, fixed) in network.balances(kind, is_matrix) {
                let side = -demands[bus] / grid.base - fixed;
                (sides.lower[row], sides.upper[row]) = (side, side);
            }
        }
        Ok(())
    }
}
