//! The main loop (W&B, Algorithm A).

use std::time::Instant;

use pivotless_backend_api::Device;
use pivotless_model::Functions;

use super::may_go_on;
use super::member::{Member, Stage};
use super::setup::{Setup, Start};
use super::units::Units;
use super::workspace::Workspace;
use crate::batch::{Batch, Each, active, active_with};
use crate::bounds::Bounds;
use crate::error::unless_stopped;
use crate::iterate::Lengths;
use crate::kkt::{Kkt, Shifts};
use crate::{Monitor, Result, Run, Settings, Statistics};

/// The method on a batch. Its point and its factor stay valid after [`run`](Self::run).
pub(super) struct Method<'a> {
    pub work: Workspace<'a>,
    pub kkt: Kkt,
    pub members: Vec<Member<'a>>,
}

impl<'a> Batch for Method<'a> {
    type Member = Member<'a>;

    fn members(&self) -> &[Member<'a>] {
        &self.members
    }
}

impl<'a> Method<'a> {
    /// The time since `began` counts as that of the derivatives.
    pub fn new(
        device: &mut dyn Device,
        functions: &'a mut Functions,
        setups: &'a [Setup],
        mut starts: Vec<Start>,
        settings: &'a Settings,
        began: Instant,
    ) -> Result<Self> {
        device.reset(setups.len())?;
        may_go_on(functions, settings)?;
        let structure = starts[0].structure(functions);
        may_go_on(functions, settings)?;
        let units = Units::new(device, functions, setups)?;
        let (bounds, sides) = Bounds::new(device, starts.iter().map(|start| start.sides.iter()))?;
        let work = Workspace::new(device, functions, &structure, bounds, units)?;
        work.seconds.set(began.elapsed().as_secs_f64());
        let kkt = Kkt::new(device, structure, work.system, work.spare(), settings)?;

        // Points are fetched and tested on the host.
        may_go_on(work.functions.host, settings)?;
        work.load(device, setups, starts, settings)?;
        let merits = work.try_step(device, work.step, &vec![0.0; setups.len()])?;
        device.copy(work.trial.values, work.values)?;
        let precision = device.info().precision;
        let member =
            |place: usize| Member::new(place, &setups[place], settings, precision, sides[place], merits[place]);
        Ok(Self { members: (0..setups.len()).map(member).collect(), work, kkt })
    }

    pub fn run(&mut self, device: &mut dyn Device, monitor: &mut Monitor) -> Result<()> {
        self.start(device)?;
        loop {
            self.judge(device, monitor)?;
            if !self.narrow(device, Member::is_running)? {
                return Ok(());
            }
            // After the alarm, the next judgement ends every member at its present point.
            if unless_stopped(self.find_step(device))?.is_some() {
                self.for_those(device, |member| member.stage == Stage::Solved, Self::line_search)?;
                self.for_those(device, Member::is_restored, Self::leave_restoration)?;
                self.work.follow_step(device)?;
                active(device, &mut self.members).for_each(|member| member.record.iterations += 1);
            }
        }
    }

    pub fn finish(self) -> Run {
        let statistics = Statistics { derivative_seconds: self.work.seconds.get(), ..self.kkt.statistics() };
        let answers = self.members.into_iter().map(|member| member.finish(self.work.functions.host));
        Run { answers: answers.collect(), statistics }
    }

    pub fn write_controls(&self, device: &mut dyn Device) -> Result<()> {
        self.work.restores.set(self.members.iter().any(Member::is_restoring));
        Ok(self.work.controls.write(device, self.members.iter().map(Member::controls))?)
    }

    fn static_shifts(&self) -> Each<Shifts> {
        self.members.iter().map(|member| member.regularization.static_shifts(member.precision)).collect()
    }

    fn start(&mut self, device: &mut dyn Device) -> Result<()> {
        self.write_controls(device)?;
        self.work.evaluate_first(device)?;
        let (shifts, has_rows) = (self.static_shifts(), self.work.system.m > 0);
        let needs_multipliers = |member: &Member| has_rows && member.setup.instance.duals.is_none();
        let estimate =
            |this: &mut Self, device: &mut dyn Device| this.work.estimate_multipliers(device, &mut this.kkt, &shifts);
        unless_stopped(self.for_those(device, needs_multipliers, estimate))?;
        Ok(self.work.settle_hidden(device)?)
    }

    /// Measures each member, updates its barrier, and ends it if it has an answer or may not go on.
    fn judge(&mut self, device: &mut dyn Device, monitor: &mut Monitor) -> Result<()> {
        let measures = self.work.measure(device)?;
        for (member, measures) in active_with(device, &mut self.members, measures) {
            member.measures = measures;
            member.review(monitor);
        }
        self.for_those(device, Member::needs_test, Self::test)?;
        self.for_those(device, |member| member.is_outdated, Self::measure_again).map(drop)
    }

    fn test(&mut self, device: &mut dyn Device) -> Result<()> {
        let (points, functions) = (self.work.points(device)?, self.work.functions.host);
        active_with(device, &mut self.members, points).for_each(|(member, point)| member.test(functions, point));
        Ok(())
    }

    /// Takes a step of no length, which applies the new controls.
    fn measure_again(&mut self, device: &mut dyn Device) -> Result<()> {
        self.write_controls(device)?;
        let merits = self.work.try_step(device, self.work.step, &vec![0.0; self.members.len()])?;
        self.work.accept(device, self.members.iter().map(|_| Lengths::default()))?;
        let measures = self.work.measure(device)?;
        for (member, (merit, measures)) in active_with(device, &mut self.members, merits.into_iter().zip(measures)) {
            (member.merit, member.measures) = (merit, measures);
        }
        Ok(())
    }

    /// Factors and solves for the step, with more regularization for each member until that succeeds, and tries it.
    fn find_step(&mut self, device: &mut dyn Device) -> Result<()> {
        for member in active(device, &mut self.members).filter(|member| member.needs_exact_inertia()) {
            self.kkt.hand_over(member.place);
        }
        self.write_controls(device)?;
        self.work.evaluate_hessian(device)?;
        for member in active(device, &mut self.members) {
            member.regularization.begin();
            member.stage = Stage::NeedsFactor;
        }
        self.while_any(
            device,
            |member| member.stage == Stage::NeedsFactor,
            |this, device| {
                this.factor(device)?;
                this.for_those(device, |member| member.stage == Stage::Factored, Self::solve_for_step).map(drop)
            },
        )
    }

    fn factor(&mut self, device: &mut dyn Device) -> Result<()> {
        self.write_controls(device)?;
        self.work.linearize(device)?;
        let pivots = self.kkt.refactor(device, &self.static_shifts())?;
        active_with(device, &mut self.members, pivots).for_each(|(member, pivots)| member.judge_pivots(pivots));
        Ok(())
    }

    fn solve_for_step(&mut self, device: &mut dyn Device) -> Result<()> {
        active(device, &mut self.members).for_each(|member| member.has_corrector = false);
        self.for_those(device, |member| member.barrier.is_free(), Self::probe)?;
        self.write_controls(device)?;
        let solved = self.work.barrier_step(device, &mut self.kkt)?;
        active_with(device, &mut self.members, &solved.errors).for_each(|(member, &error)| member.judge_solve(error));
        let is_solved = |member: &Member| member.stage == Stage::Solved;
        self.for_those(device, is_solved, |this, device| this.try_full_step(device, solved)).map(drop)
    }

    fn probe(&mut self, device: &mut dyn Device) -> Result<()> {
        let products = self.work.affine_step(device, &mut self.kkt)?;
        active_with(device, &mut self.members, products).for_each(|(member, products)| member.probe(products));
        Ok(())
    }

    fn leave_restoration(&mut self, device: &mut dyn Device) -> Result<()> {
        active(device, &mut self.members).for_each(Member::end_restoration);
        self.write_controls(device)?;
        Ok(self.work.reset_multipliers(device)?)
    }
}
