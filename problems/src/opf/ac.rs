//! The AC model in polar form (Zimmerman and Murillo-Sánchez, MATPOWER's manual, sections 3.2 and 6.1).

use pivotless_model::grid::Branch;
use pivotless_model::{Expr, Model};

use super::frame::{View, rows, variables};
use super::start::Start;
use super::{Layout, equipment};

/// What enters a branch at one end is `own × V² − V_from V_to (cosine × cos δ + sine × sin δ)`, where `V` is that end's
/// voltage and `δ` the difference of the angles less the shift.
#[derive(Clone, Copy)]
pub(super) struct Admittance {
    pub own: f64,
    pub cosine: f64,
    pub sine: f64,
}

impl Admittance {
    /// Those of active and of reactive power.
    pub fn of(branch: &Branch, end: usize) -> [Self; 2] {
        let squared = branch.resistance.powi(2) + branch.reactance.powi(2);
        let (g, b) = (branch.resistance / squared, -branch.reactance / squared);
        // Seen from the to end the angle is reversed, which turns the sign of its sine.
        let (ratio, turn) = if end == 0 { (branch.tap.powi(2), 1.0) } else { (1.0, -1.0) };
        [(g + branch.conductance / 2.0, g, b), (-(b + branch.charging / 2.0), -b, g)].map(|(own, cosine, sine)| Self {
            own: own / ratio,
            cosine: cosine / branch.tap,
            sine: turn * sine / branch.tap,
        })
    }
}

/// The active and reactive power that enters a branch at one end.
pub(super) fn power(branch: &Branch, voltages @ [from, to]: [Expr; 2], spread: Expr, end: usize) -> [Expr; 2] {
    let delta = spread - branch.shift.to_radians();
    Admittance::of(branch, end).map(|Admittance { own, cosine, sine }| {
        own * voltages[end].powi(2) - from * to * (cosine * delta.cos() + sine * delta.sin())
    })
}

pub(super) fn state(model: &mut Model, view: &View) -> Layout {
    let (start, lines) = (Start::new(&view.frame.grid, &view.frame.references), view.branches.len());
    let limits_current = view.grid.limits_current;
    let angle = view.angles(model).start(start.angles);
    let voltage = variables(model, "vm", view.buses.len(), |bus| view.buses[bus].voltage).start(start.voltages);
    let output = [0, 1].map(|kind| view.outputs(model, kind).start(&start.outputs[kind][..]));
    let flow = view.flows(model, |line, _| if limits_current { f64::INFINITY } else { view.rating(line) });
    for (flow, start) in flow.iter().flatten().zip(start.flows.into_iter().flatten()) {
        flow.clone().start(start);
    }

    view.fix_references(model, &angle);
    view.define_flows(model, &flow, |line, end| {
        let [from, to] = view.ends(line);
        power(view.branches[line], [voltage.at(from), voltage.at(to)], angle.at(from) - angle.at(to), end)
    });
    let spreads = view.limit_spreads(model, &angle).range();
    let balances = view.balances(model, &output, &flow, |bus| voltage.at(bus).powi(2));
    let ratings = [(0, "rating_from"), (1, "rating_to")].map(|(end, name)| {
        let squared = |line: usize| {
            let power = flow[0][end].at(line).powi(2) + flow[1][end].at(line).powi(2);
            if limits_current { power / voltage.at(view.ends(line)[end]).powi(2) } else { power }
        };
        rows(model, name, lines, squared, |line| [f64::NEG_INFINITY, view.rating(line).powi(2)]).range()
    });
    Layout {
        links: equipment::add(model, view, &output, &balances),
        angles: angle.range(),
        voltages: voltage.range(),
        outputs: output.map(|block| block.range()),
        flows: flow.map(|ends| ends.map(|block| block.range())),
        balances: balances.map(|block| block.range()),
        ratings,
        spreads,
        ..Layout::default()
    }
}
