//! What every formulation has in the same way: costs, DC lines, capability curves and dispatchable loads.
//!
//! The variables are the DC lines', and then a cost for each piecewise-linear curve. The rows are the pieces of those
//! curves, the two sides of each capability curve, and the loads' power factors.

use std::ops::Range;

use pivotless_model::grid::{Capability, Cost, DcLine, Generator};
use pivotless_model::{Constraints, Expr, Model, Variables};

use super::frame::{FREE, View, rows, variables};

/// A change may give any generator an active cost with this many coefficients.
const QUADRATIC: usize = 3;

/// A power with a cost.
struct Priced<'a> {
    power: Expr,
    /// The cost that the grid was given with, which has a place in the program, and the one that holds now.
    given: &'a Cost,
    now: &'a Cost,
    /// The least number of coefficients that it has a place for.
    room: usize,
}

/// `outputs` and `balances` are the active ones and, if the formulation has them, the reactive ones. Returns the DC
/// lines' variables.
pub(super) fn add(
    model: &mut Model,
    view: &View,
    outputs: &[Variables],
    balances: &[Constraints],
) -> [Range<usize>; 3] {
    let given: Vec<&Generator> = view.frame.grid.generators.iter().filter(|generator| generator.in_service).collect();
    let lines: Vec<&DcLine> = view.grid.dc_lines.iter().filter(|line| line.in_service).collect();
    let (mut priced, mut links, free) = (Vec::new(), [0..0, 0..0, 0..0], Cost::NONE);
    for (unit, (given, now)) in given.iter().zip(&view.generators).enumerate() {
        priced.extend(outputs.iter().enumerate().map(|(kind, output)| Priced {
            power: output.at(unit),
            given: &given.costs[kind],
            now: if now.in_service { &now.costs[kind] } else { &free },
            room: if kind == 0 { QUADRATIC } else { 0 },
        }));
    }

    let per_unit = |limits: [f64; 2]| limits.map(|limit| limit / view.grid.base);
    let bus = |line: usize, end: usize| view.places[lines[line].ends[end]];
    let sent = variables(model, "dc_pf", lines.len(), |line| per_unit(lines[line].limits));
    let received = |line: usize| (1.0 - lines[line].loss[1]) * sent.at(line) - lines[line].loss[0] / view.grid.base;
    model.add_to(&balances[0], 0..lines.len(), |line| (bus(line, 0), sent.at(line)));
    model.add_to(&balances[0], 0..lines.len(), |line| (bus(line, 1), -received(line)));
    links[0] = sent.range();
    for (balance, (end, name)) in
        balances[1..].iter().flat_map(|balance| [(balance, (0, "dc_qf")), (balance, (1, "dc_qt"))])
    {
        let given = variables(model, name, lines.len(), |line| per_unit(lines[line].reactive[end]));
        model.add_to(balance, 0..lines.len(), |line| (bus(line, end), -given.at(line)));
        links[1 + end] = given.range();
    }
    priced.extend(lines.iter().enumerate().map(|(at, line)| Priced {
        power: sent.at(at),
        given: &line.cost,
        now: &line.cost,
        room: 0,
    }));

    add_polynomials(model, view, &priced);
    add_curves(model, view.grid.base, &priced);
    if let [active, reactive] = outputs {
        add_capabilities(model, view, [active, reactive]);
        add_power_factors(model, view, &given, [active, reactive]);
    }
    links
}

fn coefficients(cost: &Cost) -> &[f64] {
    if let Cost::Polynomial(coefficients) = cost { coefficients } else { &[] }
}

fn add_polynomials(model: &mut Model, view: &View, priced: &[Priced]) {
    let per_unit = |item: &Priced, degree: usize| {
        coefficients(item.now).get(degree).unwrap_or(&0.0) * view.grid.base.powi(degree as i32)
    };
    // A zero of a higher degree would keep a quadratic cost from being seen as one.
    let degrees = |item: &Priced| -> Vec<usize> {
        let given = coefficients(item.given);
        let has_place = |&degree: &usize| {
            (view.is_changeable && degree < item.room) || given.get(degree).is_some_and(|&value| value != 0.0)
        };
        (0..given.len().max(item.room)).filter(has_place).collect()
    };
    let values = view.data(
        model,
        priced.iter().flat_map(|item| degrees(item).into_iter().map(move |degree| per_unit(item, degree))),
    );
    let mut values = values.into_iter();
    model.minimize(priced, |item| {
        degrees(item)
            .into_iter()
            .zip(&mut values)
            .map(|(degree, value)| value * item.power.powi(degree as i32))
            .sum::<Expr>()
    });
}

/// A convex curve is the least cost that lies above all its pieces. Each is counted in units of its steepest one.
fn add_curves(model: &mut Model, base: f64, priced: &[Priced]) {
    let curves: Vec<(&Priced, &[[f64; 2]])> = priced
        .iter()
        .filter_map(|item| if let Cost::Piecewise(points) = item.given { Some((item, &points[..])) } else { None })
        .collect();
    let holds = |curve: usize| curves[curve].0.given == curves[curve].0.now;
    let slope = |piece: &[[f64; 2]]| (piece[1][1] - piece[0][1]) / (piece[1][0] - piece[0][0]);
    let unit = |points: &[[f64; 2]]| points.windows(2).map(|piece| slope(piece).abs() * base).fold(1.0, f64::max);
    let units: Vec<f64> = curves.iter().map(|(_, points)| unit(points)).collect();
    let cost = variables(model, "cost", curves.len(), |curve| if holds(curve) { FREE } else { [0.0; 2] });
    model.minimize(0..curves.len(), |curve| units[curve] * cost.at(curve));
    let pieces: Vec<(usize, &[[f64; 2]])> = curves
        .iter()
        .enumerate()
        .flat_map(|(curve, (_, points))| points.windows(2).map(move |piece| (curve, piece)))
        .collect();
    let above = |row: usize| {
        let (curve, piece) = pieces[row];
        cost.at(curve) - (piece[0][1] + slope(piece) * (base * curves[curve].0.power - piece[0][0])) / units[curve]
    };
    rows(
        model,
        "cost_piece",
        pieces.len(),
        above,
        |row| if holds(pieces[row].0) { [0.0, f64::INFINITY] } else { FREE },
    );
}

/// Each line is a row `q − slope × p`. One that cuts nothing from the generator's own limits is left free.
fn add_capabilities(model: &mut Model, view: &View, [p, q]: [&Variables; 2]) {
    let curves = view.generators.iter().enumerate().filter_map(|(unit, generator)| Some((unit, generator.capability?)));
    let lines: Vec<(usize, usize, Capability)> =
        curves.flat_map(|(unit, curve)| [0, 1].map(|side| (unit, side, curve))).collect();
    let slope = |(_, side, Capability { active, reactive }): (usize, usize, Capability)| {
        (reactive[side][1] - reactive[side][0]) / (active[1] - active[0])
    };
    let sides = |row: usize| {
        let ((unit, side, curve), slope) = (lines[row], slope(lines[row]));
        let (Generator { limits, in_service, .. }, outwards) = (view.generators[unit], [-1.0, 1.0][side]);
        let (intercept, mut sides) = (curve.reactive[side][0] - slope * curve.active[0], FREE);
        let is_clear = |p: &f64| outwards * (intercept + slope * p.clamp(-f64::MAX, f64::MAX) - limits[1][side]) >= 0.0;
        if *in_service && !limits[0].iter().all(is_clear) {
            sides[side] = intercept / view.grid.base;
        }
        sides
    };
    rows(model, "capability", lines.len(), |row| q.at(lines[row].0) - slope(lines[row]) * p.at(lines[row].0), sides);
}

fn add_power_factors(model: &mut Model, view: &View, given: &[&Generator], [p, q]: [&Variables; 2]) {
    let loads: Vec<usize> = (0..given.len()).filter(|&unit| given[unit].power_ratio().is_some()).collect();
    let ratio = |unit: usize| view.generators[unit].power_ratio().filter(|_| view.generators[unit].in_service);
    let ratios = view.data(model, loads.iter().map(|&unit| ratio(unit).unwrap_or(0.0)));
    let row = |load: usize| q.at(loads[load]) - ratios[load] * p.at(loads[load]);
    rows(model, "power_factor", loads.len(), row, |load| if ratio(loads[load]).is_some() { [0.0; 2] } else { FREE });
}
