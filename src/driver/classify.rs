//! Picks the method. The convex one is taken wherever it applies, whatever form the problem came in.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use pivotless_backend_api::Device;
use pivotless_ipm::{Result, Settings, convex};
use pivotless_model::{
    Assessment, Duals, Functions, Instance, NonlinearProgram, Order, Point, QuadraticProgram, Restatement, Sense, Units,
};

use crate::devices::Pool;
use crate::error::Error;
use crate::problem::{Problem, Program, QuadraticRows, Start};
use crate::solution::Report;

/// The origin is often a saddle or a maximum of a nonconvex QP, from which no step leads away. So variable `j` starts
/// at `ASIDE` times the fractional part of `j` times the golden ratio, which gives each another value.
const ASIDE: f64 = 0.01;
const GOLDEN_RATIO: f64 = 0.618;

/// A problem in the form that one of the two methods takes.
pub(super) enum Job<'a> {
    Convex(Box<ConvexJob<'a>>),
    Nonlinear { program: Arc<NonlinearProgram>, instance: Box<Cow<'a, Instance>> },
}

pub(super) struct ConvexJob<'a> {
    pub program: Cow<'a, QuadraticProgram>,
    pub warm_start: Option<Point>,
    /// The way back, if the program is the conic form of one with quadratic rows.
    pub restatement: Option<Restatement>,
    /// The model that it was made from, if that has hidden variables.
    origin: Option<Origin>,
    /// They are found when first needed, on the thread that solves it.
    units: OnceLock<Units>,
}

struct Origin {
    program: Arc<NonlinearProgram>,
    parameters: Vec<f64>,
}

fn point(x: &[f64], Duals { y, z }: &Duals) -> Point {
    Point { x: x.into(), y: y.clone(), z: z.clone() }
}

/// Returns the jobs, and a report of the device's work in testing them for convexity.
pub(super) fn classify<'a>(
    pool: &mut Pool,
    problems: &[&'a Problem],
    settings: &Settings,
) -> std::result::Result<(Vec<Job<'a>>, Report), Error> {
    let device = pool.get(pool.first()).map_err(Error::from_device)?.device();
    let (before, mut report) = (device.counters(), Report::default());
    let jobs = problems.iter().map(|problem| Job::new(device, problem, settings));
    let jobs = jobs.collect::<Result<Vec<_>>>().map_err(Error::from_method)?;
    report.set_device(device.info());
    // The members of a batch are tested one by one, which no single one of them should be charged with.
    if jobs.len() == 1 {
        report.add_work(before, device.counters());
    }
    Ok((jobs, report))
}

impl<'a> Job<'a> {
    fn new(device: &mut dyn Device, problem: &'a Problem, settings: &Settings) -> Result<Self> {
        if let Some(rows) = &problem.quadratic_rows {
            match Self::conic(device, problem, rows, settings)? {
                Some(job) => return Ok(job),
                None => log::warn!(
                    "some quadratic rows or the objective are not known to be convex, so the answer is a local one"
                ),
            }
        }
        Ok(match &problem.program {
            Program::Quadratic { program, start } if convex::is_convex(device, program, settings)? => {
                let warm_start = if let Start::Warm { x, duals } = start { Some(point(x, duals)) } else { None };
                Self::Convex(Box::new(ConvexJob::new(Cow::Borrowed(&**program), warm_start)))
            }
            Program::Quadratic { program, start } => Self::nonconvex(program, start)?,
            Program::Nonlinear { program, instance } => Self::of_functions(device, program, instance, settings)?,
        })
    }

    fn of_functions(
        device: &mut dyn Device,
        program: &Arc<NonlinearProgram>,
        instance: &'a Instance,
        settings: &Settings,
    ) -> Result<Self> {
        let program = program.without_convex_kinks(instance)?.map_or_else(|| program.clone(), Arc::new);
        let instance = program.whole(instance);
        // If the alarm rings meanwhile, the nonlinear method ends the solve.
        let is_quadratic = program.is_quadratic() && Functions::prepare(&program, Order::Second, &settings.alarm)?;
        Ok(match if is_quadratic { program.to_quadratic(&instance)? } else { None } {
            Some(quadratic) if convex::is_convex(device, &quadratic, settings)? => {
                let mut warm_start = instance.duals.as_ref().map(|duals| point(&instance.start, duals));
                let origin = program.has_hidden().then(|| Origin { program, parameters: instance.parameters.clone() });
                if let (Some(point), Some(origin)) = (&mut warm_start, &origin) {
                    *point = Functions::new(&origin.program)?.completed(&instance, point).into_owned();
                }
                Self::Convex(Box::new(ConvexJob { origin, ..ConvexJob::new(Cow::Owned(quadratic), warm_start) }))
            }
            _ => Self::Nonlinear { program, instance: Box::new(instance) },
        })
    }

    /// The conic form of a problem with quadratic rows, if it has a convex one.
    fn conic(
        device: &mut dyn Device,
        problem: &Problem,
        given: &QuadraticRows,
        settings: &Settings,
    ) -> Result<Option<Self>> {
        let [bounds, rows] = problem.sides().map(Clone::clone);
        let linear = QuadraticProgram { sense: problem.sense(), bounds, rows, ..given.linear.clone() };
        let Some((program, restatement)) = linear.restate(&given.products) else { return Ok(None) };
        let is_convex = convex::is_convex(device, &program, settings)?;
        let (program, restatement) = (Cow::Owned(program), Some(restatement));
        Ok(is_convex.then(|| Self::Convex(Box::new(ConvexJob { restatement, ..ConvexJob::new(program, None) }))))
    }

    fn nonconvex(program: &QuadraticProgram, start: &Start) -> Result<Self> {
        // Its terms have two variables each, so none is hidden.
        let program = program.to_nonlinear(&[])?;
        log::warn!("the objective is not convex, so the answer is a local one");
        let (start, duals) = match start.clone() {
            Start::Unset => {
                ((1..=program.variables()).map(|index| ASIDE * (GOLDEN_RATIO * index as f64).fract()).collect(), None)
            }
            Start::Values(x) => (x, None),
            Start::Warm { x, duals } => (x, Some(duals)),
        };
        let instance = Box::new(Cow::Owned(Instance { start, duals, ..program.instance.clone() }));
        Ok(Self::Nonlinear { program: Arc::new(program), instance })
    }

    pub fn nonzeros(&self) -> usize {
        match self {
            Self::Convex(job) => job.program.matrix.nnz() + job.program.hessian.nnz(),
            Self::Nonlinear { program, .. } => program.occurrences(),
        }
    }

    /// Whether the two can be members of one batch.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Convex(a), Self::Convex(b)) => a.program.has_pattern_of(&b.program),
            (Self::Nonlinear { program: a, .. }, Self::Nonlinear { program: b, .. }) => Arc::ptr_eq(a, b) || a == b,
            _ => false,
        }
    }
}

impl Job<'_> {
    pub fn sense(&self) -> Sense {
        match self {
            Self::Convex(job) => job.program.sense,
            Self::Nonlinear { program, .. } => program.sense,
        }
    }
}

impl<'a> ConvexJob<'a> {
    fn new(program: Cow<'a, QuadraticProgram>, warm_start: Option<Point>) -> Self {
        Self { program, warm_start, restatement: None, origin: None, units: OnceLock::new() }
    }

    pub fn units(&self) -> &Units {
        self.units.get_or_init(|| Units::of(&self.program))
    }

    /// Tests a point of the user's problem.
    pub fn assess(&self, point: &Point) -> Assessment {
        let Some(Origin { program, parameters }) = &self.origin else {
            return self.program.assess(self.units(), point);
        };
        let mut point = point.clone();
        program.complete(&mut point.x, parameters);
        let assessment = self.program.assess(self.units(), &point);
        Assessment { worst_row: program.written_violation(assessment.worst_row), ..assessment }
    }
}
