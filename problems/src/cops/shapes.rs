//! The models that look for a shape: a pressure field, a cam, and charges on a sphere.

use std::f64::consts::{PI, TAU};

use pivotless_model::{Expr, Model};

use super::pairs;

/// The pressure in a journal bearing, on a grid of `n` by `n` inner points.
pub(super) fn bearing(model: &mut Model, n: usize) {
    const ECCENTRICITY: f64 = 0.1;
    let (hx, hy, side) = (TAU / (n + 1) as f64, 20.0 / (n + 1) as f64, n + 2);
    let sine = |i: usize| (i as f64 * hx).sin();
    let weight = |i: usize| (1.0 + ECCENTRICITY * ((i + 1) as f64 * hx).cos()).powi(3);
    let pressure =
        model.variables(side * side).named("v").bounds(0.0, f64::INFINITY).start(|at: usize| sine(at / side).max(0.0));
    let v = |i: usize, j: usize| pressure.at(i * side + j);
    let slopes =
        |own: Expr, across: Expr, along: Expr| (across - own).powi(2) / (hx * hx) + (along - own).powi(2) / (hy * hy);

    let cell = hx * hy / 12.0;
    model.minimize(pairs(n + 1, n + 1), |(i, j)| {
        cell * (weight(i) + 2.0 * weight(i + 1)) * slopes(v(i, j), v(i + 1, j), v(i, j + 1))
    });
    model.minimize(pairs(n + 1, n + 1), |(i, j)| {
        cell * 2.0 * (weight(i + 1) + weight(i)) * slopes(v(i + 1, j + 1), v(i, j + 1), v(i + 1, j))
    });
    model.minimize(pairs(side, side), |(i, j)| -hx * hy * ECCENTRICITY * sine(i) * v(i, j));
    model.constraints(pairs(4, side), |(edge, k)| [v(k, 0), v(k, n + 1), v(0, k), v(n + 1, k)][edge]).named("boundary");
}

/// The convex cam with the largest valve opening, by `n` radii.
pub(super) fn camshape(model: &mut Model, n: usize) {
    let step = TAU / (5.0 * (n + 1) as f64);
    let radii = model.variables(n).named("r").bounds(1.0, 2.0).start(1.5);
    // Two fixed radii come before the variable ones, and one after.
    let r = |i: usize| match i {
        0 | 1 => Expr::from(1.0),
        _ if i == n + 2 => Expr::from(2.0),
        _ => radii.at(i - 2),
    };
    model.maximize(0..n, |i| PI / n as f64 * radii.at(i));
    let convexity = |[before, own, after]: [Expr; 3]| 2.0 * step.cos() * before * after - own * (before + after);
    let triples = (0..=n).map(|i| [i, i + 1, i + 2]).chain([[n + 1, n + 2, n + 1]]);
    model.constraints(triples, |triple| convexity(triple.map(r))).named("convexity").bounds(f64::NEG_INFINITY, 0.0);
    model.constraints(1..n + 2, |i| r(i + 1) - r(i)).named("slope").bounds(-1.5 * step, 1.5 * step);
}

/// `n` equal charges on the unit sphere, with the least energy.
pub(super) fn electrons(model: &mut Model, n: usize) {
    const MODULUS: u64 = (1 << 31) - 1;
    let draws = std::iter::successors(Some(2713), |state| Some(16807 * state % MODULUS)).skip(1);
    let uniform: Vec<f64> = draws.take(2 * n).map(|state| state as f64 / MODULUS as f64).collect();
    let start = |i: usize| {
        let (a, b) = (TAU * uniform[i], PI * uniform[n + i]);
        [a.cos() * b.sin(), a.sin() * b.sin(), b.cos()]
    };
    let axes =
        [(0, "x"), (1, "y"), (2, "z")].map(|(axis, name)| model.variables(n).named(name).start(|i| start(i)[axis]));
    let squared = |coordinate: &dyn Fn(usize) -> Expr| (0..3).map(|axis| coordinate(axis).powi(2)).sum::<Expr>();
    model.minimize(pairs(n, n).filter(|(i, j)| i < j), |(i, j)| {
        1.0 / squared(&|axis| axes[axis].at(i) - axes[axis].at(j)).sqrt()
    });
    model.constraints(0..n, |i| squared(&|axis| axes[axis].at(i)) - 1.0).named("sphere");
}
