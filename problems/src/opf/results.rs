//! A solution in engineers' units.

use pivotless_model::grid::Grid;
use serde::Serialize;

use super::Layout;

/// The state of a grid, with an entry for each row of its case's tables. What is out of service has zeros.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GridResult {
    /// The buses.
    pub buses: Vec<BusResult>,
    /// The generators.
    pub generators: Vec<GeneratorResult>,
    /// The branches.
    pub branches: Vec<BranchResult>,
}

/// The voltage and prices at a bus.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BusResult {
    /// Its number in the case.
    pub bus: i64,
    /// Whether it takes part.
    pub in_service: bool,
    /// The voltage's magnitude, per unit.
    pub vm_pu: f64,
    /// Its angle in degrees.
    pub va_deg: f64,
    /// What one more MWh of demand here would cost.
    pub price_per_mwh: f64,
    /// The same for reactive demand.
    pub price_per_mvarh: f64,
}

/// The dispatch of a generator.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GeneratorResult {
    /// The number of its bus.
    pub bus: i64,
    /// Whether it takes part.
    pub in_service: bool,
    /// The active output.
    pub p_mw: f64,
    /// The reactive output.
    pub q_mvar: f64,
}

/// The power that enters a branch at each end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BranchResult {
    /// The number of the bus at its from end.
    pub from_bus: i64,
    /// The same at its to end.
    pub to_bus: i64,
    /// Whether it takes part.
    pub in_service: bool,
    /// The active power at the from end.
    pub p_from_mw: f64,
    /// The reactive power at the from end.
    pub q_from_mvar: f64,
    /// The active power at the to end.
    pub p_to_mw: f64,
    /// The reactive power at the to end.
    pub q_to_mvar: f64,
}

/// Reads a block's values in turn, one for each item in service, and 0 for the others.
fn reader(values: &[f64], unit: f64) -> impl FnMut(bool) -> f64 {
    let mut values = values.iter();
    move |in_service| if in_service { values.next().map_or(f64::NAN, |value| value * unit) } else { 0.0 }
}

impl Layout {
    /// Puts the values `x` and the duals `y` of the grid's program in its own terms.
    pub fn results(&self, grid: &Grid, x: &[f64], y: &[f64]) -> GridResult {
        let power = |range: &std::ops::Range<usize>| reader(&x[range.clone()], grid.base);
        let (mut angle, mut voltage) =
            (reader(&x[self.angles.clone()], 1f64.to_degrees()), reader(&x[self.voltages.clone()], 1.0));
        let [mut price, mut reactive_price] = self.balances.clone().map(|rows| reader(&y[rows], -1.0 / grid.base));
        let ([mut p, mut q], [[mut pf, mut pt], [mut qf, mut qt]]) =
            (self.outputs.each_ref().map(power), self.flows.each_ref().map(|ends| ends.each_ref().map(power)));
        let buses = grid.buses.iter().map(|bus| BusResult {
            bus: bus.id,
            in_service: bus.in_service,
            vm_pu: voltage(bus.in_service),
            va_deg: angle(bus.in_service),
            price_per_mwh: price(bus.in_service),
            price_per_mvarh: reactive_price(bus.in_service),
        });
        let generators = grid.generators.iter().map(|unit| GeneratorResult {
            bus: grid.buses[unit.bus].id,
            in_service: unit.in_service,
            p_mw: p(unit.in_service),
            q_mvar: q(unit.in_service),
        });
        let branches = grid.branches.iter().map(|branch| BranchResult {
            from_bus: grid.buses[branch.ends[0]].id,
            to_bus: grid.buses[branch.ends[1]].id,
            in_service: branch.in_service,
            p_from_mw: pf(branch.in_service),
            q_from_mvar: qf(branch.in_service),
            p_to_mw: pt(branch.in_service),
            q_to_mvar: qt(branch.in_service),
        });
        GridResult { buses: buses.collect(), generators: generators.collect(), branches: branches.collect() }
    }
}
