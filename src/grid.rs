//! What only a power grid has: its demand, and its results in engineers' units.

use std::sync::Arc;
use std::time::Instant;

use pivotless_model::Values;
use pivotless_model::grid::Grid;
use pivotless_problems::opf::{self, GridResult};

use crate::error::Error;
use crate::problem::data::finite;
use crate::problem::{Case, Problem};
use crate::solution::Solution;

impl Problem {
    /// States a grid's AC optimal power flow.
    pub(crate) fn from_grid(grid: Grid) -> Result<Self, Error> {
        let start = Instant::now();
        let (program, layout) = opf::build(&grid).map_err(Error::from_model)?;
        Ok(Self { grid: Some(Arc::new(Case { grid, layout })), modelling: start.elapsed(), ..Self::new(program) })
    }

    /// A solution in engineers' units, if the problem is a MATPOWER case and the solution is one of it.
    pub fn grid_result(&self, solution: &Solution) -> Option<GridResult> {
        self.grid
            .as_deref()
            .filter(|_| solution.fits(self))
            .map(|Case { grid, layout }| layout.results(grid, &solution.x, &solution.y))
    }

    /// The active and reactive demand in MW and MVAr, for each row of a MATPOWER case's table of buses.
    pub fn demand(&self) -> Option<(Vec<f64>, Vec<f64>)> {
        let Case { grid, layout } = self.grid.as_deref()?;
        let kinds = layout.balances.clone().map(|rows| {
            let mut sides = self.row_bounds().0[rows].iter();
            let mut next = || sides.next().map_or(0.0, |side| 0.0 - side * grid.base);
            grid.buses.iter().map(|bus| if bus.in_service { next() } else { 0.0 }).collect()
        });
        Some(kinds.into())
    }

    /// Sets it. That of a bus out of service is not used.
    pub fn set_demand(&mut self, active: impl Values, reactive: impl Values) -> Result<(), Error> {
        let case = self.grid.clone().ok_or_else(|| Error::Input("only a MATPOWER case has a demand".into()))?;
        let Case { grid, layout } = &*case;
        let demands = [
            finite("the active demand", active, grid.buses.len())?,
            finite("the reactive demand", reactive, grid.buses.len())?,
        ];
        let [_, sides] = self.sides_mut();
        for (rows, demands) in layout.balances.iter().zip(demands) {
            let served = demands.iter().zip(&grid.buses).filter(|(_, bus)| bus.in_service);
            for (row, (demand, _)) in rows.clone().zip(served) {
                (sides.lower[row], sides.upper[row]) = (-demand / grid.base, -demand / grid.base);
            }
        }
        Ok(())
    }
}
