//! The DC approximation, as MATPOWER's manual has it in section 3.7: every voltage is 1, and a branch with the reactance
//! `x` and the turns ratio `τ` carries the `p` for which
//!
//! ```text
//! x τ p = θ_from − θ_to − shift.
//! ```

use pivotless_model::Model;

use super::frame::{FREE, View, rows, variables};
use super::{Layout, equipment};

pub(super) fn state(model: &mut Model, view: &View) -> Layout {
    let (lines, is_on) = (view.branches.len(), |line: usize| view.branches[line].in_service);
    let (angle, output) = (view.angles(model), view.outputs(model, 0));
    let flow =
        variables(
            model,
            "pf",
            lines,
            |line| if is_on(line) { [-view.rating(line), view.rating(line)] } else { [0.0; 2] },
        );

    view.fix_references(model, &angle);
    let definition = |line: usize| {
        let (branch, [from, to]) = (view.branches[line], view.ends(line));
        branch.reactance * branch.tap * flow.at(line) - angle.at(from) + angle.at(to) + branch.shift.to_radians()
    };
    rows(model, "pf", lines, definition, |line| if is_on(line) { [0.0; 2] } else { FREE });
    let spreads = view.limit_spreads(model, &angle).range();
    let balance = view.balance(model, 0, &output, |_| 1.0.into());
    for (end, sign) in [(0, 1.0), (1, -1.0)] {
        model.add_to(&balance, 0..lines, |line| (view.ends(line)[end], sign * flow.at(line)));
    }
    Layout {
        links: equipment::add(model, view, std::slice::from_ref(&output), std::slice::from_ref(&balance)),
        angles: angle.range(),
        outputs: [output.range(), 0..0],
        flows: [[flow.range(), 0..0], [0..0, 0..0]],
        balances: [balance.range(), 0..0],
        spreads,
        ..Layout::default()
    }
}
