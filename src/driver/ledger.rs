//! One problem's way through a solve: its attempts, what they cost, and the best that they found.

use pivotless_backend_api::Error as DeviceError;
use pivotless_ipm::{Candidate, Doubt, Error, Form, Limit};
use pivotless_model::{Point, QuadraticProgram, Substitution, ViolatedRow};
use pivotless_presolve::Reduction;

use super::Call;
use super::attempts::{Kind, Plan, Situation};
use super::classify::{ConvexJob, Job};
use super::confirm::Claim;
use super::solve::Failure;
use crate::devices::DeviceId;
use crate::problem::{Problem, Program};
use crate::solution::{Attempt, Outcome, Reason, Report, Solution, Status, Violation};

/// What one attempt found out about the user's problem.
pub(super) struct Finding {
    pub outcome: Outcome,
    /// An auxiliary problem may give no point.
    pub candidate: Option<Candidate>,
    pub ray: Option<Vec<f64>>,
    pub doubt: Option<Doubt>,
    pub iterations: usize,
    pub restorations: usize,
}

impl From<Outcome> for Finding {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, candidate: None, ray: None, doubt: None, iterations: 0, restorations: 0 }
    }
}

impl From<Status> for Finding {
    fn from(status: Status) -> Self {
        Outcome::Status(status).into()
    }
}

/// What one attempt leaves for the next. They belong to the problem that the method saw, which may be a reduced one.
#[derive(Default)]
pub(super) struct Clues {
    /// Together, these two prove a convex problem unbounded.
    pub direction: Option<Vec<f64>>,
    pub feasible_point: Option<Point>,
    /// Where an attempt was left unsettled.
    pub last_point: Option<Vec<f64>>,
}

pub(super) struct Ledger<'a> {
    /// Its place among the problems of the call.
    pub place: usize,
    pub job: &'a Job<'a>,
    /// What presolve made of a convex problem, and of a nonlinear one.
    pub reduction: Option<Box<Reduction<'a>>>,
    pub substitution: Option<Box<Substitution<'a>>>,
    /// The next attempt, or `None` once the solve is over.
    pub plan: Option<Plan>,
    pub clues: Clues,
    pub claim: Option<Claim>,
    pub report: Report,
    /// The KKT form of its last attempt at the problem itself.
    form: Option<Form>,
    /// The answer, if the solve ended now.
    status: Status,
    best: Option<Candidate>,
    ray: Option<Vec<f64>>,
    /// What kept the last attempt from being carried out.
    error: Option<Error>,
}

impl<'a> Ledger<'a> {
    pub fn new(place: usize, job: &'a Job<'a>, device: DeviceId, report: Report) -> Self {
        Self {
            place,
            job,
            reduction: None,
            substitution: None,
            plan: Some(Plan::first(device)),
            clues: Clues::default(),
            claim: None,
            report,
            form: None,
            status: Status::NumericalError,
            best: None,
            ray: None,
            error: None,
        }
    }

    pub fn iterations(&self) -> usize {
        self.report.attempts.iter().map(|attempt| attempt.iterations).sum()
    }

    pub fn best(&self) -> Option<&Candidate> {
        self.best.as_ref()
    }

    pub fn reduction(&self, plan: Plan) -> Option<&Reduction<'a>> {
        self.reduction.as_deref().filter(|_| plan.is_presolved)
    }

    pub fn substitution(&self, plan: Plan) -> Option<&Substitution<'a>> {
        self.substitution.as_deref().filter(|_| plan.is_presolved)
    }

    /// The program that the convex method sees.
    pub fn program<'p>(&'p self, job: &'p ConvexJob, plan: Plan) -> &'p QuadraticProgram {
        self.reduction(plan).map_or(&job.program, |reduction| &reduction.program)
    }

    /// Whether a device failed it, and it will not go back there.
    pub fn has_given_up_on(&self, device: DeviceId) -> bool {
        matches!(self.error, Some(Error::Device(_))) && self.plan.is_none_or(|plan| plan.device != device)
    }

    /// Ends the solve before any attempt.
    pub fn refuse(&mut self, error: Error) {
        (self.plan, self.error) = (None, Some(error));
    }

    /// Ends the solve without the attempt that was planned.
    pub fn stop(&mut self, limit: Limit) {
        (self.plan, self.error) = (None, None);
        self.merge(Status::from_limit(limit), None, None);
    }

    /// Enters a verified finding, and plans what follows.
    pub fn record(&mut self, finding: Finding, call: &Call) {
        let Finding { outcome, candidate, ray, iterations, restorations, .. } = finding;
        self.error = None;
        self.merge(outcome.status(), candidate, ray);
        self.conclude(outcome, iterations, restorations, 1, call);
    }

    /// The same for an attempt that could not be carried out, in a batch of some size.
    pub fn record_failure(&mut self, Failure { error, iterations }: Failure, batch: usize, call: &Call) {
        if let (Error::Device(DeviceError::Stopped), Some(limit)) = (&error, call.settings.alarm_limit()) {
            return self.stop(limit);
        }
        let outcome = match error {
            Error::Device(DeviceError::OutOfMemory { .. } | DeviceError::HostOutOfMemory { .. }) => {
                Outcome::OutOfMemory
            }
            Error::Undefined { .. } => Outcome::Undefined,
            _ => Outcome::Error,
        };
        self.claim = None;
        // A retry that does not fit, or cannot start, leaves the earlier attempts' point as the answer.
        self.error = (outcome == Outcome::Error || self.best.is_none()).then_some(error);
        self.conclude(outcome, iterations, 0, batch, call);
    }

    /// A verdict stands. Otherwise the better point is kept, with its status. A limit that ends a later attempt becomes
    /// the status too, unless the point is acceptable and the limit is no interrupt.
    fn merge(&mut self, status: Status, candidate: Option<Candidate>, ray: Option<Vec<f64>>) {
        let rank = |status: Status, candidate: &Candidate| {
            (status != Status::Acceptable, candidate.assessment.residuals.worst())
        };
        let is_better =
            |later: &Candidate| self.best.as_ref().is_none_or(|best| rank(status, later) < rank(self.status, best));
        if status.is_verdict() || candidate.as_ref().is_some_and(is_better) {
            (self.status, self.best, self.ray) = (status, candidate.or(self.best.take()), ray);
        } else if status == Status::Interrupted || (self.status != Status::Acceptable && !status.is_stall()) {
            self.status = status;
        }
    }

    fn conclude(&mut self, outcome: Outcome, iterations: usize, restorations: usize, batch: usize, call: &Call) {
        let Some(plan) = self.plan else { return };
        let backend = plan.device.backend.name();
        self.report.attempts.push(Attempt { reason: plan.reason, outcome, iterations, restorations, backend });
        if !plan.is_auxiliary() {
            self.form = self.report.kkt;
        }
        let method = match self.job {
            Job::Convex(job) => Kind::Convex {
                has_warm_start: job.warm_start.is_some(),
                can_change_form: call.settings.form.is_none() && self.form != Some(Form::Augmented),
            },
            Job::Nonlinear { .. } => Kind::Nonlinear,
        };
        let (status, can_fall_back) = (self.status, call.can_fall_back);
        let has_reduction = self.reduction.is_some() || self.substitution.is_some();
        self.plan = plan.next(Situation { outcome, status, batch, method, can_fall_back, has_reduction });
        match self.plan.map(|next| next.reason) {
            Some(Reason::OtherDevice) => {
                let cause = self.error.as_ref().map_or("a numerical error".into(), Error::to_string);
                log::warn!("the {backend} backend failed ({cause}), so the CPU takes over");
            }
            Some(reason) => log::info!("the attempt ended as {}; the next is {}", outcome.name(), reason.name()),
            None => {}
        }
    }

    pub fn close(self, problem: &Problem) -> Closed {
        let (iterations, Self { job, status, mut best, mut ray, mut report, error, .. }) = (self.iterations(), self);
        report.relaxed_integers = problem.relaxed_integers;
        if let Job::Convex(job) = job
            && let Some(restatement) = &job.restatement
            && let Some(Candidate { point, assessment }) = &mut best
        {
            *point = restatement.restore(&job.program, std::mem::take(point));
            let values = problem.row_values(&point.x).unwrap_or_default();
            assessment.worst_row = problem.sides()[1].worst_violation(&values);
            // A proof of infeasibility weighs the rows of the cones, which the problem does not have.
            ray = ray.filter(|_| status == Status::Unbounded);
        }
        if let Program::Nonlinear { program, .. } = &problem.program {
            let (n, m) = (problem.variables(), problem.rows());
            if let Some(Candidate { point: Point { x, y, z }, .. }) = &mut best {
                x.truncate(n);
                y.truncate(m);
                z.truncate(n);
            }
            ray.iter_mut().for_each(|ray| ray.truncate(if status == Status::Unbounded { n } else { m }));
            // Nor can a proof do without the rows of a kink.
            ray = ray.filter(|_| status == Status::Unbounded || !program.has_kinks());
        }
        if let Job::Nonlinear { program, .. } = job
            && (status.is_stall() || status == Status::IterationLimit)
            && program.has_kinks()
        {
            log::warn!(
                "the solve may have stalled at a kink of abs, min or max; only their convex uses can be smoothed"
            );
        }
        let solution = match best {
            Some(Candidate { point: Point { x, y, z }, assessment }) if error.is_none() => {
                let (objective, residuals) = (assessment.objective, assessment.residuals);
                report.violation = assessment.worst_row.map(|ViolatedRow { row, amount }| Violation { row, amount });
                Solution { status, objective, x, y, z, ray, residuals, iterations, report }
            }
            _ if error.is_none() => Solution::without_point(status, problem, report),
            _ => Solution::without_point(Status::NumericalError, problem, report),
        };
        Closed { solution, error }
    }
}

/// The end of one problem's solve.
pub(crate) struct Closed {
    pub solution: Solution,
    /// What kept it from being solved. The solution then has only its report.
    pub error: Option<Error>,
}
