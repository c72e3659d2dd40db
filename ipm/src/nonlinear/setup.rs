//! One problem as the method sees it: with pinned variables fixed, scaled, and started inside its bounds.

use pivotless_model::{Functions, Instance, Order, Point, Sides};

use crate::{Error, Result, Settings, Solution, Status};

/// The objective and each row are scaled down until no derivative at the start is larger than this.
const MAX_GRADIENT: f64 = 100.0;
const MIN_SCALE: f64 = 1e-8;
/// How far inside its bounds a start is put, relative to the bound and to the distance between the two.
const PUSH: f64 = 1e-2;
/// The same for a warm start, and the least product of a slack and its multiplier there.
const WARM_PUSH: f64 = 1e-3;
const WARM_PRODUCT: f64 = 1e-4;
/// How many other starts are tried where the functions are not defined at the given one.
const OTHER_STARTS: usize = 12;

pub(super) struct Setup<'a> {
    pub instance: &'a Instance,
    /// The factor of each row, and then of the objective, which it also turns into one to minimize.
    pub scales: Vec<f64>,
    /// Whether some sides leave no value between them.
    pub is_crossed: bool,
    /// The row, variable and coefficient of each equality that fixes one variable.
    pins: Vec<(usize, usize, f64)>,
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
                pins.push((row, variable, coefficient));
            }
        }

        let (mut start, values, mut jacobian) = first_point(functions, instance, &sides, push)?;
        let gradient = jacobian.split_off(functions.jacobian().items().len());
        let moves = |variable: usize| sides.lower[variable] < sides.upper[variable];
        let scale = |largest: f64| (MAX_GRADIENT / largest).clamp(MIN_SCALE, 1.0);
        let mut largest = vec![0.0f64; program.rows()];
        for ((row, &variable), entry) in functions.jacobian().pairs().zip(&mut jacobian) {
            *entry = if moves(variable as usize) { *entry } else { 0.0 };
            largest[row] = largest[row].max(entry.abs());
        }
        let steepest = (0..gradient.len())
            .filter(|&variable| moves(variable))
            .fold(0.0, |most: f64, variable| most.max(gradient[variable].abs()));
        let scales: Vec<f64> = largest.into_iter().map(scale).chain([program.sense.sign() * scale(steepest)]).collect();
        for (((lower, upper), scale), value) in instance.rows.iter().zip(&scales).zip(values) {
            sides.push(lower * scale, upper * scale);
            start.push(inside(value * scale, (lower * scale, upper * scale), push));
        }
        let is_crossed = sides.crossed().is_some();
        Ok((Self { instance, scales, is_crossed, pins }, Start { values: start, sides, jacobian }))
    }

    pub fn objective_scale(&self) -> f64 {
        self.scales[self.scales.len() - 1]
    }

    /// The first multipliers: those of the rows, of the lower sides, and of the upper ones. An absent side's is not used.
    pub fn multipliers(&self, start: &Start, settings: &Settings) -> (Vec<f64>, Vec<f64>) {
        let Some([y, z]) = &self.instance.duals else {
            return (vec![0.0; self.scales.len() - 1], vec![1.0; 2 * start.values.len()]);
        };
        let mut y: Vec<f64> = y.iter().zip(&self.scales).map(|(y, scale)| y * self.objective_scale() / scale).collect();
        self.pins.iter().for_each(|&(row, ..)| y[row] = 0.0);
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
        let sides = [side(1.0, &start.sides.lower), side(-1.0, &start.sides.upper)].concat();
        (y, sides)
    }

    /// The start, as the outcome of a solve that ended before its first iteration.
    pub fn unsolved(&self, functions: &Functions, start: &Start, status: Status) -> Solution {
        let mut point = Point::nearest_zero(&self.instance.bounds, self.instance.rows.len());
        point.x.copy_from_slice(&start.values[..point.z.len()]);
        let (objective, residuals, _) = functions.test(self.instance, &point);
        Solution { status, objective, point, residuals, ray: None, iterations: 0 }
    }

    /// Turns a scaled point into the user's.
    pub fn unscale(&self, mut point: Point) -> Point {
        point.y.iter_mut().zip(&self.scales).for_each(|(y, scale)| *y *= scale / self.objective_scale());
        point.z.iter_mut().for_each(|z| *z /= self.objective_scale());
        for &(row, variable, coefficient) in &self.pins {
            point.y[row] += std::mem::take(&mut point.z[variable]) / coefficient;
        }
        point
    }
}

fn inside(value: f64, (lower, upper): (f64, f64), push: f64) -> f64 {
    // A push that rounding would swallow is widened.
    let wanted =
        |side: f64| (push * side.abs().max(1.0).min(upper - lower)).max(1e-13 * side.abs()).min((upper - lower) / 2.0);
    let margin = |side: f64| if side.is_finite() { wanted(side) } else { 0.0 };
    value.max(lower + margin(lower)).min(upper - margin(upper))
}

/// The start within its bounds, or failing that a point near it, with the functions' values and first derivatives.
fn first_point(
    functions: &Functions,
    instance: &Instance,
    bounds: &Sides,
    push: f64,
) -> Result<(Vec<f64>, Vec<f64>, Vec<f64>)> {
    let (pattern, mut first_fault) = (functions.jacobian(), None);
    for attempt in 0..=OTHER_STARTS {
        // Each variable moves by another share of the distance, which also parts points that coincide.
        let distance = [0.0, 0.01, 0.1, 1.0, 10.0, -0.1, -1.0][attempt.div_ceil(2)];
        let share = |index: usize| 0.5 + ((index + 1) as f64 * 0.618_033_988_749_895 * attempt as f64).fract();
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
                return Ok((x, values, first));
            }
        }
    }
    let (row, part) = first_fault.unwrap_or_default();
    Err(Error::Undefined { row, part })
}
