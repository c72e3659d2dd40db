//! Lands a rocket on the least fuel from each of several places, as one batch of second-order cone programs.
//!
//! `cargo run --release --example landing`

use std::ops::Range;

use pivotless::{Cone, Error, Matrix, Problem, Settings, Solver, Status};

const STEPS: usize = 40;
const SECONDS_A_STEP: f64 = 0.5;
/// Both in m/s².
const GRAVITY: f64 = 3.7;
const MAX_THRUST: f64 = 12.0;
/// The rocket stays within a cone above the pad: its height is at least this share of its distance.
const GLIDE_SLOPE: f64 = 0.5;

// Each step has these variables. Axis 0 points up.
const PLACE: usize = 0;
const SPEED: usize = 3;
const THRUST: usize = 6;
const FUEL: usize = 9;
const WIDTH: usize = 10;

#[derive(Default)]
struct Rows {
    entries: Vec<(usize, usize, f64)>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    cones: Vec<(Cone, Range<usize>)>,
}

impl Rows {
    fn add(&mut self, terms: &[(usize, f64)], lower: f64, upper: f64) {
        self.entries.extend(terms.iter().map(|&(variable, value)| (self.lower.len(), variable, value)));
        self.lower.push(lower);
        self.upper.push(upper);
    }

    /// The first term is at least the norm of the others.
    fn add_cone(&mut self, terms: &[(usize, f64)]) {
        self.cones.push((Cone::SecondOrder, self.lower.len()..self.lower.len() + terms.len()));
        terms.iter().for_each(|&term| self.add(&[term], 0.0, f64::INFINITY));
    }
}

/// From a place and a speed, to rest on the pad.
fn landing(start: [f64; 6]) -> Result<Problem, Error> {
    let (n, h, mut rows) = (WIDTH * STEPS + THRUST, SECONDS_A_STEP, Rows::default());
    let (mut cost, mut lower, mut upper) = (vec![0.0; n], vec![f64::NEG_INFINITY; n], vec![f64::INFINITY; n]);
    for now in (0..STEPS).map(|step| WIDTH * step) {
        for (axis, weight) in [GRAVITY, 0.0, 0.0].into_iter().enumerate() {
            let [place, speed, thrust] = [PLACE, SPEED, THRUST].map(|part| now + part + axis);
            rows.add(&[(speed + WIDTH, 1.0), (speed, -1.0), (thrust, -h)], -h * weight, -h * weight);
            rows.add(&[(place + WIDTH, 1.0), (place, -1.0), (speed, -h / 2.0), (speed + WIDTH, -h / 2.0)], 0.0, 0.0);
        }
        rows.add_cone(&[FUEL, THRUST, THRUST + 1, THRUST + 2].map(|part| (now + part, 1.0)));
        rows.add_cone(&[(now + PLACE, 1.0), (now + PLACE + 1, GLIDE_SLOPE), (now + PLACE + 2, GLIDE_SLOPE)]);
        (cost[now + FUEL], upper[now + FUEL]) = (h, MAX_THRUST);
    }
    for bounds in [&mut lower, &mut upper] {
        bounds[..THRUST].copy_from_slice(&start);
        bounds[n - THRUST..].fill(0.0);
    }
    let matrix = Matrix::from_triplets(rows.lower.len(), n, rows.entries)?;
    let mut problem = Problem::linear(&cost, &matrix, (rows.lower, rows.upper), (lower, upper))?;
    problem.set_row_cones(rows.cones)?;
    Ok(problem)
}

fn main() -> Result<(), Error> {
    let distances = [0.0, 150.0, 300.0, 450.0, 600.0, 750.0];
    let problems = distances.iter().map(|&distance| landing([500.0, distance, 50.0, -50.0, 10.0, 0.0]));
    let solutions = Solver::new(&Settings::default())?.solve_batch(&problems.collect::<Result<Vec<_>, _>>()?)?;
    for (distance, solution) in distances.iter().zip(solutions) {
        match solution.status {
            Status::Optimal => println!("from {distance} m aside it takes {:.1} m/s of fuel", solution.objective),
            status => println!("from {distance} m aside the landing is {}", status.name()),
        }
    }
    Ok(())
}
