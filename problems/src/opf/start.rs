//! The point that a power flow starts from.
//!
//! A grid can have several local minima. One that was saved with a solved power flow starts from that, and so near the
//! way it is really run. Any other starts [at rest](super::rest), with each generator in the middle of its range.

use pivotless_model::constant_value;
use pivotless_model::grid::{Generator, Grid, Phasor};

use super::ac::power;
use super::islands::islands;
use super::rest::voltages_at_rest;

/// The values of the equipment in service, per unit and in radians.
pub(super) struct Start {
    pub angles: Vec<f64>,
    pub voltages: Vec<f64>,
    /// Active, then reactive.
    pub outputs: [Vec<f64>; 2],
    /// The same, each at the from and the to end.
    pub flows: [[Vec<f64>; 2]; 2],
}

impl Start {
    /// `references` are the buses whose angle is fixed, with that angle.
    pub fn new(grid: &Grid, references: &[(usize, f64)]) -> Self {
        let saved = saved_voltages(grid);
        let is_saved = saved.is_some();
        let voltages = turned(grid, saved.unwrap_or_else(|| voltages_at_rest(grid)), references);
        let phasor = |bus: usize| voltages[bus];
        let phasors = || (0..grid.buses.len()).filter(|&bus| grid.buses[bus].in_service).map(phasor);
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        let outputs = |kind: usize| {
            let middle = |generator: &Generator| (generator.limits[kind][0] + generator.limits[kind][1]) / 2.0;
            let output = |generator: &Generator| if is_saved { generator.saved[kind] } else { middle(generator) };
            let running = grid.generators.iter().filter(|generator| generator.in_service);
            running.map(|generator| finite(output(generator) / grid.base)).collect()
        };
        let flows = |kind: usize, end: usize| {
            let closed = grid.branches.iter().filter(|branch| branch.in_service);
            if !is_saved {
                return vec![0.0; closed.count()];
            }
            let flows = closed.map(|branch| {
                let [from, to] = branch.ends.map(phasor);
                let spread = (from.angle - to.angle).to_radians();
                power(branch, [from.magnitude.into(), to.magnitude.into()], spread.into(), end)[kind]
            });
            flows.map(|flow| constant_value(flow).map_or(0.0, finite)).collect()
        };
        Self {
            angles: phasors().map(|phasor| phasor.angle.to_radians()).collect(),
            voltages: phasors().map(|phasor| phasor.magnitude).collect(),
            outputs: [0, 1].map(outputs),
            flows: [0, 1].map(|kind| [0, 1].map(|end| flows(kind, end))),
        }
    }
}

const FLAT: Phasor = Phasor { magnitude: 1.0, angle: 0.0 };

/// Every bus's saved voltage. A case with no angle across any branch holds no power flow.
fn saved_voltages(grid: &Grid) -> Option<Vec<Phasor>> {
    let saved = grid.buses.iter().map(|bus| if bus.in_service { bus.saved } else { Some(FLAT) });
    let saved: Vec<Phasor> = saved.collect::<Option<_>>()?;
    let mut closed = grid.branches.iter().filter(|branch| branch.in_service);
    closed.any(|branch| saved[branch.ends[0]].angle != saved[branch.ends[1]].angle).then_some(saved)
}

/// Turns each island to meet its reference.
fn turned(grid: &Grid, mut voltages: Vec<Phasor>, references: &[(usize, f64)]) -> Vec<Phasor> {
    let (island, mut turns) = (islands(grid), vec![0.0; voltages.len()]);
    for &(bus, angle) in references {
        turns[island[bus]] = angle - voltages[bus].angle;
    }
    voltages.iter_mut().zip(island).for_each(|(phasor, island)| phasor.angle += turns[island]);
    voltages
}

#[cfg(test)]
mod tests {
    use pivotless_model::grid::{Branch, Bus};

    use super::*;

    /// Two buses on a line without losses, of which the first is the reference.
    fn start(saved: [Option<Phasor>; 2]) -> Start {
        let buses = saved.map(|saved| Bus { in_service: true, saved, ..Bus::default() }).into();
        let line = Branch { ends: [0, 1], in_service: true, reactance: 0.5, tap: 1.0, ..Branch::default() };
        Start::new(&Grid { base: 100.0, buses, branches: vec![line], ..Grid::default() }, &[(0, 0.0)])
    }

    fn at(magnitude: f64, angle: f64) -> Option<Phasor> {
        Some(Phasor { magnitude, angle })
    }

    #[test]
    fn a_saved_power_flow_is_turned_to_the_reference_and_gives_the_flows() {
        let Start { angles, voltages, flows: [[from, to], _], .. } = start([at(1.1, 40.0), at(0.9, 10.0)]);
        assert_eq!((angles, voltages), (vec![0.0, -30f64.to_radians()], vec![1.1, 0.9]));
        // P = V₁ V₂ sin δ / x
        assert!((from[0] - 0.99).abs() < 1e-12 && (to[0] + 0.99).abs() < 1e-12, "{from:?} {to:?}");
    }

    #[test]
    fn a_case_without_a_whole_power_flow_starts_at_rest() {
        for saved in [[at(1.1, 5.0), at(0.9, 5.0)], [at(1.1, 40.0), None]] {
            let Start { angles, voltages, flows, .. } = start(saved);
            assert_eq!((angles, voltages, flows.concat().concat()), (vec![0.0; 2], vec![1.0; 2], vec![0.0; 4]));
        }
    }

    #[test]
    fn no_current_flows_through_a_transformer_at_rest() {
        let buses = vec![Bus { in_service: true, voltage: [0.9, 1.1], ..Bus::default() }; 3];
        let line =
            |ends, tap, shift| Branch { ends, in_service: true, reactance: 1e-4, tap, shift, ..Branch::default() };
        let branches = vec![line([0, 1], 1.05, 10.0), line([1, 2], 1.0, 0.0)];
        let Start { angles, voltages, .. } =
            Start::new(&Grid { base: 100.0, buses, branches, ..Grid::default() }, &[(0, 0.0)]);
        assert!(angles[0] == 0.0 && (angles[2] + 10f64.to_radians()).abs() < 1e-5, "{angles:?}");
        assert!(
            (voltages[0] / voltages[2] - 1.05).abs() < 1e-5 && voltages[1] < 1.0 && voltages[0] > 1.0,
            "{voltages:?}"
        );
    }
}
