//! Whole solves, against known objectives and against the CPU.

use super::planted::{self, Known};
use crate::{Backend, Error, Problem, Settings, Solution, Solver, Status};

/// The sides of the meshes: of a single program, and of each member of the batch.
const SIDE: usize = 24;
const MEMBER_SIDE: usize = 8;
const MEMBERS: usize = 12;
const GRID: &str = "sample:grid:8";
/// As the CPU finds it with a tolerance of 1e-11.
const GRID_OBJECTIVE: f64 = 38_230.919_469;
/// How far an objective may be off, relative to its size. It is 100 times the solver's tolerance.
const OBJECTIVE_ERROR: f64 = 1e-6;
/// Refinement and retries can hide a faulty device, but they take it more iterations than the CPU. Rounding alone
/// costs a few.
const SLOWDOWN: usize = 2;
/// Several times what any case needs, so that a faulty device does not run for long.
const MAX_ITERATIONS: usize = 100;

#[derive(Clone, Copy)]
pub enum Case {
    Lp,
    Qp,
    Grid,
    Batch,
}

impl Case {
    pub const ALL: [Self; 4] = [Self::Lp, Self::Qp, Self::Grid, Self::Batch];

    pub fn name(self) -> &'static str {
        match self {
            Self::Lp => "solves::lp",
            Self::Qp => "solves::qp",
            Self::Grid => "solves::grid",
            Self::Batch => "solves::batch",
        }
    }

    fn problems(self) -> Result<Vec<Known>, Error> {
        match self {
            Self::Lp => Ok(vec![planted::program(SIDE, 0.0, 0)?]),
            Self::Qp => Ok(vec![planted::program(SIDE, 1.0, 0)?]),
            Self::Grid => Ok(vec![Known { problem: Problem::read(GRID)?, objective: GRID_OBJECTIVE }]),
            Self::Batch => (0..MEMBERS).map(|seed| planted::program(MEMBER_SIDE, 0.0, seed)).collect(),
        }
    }

    /// An error says what went wrong.
    pub fn run(self, settings: &Settings) -> Result<(), String> {
        let known = self.problems().map_err(|error| error.to_string())?;
        let solutions = solve(&known, settings).map_err(|error| error.to_string())?;
        let has_peer = cfg!(feature = "cpu") && settings.backend != Backend::Cpu;
        let on_cpu = has_peer.then(|| solve(&known, &Settings { backend: Backend::Cpu, ..Settings::default() }));
        let on_cpu = on_cpu.transpose().map_err(|error| format!("on the CPU: {error}"))?.unwrap_or_default();
        for (member, (solution, Known { objective, .. })) in solutions.iter().zip(&known).enumerate() {
            judge(solution, *objective, on_cpu.get(member))
                .map_err(|fault| if known.len() > 1 { format!("member {member}: {fault}") } else { fault })?;
        }
        Ok(())
    }
}

/// A `Solver` does not presolve, so the device does all the work.
fn solve(known: &[Known], settings: &Settings) -> Result<Vec<Solution>, Error> {
    let mut solver = Solver::new(&Settings { max_iterations: MAX_ITERATIONS, ..settings.clone() })?;
    solver.solve_batch(known.iter().map(|known| &known.problem))
}

fn judge(solution: &Solution, known: f64, on_cpu: Option<&Solution>) -> Result<(), String> {
    let Solution { status, objective, iterations, .. } = *solution;
    let is_near = |other: f64| (objective - other).abs() <= OBJECTIVE_ERROR * other.abs();
    match on_cpu {
        _ if status != Status::Optimal => Err(format!("it ended as {} after {iterations} iterations", status.name())),
        _ if !is_near(known) => Err(format!("the objective is {objective}, and the known one is {known}")),
        Some(cpu) if !is_near(cpu.objective) => {
            Err(format!("the objective is {objective}, and the CPU's is {}", cpu.objective))
        }
        Some(cpu) if iterations > SLOWDOWN * cpu.iterations => {
            Err(format!("it took {iterations} iterations, and the CPU {}", cpu.iterations))
        }
        _ => Ok(()),
    }
}

#[test]
#[cfg(feature = "cpu")]
fn each_kind_of_wrong_answer_is_refused() {
    let Known { problem, objective } = planted::program(3, 1.0, 0).unwrap();
    let right = problem.solve(&Settings::default()).unwrap();
    assert_eq!(judge(&right, objective, Some(&right)), Ok(()));
    let unfinished = Solution { status: Status::Acceptable, ..right.clone() };
    let off = Solution { objective: objective * (1.0 + 1e-5), ..right.clone() };
    let undefined = Solution { objective: f64::NAN, ..right.clone() };
    let slow = Solution { iterations: 3 * right.iterations, ..right.clone() };
    let cases = [
        (&unfinished, None, "ended as acceptable"),
        (&off, None, "the known one"),
        (&undefined, None, "the known one"),
        (&right, Some(&off), "the CPU's"),
        (&slow, Some(&right), "it took"),
    ];
    for (solution, on_cpu, fault) in cases {
        assert!(judge(solution, objective, on_cpu).unwrap_err().contains(fault), "{fault}");
    }
}
