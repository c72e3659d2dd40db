//! One problem as the method sees it: with pinned variables fixed, scaled, and started inside its bounds.
//!
//! The objective and each row are multiplied by `min(1, g_max / ‖∇‖∞)` at the start (W&B, section 3.8). The start is
//! moved inside each bound by `κ₁ min(max(1, |bound|), u − l)` (section 3.6).
//!
//! In the problem's own [units](super::units), the factor is `1 / ‖∇‖∞`, whether that is above or below 1.

use pivotless_model::{Duals, Functions, Instance, Order, Point, Sides};

use super::Task;
use super::units::{fit_hidden_units, given_units, own_units};
use crate::kkt::{Convexity, Structure};
use crate::record::Record;
use crate::{Answer, Candidate, Error, Result, Settings, Test};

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
/// How far a start in the problem's own units is moved, so that it lies on no saddle and no line of symmetry.
const NUDGE: f64 = 1e-2;
/// Units suit a point whose largest scaled variable is within this factor of 1.
const SUITED: f64 = 1e-2;

/// A sequence that fills the unit interval evenly: the multiples of the golden ratio.
pub(super) fn scattered(index: usize) -> f64 {
    (index as f64 * 0.618_033_988_749_895).fract()
}

pub(super) struct Setup<'a> {
    pub instance: &'a Instance,
    pub test: Option<&'a Test<'a>>,
    /// The factor of each row, and then of the objective, which it also turns into one to minimize.
    pub scales: Vec<f64>,
    /// For each variable, the user's value that a scaled 1 stands for.
    pub units: Vec<f64>,
    pub largest_unit: f64,
    /// How many variables the user wrote. The rest are hidden ones.
    pub written: usize,
    has_own_units: bool,
    /// The objective's constant, which the method's values leave out.
    offset: f64,
    pub has_objective: bool,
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
    pub fn new(functions: &Functions, Task { instance, test }: Task<'a>, settings: &Settings) -> Result<(Self, Start)> {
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

        let has_own_units = settings.own_units;
        let mut units = if has_own_units { own_units(instance) } else { given_units(instance) };
        for values in [&mut sides.lower, &mut sides.upper] {
            values.iter_mut().zip(&units).for_each(|(side, unit)| *side /= unit);
        }
        let placement = Placement { bounds: &sides, units: &units, push, nudge: NUDGE * f64::from(has_own_units) };
        let FirstPoint { x, values, derivatives: mut jacobian } = first_point(functions, instance, placement)?;
        fit_hidden_units(functions, &jacobian, &mut units);
        let mut start: Vec<f64> = x.iter().zip(&units).map(|(x, unit)| x / unit).collect();
        let gradient = jacobian.split_off(functions.jacobian().items().len());
        let is_unfixed = |variable: usize| sides.lower[variable] < sides.upper[variable];
        let scale = |largest: f64| match has_own_units && largest.is_normal() {
            true => 1.0 / largest,
            false => (MAX_GRADIENT / largest).clamp(MIN_SCALE, 1.0),
        };
        let mut largest = vec![0.0f64; program.rows()];
        for ((row, &variable), entry) in functions.jacobian().pairs().zip(&mut jacobian) {
            *entry = if is_unfixed(variable as usize) { *entry * units[variable as usize] } else { 0.0 };
            largest[row] = largest[row].max(entry.abs());
        }
        let steepest = (0..gradient.len())
            .filter(|&variable| is_unfixed(variable))
            .fold(0.0, |most: f64, variable| most.max(gradient[variable].abs() * units[variable]));
        let mut scales: Vec<f64> = largest.into_iter().chain([steepest]).map(scale).collect();
        instance.scaling.rows.iter().filter(|_| !has_own_units).for_each(|&(row, factor)| scales[row] = factor);
        scales[program.rows()] *= program.sense.sign();
        for (((lower, upper), scale), value) in instance.rows.iter().zip(&scales).zip(values) {
            sides.push(lower * scale, upper * scale);
            start.push(inside(value * scale, (lower * scale, upper * scale), push));
        }
        let is_crossed = sides.crossed().is_some();
        let largest_unit = units[..program.instance.bounds.len()].iter().copied().fold(1.0, f64::max);
        let (has_objective, offset) = (program.has_objective(), functions.offset());
        Ok((
            Self {
                instance,
                test,
                scales,
                units,
                largest_unit,
                written: program.instance.bounds.len(),
                has_own_units,
                offset,
                has_objective,
                is_crossed,
                x,
                pins,
            },
            Start { values: start, sides, jacobian },
        ))
    }

    pub fn columns(&self) -> usize {
        self.instance.bounds.len() + self.instance.rows.len()
    }

    pub fn is_boxed(&self) -> bool {
        self.instance.bounds.iter().take(self.written).all(|(lower, upper)| (upper - lower).is_finite())
    }

    pub fn objective_scale(&self) -> f64 {
        self.scales[self.scales.len() - 1]
    }

    pub fn scale_objective(&self, objective: f64) -> f64 {
        (objective - self.offset) * self.objective_scale()
    }

    pub fn unscale_objective(&self, objective: f64) -> f64 {
        objective / self.objective_scale() + self.offset
    }

    /// The user's 1 in the scaled objective, or the scaled 1 if that is less.
    pub fn objective_unit(&self) -> f64 {
        self.objective_scale().abs().min(1.0)
    }

    /// What the gap is judged against, at a scaled objective. No constant can inflate it.
    pub fn objective_size(&self, objective: f64) -> f64 {
        let size = self.objective_unit()
            + objective.abs().min((self.unscale_objective(objective) * self.objective_scale()).abs());
        if self.has_own_units { size.min(1.0) } else { size }
    }

    /// A floor for the size of the objective's terms, which vanish where the variables in them do. There is one only if
    /// the units are the problem's own, and still suit the point.
    pub fn least_size(&self, x: &[f64]) -> f64 {
        let largest = x.iter().zip(&self.units).fold(0.0, |largest: f64, (x, unit)| largest.max(x.abs() / unit));
        let is_suited = self.has_own_units && (SUITED..=1.0 / SUITED).contains(&largest);
        if is_suited { SUITED / self.objective_scale().abs() } else { 0.0 }
    }

    /// A cold start has `y = 0` and `z = 1`. An absent side's multiplier is not used.
    pub fn multipliers(&self, functions: &Functions, start: &Start, settings: &Settings) -> Multipliers {
        let Some(Duals { y, z }) = self.instance.duals.clone() else {
            return Multipliers { y: vec![0.0; self.scales.len() - 1], z: vec![1.0; 2 * start.values.len()] };
        };
        let given = Point { x: self.x.clone(), y, z };
        let Point { y, z, .. } = &*functions.completed(self.instance, &given);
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
        point.z.iter_mut().zip(&self.units).for_each(|(z, unit)| *z /= self.objective_scale() * unit);
        point.x.iter_mut().zip(&self.units).for_each(|(x, unit)| *x *= unit);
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

/// Where a start may lie. All but the units are scaled.
struct Placement<'a> {
    bounds: &'a Sides,
    units: &'a [f64],
    push: f64,
    nudge: f64,
}

struct FirstPoint {
    x: Vec<f64>,
    /// As [`Order::Values`] and [`Order::First`] have them.
    values: Vec<f64>,
    derivatives: Vec<f64>,
}

/// The start within its bounds or, where the functions are not defined there, a point near it.
fn first_point(functions: &Functions, instance: &Instance, placement: Placement) -> Result<FirstPoint> {
    let Placement { bounds, units, push, nudge } = placement;
    let (pattern, mut first_fault) = (functions.jacobian(), None);
    for (attempt, distance) in [0.0].into_iter().chain(OTHER_STARTS.into_iter().flat_map(|each| [each; 2])).enumerate()
    {
        // Each variable moves by another share of the distance, which also parts points that coincide.
        let share = |index: usize| 0.5 + scattered((index + 1) * attempt);
        let place = |(index, sides): (usize, (f64, f64))| {
            let x = instance.start[index] / units[index] + distance * share(index);
            let offset = nudge * (2.0 * scattered(index + 1) - 0.5);
            units[index] * inside(x + offset, sides, push)
        };
        let mut x: Vec<f64> = bounds.iter().enumerate().map(place).collect();
        functions.program().complete(&mut x, &instance.parameters);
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
    Err(Error::Undefined { row: functions.program().written_row(row), part })
}
