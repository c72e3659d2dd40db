//! Checks answers with dense arithmetic of its own. It shares no code with the solver's tests of them.

use pivotless::{Problem, Sense, Solution, Status};
use pivotless_model::Point;

pub struct Answer {
    pub status: Status,
    pub objective: f64,
    pub point: Point,
    pub ray: Option<Vec<f64>>,
}

impl From<Solution> for Answer {
    fn from(Solution { status, objective, x, y, z, ray, .. }: Solution) -> Self {
        Self { status, objective, point: Point { x, y, z }, ray }
    }
}

/// A program that minimizes. Its constraints are the rows, and then one for each variable's bounds.
struct Dense {
    cost: Vec<f64>,
    hessian: Vec<Vec<f64>>,
    constraints: Vec<Vec<f64>>,
    sides: Vec<[f64; 2]>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn terms(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a * b).abs()).sum()
}

fn worst(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors.into_iter().fold(0.0, |worst, error| if error.is_nan() { f64::INFINITY } else { worst.max(error) })
}

/// How far an answer is from being proved.
pub fn error(problem: &Problem, Answer { status, objective, point: Point { x, y, z }, ray }: &Answer) -> f64 {
    let sign = if problem.sense() == Sense::Maximize { -1.0 } else { 1.0 };
    let dense = Dense::new(problem, sign);
    let duals: Vec<f64> = y.iter().chain(z).map(|dual| sign * dual).collect();
    match (status, ray) {
        (Status::Optimal, None) => dense.violation(x).max(dense.suboptimality(x, &duals, *objective)),
        (Status::Infeasible, Some(ray)) => dense.farkas_error(ray),
        (Status::Unbounded, Some(ray)) => dense.violation(x).max(dense.recession_error(ray)),
        _ => f64::INFINITY,
    }
}

impl Dense {
    fn new(problem: &Problem, sign: f64) -> Self {
        let (n, m) = (problem.variables(), problem.rows());
        let (mut hessian, mut constraints) = (vec![vec![0.0; n]; n], vec![vec![0.0; n]; m + n]);
        for (i, j, value) in problem.hessian().unwrap().triplets() {
            (hessian[i][j], hessian[j][i]) = (sign * value, sign * value);
        }
        problem.matrix().unwrap().triplets().for_each(|(i, j, value)| constraints[i][j] = value);
        (0..n).for_each(|j| constraints[m + j][j] = 1.0);
        let sides =
            [problem.row_bounds(), problem.bounds()].into_iter().flat_map(|(lower, upper)| lower.iter().zip(upper));
        let cost = problem.cost().unwrap().iter().map(|cost| sign * cost).collect();
        Self { cost, hessian, constraints, sides: sides.map(|(&lower, &upper)| [lower, upper]).collect() }
    }

    fn column(&self, j: usize) -> Vec<f64> {
        self.constraints.iter().map(|row| row[j]).collect()
    }

    /// The side that a multiplier of this sign leans on.
    fn side(&self, constraint: usize, multiplier: f64) -> f64 {
        if multiplier == 0.0 { 0.0 } else { self.sides[constraint][usize::from(multiplier < 0.0)] }
    }

    fn violation(&self, x: &[f64]) -> f64 {
        let constraints = self.constraints.iter().zip(&self.sides);
        worst(
            constraints
                .map(|(row, [lower, upper])| (lower - dot(row, x)).max(dot(row, x) - upper) / (1.0 + terms(row, x))),
        )
    }

    /// The larger of the gradient that the duals leave, and of the complementarity.
    fn suboptimality(&self, x: &[f64], duals: &[f64], objective: f64) -> f64 {
        let gradient = |j: usize| self.cost[j] + dot(&self.hessian[j], x);
        let size = worst(
            (0..x.len()).map(|j| self.cost[j].abs() + terms(&self.hessian[j], x) + terms(&self.column(j), duals)),
        );
        let stationarity =
            worst((0..x.len()).map(|j| (gradient(j) - dot(&self.column(j), duals)).abs())) / (1.0 + size);
        let products =
            duals.iter().enumerate().map(|(i, &dual)| dual * (dot(&self.constraints[i], x) - self.side(i, dual)));
        stationarity.max(worst([products.sum::<f64>().abs() / (1.0 + objective.abs())]))
    }

    /// The rows' weights, with those of the bounds that cancel them, must sum the sides to more than zero.
    fn farkas_error(&self, ray: &[f64]) -> f64 {
        if self.sides.iter().any(|[lower, upper]| lower > upper) {
            return 0.0;
        }
        let weights = ray.iter().copied().chain((0..self.cost.len()).map(|j| -dot(&self.column(j), ray)));
        let (used, left): (Vec<_>, Vec<_>) =
            weights.enumerate().partition(|&(i, weight)| self.side(i, weight).is_finite());
        let gain: f64 = used.iter().map(|&(i, weight)| weight * self.side(i, weight)).sum();
        if gain > 0.0 { worst(left.iter().map(|(_, weight)| weight.abs())) / gain } else { f64::INFINITY }
    }

    /// The objective must fall along the ray, which no side may block and the Hessian may not bend.
    fn recession_error(&self, ray: &[f64]) -> f64 {
        let steps = self.constraints.iter().map(|row| dot(row, ray)).enumerate();
        let blocked = steps.filter(|&(i, step)| self.side(i, -step).is_finite()).map(|(_, step)| step.abs());
        let (leak, gain) =
            (worst(blocked.chain(self.hessian.iter().map(|row| dot(row, ray).abs()))), -dot(&self.cost, ray));
        if gain > 0.0 { leak / gain } else { f64::INFINITY }
    }
}
