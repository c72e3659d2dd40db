//! One problem as the method sees it: with pinned variables fixed, scaled, and started inside its bounds.
//!
//! The objective and each row are multiplied by `min(1, g_max / ‖∇‖∞)` at the start (W&B, section 3.8). The start is
//! moved inside each bound by `κ₁ min(max(1, |bound|), u − l)` (section 3.6).

use pivotless_model::{Duals, Functions, Instance, Order, Point, Sides};

use crate::kkt::{Convexity, Structure};
use crate::record::Record;
use crate::{Answer, Candidate, Error, Result, Settings};

/// `g_max` and `κ₁` of W&B, and the least factor, as in Ipopt.
const MAX_GRADIENT: f64 = 100.0;
const PUSH: f64 = 1e-2;
const MIN_SCALE: f64 = 1e-8;
/// `κ₁` for a warm start, as in Ipopt.
const WARM_PUSH: f64 = 1e-3;
// The rest are measured.
/// The least product `t z` in a warm start.
const WARM_PRODUCT: f64 = 1e-4;
/// A push below this share of its bound would be lost to rounding.
const MIN_PUSH: f64 = 1e-13;
/// How far other starts lie from one at which the functions are not defined. Each distance is tried twice.
const OTHER_STARTS: [f64; 6] = [0.01, 0.1, 1.0, 10.0, -0.1, -1.0];
/// Its multiples fill the unit interval evenly.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;

pub(super) struct Setup<'a> {
    pub instance: &'a Instance,
    /// The factor of each row, and then of the objective, which it also turns into one to minimize.
    pub scales: Vec<f64>,
    /// Whether some sides leave no value between them.
    pub is_crossed: bool,
    /// The first values of the variables.
    x: Vec<f64>,
    pins: Vec<Pin>,
}

/// An equality that fixes one variable.
struct Pin {
    row: usize,
    variable: usize,
    coefficient: f64,
}

/// The first multipliers: those of the rows, and those of the lower and then the upper sides.
pub(super) struct Multipliers {
    pub y: Vec<f64>,
    pub z: Vec<f64>,
}

/// What the host needs only until the device has it.
pub(super) struct Start {
    /// The variables and slacks.
    pub values: Vec<f64>,
    /// The sides of the variables and of the scaled rows.
    pub sides: Sides,
    /// The Jacobian's entries there.
    pub jacobian: Vec<f64>,
}

impl Start {
    /// It takes the Jacobian's entries, which only the analysis needs.
    pub fn structure(&mut self, functions: &Functions) -> Structure {
        let convexity = Convexity::Nonconvex { jacobian: std::mem::take(&mut self.jacobian) };
        Structure::new(functions.jacobian().into(), functions.hessian().into(), self.sides.iter(), convexity)
    }
}

impl<'a> Setup<'a> {
    pub fn new(functions: &Functions, instance: &'a Instance, settings: &Settings) -> Result<(Self, Start)> {
        let program = functions.program();
        let push = settings.bound_push.unwrap_or(if instance.duals.is_some() { WARM_PUSH } else { PUSH }).min(0.5);
        // A row that holds a variable at its bound would leave no interior.
        let (mut sides, mut pins) = (instance.bounds.clone(), Vec::new());
        for (row, variable, coefficient, constant) in program.singleton_rows() {
            let (value, (lower, upper)) =
                ((instance.rows.lower[row] - constant) / coefficient, (sides.lower[variable], sides.upper[variable]));
            if instance.rows.lower[row] == instance.rows.upper[row] && lower < upper && (lower..=upper).contains(&value)
            {
                (sides.lower[variable], sides.upper[variable]) = (value, value);
                pins.push(Pin { row, variable, coefficient });
            }
        }

        let FirstPoint { x, values, derivatives: mut jacobian } = first_point(functions, instance, &sides, push)?;
        let mut start = x.clone();
        let gradient = jacobian.split_off(functions.jacobian().items().len());
        let is_unfixed = |variable: usize| sides.lower[variable] < sides.upper[variable];
        let scale = |largest: f64| (MAX_GRADIENT / largest).clamp(MIN_SCALE, 1.0);
        let mut largest = vec![0.0f64; program.rows()];
        for ((row, &variable), entry) in functions.jacobian().pairs().zip(&mut jacobian) {
            *entry = if is_unfixed(variable as usize) { *entry } else { 0.0 };
            largest[row] = largest[row].max(entry.abs());
        }
        let steepest = (0..gradient.len())
            .filter(|&variable| is_unfixed(variable))
            .fold(0.0, |most: f64, variable| most.max(gradient[variable].abs()));
        let scales: Vec<f64> = largest.into_iter().map(scale).chain([program.sense.sign() * scale(steepest)]).collect();
        for (((lower, upper), scale), value) in instance.rows.iter().zip(&scales).zip(values) {
            sides.push(lower * scale, upper * scale);
            start.push(inside(value * scale, (lower * scale, upper * scale), push));
        }
        let is_crossed = sides.crossed().is_some();
        Ok((Self { instance, scales, is_crossed, x, pins }, Start { values: start, sides, jacobian }))
    }

    pub fn columns(&self) -> usize {
        self.instance.bounds.len() + self.instance.rows.len()
    }

    pub fn objective_scale(&self) -> f64 {
        self.scales[self.scales.len() - 1]
    }

    /// A cold start has `y = 0` and `z = 1`. An absent side's multiplier is not used.
    pub fn multipliers(&self, start: &Start, settings: &Settings) -> Multipliers {
        let Some(Duals { y, z }) = &self.instance.duals else {
            return Multipliers { y: vec![0.0; self.scales.len() - 1], z: vec![1.0; 2 * start.values.len()] };
        };
        let mut y: Vec<f64> = y.iter().zip(&self.scales).map(|(y, scale)| y * self.objective_scale() / scale).collect();
        self.pins.iter().for_each(|pin| y[pin.row] = 0.0);
        let nets = z.iter().map(|z| z * self.objective_scale()).chain(y.iter().copied());
        let product = settings.monotone_barrier.unwrap_or(WARM_PRODUCT);
        let side = |sign: f64, sides: &[f64]| {
            let least = |(value, side): (&f64, &f64)| {
                settings.multiplier_push.unwrap_or((product / (value - side).abs()).min(1.0))
            };
            nets.clone()
                .zip(start.values.iter().zip(sides).map(least))
                .map(|(net, least)| least.max(sign * net))
                .collect::<Vec<_>>()
        };
        let z = [side(1.0, &start.sides.lower), side(-1.0, &start.sides.upper)].concat();
        Multipliers { y, z }
    }

    /// The start, with no duals.
    pub fn first_candidate(&self, functions: &Functions) -> Candidate {
        let point = Point { x: self.x.clone(), y: vec![0.0; self.instance.rows.len()], z: vec![0.0; self.x.len()] };
        Candidate { assessment: functions.assess(self.instance, &point), point }
    }

    /// The answer of a run that the alarm ended before its first iteration.
    pub fn unsolved(&self, functions: &Functions, settings: &Settings) -> Answer {
        Record::default().finish(settings, false, || self.first_candidate(functions))
    }

    /// Turns a scaled point into the user's.
    pub fn unscale(&self, mut point: Point) -> Point {
        point.y.iter_mut().zip(&self.scales).for_each(|(y, scale)| *y *= scale / self.objective_scale());
        point.z.iter_mut().for_each(|z| *z /= self.objective_scale());
        for &Pin { row, variable, coefficient } in &self.pins {
            point.y[row] += std::mem::take(&mut point.z[variable]) / coefficient;
        }
        point
    }
}

fn inside(value: f64, (lower, upper): (f64, f64), push: f64) -> f64 {
    let wanted = |side: f64| {
        (push * side.abs().max(1.0).min(upper - lower)).max(MIN_PUSH * side.abs()).min((upper - lower) / 2.0)
    };
    let margin = |side: f64| if side.is_finite() { wanted(side) } else { 0.0 };
    value.max(lower + margin(lower)).min(upper - margin(upper))
}

struct FirstPoint {
    x: Vec<f64>,
    /// As [`Order::Values`] and [`Order::First`] have them.
    values: Vec<f64>,
    derivatives: Vec<f64>,
}

/// The start within its bounds or, where the functions are not defined there, a point near it.
fn first_point(functions: &Functions, instance: &Instance, bounds: &Sides, push: f64) -> Result<FirstPoint> {
    let (pattern, mut first_fault) = (functions.jacobian(), None);
    for (attempt, distance) in [0.0].into_iter().chain(OTHER_STARTS.into_iter().flat_map(|each| [each; 2])).enumerate()
    {
        // Each variable moves by another share of the distance, which also parts points that coincide.
        let share = |index: usize| 0.5 + ((index + 1) as f64 * GOLDEN_RATIO * attempt as f64).fract();
        let moved = instance.start.iter().enumerate().map(|(index, x)| x + distance * share(index));
        let x: Vec<f64> = moved.zip(bounds.iter()).map(|(x, sides)| inside(x, sides, push)).collect();
        let [values, first] =
            [Order::Values, Order::First].map(|order| functions.evaluate(order, &x, &instance.parameters, &[]));
        let owners = pattern
            .pairs()
            .map(|(row, &variable)| (row, variable as usize))
            .chain((0..x.len()).map(|variable| (pattern.len(), variable)));
        let bad_value = values.iter().position(|value| !value.is_finite()).map(|row| (row, "value"));
        let is_bad = |((_, variable), entry): &((usize, usize), &f64)| {
            !entry.is_finite() && bounds.lower[*variable] < bounds.upper[*variable]
        };
        match bad_value.or_else(|| owners.zip(&first).find(is_bad).map(|((row, _), _)| (row, "derivative"))) {
            Some(fault) => first_fault = first_fault.or(Some(fault)),
            None => {
                if first_fault.is_some() {
                    log::warn!("the functions are not defined at the start, so the solve starts near it");
                }
                return Ok(FirstPoint { x, values, derivatives: first });
            }
        }
    }
    let (row, part) = first_fault.unwrap_or_default();
    Err(Error::Undefined { row, part })
}
