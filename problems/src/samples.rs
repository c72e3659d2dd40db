//! Generated problems of the usual kinds, so that a benchmark needs no download.

use pivotless_model::grid::{Branch, Bus, Cost, Generator, Grid};
use pivotless_model::{Error, Expr, Model, NonlinearProgram};

use crate::opf;

const INFINITY: f64 = f64::INFINITY;

/// States a sample on a square of some side.
type Statement = fn(usize) -> Result<NonlinearProgram, Error>;

const SAMPLES: [(&str, Statement); 3] = [("flow", flow), ("heat", heat), ("grid", grid)];
const MAX_SIDE: usize = 1000;

/// States a sample by its name, on a square of `side` by `side` nodes.
pub fn build(name: &str, side: usize) -> Result<NonlinearProgram, String> {
    let Some((_, state)) = SAMPLES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) else {
        return Err(format!("there is no such sample; there are {}", SAMPLES.map(|(name, _)| name).join(", ")));
    };
    if !(2..=MAX_SIDE).contains(&side) {
        return Err(format!("the size of a sample is from 2 to {MAX_SIDE}"));
    }
    state(side).map_err(|error| error.to_string())
}

/// A number in 0..1 that looks random, and is the same on every machine.
fn noise(item: usize, stream: u64) -> f64 {
    let mixed = (item as u64 + (stream << 40) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ (mixed >> 31)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 / (1u64 << 53) as f64
}

/// The pairs of neighbours in a square.
fn edges(side: usize) -> Vec<[usize; 2]> {
    let across = (0..side * side).filter(|node| node % side + 1 < side).map(|node| [node, node + 1]);
    across.chain((side..side * side).map(|node| [node - side, node])).collect()
}

/// A linear program: four goods share the roads from their depots, and what does not arrive is paid for.
fn flow(side: usize) -> Result<NonlinearProgram, Error> {
    let arcs: Vec<[usize; 2]> = edges(side).into_iter().flat_map(|[a, b]| [[a, b], [b, a]]).collect();
    let (mut model, nodes) = (Model::new(), side * side);
    let roads =
        model.constraints(0..arcs.len(), |_| 0.0).named("road").bounds(-INFINITY, |arc| 2.0 + 8.0 * noise(arc, 0));
    for good in 1..=4 {
        let (carried, short) =
            (model.variables(arcs.len()).bounds(0.0, INFINITY), model.variables(nodes).bounds(0.0, INFINITY));
        let demand = |node| if noise(node, good) < 0.03 { -40.0 } else { noise(node, 4 + good) };
        let towns = model.constraints(0..nodes, |node| short.at(node)).bounds(demand, INFINITY);
        for (end, sign) in [(0, -1.0), (1, 1.0)] {
            model.add_to(&towns, 0..arcs.len(), |arc| (arcs[arc][end], sign * carried.at(arc)));
        }
        model.add_to(&roads, 0..arcs.len(), |arc| (arc, carried.at(arc)));
        model.minimize(0..arcs.len(), |arc| (1.0 + noise(arc, 8 + good)) * carried.at(arc));
        model.minimize(0..nodes, |node| 50.0 * short.at(node));
    }
    model.build()
}

/// A convex quadratic program: limited heaters bring a plate near a wanted temperature, and nowhere too high.
fn heat(side: usize) -> Result<NonlinearProgram, Error> {
    let (mut model, nodes, h) = (Model::new(), side * side, 1.0 / (side + 1) as f64);
    let (temperature, heater) =
        (model.variables(nodes).bounds(-INFINITY, 0.9), model.variables(nodes).bounds(0.0, 30.0));
    let wanted =
        |node: usize| 1.0 + 0.3 * (9.0 * h * (node % side) as f64).sin() * (7.0 * h * (node / side) as f64).cos();
    model.minimize(0..nodes, |node| {
        h * h * ((temperature.at(node) - wanted(node)).powi(2) + 1e-4 * heater.at(node).powi(2))
    });
    let balance = model.constraints(0..nodes, |node| 4.0 * temperature.at(node) - h * h * heater.at(node));
    let neighbours = edges(side).into_iter().flat_map(|[a, b]| [(a, b), (b, a)]);
    model.add_to(&balance, neighbours, |(node, other)| -> (usize, Expr) { (node, -temperature.at(other)) });
    model.build()
}

/// An AC optimal power flow on a mesh, with a generator at every seventh bus.
fn grid(side: usize) -> Result<NonlinearProgram, Error> {
    let bus = |node: usize| Bus {
        id: node as i64 + 1,
        in_service: true,
        reference: (node == 0).then_some(0.0),
        demand: [10.0 + 20.0 * noise(node, 0), 8.0 * noise(node, 1)],
        shunt: [0.0; 2],
        voltage: [0.94, 1.06],
        saved: None,
    };
    let generator = |bus: usize| Generator {
        bus,
        in_service: true,
        limits: [[0.0, 400.0], [-150.0, 150.0]],
        capability: None,
        costs: [Cost::Polynomial(vec![0.0, 15.0 + 25.0 * noise(bus, 2), 0.02]), Cost::NONE],
        saved: [0.0; 2],
    };
    let branch = |(line, ends): (usize, [usize; 2])| Branch {
        ends,
        in_service: true,
        resistance: 0.004 + 0.01 * noise(line, 3),
        reactance: 0.03 + 0.05 * noise(line, 4),
        conductance: 0.0,
        charging: 0.02,
        rating: 90.0 + 60.0 * noise(line, 5),
        tap: 1.0,
        shift: 0.0,
        angle: [-30.0, 30.0],
    };
    let grid = Grid {
        base: 100.0,
        buses: (0..side * side).map(bus).collect(),
        generators: (0..side * side)
            .filter(|node| (node % side + 3 * (node / side)).is_multiple_of(7))
            .map(generator)
            .collect(),
        branches: edges(side).into_iter().enumerate().map(branch).collect(),
        ..Grid::default()
    };
    opf::build(&grid).map(|(program, _)| program)
}
