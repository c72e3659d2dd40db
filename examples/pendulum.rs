//! Swings a pendulum up with the least effort, by a motor too weak to lift it straight.
//!
//! `cargo run --release --example pendulum`

use std::f64::consts::PI;

use pivotless::{Error, Model, Problem, Settings};

fn main() -> Result<(), Error> {
    let (n, duration, max_torque) = (400, 12.0, 0.6);
    let h = duration / n as f64;

    let mut model = Model::new();
    let angle = model.variables(n + 1).named("angle").start(|k| PI * k as f64 / n as f64);
    let speed = model.variables(n + 1).named("speed");
    let torque = model.variables(n + 1).named("torque").bounds(-max_torque, max_torque);
    let acceleration = |k| torque.at(k) - angle.at(k).sin();

    model.minimize(0..=n, |k| h * torque.at(k).powi(2));
    model.constraints(0..n, |k| angle.at(k + 1) - angle.at(k) - h / 2.0 * (speed.at(k) + speed.at(k + 1)));
    model.constraints(0..n, |k| speed.at(k + 1) - speed.at(k) - h / 2.0 * (acceleration(k) + acceleration(k + 1)));
    model.constraints([angle.at(0), speed.at(0), angle.at(n) - PI, speed.at(n)], |end| end).named("ends");

    let solution = Problem::try_from(model)?.solve(&Settings::default())?;
    println!("{}, with an effort of {:.4}", solution.status.name(), solution.objective);
    for k in (0..=n).step_by(n / 12) {
        let (angle, torque) = (solution.x[angle.range()][k], solution.x[torque.range()][k]);
        println!("t = {:5.2}   angle {:7.2}°   torque {torque:6.3}", k as f64 * h, angle.to_degrees());
    }
    Ok(())
}
