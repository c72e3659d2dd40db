//! What is tried for a problem on which the method got no further. Each try takes another path.

use pivotless_backend_api::Device;
use pivotless_model::{Instance, NonlinearProgram};

use super::{Caution, method};
use crate::{Error, Monitor, Progress, Result, Settings, Solution, Statistics, Status};

struct Try {
    /// How the log describes it.
    name: &'static str,
    damps: bool,
    monotone_barrier: Option<f64>,
    bound_push: Option<f64>,
    /// Whether it starts at the best point so far, where the functions are then scaled anew.
    resumes: bool,
}

const TRIES: [Try; 3] = [
    Try { name: "with damped steps", damps: true, monotone_barrier: Some(0.1), bound_push: None, resumes: false },
    Try { name: "from its best point", damps: false, monotone_barrier: None, bound_push: None, resumes: true },
    Try {
        name: "far inside the bounds",
        damps: false,
        monotone_barrier: Some(10.0),
        bound_push: Some(0.5),
        resumes: false,
    },
];

/// Merges the outcome of each try into `solution`, until one is no stall. A second round holds the sides.
pub(super) fn rescue(
    device: &mut dyn Device,
    (program, instance): (&NonlinearProgram, &Instance),
    solution: &mut Solution,
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<Statistics> {
    let (mut statistics, mut held) = (Statistics::default(), None);
    let rounds = [false, true].into_iter().flat_map(|holds_sides| TRIES.map(|each| (each, holds_sides)));
    for (Try { name, damps, monotone_barrier, bound_push, resumes }, holds_sides) in rounds {
        if !solution.status.is_stall() {
            break;
        }
        log::info!(
            "the method stalled, and starts again {name}{}",
            if holds_sides { ", and lets no side give way" } else { "" }
        );
        let caution = Caution { damps, holds_sides };
        // The best point of the first round may lie where only sides that gave way could lead.
        let best = held.as_ref().unwrap_or(&solution.point.x);
        let (done, start) = (solution.iterations, if resumes { best } else { &instance.start });
        let instance = Instance { start: start.clone(), duals: None, ..instance.clone() };
        let max_iterations = settings.max_iterations.saturating_sub(done);
        let settings = Settings { max_iterations, monotone_barrier, bound_push, ..settings.clone() };
        let mut monitor = |progress: &Progress| monitor(&progress.after(done));
        let (mut later, more) = match method::run(device, program, &[&instance], (&settings, caution), &mut monitor) {
            Err(Error::Undefined { .. }) => continue,
            outcome => outcome?,
        };
        statistics.add(&more);
        // A problem that has shown a feasible point is not infeasible, wherever this path led.
        if later[0].status == Status::Infeasible && solution.residuals.primal <= settings.acceptable() {
            later[0].status = Status::NumericalError;
        }
        held = holds_sides.then(|| later[0].point.x.clone());
        solution.merge(later.remove(0));
    }
    Ok(statistics)
}
