//! A solution in engineers' units.

use std::ops::Range;

use pivotless_model::grid::{Branch, Bus, DcLine, Generator, Grid};
use serde::Serialize;

use super::{Formulation, Layout};

/// The state of a grid, with an entry for each row of its case's tables. What is out of service has zeros.
///
/// A limit's price is what an hour would cost less if the limit gave way by one unit. It is never negative.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GridResult {
    /// The buses.
    pub buses: Vec<BusResult>,
    /// The generators.
    pub generators: Vec<GeneratorResult>,
    /// The branches.
    pub branches: Vec<BranchResult>,
    /// The DC lines.
    pub dc_lines: Vec<DcLineResult>,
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
    /// Its angle in degrees. The relaxation has none, and gives a NaN.
    pub va_deg: f64,
    /// What one more MWh of demand here would cost.
    pub price_per_mwh: f64,
    /// The same for reactive demand.
    pub price_per_mvarh: f64,
    /// The price of its least voltage, per unit.
    pub vm_min_price: f64,
    /// That of its greatest.
    pub vm_max_price: f64,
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
    /// The price of its least active output, for each MW.
    pub p_min_price: f64,
    /// That of its greatest.
    pub p_max_price: f64,
    /// The price of its least reactive output, for each MVAr.
    pub q_min_price: f64,
    /// That of its greatest.
    pub q_max_price: f64,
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
    /// The price of its rating, for each MVA, at both ends together.
    pub rating_price: f64,
    /// The price of its limits on the difference of the angles, for each degree. The relaxation gives 0.
    pub angle_price: f64,
}

/// The power that enters a DC line at each end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DcLineResult {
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

/// An item's value in a block, and 0 if the item or the block is not in the program.
fn at(values: &[f64], block: &Range<usize>, place: Option<usize>) -> f64 {
    place.and_then(|place| values[block.clone()].get(place)).copied().unwrap_or(0.0)
}

/// Each item as it is now, with its place in the program if it is in service.
fn placed<'a, T>(
    given: &'a [T],
    now: &'a [T],
    in_service: fn(&T) -> bool,
) -> impl Iterator<Item = (&'a T, Option<usize>)> {
    given.iter().zip(now).scan(0, move |next, (given, now)| {
        let place = std::mem::replace(next, *next + usize::from(in_service(given)));
        Some((now, in_service(now).then_some(place)))
    })
}

/// A solution of a grid's program.
struct Reading<'a> {
    layout: &'a Layout,
    grid: &'a Grid,
    x: &'a [f64],
    y: &'a [f64],
    z: &'a [f64],
}

impl Layout {
    /// Puts the values `x` and the duals `y` and `z` of a grid's program in its own terms.
    pub fn results(&self, given: &Grid, grid: &Grid, [x, y, z]: [&[f64]; 3]) -> GridResult {
        let reading = Reading { layout: self, grid, x, y, z };
        let buses = placed(&given.buses, &grid.buses, |it| it.in_service);
        let generators = placed(&given.generators, &grid.generators, |it| it.in_service);
        let branches = placed(&given.branches, &grid.branches, |it| it.in_service);
        let dc_lines = placed(&given.dc_lines, &grid.dc_lines, |it| it.in_service);
        GridResult {
            buses: buses.map(|(bus, place)| reading.bus(bus, place)).collect(),
            generators: generators.map(|(generator, place)| reading.generator(generator, place)).collect(),
            branches: branches.map(|(branch, place)| reading.branch(branch, place)).collect(),
            dc_lines: dc_lines.map(|(line, place)| reading.dc_line(line, place)).collect(),
        }
    }
}

impl Reading<'_> {
    /// The prices of a variable's lower and upper bound, for each `unit` of it.
    fn prices(&self, block: &Range<usize>, place: Option<usize>, unit: f64) -> [f64; 2] {
        [1.0, -1.0].map(|side| (side * at(self.z, block, place) * unit).max(0.0))
    }

    fn bus(&self, bus: &Bus, place: Option<usize>) -> BusResult {
        let Layout { angles, voltages, balances, formulation, .. } = self.layout;
        let (value, angle) = (at(self.x, voltages, place), at(self.x, angles, place).to_degrees());
        let (vm_pu, va_deg, unit) = match formulation {
            _ if place.is_none() => (0.0, 0.0, 0.0),
            Formulation::Ac => (value, angle, 1.0),
            Formulation::Dc => (1.0, angle, 0.0),
            Formulation::Soc => (value.sqrt(), f64::NAN, 2.0 * value.sqrt()),
        };
        let [price_per_mwh, price_per_mvarh] =
            balances.each_ref().map(|rows| 0.0 - at(self.y, rows, place) / self.grid.base);
        let [vm_min_price, vm_max_price] = self.prices(voltages, place, unit);
        BusResult {
            bus: bus.id,
            in_service: bus.in_service,
            vm_pu,
            va_deg,
            price_per_mwh,
            price_per_mvarh,
            vm_min_price,
            vm_max_price,
        }
    }

    fn generator(&self, generator: &Generator, place: Option<usize>) -> GeneratorResult {
        let (outputs, base) = (self.layout.outputs.each_ref(), self.grid.base);
        let [p_mw, q_mvar] = outputs.map(|block| at(self.x, block, place) * base);
        let [[p_min_price, p_max_price], [q_min_price, q_max_price]] =
            outputs.map(|block| self.prices(block, place, 1.0 / base));
        let (bus, in_service) = (self.grid.buses[generator.bus].id, generator.in_service);
        GeneratorResult { bus, in_service, p_mw, q_mvar, p_min_price, p_max_price, q_min_price, q_max_price }
    }

    fn branch(&self, branch: &Branch, place: Option<usize>) -> BranchResult {
        let (Layout { flows, ratings, spreads, formulation, .. }, base) = (self.layout, self.grid.base);
        let [[pf, pt], [qf, qt]] = flows.each_ref().map(|ends| ends.each_ref().map(|block| at(self.x, block, place)));
        let rating = branch.rating / base;
        // The rating is in the flows' bounds, in the rows `|S|² ≤ rating²`, or in the cones' entries `flow / rating`.
        let of_bounds: f64 = flows.iter().flatten().map(|block| at(self.z, block, place).abs()).sum();
        let of_rows = |(end, [p, q]): (usize, [f64; 2])| match formulation {
            _ if rating.is_infinite() => 0.0,
            Formulation::Soc => {
                let dual = |entry: usize| at(self.y, &ratings[end], place.map(|place| 4 * place + entry));
                -(dual(2) * p + dual(3) * q) / rating.powi(2)
            }
            _ => -2.0 * rating * at(self.y, &ratings[end], place),
        };
        let of_rows: f64 = [(0, [pf, qf]), (1, [pt, qt])].map(of_rows).iter().sum();
        BranchResult {
            from_bus: self.grid.buses[branch.ends[0]].id,
            to_bus: self.grid.buses[branch.ends[1]].id,
            in_service: branch.in_service,
            p_from_mw: pf * base,
            q_from_mvar: qf * base,
            p_to_mw: if *formulation == Formulation::Dc { 0.0 - pf } else { pt } * base,
            q_to_mvar: qt * base,
            rating_price: (of_bounds + of_rows).max(0.0) / base,
            angle_price: at(self.y, spreads, place).abs().to_radians(),
        }
    }

    fn dc_line(&self, line: &DcLine, place: Option<usize>) -> DcLineResult {
        let [sent, from, to] = self.layout.links.each_ref().map(|block| at(self.x, block, place) * self.grid.base);
        DcLineResult {
            from_bus: self.grid.buses[line.ends[0]].id,
            to_bus: self.grid.buses[line.ends[1]].id,
            in_service: line.in_service,
            p_from_mw: sent,
            q_from_mvar: 0.0 - from,
            p_to_mw: line.loss[0] - (1.0 - line.loss[1]) * sent,
            q_to_mvar: 0.0 - to,
        }
    }
}
