//! The models that fit the rates of a differential equation to measurements, by collocation on `n` intervals.

use pivotless_model::{Expr, Model};

use super::{measurements, pairs};

/// Gives the state's components, or the rates, by index.
type Reader<'a> = &'a dyn Fn(usize) -> Expr;

struct Fit<'a, const COLUMNS: usize> {
    /// Each row is a time, and then the state there.
    measurements: &'a [[f64; COLUMNS]],
    rates: usize,
    /// The collocation points within an interval.
    points: &'a [f64],
    initial: Option<&'a [f64]>,
    first_guess: &'a [f64],
    /// One component's derivative, from the state and the rates.
    derivative: fn(usize, Reader, Reader) -> Expr,
}

/// The catalytic cracking of gas oil.
pub(super) fn gasoil(model: &mut Model, n: usize) {
    let derivative = |component: usize, y: Reader, rate: Reader| match component {
        0 => -(rate(0) + rate(2)) * y(0).powi(2),
        _ => rate(0) * y(0).powi(2) - rate(1) * y(1),
    };
    let points = &[0.069_431_844_202_97, 0.330_009_478_207_57, 0.669_990_521_792_43, 0.930_568_155_797_03];
    Fit {
        measurements: &measurements::GASOIL,
        rates: 3,
        points,
        initial: Some(&[1.0, 0.0]),
        first_guess: &[1.0, 1.0],
        derivative,
    }
    .state(model, n);
}

/// A marine population in eight stages. The rates are seven of growth, and then eight of mortality.
pub(super) fn marine(model: &mut Model, n: usize) {
    let derivative = |stage: usize, y: Reader, rate: Reader| {
        let grown = |stage: usize| if stage < 7 { rate(stage) * y(stage) } else { 0.0.into() };
        stage.checked_sub(1).map_or(0.0.into(), grown) - grown(stage) - rate(7 + stage) * y(stage)
    };
    let measurements = &measurements::MARINE;
    Fit { measurements, rates: 15, points: &[0.5], initial: None, first_guess: &measurements[0][1..], derivative }
        .state(model, n);
}

/// The isomerization of α-pinene.
pub(super) fn pinene(model: &mut Model, n: usize) {
    let derivative = |component: usize, y: Reader, rate: Reader| match component {
        0 => -(rate(0) + rate(1)) * y(0),
        1 => rate(0) * y(0),
        2 => rate(1) * y(0) - (rate(2) + rate(3)) * y(2) + rate(4) * y(4),
        3 => rate(2) * y(2),
        _ => rate(3) * y(2) - rate(4) * y(4),
    };
    let (points, initial) = (&[0.112_701_665_379_26, 0.5, 0.887_298_334_620_74], &[100.0, 0.0, 0.0, 0.0, 0.0]);
    Fit {
        measurements: &measurements::PINENE,
        rates: 5,
        points,
        initial: Some(initial),
        first_guess: initial,
        derivative,
    }
    .state(model, n);
}

/// `xᵏ / k!`
fn taylor(x: f64, order: usize) -> f64 {
    (1..=order).map(|factor| x / factor as f64).product()
}

impl<const COLUMNS: usize> Fit<'_, COLUMNS> {
    fn state(&self, model: &mut Model, n: usize) {
        let (components, order, data) = (COLUMNS - 1, self.points.len(), self.measurements);
        let h = data[data.len() - 1][0] / n as f64;
        let interval = |row: &[f64; COLUMNS]| ((row[0] / h).floor() as usize).min(n - 1);
        let guess = |i: usize, s: usize| match data.iter().position(|row| interval(row) >= i) {
            Some(0) | None => self.first_guess[s],
            Some(next) => data[next][1 + s],
        };

        // The state at the start of each interval; then its polynomial, and its value and derivative at each point.
        let rates = model.variables(self.rates).named("theta").bounds(0.0, f64::INFINITY);
        let starts =
            model.variables(n * components).named("v").start(|at: usize| guess(at / components, at % components));
        let polynomial = model.variables(n * order * components).named("w");
        let values = model
            .variables(n * order * components)
            .named("u")
            .start(|at: usize| guess(at / (order * components), at % components));
        let slopes = model.variables(n * order * components).named("du");
        let (v, at) = (
            |i: usize, s: usize| starts.at(i * components + s),
            |i: usize, j: usize, s: usize| (i * order + j) * components + s,
        );
        let value = |i: usize, s: usize, share: f64| {
            v(i, s) + (0..order).map(|k| h * taylor(share, k + 1) * polynomial.at(at(i, k, s))).sum::<Expr>()
        };
        let nodes = pairs(n, order).flat_map(|(i, j)| (0..components).map(move |s| (i, j, s)));

        model.minimize(pairs(data.len(), components), |(m, s)| {
            let i = interval(&data[m]);
            (value(i, s, data[m][0] / h - i as f64) - data[m][1 + s]).powi(2)
        });
        model
            .constraints(nodes.clone(), |(i, j, s)| value(i, s, self.points[j]) - values.at(at(i, j, s)))
            .named("value");
        let slope = |(i, j, s)| {
            (0..order).map(|k| taylor(self.points[j], k) * polynomial.at(at(i, k, s))).sum::<Expr>()
                - slopes.at(at(i, j, s))
        };
        model.constraints(nodes.clone(), slope).named("slope");
        model
            .constraints(self.initial.unwrap_or_default().iter().enumerate(), |(s, &initial)| initial - v(0, s))
            .named("initial");
        model.constraints(pairs(n - 1, components), |(i, s)| value(i, s, 1.0) - v(i + 1, s)).named("continuity");
        let equation = |(i, j, s)| {
            (self.derivative)(s, &|other| values.at(at(i, j, other)), &|rate| rates.at(rate)) - slopes.at(at(i, j, s))
        };
        model.constraints(nodes, equation).named("equation");
    }
}
