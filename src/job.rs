//! A problem in the form that one of the two methods takes.

use std::borrow::Cow;
use std::sync::Arc;

use pivotless_backend_api::Device;
use pivotless_ipm::convex::{self, Task};
use pivotless_ipm::{Monitor, Result, Settings, Solution, Statistics, nonlinear};
use pivotless_model::{Instance, NonlinearProgram, Point, QuadraticProgram};

use crate::problem::Program;

pub(crate) enum Job<'a> {
    /// With its warm start, and whether it came as a nonlinear model, which is promised the test of single variables
    /// and rows whichever method solves it.
    Convex(Box<Cow<'a, QuadraticProgram>>, Option<Point>, bool),
    Nonlinear(Arc<NonlinearProgram>, Box<Cow<'a, Instance>>),
}

impl<'a> Job<'a> {
    /// Takes the convex method wherever it applies, whatever form the problem came in.
    pub fn new(device: &mut dyn Device, program: &'a Program, settings: &Settings) -> Result<Self> {
        match program {
            Program::Quadratic(program, start) => {
                let warm = start.clone().filter(|start| start.z.len() == start.x.len());
                if convex::is_convex(device, program, settings)? {
                    return Ok(Self::Convex(Box::new(Cow::Borrowed(program)), warm, false));
                }
                log::warn!("the objective is not convex, so the answer is a local one");
                let program = program.to_nonlinear(&[])?;
                // The origin is often a saddle or a maximum, from which no step leads away.
                let aside = || (1..=program.variables()).map(|index| 0.01 * (0.618 * index as f64).fract()).collect();
                let start = start.as_ref().map_or_else(aside, |start| start.x.clone());
                let instance = Instance { start, duals: warm.map(|warm| [warm.y, warm.z]), ..program.instance.clone() };
                Ok(Self::Nonlinear(Arc::new(program), Box::new(Cow::Owned(instance))))
            }
            Program::Nonlinear(program, instance) => match program.to_quadratic(instance)? {
                Some(quadratic) if convex::is_convex(device, &quadratic, settings)? => {
                    let warm = instance.duals.clone().map(|[y, z]| Point { x: instance.start.clone(), y, z });
                    Ok(Self::Convex(Box::new(Cow::Owned(quadratic)), warm, true))
                }
                _ => Ok(Self::Nonlinear(program.clone(), Box::new(Cow::Borrowed(instance)))),
            },
        }
    }

    /// The numbers of variables and rows.
    pub fn shape(&self) -> [usize; 2] {
        match self {
            Self::Convex(program, ..) => [program.bounds.len(), program.rows.len()],
            Self::Nonlinear(program, _) => [program.variables(), program.rows()],
        }
    }

    /// Whether the two can be members of one batch.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Convex(a, ..), Self::Convex(b, ..)) => a.has_pattern_of(b),
            (Self::Nonlinear(a, _), Self::Nonlinear(b, _)) => Arc::ptr_eq(a, b) || a == b,
            _ => false,
        }
    }

    /// Solves jobs that are all alike. Only a single one from a cold start is ever presolved.
    pub fn run(
        device: &mut dyn Device,
        jobs: &[&Self],
        (settings, presolves): (&Settings, bool),
        monitor: &mut Monitor,
    ) -> Result<(Vec<Solution>, Statistics)> {
        let (mut programs, mut instances) = (Vec::new(), Vec::new());
        for job in jobs {
            match job {
                Self::Convex(program, start, local) => {
                    programs.push((program, start.as_ref(), |point: &Point| program.test(point, *local)))
                }
                Self::Nonlinear(_, instance) => instances.push(instance.as_ref().as_ref()),
            }
        }
        let tasks: Vec<Task> =
            programs.iter().map(|&(program, start, ref test)| Task { program, start, test: Some(test) }).collect();
        match jobs {
            [Self::Convex(program, None, local)] if presolves => {
                crate::reduced::solve(device, (program, *local), settings, monitor)
                    .map(|(solution, statistics)| (vec![solution], statistics))
            }
            [Self::Nonlinear(program, _), ..] => nonlinear::solve(device, program, &instances, settings, monitor),
            _ => convex::solve(device, &tasks, settings, monitor),
        }
    }
}
