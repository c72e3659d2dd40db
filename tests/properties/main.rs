//! Seeded random programs get their known answers. `PIVOTLESS_SEEDS` sets how many there are.
#![cfg(feature = "cpu")]

#[path = "../common/mod.rs"]
mod common;
mod oracle;
mod random;

use oracle::Answer;
use pivotless::{Backend, Matrix, Problem, Settings, Solution, Status};
use pivotless_model::{Point, QuadraticProgram};
use pivotless_presolve::{Presolved, presolve};
use random::Case;

fn cases() -> impl Iterator<Item = (u64, Case)> {
    let seeds = std::env::var("PIVOTLESS_SEEDS").map_or(600, |count| count.parse().unwrap());
    (0..seeds).map(|seed| (seed, Case::new(seed)))
}

#[test]
fn the_known_answer_is_found_with_and_without_presolve() {
    for mut settings in common::on_each_backend() {
        settings.threads = 1.try_into().ok();
        for (seed, case) in cases().take(if settings.backend == Backend::Cpu { usize::MAX } else { 8 }) {
            let problem = common::read(".lp", case.text()).unwrap();
            for presolve in [true, false] {
                settings.presolve = presolve;
                let solution = problem.solve(&settings).unwrap();
                let attempts = &solution.report.attempts;
                let context = format!("seed {seed}, presolve {presolve}, {attempts:?}\n{}", case.text());
                assert_eq!(solution.status, case.status, "{context}");
                let error = oracle::error(&problem, &solution.clone().into());
                assert!(error <= 1e-8, "off by {error:e}: {context}");
                let is_near = (solution.objective - case.objective).abs() <= 1e-6 * (1.0 + case.objective.abs());
                assert!(
                    is_near || case.status != Status::Optimal,
                    "{} is not {}: {context}",
                    solution.objective,
                    case.objective
                );
                assert!(attempts.len() == 1 || case.status != Status::Optimal, "{context}");
            }
        }
    }
}

fn solve_exactly(program: &QuadraticProgram) -> Solution {
    let [matrix, hessian] = [&program.matrix, &program.hessian].map(|matrix| Matrix::try_from(matrix).unwrap());
    let [rows, bounds] = [&program.rows, &program.bounds].map(|sides| (&sides.lower[..], &sides.upper[..]));
    let (mut problem, mut settings) =
        (Problem::linear(&program.cost, &matrix, rows, bounds).unwrap(), Settings::default());
    problem.set_hessian(&hessian).and_then(|()| problem.set_offset(program.offset)).unwrap();
    problem.set_sense(program.sense);
    (settings.backend, settings.presolve, settings.tolerance) = (Backend::Cpu, false, 1e-10);
    problem.solve(&settings).unwrap()
}

/// A solve that presolve spoils starts again without it, which would hide a wrong reduction from the test above.
#[test]
fn postsolve_alone_restores_points_and_rays() {
    let (mut before, mut after, mut refuted) = (0, 0, 0);
    for (seed, case) in cases() {
        let program = pivotless_formats::lp::parse(&case.text()).unwrap().program;
        let answer = match presolve(&program, &|| false) {
            Presolved::Unchanged => continue,
            Presolved::Infeasible(ray) => {
                refuted += 1;
                Answer { status: Status::Infeasible, objective: 0.0, point: Point::default(), ray: Some(ray) }
            }
            Presolved::Reduced(reduction) => {
                (before, after) = (before + program.matrix.nnz(), after + reduction.program.matrix.nnz());
                let Answer { status, objective, point, ray } = solve_exactly(&reduction.program).into();
                let ray = ray.map(|ray| match status {
                    Status::Infeasible => reduction.restore_weights(&ray),
                    _ => reduction.restore_direction(&ray),
                });
                let status = if status == Status::Acceptable { Status::Optimal } else { status };
                Answer { status, objective, point: reduction.restore(&point), ray }
            }
        };
        assert_eq!(answer.status, case.status, "seed {seed}\n{}", case.text());
        let error = oracle::error(&common::read(".lp", case.text()).unwrap(), &answer);
        assert!(error <= 1e-6, "seed {seed} is off by {error:e}\n{}", case.text());
    }
    assert!(2 * after < before && refuted > 0, "{before} entries became {after}, and {refuted} programs were refuted");
}

#[test]
fn a_long_chain_is_reduced_to_nothing() {
    let links: String = (1..20_000).map(|i| format!("x{i} - x{} = 1\n", i - 1)).collect();
    let sum: String = (0..20_000).map(|i| format!("+ x{i}\n")).collect();
    let problem = common::read(".lp", format!("min\nx0\nst\n{links}{sum} <= 1e12\nend")).unwrap();
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!((solution.status, solution.iterations, solution.x[19_999]), (Status::Optimal, 0, 19_999.0));
}

#[test]
fn presolve_does_not_spread_a_penalty() {
    let text = "min\na + 2 b + 3 c + 1e8 shed\nst\na + b + c + shed = 4\na - b + 2 c <= 3\n3 a + b - c >= 1\nend";
    let program = pivotless_formats::lp::parse(text).unwrap().program;
    let cost = match presolve(&program, &|| false) {
        Presolved::Reduced(reduction) => reduction.program.cost.clone(),
        _ => program.cost.clone(),
    };
    assert_eq!(cost.iter().filter(|cost| cost.abs() > 1e3).count(), 1, "{cost:?}");
}
