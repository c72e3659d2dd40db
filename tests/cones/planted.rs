//! Random conic programs that are built around a known optimum or ray, and a test of cones that shares no code with the
//! solver's.

use std::f64::consts::E;
use std::ops::Range;

use pivotless::{Cone, Matrix, Problem, Status};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

/// Each cone with a size, so that every way of treating one has its turn.
pub fn shapes() -> Vec<(Cone, usize)> {
    let (pair, many) = (vec![1.0, 3.0], vec![1.0, 2.0, 0.5, 4.0, 1.0]);
    let second_order = [2, 3, 4, 9].map(|size| (Cone::SecondOrder, size));
    let rotated = [3, 4, 7].map(|size| (Cone::Rotated, size));
    let others = [
        (Cone::Exponential, 3),
        (Cone::DualExponential, 3),
        (Cone::Power(pair.clone()), 3),
        (Cone::DualPower(pair), 3),
        (Cone::Power(many.clone()), 6),
        (Cone::DualPower(many), 8),
    ];
    second_order.into_iter().chain(rotated).chain(others).collect()
}

fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Whether a vector is in a cone, after a step of some length towards the inside.
pub fn contains(cone: &Cone, t: &[f64], step: f64) -> bool {
    let exponential = |top: f64, base: f64, power: f64| base > 0.0 && base * (top / base).ln() >= power;
    let mean = |weights: &[f64], base: &dyn Fn(f64, f64) -> f64| {
        let shares = weights.iter().map(|weight| weight / weights.iter().sum::<f64>());
        shares.zip(t).map(|(share, t)| base(t + step, share).powf(share)).product::<f64>() >= norm(&t[weights.len()..])
    };
    match cone {
        Cone::SecondOrder => t[0] + step >= norm(&t[1..]),
        Cone::Rotated => (2.0 * (t[0] + step)).sqrt() * (t[1] + step).sqrt() >= norm(&t[2..]),
        Cone::Exponential => exponential(t[0] + step, t[1] + step, t[2] - step),
        Cone::DualExponential => exponential(E * t[0] + step, step - t[2], -t[1] - step),
        Cone::Power(weights) => mean(weights, &|t, _| t),
        Cone::DualPower(weights) => mean(weights, &|t, share| t / share),
        _ => unreachable!(),
    }
}

/// A point on a cone's boundary, and a normal there, which is on the boundary of the dual cone.
fn boundary(random: &mut SmallRng, cone: &Cone, size: usize) -> [Vec<f64>; 2] {
    let free: Vec<f64> = (0..size).map(|_| random.random_range(-1.0..1.0)).collect();
    let positive: Vec<f64> = (0..size).map(|_| random.random_range(0.5..2.0)).collect();
    let with_tail = |heads: [Vec<f64>; 2], tail: &[f64], factors: [f64; 2]| {
        [0, 1].map(|side| heads[side].iter().copied().chain(tail.iter().map(|u| u * factors[side])).collect())
    };
    match cone {
        Cone::SecondOrder => with_tail([vec![norm(&free[1..])], vec![norm(&free[1..])]], &free[1..], [1.0, -1.0]),
        Cone::Rotated => {
            let (a, b) = (positive[0], norm(&free[2..]).powi(2) / (2.0 * positive[0]));
            with_tail([vec![a, b], vec![b, a]], &free[2..], [1.0, -1.0])
        }
        Cone::Exponential => {
            let (base, rate) = (positive[0], free[0]);
            [vec![base * rate.exp(), base, base * rate], vec![(-rate).exp(), rate - 1.0, -1.0]]
        }
        Cone::Power(weights) => {
            let shares = weights.iter().map(|weight| weight / weights.iter().sum::<f64>());
            let mean: f64 = shares.clone().zip(&positive).map(|(share, base)| base.powf(share)).product();
            let (slopes, tail) =
                (shares.zip(&positive).map(|(share, base)| share * mean / base), &free[weights.len()..]);
            with_tail(
                [positive[..weights.len()].to_vec(), slopes.collect()],
                tail,
                [mean / norm(tail), -1.0 / norm(tail)],
            )
        }
        _ => {
            let [z, t] = boundary(random, &cone.dual(), size);
            [t, z]
        }
    }
}

/// The variables or the rows: three cones, and then some that are free or are equalities.
pub struct Part {
    pub cones: Vec<Range<usize>>,
    /// The values less the apexes, and the duals.
    t: Vec<f64>,
    z: Vec<f64>,
    /// What each is multiplied by in the problem.
    pub factors: Vec<f64>,
}

const OTHERS: usize = 3;

impl Part {
    /// For an optimum, one cone is on its boundary, one inside and one at its apex. For a ray, all are inside.
    fn new(random: &mut SmallRng, (cone, size): &(Cone, usize), status: Status, decades: f64) -> Self {
        let mut part = Self { cones: Vec::new(), t: Vec::new(), z: Vec::new(), factors: Vec::new() };
        let factor = |random: &mut SmallRng| 10f64.powf(decades * random.random_range(-1.0..1.0));
        for place in 0..3 {
            let [mut t, mut z] = boundary(random, cone, *size);
            if status != Status::Optimal || place > 0 {
                (t[0], z[0]) = (t[0] + 1.0, z[0] + 1.0);
            }
            match (status, place) {
                (Status::Optimal, 1) => z.fill(0.0),
                (Status::Optimal, 2) => t.fill(0.0),
                _ => {}
            }
            part.cones.push(part.t.len()..part.t.len() + size);
            part.t.extend(t);
            part.z.extend(z);
            part.factors.resize(part.t.len(), factor(random));
        }
        part.t.extend([0.0; OTHERS]);
        part.z.extend([0.0; OTHERS]);
        part.factors.extend([(); OTHERS].map(|()| factor(random)));
        part
    }

    fn others(&self) -> Range<usize> {
        self.t.len() - OTHERS..self.t.len()
    }
}

/// Its numbers are those before the parts' factors are applied.
pub struct Planted {
    pub problem: Problem,
    pub variables: Part,
    pub rows: Part,
    pub matrix: Vec<Vec<f64>>,
    pub cost: Vec<f64>,
    /// The apexes of the variables and the rows, which for an equality is its side.
    pub apexes: [Vec<f64>; 2],
    /// The optimum, if there is one, and the multiple of `‖x‖² / 2` in the objective.
    pub x: Vec<f64>,
    pub curvature: f64,
    pub objective_factor: f64,
}

impl Planted {
    /// The units of the variables, the rows and the objective are changed by up to some `decades`.
    pub fn new(seed: u64, shape: &(Cone, usize), status: Status, curvature: f64, decades: f64) -> Self {
        let random = &mut SmallRng::seed_from_u64(seed);
        let [mut variables, mut rows] = [(); 2].map(|()| Part::new(random, shape, status, decades));
        let objective_factor = 10f64.powf(decades * random.random_range(-1.0..1.0));
        let (n, m) = (variables.t.len(), rows.t.len());
        let mut numbers = |count: usize| (0..count).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>();
        let (mut matrix, apex): (Vec<_>, _) = ((0..m).map(|_| numbers(n)).collect(), numbers(n));
        rows.others().for_each(|row| rows.z[row] = 1.0);
        variables.others().for_each(|variable| variables.t[variable] = 1.0);
        let column = |matrix: &[Vec<f64>], j: usize| matrix.iter().map(|row| row[j]).collect::<Vec<_>>();
        match status {
            // The last row makes `Aᵀy + z = 0`, and the last column `A d = t`.
            Status::Infeasible => {
                (0..n).for_each(|j| matrix[m - 1][j] -= dot(&column(&matrix, j), &rows.z) + variables.z[j])
            }
            Status::Unbounded => (0..m).for_each(|i| matrix[i][n - 1] += rows.t[i] - dot(&matrix[i], &variables.t)),
            _ => {}
        }
        let x: Vec<f64> = apex.iter().zip(&variables.t).map(|(apex, t)| apex + t).collect();
        let mut sides: Vec<f64> = (0..m).map(|i| dot(&matrix[i], &x) - rows.t[i]).collect();
        let mut cost: Vec<f64> =
            (0..n).map(|j| dot(&column(&matrix, j), &rows.z) + variables.z[j] - curvature * x[j]).collect();
        match status {
            Status::Infeasible => sides[m - 1] += 1.0 - dot(&sides, &rows.z) - dot(&apex, &variables.z),
            Status::Unbounded => cost[n - 1] -= 1.0 + dot(&cost, &variables.t),
            _ => {}
        }
        if status == Status::Infeasible {
            cost.clone_from(&variables.z);
        }
        let empty =
            Matrix::from_triplets(0, 0, []).and_then(|matrix| Problem::linear(&[], &matrix, (0.0, 0.0), (0.0, 0.0)));
        let (problem, apexes) = (empty.unwrap(), [apex, sides]);
        let mut planted = Self { problem, variables, rows, matrix, cost, apexes, x, curvature, objective_factor };
        planted.problem = planted.state(&shape.0);
        planted
    }

    fn state(&self, cone: &Cone) -> Problem {
        let (Self { variables, rows, .. }, n) = (self, self.cost.len());
        let scaled = |row: &Vec<f64>, factor: f64| {
            row.iter().zip(&variables.factors).map(|(a, unit)| a * factor / unit).collect()
        };
        let matrix: Vec<Vec<f64>> =
            self.matrix.iter().zip(&rows.factors).map(|(row, &factor)| scaled(row, factor)).collect();
        let times =
            |values: &[f64], part: &Part| values.iter().zip(&part.factors).map(|(a, b)| a * b).collect::<Vec<_>>();
        let (mut bounds, lower) = (times(&self.apexes[0], variables), times(&self.apexes[1], rows));
        bounds[variables.others()].fill(f64::NEG_INFINITY);
        let mut upper = lower.clone();
        upper[..rows.others().start].fill(f64::INFINITY);
        let (cost, matrix): (Vec<f64>, _) =
            (scaled(&self.cost, self.objective_factor), Matrix::from_rows(&matrix).unwrap());
        let mut problem = Problem::linear(&cost, &matrix, (lower, upper), (bounds, f64::INFINITY)).unwrap();
        if self.curvature > 0.0 {
            let diagonal =
                (0..n).map(|j| (j, j, self.curvature * self.objective_factor / variables.factors[j].powi(2)));
            problem.set_hessian(&Matrix::from_triplets(n, n, diagonal).unwrap()).unwrap();
        }
        problem.set_variable_cones(variables.cones.iter().map(|members| (cone.clone(), members.clone()))).unwrap();
        problem.set_row_cones(rows.cones.iter().map(|members| (cone.clone(), members.clone()))).unwrap();
        problem
    }

    pub fn objective(&self, x: &[f64]) -> f64 {
        dot(&self.cost, x) + self.curvature * dot(x, x) / 2.0
    }

    pub fn product(&self, x: &[f64]) -> Vec<f64> {
        self.matrix.iter().map(|row| dot(row, x)).collect()
    }

    pub fn transposed_product(&self, y: &[f64]) -> Vec<f64> {
        (0..self.cost.len()).map(|j| self.matrix.iter().zip(y).map(|(row, y)| row[j] * y).sum()).collect()
    }
}
