//! The AC optimal power flow in polar form, per unit.
//!
//! The variables are each bus's angle and voltage, each generator's active and reactive output, and each branch's
//! active flow at its from and its to end, then the reactive flows, then a cost for each piecewise-linear curve.
//! The rows are the reference angles, the four flows of each branch (active and reactive at the from end, then at the
//! to end), the angle differences, the active and the reactive balances, the ratings at both ends, and the curves.

mod references;
mod results;
mod start;

use std::ops::Range;

use pivotless_model::grid::{Branch, Bus, Cost, Generator, Grid};
use pivotless_model::{Error, Expr, Model, NonlinearProgram, Variables};

pub use results::{BranchResult, BusResult, GeneratorResult, GridResult};
use start::Start;

/// Where a grid's quantities lie in its program.
#[derive(Clone, Debug)]
pub struct Layout {
    angles: Range<usize>,
    voltages: Range<usize>,
    /// Active, then reactive.
    outputs: [Range<usize>; 2],
    /// The same, each at the from and the to end.
    flows: [[Range<usize>; 2]; 2],
    /// The rows of the active and the reactive balances. Their sides are minus the demand, per unit.
    pub balances: [Range<usize>; 2],
}

/// States the cheapest dispatch that the grid can carry.
pub fn build(grid: &Grid) -> Result<(NonlinearProgram, Layout), Error> {
    let buses: Vec<&Bus> = grid.buses.iter().filter(|bus| bus.in_service).collect();
    let generators: Vec<&Generator> = grid.generators.iter().filter(|generator| generator.in_service).collect();
    let branches: Vec<&Branch> = grid.branches.iter().filter(|branch| branch.in_service).collect();
    let places: Vec<usize> = grid
        .buses
        .iter()
        .scan(0, |next, bus| Some(std::mem::replace(next, *next + usize::from(bus.in_service))))
        .collect();
    let (base, ends) = (grid.base, |line: usize| branches[line].ends.map(|bus| places[bus]));
    let rating = |line: usize| branches[line].rating / base;

    let references = references::choose(grid);
    let start = Start::new(grid, &references);

    let mut model = Model::new();
    let angle = model.variables(buses.len()).named("va").start(start.angles);
    let voltage = model
        .variables(buses.len())
        .named("vm")
        .bounds(|i: usize| buses[i].voltage[0], |i: usize| buses[i].voltage[1])
        .start(start.voltages);
    let output = [(0, "pg"), (1, "qg")].map(|(kind, name)| {
        let limit = |unit: usize, side: usize| generators[unit].limits[kind][side] / base;
        let output = model.variables(generators.len()).named(name).start(&start.outputs[kind][..]);
        output.bounds(|unit| limit(unit, 0), |unit| limit(unit, 1))
    });
    let flow = [(0, ["pf", "pt"]), (1, ["qf", "qt"])].map(|(kind, names)| {
        [0, 1].map(|end| {
            let flow = model.variables(branches.len()).named(names[end]).start(&start.flows[kind][end][..]);
            flow.bounds(|line| -rating(line), rating)
        })
    });

    model.constraints(references, |(bus, degrees)| angle.at(places[bus]) - degrees.to_radians()).named("reference");
    for (kind, end, name) in [(0, 0, "pf"), (1, 0, "qf"), (0, 1, "pt"), (1, 1, "qt")] {
        let definition = |line: usize| {
            let [from, to] = ends(line);
            flow[kind][end].at(line)
                - power(branches[line], [voltage.at(from), voltage.at(to)], angle.at(from) - angle.at(to), end)[kind]
        };
        model.constraints(0..branches.len(), definition).named(name);
    }
    let limit = |line: usize, side: usize| branches[line].angle[side].to_radians();
    let spread = |line: usize| angle.at(ends(line)[0]) - angle.at(ends(line)[1]);
    model.constraints(0..branches.len(), spread).named("angle").bounds(|line| limit(line, 0), |line| limit(line, 1));

    let balances = [(0, "p_balance", 1.0), (1, "q_balance", -1.0)].map(|(kind, name, sign)| {
        let shunt = |i: usize| {
            if buses[i].shunt[kind] == 0.0 {
                0.0.into()
            } else {
                sign * buses[i].shunt[kind] / base * voltage.at(i).powi(2)
            }
        };
        let side = |i: usize| -buses[i].demand[kind] / base;
        let balance = model.constraints(0..buses.len(), shunt).named(name).bounds(side, side);
        for (end, flow) in flow[kind].iter().enumerate() {
            model.add_to(&balance, 0..branches.len(), |line| (ends(line)[end], flow.at(line)));
        }
        model.add_to(&balance, generators.iter().enumerate(), |(unit, generator)| {
            (places[generator.bus], -output[kind].at(unit))
        });
        balance.range()
    });
    for (end, name) in [(0, "rating_from"), (1, "rating_to")] {
        let apparent = |line: usize| flow[0][end].at(line).powi(2) + flow[1][end].at(line).powi(2);
        model
            .constraints(0..branches.len(), apparent)
            .named(name)
            .bounds(f64::NEG_INFINITY, |line| rating(line).powi(2));
    }
    add_costs(&mut model, &generators, &output, base);

    let (outputs, flows) = (output.map(|block| block.range()), flow.map(|ends| ends.map(|block| block.range())));
    Ok((model.build()?, Layout { angles: angle.range(), voltages: voltage.range(), outputs, flows, balances }))
}

/// The active and reactive power that enters a branch at one end.
fn power(branch: &Branch, [from, to]: [Expr; 2], spread: Expr, end: usize) -> [Expr; 2] {
    let squared = branch.resistance.powi(2) + branch.reactance.powi(2);
    let (g, b) = (branch.resistance / squared, -branch.reactance / squared);
    // Seen from the to end the angle is reversed, which turns the sign of its sine.
    let (own, ratio, turn) = if end == 0 { (from, branch.tap.powi(2), 1.0) } else { (to, 1.0, -1.0) };
    let delta = spread - branch.shift.to_radians();
    let mutual = |cosine: f64, sine: f64| {
        from * to * (cosine / branch.tap * delta.cos() + turn * sine / branch.tap * delta.sin())
    };
    [g / ratio * own.powi(2) - mutual(g, b), -(b + branch.charging / 2.0) / ratio * own.powi(2) - mutual(-b, g)]
}

fn add_costs(model: &mut Model, generators: &[&Generator], output: &[Variables; 2], base: f64) {
    let mut curves = Vec::new();
    let costs = generators.iter().enumerate().flat_map(|(unit, generator)| {
        generator.costs.iter().zip(output).map(move |(cost, output)| (cost, output.at(unit)))
    });
    model.minimize(costs, |(cost, output)| match cost {
        Cost::Polynomial(coefficients) => {
            let terms = (0..).zip(coefficients).filter(|(_, coefficient)| **coefficient != 0.0);
            terms.map(|(degree, coefficient)| coefficient * base.powi(degree) * output.powi(degree)).sum()
        }
        Cost::Piecewise(points) => {
            curves.push((points, output));
            Expr::from(0.0)
        }
    });

    // A convex curve is the least cost that lies above all its pieces. Each is counted in units of its steepest one.
    let slope = |piece: &[[f64; 2]]| (piece[1][1] - piece[0][1]) / (piece[1][0] - piece[0][0]);
    let units: Vec<f64> = curves
        .iter()
        .map(|(points, _)| points.windows(2).map(|piece| slope(piece).abs() * base).fold(1.0, f64::max))
        .collect();
    let cost = model.variables(curves.len()).named("cost");
    model.minimize(0..curves.len(), |curve| units[curve] * cost.at(curve));
    let pieces = curves
        .iter()
        .enumerate()
        .flat_map(|(curve, (points, output))| points.windows(2).map(move |piece| (curve, piece, *output)));
    let above = |(curve, piece, output): (usize, &[[f64; 2]], Expr)| {
        cost.at(curve) - (piece[0][1] + slope(piece) * (base * output - piece[0][0])) / units[curve]
    };
    model.constraints(pieces, above).named("cost_piece").bounds(0.0, f64::INFINITY);
}
