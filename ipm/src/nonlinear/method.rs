//! The main loop.

use std::time::Instant;

use pivotless_backend_api::Device;
use pivotless_model::{Functions, Instance, NonlinearProgram};

use super::Caution;
use super::inertia::Inertia;
use super::member::Member;
use super::setup::Setup;
use super::workspace::Workspace;
use crate::batch::{active, narrow, only};
use crate::error::unless_stopped;
use crate::kkt::{Kkt, Shifts, Structure};
use crate::{Monitor, Progress, Result, Settings, Solution, Statistics, Status};

/// Mehrotra's second-order term is used where the affine step cuts complementarity to this share.
const USEFUL_PROBE: f64 = 0.7;
/// A system whose equations are this many times less exact than was asked counts as not solved.
const TOLERATED_ERROR: f64 = 3e2;

pub(super) fn run(
    device: &mut dyn Device,
    program: &NonlinearProgram,
    instances: &[&Instance],
    (settings, caution): (&Settings, Caution),
    monitor: &mut Monitor,
) -> Result<(Vec<Solution>, Statistics)> {
    device.reset(instances.len())?;
    let start = Instant::now();
    let mut functions = Functions::new(program)?;
    let (setups, mut starts): (Vec<_>, Vec<_>) =
        instances.iter().map(|instance| Setup::new(&functions, instance, settings)).collect::<Result<_>>()?;
    let [jacobian, hessian] = [functions.jacobian(), functions.hessian()].map(|lists| (lists.starts(), lists.items()));
    let entries = std::mem::take(&mut starts[0].jacobian);
    let structure = Structure::new(jacobian, hessian, starts[0].sides.iter(), Some(entries));
    let work = Workspace::new(device, &mut functions, &structure)?;
    work.seconds.set(start.elapsed().as_secs_f64());
    let Some(kkt) = unless_stopped(Kkt::new(device, (structure, work.system), work.spare(), settings))? else {
        let unsolved =
            |(setup, start): (&Setup, _)| setup.unsolved(work.functions.host, start, Status::stopped(settings));
        return Ok((setups.iter().zip(&starts).map(unsolved).collect(), Statistics::default()));
    };

    let sides = work.load(device, &setups, starts, settings)?;
    let merits = work.try_step(device, work.step, &vec![0.0; setups.len()])?;
    device.copy(work.trial_values, work.values)?;
    let precision = device.info().precision;
    let members = setups
        .iter()
        .zip(sides.into_iter().zip(merits))
        .map(|(setup, first)| Member::new(setup, settings, precision, first, caution));
    let mut method = Method { work, kkt, members: members.collect() };
    method.write_controls(device)?;
    method.work.evaluate_first(device)?;
    if program.rows() > 0 {
        let shifts = method.shifts(device);
        let is_cold = |member: usize| instances[member].duals.is_none();
        unless_stopped(only(device, is_cold, |device| {
            method.work.estimate_multipliers(device, &mut method.kkt, &shifts)
        }))?;
    }

    loop {
        method.judge(device, monitor)?;
        if !narrow(device, method.members.iter().map(|member| member.status))? {
            break;
        }
        if unless_stopped(method.find_step(device))?.is_none() {
            continue;
        }
        let running: Vec<bool> = method.members.iter().map(|member| !member.is_stuck).collect();
        only(device, |index| running[index], |device| method.search(device))?;
        method.leave_restoration(device)?;
        method.work.evaluate_first(device)?;
        active(device).into_iter().for_each(|index| method.members[index].iterations += 1);
    }
    let statistics = Statistics { derivative_seconds: method.work.seconds.get(), ..method.kkt.statistics() };
    Ok((method.members.into_iter().map(Member::finish).collect(), statistics))
}

pub(super) struct Method<'a> {
    pub work: Workspace<'a>,
    pub kkt: Kkt,
    pub members: Vec<Member<'a>>,
}

impl Method<'_> {
    pub fn write_controls(&self, device: &mut dyn Device) -> Result<()> {
        self.work.restores.set(self.members.iter().any(|member| member.restoration.is_some()));
        Ok(device.write(self.work.controls.0, self.members.iter().map(|member| member.controls().into_array()))?)
    }

    fn shifts(&self, device: &dyn Device) -> Vec<Shifts> {
        self.members.iter().map(|member| member.inertia.shifts(device.info().precision)).collect()
    }

    /// Measures each member, updates its barrier, and ends it if it has an answer or may not go on.
    fn judge(&mut self, device: &mut dyn Device, monitor: &mut Monitor) -> Result<()> {
        let (measures, mut wanted, mut moved) =
            (self.work.measure(device)?, Vec::new(), vec![false; self.members.len()]);
        for index in active(device) {
            let member = &mut self.members[index];
            member.measures = measures[index];
            let (objective, residuals, barrier) = (member.objective(), member.estimate(), member.barrier.value);
            let (iteration, steps) = (member.iterations, member.steps);
            let stop = Progress { member: index, iteration, objective, residuals, barrier, steps }.show(monitor);
            let end = member.status.or(stop).or(member.review());
            log::debug!(
                "free {} resto {} {:.1?} theta {:.1e} dual {:.1e} duals {:.1e}",
                member.barrier.is_free,
                member.restoration.is_some(),
                member.inertia,
                member.merit.violation,
                member.measures.dual_norm,
                member.measures.duals
            );
            moved[index] = member.restoration.is_some() && member.barrier.value != barrier;
            if end.is_some() || member.is_close() {
                wanted.push((index, end));
            }
        }
        if !wanted.is_empty() {
            let mut points = self.work.points(device)?;
            for (index, end) in wanted {
                let tightening = self.members[index].tightening;
                self.members[index].test(self.work.functions.host, std::mem::take(&mut points[index]));
                moved[index] |= self.members[index].tightening < tightening;
                self.members[index].status = self.members[index].status.or(end);
            }
        }
        // Restoration's residuals depend on its barrier, and less leeway moves the point.
        only(
            device,
            |index| moved[index],
            |device| {
                self.write_controls(device)?;
                let merits = self.work.try_step(device, self.work.step, &vec![0.0; moved.len()])?;
                self.work.accept(device, moved.iter().map(|_| [0.0; 2]))?;
                let measures = self.work.measure(device)?;
                active(device).into_iter().for_each(|index| {
                    (self.members[index].merit, self.members[index].measures) = (merits[index], measures[index])
                });
                Ok(())
            },
        )
        .map(drop)
    }

    /// Factors and solves for the step, with more regularization for each member until that succeeds.
    fn find_step(&mut self, device: &mut dyn Device) -> Result<()> {
        self.write_controls(device)?;
        self.work.evaluate_hessian(device)?;
        active(device).into_iter().for_each(|index| self.members[index].inertia.begin());
        let mut pending = vec![true; self.members.len()];
        loop {
            let chosen = pending.clone();
            let attempt = only(
                device,
                |index| chosen[index],
                |device| {
                    self.write_controls(device)?;
                    self.work.linearize(device)?;
                    let shifts = self.shifts(device);
                    let pivots = self.kkt.refactor(device, &shifts)?;
                    let errors =
                        only(device, |index| Inertia::is_right(pivots[index]), |device| self.solve_step(device))?;
                    log::debug!(
                        "  {:?} shift {:.1e} errors {:?} solves {}",
                        pivots[0],
                        self.members[0].inertia.primal,
                        errors,
                        self.kkt.statistics().solves
                    );
                    for index in active(device) {
                        let (member, error) =
                            (&mut self.members[index], errors.as_ref().map_or(f64::INFINITY, |errors| errors[index]));
                        let is_right = Inertia::is_right(pivots[index]);
                        pending[index] = if is_right {
                            error > TOLERATED_ERROR && member.inertia.stabilize()
                        } else {
                            member.inertia.correct(pivots[index])
                        };
                        member.is_stuck = !(is_right && error.is_finite());
                    }
                    Ok(())
                },
            )?;
            if attempt.is_none() {
                return Ok(());
            }
        }
    }

    /// Chooses the barrier where it is free, and solves for the step. Returns each member's error.
    fn solve_step(&mut self, device: &mut dyn Device) -> Result<Vec<f64>> {
        let free: Vec<bool> = self.members.iter().map(|member| member.barrier.is_free).collect();
        active(device).into_iter().for_each(|index| self.members[index].corrector = 0.0);
        only(
            device,
            |index| free[index],
            |device| {
                let (_, products) = self.work.probe(device, &mut self.kkt)?;
                for index in active(device) {
                    let member = &mut self.members[index];
                    let regularized = (member.inertia.primal > 0.0).then_some(member.steps[0]);
                    member.barrier.choose(&member.measures, products[index], member.least_barrier(), regularized);
                    let is_useful = products[index] < USEFUL_PROBE * member.measures.complementarity;
                    member.corrector = f64::from(is_useful && regularized.is_none());
                }
                Ok(())
            },
        )?;
        self.write_controls(device)?;
        self.work.centre(device, &mut self.kkt)
    }

    fn leave_restoration(&mut self, device: &mut dyn Device) -> Result<()> {
        let mut ended = vec![false; self.members.len()];
        active(device).into_iter().for_each(|index| ended[index] = self.members[index].end_restoration());
        only(
            device,
            |index| ended[index],
            |device| self.write_controls(device).and_then(|()| Ok(self.work.restart(device)?)),
        )
        .map(drop)
    }
}
