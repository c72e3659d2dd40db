//! The voltages of a grid at rest, with as little current as its transformers allow.
//!
//! Equal voltages are far from that: across a transformer of small impedance, a tap or a phase shift then drives a
//! current of many times its rating. A branch of admittance `y` carries about `y` times the mismatches below, so the
//! angles `θ` and the logarithms `u` of the magnitudes solve two least-squares problems:
//!
//! ```text
//! minimize Σ |y| (θ_from − θ_to − shift)²,     minimize Σ |y| (u_from − u_to − ln tap)² + pull Σ (u − ln V_middle)².
//! ```

use pivotless_model::grid::{Branch, Grid, Phasor};

// All of these are measured.
/// The admittance, per unit, that ties each angle to 0 and each magnitude to the middle of its limits.
const ANGLE_PULL: f64 = 1e-2;
const MAGNITUDE_PULL: f64 = 0.1;
/// The current, per unit, that may be left at a bus, and the most steps that are taken to get there.
const MISMATCH: f64 = 0.01;
const MAX_STEPS: usize = 200;
/// No link is taken to be stiffer.
const MAX_ADMITTANCE: f64 = 1e8;

/// One for each row of the table of buses.
pub(super) fn voltages_at_rest(grid: &Grid) -> Vec<Phasor> {
    let middles = grid.buses.iter().map(|bus| ((bus.voltage[0] + bus.voltage[1]) / 2.0).ln());
    let middles = middles.map(|middle| if middle.is_finite() { middle } else { 0.0 }).collect();
    let angles = settle(grid, |branch| branch.shift.to_radians(), vec![0.0; grid.buses.len()], ANGLE_PULL);
    let logarithms = settle(grid, |branch| branch.tap.abs().ln(), middles, MAGNITUDE_PULL);
    let phasor = |(angle, logarithm): (f64, f64)| Phasor { magnitude: logarithm.exp(), angle: angle.to_degrees() };
    angles.into_iter().zip(logarithms).map(phasor).collect()
}

/// Solves one of the problems by conjugate gradients, with its diagonal as the preconditioner. `values` are those that
/// the buses are pulled to.
fn settle(grid: &Grid, offset: impl Fn(&Branch) -> f64, mut values: Vec<f64>, pull: f64) -> Vec<f64> {
    let (mut residual, mut diagonal, mut links) = (vec![0.0; values.len()], vec![pull; values.len()], Vec::new());
    for branch in grid.branches.iter().filter(|branch| branch.in_service && offset(branch).is_finite()) {
        let ([from, to], admittance) =
            (branch.ends, branch.resistance.hypot(branch.reactance).recip().min(MAX_ADMITTANCE));
        let current = admittance * (values[from] - values[to] - offset(branch));
        (residual[from], diagonal[from]) = (residual[from] - current, diagonal[from] + admittance);
        (residual[to], diagonal[to]) = (residual[to] + current, diagonal[to] + admittance);
        links.push((from, to, admittance));
    }
    let (mut direction, mut image, mut last_norm) = (vec![0.0; values.len()], vec![0.0; values.len()], f64::INFINITY);
    for _ in 0..MAX_STEPS {
        if residual.iter().all(|current| current.abs() <= MISMATCH) {
            break;
        }
        let norm: f64 = residual.iter().zip(&diagonal).map(|(current, own)| current * current / own).sum();
        for bus in 0..values.len() {
            direction[bus] = residual[bus] / diagonal[bus] + norm / last_norm * direction[bus];
            image[bus] = pull * direction[bus];
        }
        for &(from, to, admittance) in &links {
            let current = admittance * (direction[from] - direction[to]);
            image[from] += current;
            image[to] -= current;
        }
        let length = norm / direction.iter().zip(&image).map(|(a, b)| a * b).sum::<f64>();
        if !length.is_finite() {
            break;
        }
        values.iter_mut().zip(&direction).for_each(|(value, step)| *value += length * step);
        residual.iter_mut().zip(&image).for_each(|(current, change)| *current -= length * change);
        last_norm = norm;
    }
    values
}
