//! The optimal control models, by the trapezoid rule on `n` intervals.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, TAU};

use pivotless_model::{Expr, Model, Variables};

const INFINITY: f64 = f64::INFINITY;

/// States that `rate` is the derivative of `state`.
fn integrate(model: &mut Model, name: &str, state: &Variables, step: Expr, rate: impl Fn(usize) -> Expr) {
    let intervals = 0..state.range().len() - 1;
    model.constraints(intervals, |k| state.at(k) - state.at(k + 1) + 0.5 * step * (rate(k) + rate(k + 1))).named(name);
}

fn pin(model: &mut Model, conditions: &[(Expr, f64)]) {
    model.constraints(conditions, |&(variable, value)| variable - value).named("boundary");
}

/// The fastest move of a robot arm.
pub(super) fn robot(model: &mut Model, n: usize) {
    let progress = |k: usize| (k + 1) as f64 / n as f64;
    let moment = |length: Expr| ((5.0 - length).powi(3) + length.powi(3)) / 3.0;
    let first_moment = (0.5f64.powi(3) + 4.5f64.powi(3)) / 3.0;
    let r = model.variables(n + 1).named("r").bounds(0.0, 5.0).start(4.5);
    let theta = model.variables(n + 1).named("theta").bounds(-PI, PI).start(|k| TAU / 3.0 * progress(k).powi(2));
    let phi = model.variables(n + 1).named("phi").bounds(0.0, PI).start(FRAC_PI_4);
    let r_dot = model.variables(n + 1).named("r_dot");
    let theta_dot = model.variables(n + 1).named("theta_dot").start(|k| 2.0 * TAU / 3.0 * progress(k));
    let phi_dot = model.variables(n + 1).named("phi_dot");
    let [u_r, u_theta, u_phi] =
        ["u_r", "u_theta", "u_phi"].map(|name| model.variables(n + 1).named(name).bounds(-1.0, 1.0));
    let step = model.variables(1).named("step").bounds(0.0, INFINITY).at(0);
    let i_theta = model.variables(n + 1).named("i_theta").start(first_moment * FRAC_PI_4.sin().powi(2));
    let i_phi = model.variables(n + 1).named("i_phi").start(first_moment);

    model.minimize([step], |step| n as f64 * step);
    model.constraints(0..=n, |k| moment(r.at(k)) * phi.at(k).sin().powi(2) - i_theta.at(k)).named("i_theta");
    model.constraints(0..=n, |k| moment(r.at(k)) - i_phi.at(k)).named("i_phi");
    integrate(model, "r", &r, step, |k| r_dot.at(k));
    integrate(model, "phi", &phi, step, |k| phi_dot.at(k));
    integrate(model, "theta", &theta, step, |k| theta_dot.at(k));
    integrate(model, "r_dot", &r_dot, step, |k| u_r.at(k) / 5.0);
    integrate(model, "theta_dot", &theta_dot, step, |k| u_theta.at(k) / i_theta.at(k));
    integrate(model, "phi_dot", &phi_dot, step, |k| u_phi.at(k) / i_phi.at(k));
    let at_rest = |k: usize, turn: f64| {
        [(&r, 4.5), (&theta, turn), (&phi, FRAC_PI_4), (&r_dot, 0.0), (&theta_dot, 0.0), (&phi_dot, 0.0)]
            .map(|(state, value)| (state.at(k), value))
    };
    pin(model, &[at_rest(0, 0.0), at_rest(n, TAU / 3.0)].concat());
}

/// Goddard's rocket: the highest ascent against drag and gravity.
pub(super) fn rocket(model: &mut Model, n: usize) {
    let progress = |k: usize| k as f64 / n as f64;
    let height = model.variables(n + 1).named("height").bounds(1.0, INFINITY).start(1.0);
    let speed =
        model.variables(n + 1).named("speed").bounds(0.0, INFINITY).start(|k| progress(k) * (1.0 - progress(k)));
    let mass = model.variables(n + 1).named("mass").bounds(0.6, 1.0).start(|k| 1.0 - 0.4 * progress(k));
    let thrust = model.variables(n + 1).named("thrust").bounds(0.0, 3.5).start(1.75);
    let step = model.variables(1).named("step").bounds(0.0, INFINITY).start(1.0 / n as f64).at(0);

    model.maximize([n], |last| height.at(last));
    integrate(model, "height", &height, step, |k| speed.at(k));
    integrate(model, "speed", &speed, step, |k| {
        let drag = 310.0 * speed.at(k).powi(2) * (-500.0 * (height.at(k) - 1.0)).exp();
        (thrust.at(k) - drag) / mass.at(k) - height.at(k).powi(-2)
    });
    integrate(model, "mass", &mass, step, |k| -2.0 * thrust.at(k));
    pin(model, &[(height.at(0), 1.0), (speed.at(0), 0.0), (mass.at(0), 1.0), (mass.at(n), 0.6)]);
}

/// The fastest steering of a particle to a height and a speed.
pub(super) fn steering(model: &mut Model, n: usize) {
    let angle = model.variables(n + 1).named("u").bounds(-FRAC_PI_2, FRAC_PI_2);
    let states = [("x1", 0.0), ("x2", 5.0), ("x3", 45.0), ("x4", 0.0)];
    let [x1, x2, x3, x4] =
        states.map(|(name, last)| model.variables(n + 1).named(name).start(|k| last * (k + 1) as f64 / n as f64));
    let time = model.variables(1).named("time").start(1.0).at(0);
    let step = time / n as f64;

    model.minimize([time], |time| time);
    model.constraints([time], |time| time).named("time").bounds(0.0, INFINITY);
    integrate(model, "x1", &x1, step, |k| x3.at(k));
    integrate(model, "x2", &x2, step, |k| x4.at(k));
    integrate(model, "x3", &x3, step, |k| 100.0 * angle.at(k).cos());
    integrate(model, "x4", &x4, step, |k| 100.0 * angle.at(k).sin());
    pin(
        model,
        &[
            (x1.at(0), 0.0),
            (x2.at(0), 0.0),
            (x3.at(0), 0.0),
            (x4.at(0), 0.0),
            (x2.at(n), 5.0),
            (x3.at(n), 45.0),
            (x4.at(n), 0.0),
        ],
    );
}
