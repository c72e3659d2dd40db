//! Removes what the factorization changed, by iterating on the full system `K d = b`.
//!
//! The caller gives a weight `w` for each equation, and the goal is `max |w (b − K d)| ≤ 1`. Plain steps of iterative
//! refinement come first:
//!
//! ```text
//! d ← d + M⁻¹ (b − K d).
//! ```
//!
//! When they gain too little, flexible GMRES takes over in the form of GCR (Eisenstat, Elman and Schultz 1983). It
//! keeps directions `p` whose weighted images `q = w K p` are orthogonal, and for the weighted residual `r` steps by
//!
//! ```text
//! d ← d + (qᵀr / qᵀq) p,   r ← r − (qᵀr / qᵀq) q.
//! ```
//!
//! That needs no Hessenberg matrix, so all its scalars stay on the device.

use pivotless_backend_api::{Device, Scalar, Vector};

use super::System;
use super::condensed::Condensed;
use super::request::{Effort, Request, Sequel, Solved};
use super::spare::Spare;
use crate::Result;
use crate::batch::{Batch, Each, active, active_with};
use crate::scalars::{Numbers, fetch, scalars};

// All of these are measured.
/// Plain steps go on while each cuts the error to this share.
const PLAIN_GAIN: f64 = 0.1;
const MAX_PLAIN_STEPS: usize = 3;
/// A factorization whose answer was this far within the request is trusted with the next rough ones.
const TRUSTED_ERROR: f64 = 0.1;
/// GMRES gives up when a quarter of its directions in a row, and at least this many, have not halved the residual.
const PATIENCE: usize = 3;
const MAX_DIRECTIONS: usize = 32;
/// On a system so large that GMRES's basis would hold more numbers than this, it keeps only its latest directions.
const MAX_BASIS_NUMBERS: usize = 1 << 25;
const MIN_KEPT_DIRECTIONS: usize = 6;

scalars! {
    /// Of the weighted residual.
    Norms { largest, squares }
}

scalars! {
    /// Its largest entry in each part.
    Largest { variables, slacks, rows }
}

impl Largest {
    fn error(self) -> f64 {
        let parts = [self.variables, self.slacks, self.rows];
        parts.into_iter().fold(0.0, |error, part| if part.is_nan() { f64::INFINITY } else { error.max(part) })
    }
}

scalars! {
    /// What GMRES keeps on the device.
    Products {
        /// The error that it began with, which it divides by so as to work on numbers near 1.
        unit,
        /// `qᵀr`
        along,
        /// The overlaps of a new image with two earlier ones in a row.
        even_overlap,
        odd_overlap,
    }
}

/// A direction `p` of GMRES, and its image `q`.
#[derive(Clone, Copy)]
struct BasisPair {
    direction: Vector,
    image: Vector,
}

/// One member's progress in a solve.
#[derive(Clone, Default)]
pub(super) struct Member {
    /// The largest weighted residual of the solution, and of the trial that may replace it.
    error: f64,
    trial_error: f64,
    /// Whether plain steps, or GMRES's, still pay.
    is_gaining: bool,
    /// `rᵀr` after each of GMRES's steps.
    history: [f64; MAX_DIRECTIONS],
    /// Whether its last checked solve needed refinement, and whether it needed none with room to spare.
    was_refined: bool,
    is_trusted: bool,
    /// The steps of refinement that it has taken so far.
    steps: usize,
}

impl Member {
    /// Notes the error before any refinement.
    fn note_first(&mut self, error: f64) {
        (self.error, self.was_refined, self.is_trusted) = (error, error > 1.0, error <= TRUSTED_ERROR);
    }

    fn needs_more(&self) -> bool {
        self.error > 1.0 && self.error.is_finite()
    }
}

pub(super) struct Refiner {
    system: System,
    members: Vec<Member>,
    residual: Vector,
    trial: Vector,
    trial_residual: Vector,
    scratch: Vector,
    spare: Spare,
    /// It is allocated when first needed.
    basis: Vec<BasisPair>,
    /// The most that `basis` may hold. After that, each new direction takes the place of the oldest.
    window: usize,
    largest: Largest<Scalar>,
    norms: Norms<Scalar>,
    products: Products<Scalar>,
    /// `qᵀq` for each image.
    lengths: Vector,
    pub solves: usize,
}

impl Batch for Refiner {
    type Member = Member;

    fn members(&self) -> &[Member] {
        &self.members
    }
}

impl Refiner {
    pub fn new(device: &mut dyn Device, system: System, mut spare: Spare) -> Result<Self> {
        let [residual, trial, trial_residual] = spare.take(device, system.size())?;
        let [scratch] = spare.take(device, system.n)?;
        Ok(Self {
            system,
            members: vec![Member::default(); device.members()],
            residual,
            trial,
            trial_residual,
            scratch,
            spare,
            basis: Vec::new(),
            window: (MAX_BASIS_NUMBERS / (2 * system.size() + 1)).clamp(MIN_KEPT_DIRECTIONS, MAX_DIRECTIONS),
            largest: Largest::new_on(device)?,
            norms: Norms::new_on(device)?,
            products: Products::new_on(device)?,
            lengths: device.vector(MAX_DIRECTIONS)?,
            solves: 0,
        })
    }

    /// Forgets all earlier solves.
    pub fn restart(&mut self) {
        self.members.fill(Member::default());
        self.solves = 0;
    }

    /// The steps of refinement that a member has taken so far.
    pub fn steps(&self, member: usize) -> usize {
        self.members[member].steps
    }

    pub fn solve(
        &mut self,
        device: &mut dyn Device,
        factor: &Condensed,
        request: Request,
        sequel: Option<Sequel>,
    ) -> Result<Solved> {
        let Effort { directions, is_rough } = request.effort;
        self.members.iter_mut().for_each(|member| (member.error, member.is_gaining) = (0.0, true));
        self.precondition(device, factor, request.rhs, request.solution)?;
        let is_hopeful = active(device, &mut self.members).all(|member| !member.was_refined);
        if let Some(sequel) = sequel.filter(|_| is_hopeful)
            && let ahead @ Some(_) = self.check_ahead(device, request, sequel)?
        {
            return Ok(Solved { errors: self.errors(), ahead });
        }
        self.for_those(device, |member| !(is_rough && member.is_trusted), |this, device| this.check(device, request))?;
        for _ in 0..MAX_PLAIN_STEPS.min(directions) {
            let pays = |member: &Member| member.needs_more() && member.is_gaining;
            if !self.for_those(device, pays, |this, device| this.plain_step(device, factor, request))? {
                break;
            }
        }
        if directions > 1 {
            self.for_those(device, Member::needs_more, |this, device| this.gmres(device, factor, request))?;
        }
        Ok(Solved { errors: self.errors(), ahead: None })
    }

    fn errors(&self) -> Each<f64> {
        self.members.iter().map(|member| member.error).collect()
    }

    /// `output = M⁻¹ input`
    fn precondition(
        &mut self,
        device: &mut dyn Device,
        factor: &Condensed,
        input: Vector,
        output: Vector,
    ) -> Result<()> {
        self.solves += 1;
        Ok(factor.solve(device, input, output)?)
    }

    /// `residual = b − K point`
    fn queue_residual(&self, device: &mut dyn Device, request: Request, point: Vector, residual: Vector) -> Result<()> {
        Ok(device.repeat(&[request.rhs, request.weights, point, residual], |device| {
            let [rhs, weights, residuals] =
                [request.rhs, request.weights, residual].map(|vector| self.system.parts(vector));
            let largest = [self.largest.variables, self.largest.slacks, self.largest.rows];
            self.system.multiply(device, [point, residual, self.scratch], |k, part, product| {
                let difference = k.load(rhs[part]) - product;
                k.store(residuals[part], difference);
                k.max(largest[part], (difference * k.load(weights[part])).abs());
            })
        })?)
    }

    /// The same. Returns each member's largest weighted entry of that.
    fn measure(&self, device: &mut dyn Device, request: Request, point: Vector, residual: Vector) -> Result<Each<f64>> {
        self.queue_residual(device, request, point, residual)?;
        Ok(self.largest.read(device)?.into_iter().map(Largest::error).collect())
    }

    fn check(&mut self, device: &mut dyn Device, request: Request) -> Result<()> {
        let errors = self.measure(device, request, request.solution, self.residual)?;
        active_with(device, &mut self.members, errors).for_each(|(member, error)| member.note_first(error));
        Ok(())
    }

    /// Gives the sequel's results if no member needs refinement. The sequel may overwrite the residual.
    fn check_ahead(&mut self, device: &mut dyn Device, request: Request, sequel: Sequel) -> Result<Option<Numbers>> {
        self.queue_residual(device, request, request.solution, self.residual)?;
        (sequel.queue)(device)?;
        let found = fetch(device, &[&[self.largest.vector()], sequel.results].concat())?;
        let (errors, results) = found.split_at(self.largest.vector().len * self.members.len());
        let errors = Largest::parse(errors).into_iter().map(Largest::error);
        active_with(device, &mut self.members, errors).for_each(|(member, error)| member.note_first(error));
        Ok(active(device, &mut self.members).all(|member| !member.was_refined).then(|| results.into()))
    }

    fn plain_step(&mut self, device: &mut dyn Device, factor: &Condensed, request: Request) -> Result<()> {
        active(device, &mut self.members).for_each(|member| member.steps += 1);
        self.precondition(device, factor, self.residual, self.trial)?;
        device.map(self.trial.len, |k| k.store(self.trial, k.load(request.solution) + k.load(self.trial)))?;
        self.keep_trial_if_better(device, request)
    }

    fn keep_trial_if_better(&mut self, device: &mut dyn Device, request: Request) -> Result<()> {
        let errors = self.measure(device, request, self.trial, self.trial_residual)?;
        for (member, error) in active_with(device, &mut self.members, errors) {
            (member.trial_error, member.is_gaining) = (error, error <= PLAIN_GAIN * member.error);
        }
        let keep = |this: &mut Self, device: &mut dyn Device| {
            active(device, &mut this.members).for_each(|member| member.error = member.trial_error);
            Ok(device.map(this.trial.len, |k| {
                k.store(request.solution, k.load(this.trial));
                k.store(this.residual, k.load(this.trial_residual));
            })?)
        };
        self.for_those(device, |member| member.trial_error < member.error, keep).map(drop)
    }

    /// Works on `trial`, with its weighted residual over `unit` in `trial_residual`.
    fn gmres(&mut self, device: &mut dyn Device, factor: &Condensed, request: Request) -> Result<()> {
        let units = self.members.iter().map(|member| if member.error.is_finite() { member.error } else { 1.0 });
        self.products.write(device, units.map(|unit| Products { unit, ..Products::default() }))?;
        device.map(self.trial.len, |k| {
            k.store(self.trial, k.load(request.solution));
            k.store(
                self.trial_residual,
                k.load(self.residual) * k.load(request.weights) / k.scalar(self.products.unit),
            );
        })?;
        self.members.iter_mut().for_each(|member| member.is_gaining = true);
        for index in 0..request.effort.directions.min(MAX_DIRECTIONS) {
            self.for_those(
                device,
                |member| member.is_gaining,
                |this, device| {
                    this.extend_basis(device, factor, request, index)?;
                    this.gmres_step(device, request, index)
                },
            )?;
        }
        self.keep_trial_if_better(device, request)
    }

    /// Minimizes the residual along the newest direction.
    fn gmres_step(&mut self, device: &mut dyn Device, request: Request, index: usize) -> Result<()> {
        let place = index % self.window;
        let BasisPair { direction, image } = self.basis[place];
        device.map(self.trial.len, |k| {
            let length = k.scalar(self.lengths.at(place));
            let step = length.select(k.scalar(self.products.along) / length, 0.0);
            let remaining = k.load(self.trial_residual) - step * k.load(image);
            k.store(self.trial, k.load(self.trial) + step * k.load(direction));
            k.store(self.trial_residual, remaining);
            k.max(self.norms.largest, remaining.abs());
            k.sum(self.norms.squares, remaining.squared());
        })?;
        let (norms, patience) = (self.norms.read(device)?, (request.effort.directions / 4).max(PATIENCE));
        for (member, Norms { largest, squares }) in active_with(device, &mut self.members, norms) {
            let has_stalled = index >= patience && squares > 0.5f64.powi(2) * member.history[index - patience];
            member.is_gaining = largest * member.error > 1.0 && !has_stalled;
            member.history[index] = squares;
            member.steps += 1;
        }
        Ok(())
    }

    /// Adds the preconditioned residual as a direction, by modified Gram-Schmidt on its image. Leaves `qᵀr` and `qᵀq`.
    fn extend_basis(
        &mut self,
        device: &mut dyn Device,
        factor: &Condensed,
        request: Request,
        index: usize,
    ) -> Result<()> {
        let (size, residual, window) = (self.trial.len, self.trial_residual, self.window);
        let Products { unit, along, even_overlap, odd_overlap } = self.products;
        let (oldest, place) = ((index + 1).saturating_sub(window), |index: usize| index % window);
        if self.basis.len() == place(index) {
            let [direction, image] = self.spare.take(device, size)?;
            self.basis.push(BasisPair { direction, image });
        }
        let (BasisPair { direction, image }, overlaps) = (self.basis[place(index)], [even_overlap, odd_overlap]);
        device.map(size, |k| k.store(image, k.load(residual) * k.scalar(unit) / k.load(request.weights)))?;
        self.precondition(device, factor, image, direction)?;
        let images = self.system.parts(image);
        self.system
            .multiply(device, [direction, image, self.scratch], |k, part, product| k.store(images[part], product))?;
        // Each pass takes away the overlap that the pass before it measured, and measures the next.
        for pass in oldest..=index {
            device.map(size, |k| {
                let value = if pass == oldest {
                    k.load(image) * k.load(request.weights) / k.scalar(unit)
                } else {
                    let (earlier, length) = (self.basis[place(pass - 1)], k.scalar(self.lengths.at(place(pass - 1))));
                    let share = length.select(k.scalar(overlaps[(pass - 1) % 2]) / length, 0.0);
                    k.store(direction, k.load(direction) - share * k.load(earlier.direction));
                    k.load(image) - share * k.load(earlier.image)
                };
                k.store(image, value);
                if pass < index {
                    k.sum(overlaps[pass % 2], value * k.load(self.basis[place(pass)].image));
                } else {
                    k.sum(along, value * k.load(residual));
                    k.sum(self.lengths.at(place(index)), value.squared());
                }
            })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use pivotless_backend_cpu::{CpuDevice, Threads};

    use super::super::{Compressed, Convexity, Kkt, Shifts, Structure};
    use super::*;
    use crate::Settings;

    #[test]
    fn a_short_window_of_directions_still_converges() {
        const N: usize = 40;
        let device: &mut dyn Device = &mut CpuDevice::new(Threads::new(Some(1.try_into().unwrap())));
        device.reset(1).unwrap();
        let [jacobian, hessian] = [&[0][..], &[0; N + 1]].map(|starts| Compressed { starts, indices: &[] });
        let structure =
            Structure::new(jacobian, hessian, [(0.0, 1.0); N].into_iter(), Convexity::Nonconvex { jacobian: vec![] });
        let [unfixed, rhs, weights, solution] = device.vectors(N).unwrap();
        let system = System::new(device, &structure, unfixed).unwrap();
        let diagonal: Vec<f64> = (1..=N).map(|index| 0.2 + 0.02 * index as f64).collect();
        for (vector, values) in [(unfixed, &[1.0; N][..]), (rhs, &[1.0; N]), (weights, &[1e9; N])] {
            device.upload(vector, values).unwrap();
        }
        device.upload(system.diagonal, &diagonal).unwrap();
        let mut kkt = Kkt::new(device, structure, system, Vec::new(), &Settings::default()).unwrap();
        kkt.refiner.window = 3;
        // Such a shift makes a poor preconditioner, which needs many directions.
        kkt.refactor(device, &[Shifts { unstable: 1.0, rounding: 0.0, floor: 1e-12 }]).unwrap();
        kkt.solve(device, Request { rhs, weights, solution, effort: Effort::checked(32) }).unwrap();
        for (found, pivot) in device.download(solution).unwrap().into_iter().zip(diagonal) {
            assert!((found * pivot - 1.0).abs() <= 1e-9, "{found} for {pivot}");
        }
        assert_eq!(kkt.refiner.basis.len(), 3);
        assert!(kkt.refiner.solves > 10);
    }
}
