//! Optimal power flow, per unit: the AC model in polar form, its DC approximation, and its second-order relaxation.
//!
//! Each has the variables of its buses, then the generators' outputs, then the branches' flows. Its rows are those of the
//! network, then the balances, then the ratings. What only some grids have comes last: see [`equipment`].

mod ac;
mod dc;
mod equipment;
mod frame;
mod islands;
mod references;
mod rest;
mod results;
mod soc;
mod start;

use std::ops::Range;

use pivotless_model::grid::Grid;
use pivotless_model::{ConeBlock, Error, Model, NonlinearProgram};

pub use frame::Frame;
use frame::View;
pub use islands::{cut_off_loads, lacks_supply};
pub use results::{BranchResult, BusResult, DcLineResult, GeneratorResult, GridResult};

/// How a grid's physics is modelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Formulation {
    /// Exactly, in polar form. The answer is a local one.
    #[default]
    Ac,
    /// Without losses, voltages or reactive power, as a linear or quadratic program.
    Dc,
    /// By the second-order relaxation. No AC answer costs less than its optimum.
    Soc,
}

/// Where a grid's quantities lie in its program. What a formulation lacks is empty.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    formulation: Formulation,
    angles: Range<usize>,
    /// The magnitudes or, in the relaxation, their squares.
    voltages: Range<usize>,
    /// Active, then reactive.
    outputs: [Range<usize>; 2],
    /// The same, each at the from and the to end.
    flows: [[Range<usize>; 2]; 2],
    /// The DC lines' active power at the from end, and their reactive power at each end.
    links: [Range<usize>; 3],
    /// The rows of the active and the reactive balances. Their sides are minus the demand, per unit.
    pub balances: [Range<usize>; 2],
    /// The rows of the ratings at each end, and those of the angle differences.
    ratings: [Range<usize>; 2],
    spreads: Range<usize>,
    /// Those of the relaxation's rows, which its program holds as plain lower sides.
    pub cones: Vec<ConeBlock>,
}

/// States the cheapest dispatch that the grid can carry, in the AC model.
pub fn build(grid: &Grid) -> Result<(NonlinearProgram, Layout), Error> {
    Frame::new(grid.clone()).state(None, Formulation::Ac)
}

impl Frame {
    /// States the grid, or a changed copy of it. All such copies get one pattern, and in the AC model the same functions.
    pub fn state(&self, changed: Option<&Grid>, formulation: Formulation) -> Result<(NonlinearProgram, Layout), Error> {
        let (view, mut model) = (View::new(self, changed, formulation), Model::new());
        let layout = match formulation {
            Formulation::Ac => ac::state(&mut model, &view),
            Formulation::Dc => dc::state(&mut model, &view),
            Formulation::Soc => soc::state(&mut model, &view),
        };
        Ok((model.build()?, Layout { formulation, ..layout }))
    }
}
