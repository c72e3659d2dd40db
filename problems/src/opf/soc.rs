//! The second-order relaxation (Jabr 2006), with the cuts of Coffrin, Hijazi and Van Hentenryck (2017), as PGLib's
//! baseline has it.
//!
//! Flows are linear in `w = V²` at each bus, and in `wr + i wi = V_a V_b e^{i(θ_a − θ_b)}` for each pair of buses that a
//! branch joins. What ties these together, `wr² + wi² = w_a w_b`, is relaxed to `≤`, and the angles are left out.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use pivotless_model::{Cone, ConeBlock, Constraints, Expr, Model};

use super::ac::Admittance;
use super::frame::{FREE, View, rows, variables};
use super::{Layout, equipment};

/// Two buses that one or more branches join.
struct Pair {
    buses: [usize; 2],
    /// The limits of each one's voltage, and of the difference of their angles.
    voltages: [[f64; 2]; 2],
    angle: [f64; 2],
}

/// `real × wr + imaginary × wi + own[0] × w_a + own[1] × w_b ≥ side`
#[derive(Clone, Copy)]
struct Cut {
    real: f64,
    imaginary: f64,
    own: [f64; 2],
    side: f64,
}

impl Pair {
    /// Whether its limits are finite, and keep the angle within a right one.
    fn is_narrow(&self) -> bool {
        let are_finite = self.voltages.iter().all(|&[least, greatest]| least >= 0.0 && greatest.is_finite());
        are_finite && self.angle[0] <= self.angle[1] && self.angle.iter().all(|limit| limit.abs() <= FRAC_PI_2)
    }

    /// The range of `V_a V_b` times a function of the angle.
    fn range(&self, function: fn(f64) -> f64) -> [f64; 2] {
        if !self.is_narrow() {
            return FREE;
        }
        let ([a, b], [least, greatest]) = (self.voltages, self.angle);
        let values = [least, 0f64.clamp(least, greatest), greatest]
            .map(|angle| [0, 1].map(|side| a[side] * b[side] * function(angle)));
        values
            .as_flattened()
            .iter()
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &value| [low.min(value), high.max(value)])
    }

    /// The two limits of the angle, and the two lifted cuts. Without such limits they are empty.
    fn cuts(&self) -> [Cut; 4] {
        if !self.is_narrow() {
            return [Cut { real: 0.0, imaginary: 0.0, own: [0.0; 2], side: f64::NEG_INFINITY }; 4];
        }
        let ([a, b], [least, greatest]) = (self.voltages, self.angle);
        let (middle, cosine, sums) =
            (least.midpoint(greatest), ((greatest - least) / 2.0).cos(), [a[0] + a[1], b[0] + b[1]]);
        let limit = |angle: f64, sign: f64| Cut {
            real: sign * angle.sin(),
            imaginary: -sign * angle.cos(),
            own: [0.0; 2],
            side: 0.0,
        };
        let lifted = |side: usize, sign: f64| Cut {
            real: sums[0] * sums[1] * middle.cos(),
            imaginary: sums[0] * sums[1] * middle.sin(),
            own: [-b[side] * cosine * sums[1], -a[side] * cosine * sums[0]],
            side: sign * a[side] * b[side] * cosine * (a[0] * b[0] - a[1] * b[1]),
        };
        [limit(least, -1.0), limit(greatest, 1.0), lifted(0, -1.0), lifted(1, 1.0)]
    }
}

/// The pairs, and each branch's among them.
fn pairs(view: &View) -> (Vec<Pair>, Vec<usize>) {
    let (mut pairs, mut known) = (Vec::<Pair>::new(), BTreeMap::new());
    let mut pair_of = |line: usize| {
        let (ends @ [from, to], [least, greatest]) = (view.ends(line), view.angle_limits(line));
        let place = *known.entry([from.min(to), from.max(to)]).or_insert_with(|| {
            pairs.push(Pair { buses: ends, voltages: ends.map(|bus| view.buses[bus].voltage), angle: FREE });
            pairs.len() - 1
        });
        let Pair { buses, angle, .. } = &mut pairs[place];
        let own = if *buses == ends { [least, greatest] } else { [-greatest, -least] };
        *angle = [angle[0].max(own[0]), angle[1].min(own[1])];
        place
    };
    let places = (0..view.branches.len()).map(&mut pair_of).collect();
    (pairs, places)
}

/// Adds rows that are, four by four, in rotated cones.
fn rotated(
    model: &mut Model,
    name: &str,
    count: usize,
    entries: impl Fn(usize) -> [Expr; 4],
    cones: &mut Vec<ConeBlock>,
) -> Constraints {
    let block = rows(model, name, 4 * count, |row| entries(row / 4)[row % 4], |_| [0.0, f64::INFINITY]);
    cones.extend(
        block.range().step_by(4).map(|first| ConeBlock { cone: Cone::Rotated, members: (first..first + 4).collect() }),
    );
    block
}

pub(super) fn state(model: &mut Model, view: &View) -> Layout {
    let ((pairs, pair_of), lines, mut cones) = (pairs(view), view.branches.len(), Vec::new());
    let w = variables(model, "w", view.buses.len(), |bus| view.buses[bus].voltage.map(|limit| limit.max(0.0).powi(2)));
    let output = [0, 1].map(|kind| view.outputs(model, kind));
    let flow = view.flows(model, |_, _| f64::INFINITY);
    let wr = variables(model, "wr", pairs.len(), |pair| pairs[pair].range(f64::cos));
    let wi = variables(model, "wi", pairs.len(), |pair| pairs[pair].range(f64::sin));

    view.define_flows(model, &flow, |line, end| {
        let (pair, ends, (sin, cos)) =
            (pair_of[line], view.ends(line), view.branches[line].shift.to_radians().sin_cos());
        let (real, imaginary) = (wr.at(pair), if pairs[pair].buses == ends { wi.at(pair) } else { -wi.at(pair) });
        Admittance::of(view.branches[line], end).map(|Admittance { own, cosine, sine }| {
            own * w.at(ends[end]) - (cosine * cos - sine * sin) * real - (cosine * sin + sine * cos) * imaginary
        })
    });
    let cuts: Vec<Cut> = pairs.iter().flat_map(Pair::cuts).collect();
    let cut = |row: usize| {
        let (Cut { real, imaginary, own, .. }, [a, b]) = (cuts[row], pairs[row / 4].buses);
        let sum = real * wr.at(row / 4) + imaginary * wi.at(row / 4);
        if row % 4 < 2 { sum } else { sum + own[0] * w.at(a) + own[1] * w.at(b) }
    };
    rows(model, "angle", cuts.len(), cut, |row| [cuts[row].side, f64::INFINITY]);
    let balances = view.balances(model, &output, &flow, |bus| w.at(bus));
    let ratings = [(0, "rating_from"), (1, "rating_to")].map(|(end, name)| {
        let entries = |line: usize| {
            let head = if view.grid.limits_current { w.at(view.ends(line)[end]) } else { 1.0.into() };
            let [p, q] = [0, 1].map(|kind| 1.0 / view.rating(line) * flow[kind][end].at(line));
            [head, 0.5.into(), p, q]
        };
        rotated(model, name, lines, entries, &mut cones).range()
    });
    let product =
        |pair: usize| [w.at(pairs[pair].buses[0]), 0.5 * w.at(pairs[pair].buses[1]), wr.at(pair), wi.at(pair)];
    rotated(model, "product", pairs.len(), product, &mut cones);
    Layout {
        links: equipment::add(model, view, &output, &balances),
        voltages: w.range(),
        outputs: output.map(|block| block.range()),
        flows: flow.map(|ends| ends.map(|block| block.range())),
        balances: balances.map(|block| block.range()),
        ratings,
        cones,
        ..Layout::default()
    }
}
