//! What stays the same while a grid is changed.
//!
//! Equipment that is switched off keeps its variables and rows. Its variables are held at 0, and its rows are freed or
//! multiplied by 0. So every outage has the same pattern, and they can share an ordering and a batch.

use pivotless_model::grid::{Branch, Bus, Generator, Grid};
use pivotless_model::{Constraints, Expr, Model, Variables};

use super::islands::islands;
use super::{Formulation, references};

pub(super) const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// A grid as it was given. What is in service here has a place in the program.
#[derive(Debug)]
pub struct Frame {
    /// That grid.
    pub grid: Grid,
    /// The buses whose angle is fixed, with that angle in degrees.
    pub(super) references: Vec<(usize, f64)>,
}

impl Frame {
    /// Chooses the reference buses.
    pub fn new(grid: Grid) -> Self {
        Self { references: references::choose(&grid), grid }
    }
}

/// The equipment that has a place in the program, as it is now.
pub(super) struct View<'a> {
    pub frame: &'a Frame,
    pub grid: &'a Grid,
    pub buses: Vec<&'a Bus>,
    pub generators: Vec<&'a Generator>,
    pub branches: Vec<&'a Branch>,
    /// Each bus's place among `buses`.
    pub places: Vec<usize>,
    /// Whether the numbers that can change are parameters.
    pub is_changeable: bool,
}

fn kept<'a, T>(given: &[T], now: &'a [T], in_service: fn(&T) -> bool) -> Vec<&'a T> {
    given.iter().zip(now).filter(|(given, _)| in_service(given)).map(|(_, now)| now).collect()
}

impl<'a> View<'a> {
    pub fn new(frame: &'a Frame, changed: Option<&'a Grid>, formulation: Formulation) -> Self {
        let (given, grid) = (&frame.grid, changed.unwrap_or(&frame.grid));
        let places =
            given.buses.iter().scan(0, |next, bus| Some(std::mem::replace(next, *next + usize::from(bus.in_service))));
        Self {
            frame,
            grid,
            buses: kept(&given.buses, &grid.buses, |bus| bus.in_service),
            generators: kept(&given.generators, &grid.generators, |generator| generator.in_service),
            branches: kept(&given.branches, &grid.branches, |branch| branch.in_service),
            places: places.collect(),
            // The other two become matrices, whose numbers may differ anyway, but whose zeros must be kept.
            is_changeable: changed.is_some() || formulation != Formulation::Ac,
        }
    }

    /// Numbers that a change may alter. They are parameters where it can, and otherwise constants.
    pub fn data(&self, model: &mut Model, values: impl Iterator<Item = f64>) -> Vec<Expr> {
        if !self.is_changeable {
            return values.map(Expr::from).collect();
        }
        let parameters = model.parameters(values);
        (0..parameters.range().len()).map(|index| parameters.at(index)).collect()
    }

    pub fn ends(&self, line: usize) -> [usize; 2] {
        self.branches[line].ends.map(|bus| self.places[bus])
    }

    /// Per unit, and infinite for a branch that is switched off.
    pub fn rating(&self, line: usize) -> f64 {
        if self.branches[line].in_service { self.branches[line].rating / self.grid.base } else { f64::INFINITY }
    }

    /// For each branch, 1 if it is switched on, and otherwise 0.
    pub fn switches(&self, model: &mut Model) -> Vec<Expr> {
        self.data(model, self.branches.iter().map(|branch| branch.in_service.into()))
    }

    /// An island that an outage has cut off from every reference gets the angle 0 at its first bus.
    pub fn angles(&self, model: &mut Model) -> Variables {
        let (island, mut sides) = (islands(self.grid), vec![FREE; self.buses.len()]);
        let mut has_reference = vec![false; island.len()];
        self.frame.references.iter().for_each(|&(bus, _)| has_reference[island[bus]] = true);
        let firsts = (0..island.len()).filter(|&bus| island[bus] == bus && self.grid.buses[bus].in_service);
        firsts.filter(|&bus| !has_reference[bus]).for_each(|bus| sides[self.places[bus]] = [0.0; 2]);
        variables(model, "va", self.buses.len(), |bus| sides[bus])
    }

    pub fn fix_references(&self, model: &mut Model, angle: &Variables) {
        let row = |&(bus, degrees): &(usize, f64)| angle.at(self.places[bus]) - degrees.to_radians();
        model.constraints(&self.frame.references, row).named("reference");
    }

    pub fn limit_spreads(&self, model: &mut Model, angle: &Variables) -> Constraints {
        let spread = |line: usize| angle.at(self.ends(line)[0]) - angle.at(self.ends(line)[1]);
        rows(model, "angle", self.branches.len(), spread, |line| self.angle_limits(line))
    }

    /// In radians.
    pub fn angle_limits(&self, line: usize) -> [f64; 2] {
        if self.branches[line].in_service { self.branches[line].angle.map(f64::to_radians) } else { FREE }
    }

    /// The rows `shunt + flows − outputs = −demand` of active (0) or reactive (1) power, as yet without the flows.
    pub fn balance(
        &self,
        model: &mut Model,
        kind: usize,
        output: &Variables,
        squared_voltage: impl Fn(usize) -> Expr,
    ) -> Constraints {
        let (name, sign) = [("p_balance", 1.0), ("q_balance", -1.0)][kind];
        let shunt = |bus: usize| match self.buses[bus].shunt[kind] {
            0.0 => 0.0.into(),
            shunt => sign * shunt / self.grid.base * squared_voltage(bus),
        };
        let balance =
            rows(model, name, self.buses.len(), shunt, |bus| [-self.buses[bus].demand[kind] / self.grid.base; 2]);
        let supply = |(unit, generator): (usize, &&Generator)| (self.places[generator.bus], -output.at(unit));
        model.add_to(&balance, self.generators.iter().enumerate(), supply);
        balance
    }

    /// Both balances, with the flows of each kind at each end.
    pub fn balances(
        &self,
        model: &mut Model,
        output: &[Variables; 2],
        flow: &[[Variables; 2]; 2],
        squared_voltage: impl Fn(usize) -> Expr,
    ) -> [Constraints; 2] {
        [0, 1].map(|kind| {
            let balance = self.balance(model, kind, &output[kind], &squared_voltage);
            for (end, flow) in flow[kind].iter().enumerate() {
                model.add_to(&balance, 0..self.branches.len(), |line| (self.ends(line)[end], flow.at(line)));
            }
            balance
        })
    }

    /// The generators' active (0) or reactive (1) outputs.
    pub fn outputs(&self, model: &mut Model, kind: usize) -> Variables {
        variables(model, ["pg", "qg"][kind], self.generators.len(), |unit| match self.generators[unit].in_service {
            true => self.generators[unit].limits[kind].map(|limit| limit / self.grid.base),
            false => [0.0; 2],
        })
    }

    /// The active and then the reactive flows, each at the from and the to end, with a limit for each branch and end.
    pub fn flows(&self, model: &mut Model, limit: impl Fn(usize, usize) -> f64) -> [[Variables; 2]; 2] {
        [["pf", "pt"], ["qf", "qt"]].map(|names| {
            [0, 1].map(|end| {
                variables(model, names[end], self.branches.len(), |line| [-limit(line, end), limit(line, end)])
            })
        })
    }

    /// The rows that make each flow what `power` gives for its branch and end, or 0 if that is switched off.
    pub fn define_flows(
        &self,
        model: &mut Model,
        flow: &[[Variables; 2]; 2],
        power: impl Fn(usize, usize) -> [Expr; 2],
    ) {
        let switches = self.switches(model);
        for (kind, end, name) in [(0, 0, "pf"), (1, 0, "qf"), (0, 1, "pt"), (1, 1, "qt")] {
            let definition = |line: usize| flow[kind][end].at(line) - switches[line] * power(line, end)[kind];
            model.constraints(0..self.branches.len(), definition).named(name);
        }
    }
}

pub(super) fn variables(model: &mut Model, name: &str, count: usize, sides: impl Fn(usize) -> [f64; 2]) -> Variables {
    model.variables(count).named(name).bounds(|index| sides(index)[0], |index| sides(index)[1])
}

pub(super) fn rows(
    model: &mut Model,
    name: &str,
    count: usize,
    row: impl Fn(usize) -> Expr,
    sides: impl Fn(usize) -> [f64; 2],
) -> Constraints {
    model.constraints(0..count, row).named(name).bounds(|index| sides(index)[0], |index| sides(index)[1])
}
