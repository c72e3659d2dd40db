//! The main loop.

use pivotless_backend_api::Device;
use pivotless_model::QuadraticProgram;

use super::Task;
use super::measure::Measures;
use super::member::{Ending, Member};
use super::scaling::Scaling;
use super::workspace::Workspace;
use crate::batch::{active, narrow, only};
use crate::error::unless_stopped;
use crate::kkt::{Kkt, Shifts};
use crate::{Monitor, Progress, Result, Settings, Statistics, Status};

const MAX_CORRECTORS: usize = 5;
/// A step whose equations are this many times less exact than was asked is solved again with larger shifts.
const TOLERATED_ERROR: f64 = 1e2;

pub(super) fn run(
    device: &mut dyn Device,
    tasks: &[Task],
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<(Vec<Ending>, Statistics)> {
    let programs: &[&QuadraticProgram] = &tasks.iter().map(|task| task.program).collect::<Vec<_>>();
    device.reset(programs.len())?;
    let scalings: Vec<Scaling> = programs.iter().map(|program| Scaling::new(program)).collect();
    let members =
        tasks.iter().zip(&scalings).map(|(task, scaling)| Member::new(task.program, scaling, task.test)).collect();
    let finish = |members: Vec<Member>| members.into_iter().map(|member| member.finish(settings)).collect();
    let (work, structure) = Workspace::new(device, programs, &scalings)?;
    let Some(kkt) = unless_stopped(Kkt::new(device, (structure, work.system), Vec::new(), settings))? else {
        return Ok((finish(members), Statistics::default()));
    };
    let correctors = correctors(&kkt.statistics(), work.system.size() + work.system.jacobian_values.len / 8);
    let mut method = Method { work, kkt, members, settings };

    let has_start = unless_stopped(method.start(device, tasks))?.is_some();
    while has_start && narrow(device, method.members.iter().map(|member| member.status))? {
        let measures = method.work.measure(device)?;
        method.judge(device, &measures, monitor)?;
        if narrow(device, method.members.iter().map(|member| member.status))?
            && unless_stopped(method.find_step(device))?.is_some()
        {
            method.work.recentre(device, &mut method.kkt, correctors)?;
            method.advance(device)?;
        }
    }
    Ok((finish(method.members), method.kkt.statistics()))
}

/// The dearer a factorization is next to a solve, the more correctors pay.
fn correctors(statistics: &Statistics, size: usize) -> usize {
    let (flops, nonzeros) =
        statistics.factor.map_or((0.0, 0.0), |factor| (factor.cost.flops, factor.cost.nonzeros as f64));
    let ratio = (flops / 4e10 + nonzeros * 4e-9) / (nonzeros * 1e-9 + size as f64 * 4e-8);
    ((1.0 + (1.0 + ratio).log2()) as usize).min(MAX_CORRECTORS)
}

struct Method<'a> {
    work: Workspace,
    kkt: Kkt,
    members: Vec<Member<'a>>,
    settings: &'a Settings,
}

impl Method<'_> {
    fn shifts(&self, device: &dyn Device) -> Vec<Shifts> {
        self.members.iter().map(|member| member.shifts(device.info().precision)).collect()
    }

    fn start(&mut self, device: &mut dyn Device, tasks: &[Task]) -> Result<()> {
        let (shifts, is_warm) = (self.shifts(device), |member: usize| tasks[member].start.is_some());
        only(device, |member| !is_warm(member), |device| self.work.start(device, &mut self.kkt, &shifts))?;
        only(device, is_warm, |device| {
            let (mut points, len) = (Vec::new(), self.work.point.newton.len + self.work.point.v.len);
            for (index, (task, member)) in tasks.iter().zip(&self.members).enumerate() {
                points.extend(task.start.into_iter().flat_map(|start| member.scaling.scale(task.program, start)));
                points.resize((index + 1) * len, 0.0);
            }
            self.work.start_warm(device, &points)
        })
        .map(drop)
    }

    /// Ends the members that have an answer or may not go on.
    fn judge(&mut self, device: &mut dyn Device, measures: &[Measures], monitor: &mut Monitor) -> Result<()> {
        let mut wanted = Vec::new();
        for index in active(device) {
            let (member, measures) = (&mut self.members[index], &measures[index]);
            let (objective, residuals) = measures.estimate(member.scaling.objective, member.program.offset);
            let barrier = measures.complementarity / member.scaling.units.len().max(1) as f64;
            let (iteration, steps) = (member.iterations, member.steps);
            let stop = Progress { member: index, iteration, objective, residuals, barrier, steps }.show(monitor);
            log::debug!("{measures:.1?}");
            let limit = stop.or(member.limit(measures, &residuals, self.settings));
            let (close, diverges) = (Member::is_close(&residuals, self.settings), member.diverges(measures));
            if close || diverges || limit.is_some() {
                wanted.push((index, limit, diverges || limit == Some(Status::NumericalError)));
            }
        }
        if wanted.is_empty() {
            return Ok(());
        }
        let points = self.work.points(device)?;
        let steps = if wanted.iter().any(|&(_, _, rays)| rays) { self.work.steps(device)? } else { Vec::new() };
        for (index, limit, rays) in wanted {
            let member = &mut self.members[index];
            member.test_point(points[index].clone(), self.settings);
            if rays {
                member.test_rays(points[index].clone(), self.settings);
                member.test_rays(steps[index].clone(), self.settings);
            }
            member.status = member.status.or(limit);
        }
        Ok(())
    }

    /// Factors and solves for the corrected step, with larger shifts for each member until that succeeds.
    fn find_step(&mut self, device: &mut dyn Device) -> Result<()> {
        let precision = device.info().precision;
        device
            .write(self.work.controls.0, self.members.iter().map(|member| member.controls(precision).into_array()))?;
        self.work.linearize(device)?;
        let mut pending = vec![true; self.members.len()];
        self.members.iter_mut().for_each(Member::lower_shifts);
        loop {
            let (shifts, chosen) = (self.shifts(device), pending.clone());
            let attempt = only(
                device,
                |member| chosen[member],
                |device| {
                    let pivots = self.kkt.refactor(device, &shifts)?;
                    let first = self.work.predict(device, &mut self.kkt)?;
                    let errors = self.work.correct(device, &mut self.kkt)?;
                    log::debug!(
                        "{:?} {:?} errors {:.1e} {:.1e} solves {}",
                        shifts[0],
                        pivots[0],
                        first[0],
                        errors[0],
                        self.kkt.statistics().solves
                    );
                    for index in active(device) {
                        let broken = pivots[index].replaced > 0
                            || pivots[index].excess_negative != Some(0)
                            || !errors[index].is_finite();
                        pending[index] =
                            errors[index] > TOLERATED_ERROR && broken && self.members[index].raise_shifts();
                    }
                    Ok(())
                },
            )?;
            if attempt.is_none() {
                return Ok(());
            }
        }
    }

    fn advance(&mut self, device: &mut dyn Device) -> Result<()> {
        let steps = self.work.advance(device)?;
        for index in active(device) {
            self.members[index].steps = steps[index];
            self.members[index].iterations += 1;
        }
        Ok(())
    }
}
