//! Removes what the factorization changed, by iterating on the full system.
//!
//! A plain step comes first. When that gains too little, flexible GMRES takes over, in the form that keeps the images
//! of its directions orthogonal (GCR): it needs no Hessenberg matrix, so all its scalars stay on the device.

use pivotless_backend_api::{Device, Scalar, Vector};

use super::System;
use super::condensed::Condensed;
use super::spare::Spare;
use crate::Result;
use crate::batch::{active, only};

/// Plain steps go on while each cuts the error to this share.
const PLAIN_GAIN: f64 = 0.1;
const MAX_PLAIN_STEPS: usize = 3;
/// A factorization whose answer was this far within the request is trusted with the next rough ones.
const TRUSTED_ERROR: f64 = 0.1;
/// GMRES gives up when a quarter of its directions in a row, and at least this many, have not halved the residual.
const PATIENCE: usize = 3;
/// On a system so large that GMRES's basis would hold more numbers than this, it keeps only its latest directions.
const MAX_BASIS_NUMBERS: usize = 1 << 25;
const MIN_KEPT_DIRECTIONS: usize = 6;

/// One linear system, with what counts as solving it.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub rhs: Vector,
    /// The inverse of the residual that is good enough, for each equation.
    pub weights: Vector,
    pub solution: Vector,
    /// The most directions that GMRES may take.
    pub effort: usize,
    /// Whether the answer only guides a step, so that it needs no check while the factorization is trusted.
    pub is_rough: bool,
}

impl Request {
    pub fn new(rhs: Vector, weights: Vector, solution: Vector, effort: usize) -> Self {
        Self { rhs, weights, solution, effort, is_rough: false }
    }
}

pub(super) struct Refiner {
    system: System,
    residual: Vector,
    trial: Vector,
    trial_residual: Vector,
    scratch: Vector,
    spare: Spare,
    /// GMRES's directions with their weighted images, allocated when first needed.
    basis: Vec<[Vector; 2]>,
    /// The most that `basis` may hold. After that, each new direction takes the place of the oldest.
    window: usize,
    /// The largest weighted residual and its squared length; then GMRES's inner products.
    scalars: Vector,
    /// The squared length of each image.
    lengths: Vector,
    trusted: Vec<bool>,
    pub solves: usize,
}

impl Refiner {
    const MAX_DIRECTIONS: usize = 32;

    pub fn new(device: &mut dyn Device, system: System, mut spare: Spare) -> Result<Self> {
        let [residual, trial, trial_residual] = spare.take(device, system.size())?;
        let [scratch] = spare.take(device, system.n)?;
        let (scalars, lengths) = (device.vector(6)?, device.vector(Self::MAX_DIRECTIONS)?);
        Ok(Self {
            system,
            residual,
            trial,
            trial_residual,
            scratch,
            spare,
            basis: Vec::new(),
            window: (MAX_BASIS_NUMBERS / (2 * system.size() + 1)).clamp(MIN_KEPT_DIRECTIONS, Self::MAX_DIRECTIONS),
            scalars,
            lengths,
            trusted: vec![false; device.members()],
            solves: 0,
        })
    }

    /// Returns each active member's largest weighted residual, which is at most 1 if the request was met, and 0 if it
    /// was not checked.
    pub fn solve(&mut self, device: &mut dyn Device, factor: &Condensed, request: Request) -> Result<Vec<f64>> {
        self.precondition(device, factor, request.rhs, request.solution)?;
        let mut errors = vec![0.0; device.members()];
        let skipped: Vec<bool> = self.trusted.iter().map(|&trusted| trusted && request.is_rough).collect();
        only(
            device,
            |member| !skipped[member],
            |device| {
                let measured = self.measure(device, request, request.solution, self.residual)?;
                for member in active(device) {
                    (errors[member], self.trusted[member]) = (measured[member], measured[member] <= TRUSTED_ERROR);
                }
                Ok(())
            },
        )?;
        let mut gaining = vec![true; errors.len()];
        for _ in 0..MAX_PLAIN_STEPS.min(request.effort) {
            let before = errors.clone();
            let unmet = |member: usize| before[member] > 1.0 && before[member].is_finite() && gaining[member];
            only(device, unmet, |device| {
                self.precondition(device, factor, self.residual, self.trial)?;
                device.map(self.trial.len, |k| k.store(self.trial, k.load(request.solution) + k.load(self.trial)))?;
                self.keep_if_better(device, request, &mut errors)
            })?;
            (0..errors.len()).for_each(|member| gaining[member] &= errors[member] <= PLAIN_GAIN * before[member]);
        }
        let before = errors.clone();
        let unmet = |member: usize| before[member] > 1.0 && before[member].is_finite() && request.effort > 1;
        only(device, unmet, |device| {
            self.gmres(device, factor, request, &before)?;
            self.keep_if_better(device, request, &mut errors)
        })?;
        Ok(errors)
    }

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

    fn measure(&self, device: &mut dyn Device, request: Request, point: Vector, residual: Vector) -> Result<Vec<f64>> {
        self.system.multiply(device, point, residual, self.scratch)?;
        device.map(residual.len, |k| {
            let difference = k.load(request.rhs) - k.load(residual);
            k.store(residual, difference);
            k.max(self.scalars.at(0), (difference * k.load(request.weights)).abs());
        })?;
        let errors = device.download(self.scalars.slice(0..1))?;
        Ok(errors.into_iter().map(|error| if error.is_nan() { f64::INFINITY } else { error }).collect())
    }

    fn keep_if_better(&self, device: &mut dyn Device, request: Request, errors: &mut [f64]) -> Result<()> {
        let trial = self.measure(device, request, self.trial, self.trial_residual)?;
        let before = errors.to_vec();
        only(
            device,
            |member| trial[member] < before[member],
            |device| {
                active(device).into_iter().for_each(|member| errors[member] = trial[member]);
                Ok(device.map(self.trial.len, |k| {
                    k.store(request.solution, k.load(self.trial));
                    k.store(self.residual, k.load(self.trial_residual));
                })?)
            },
        )?;
        Ok(())
    }

    /// Leaves its answer in `trial`. It works on residuals that are weighted and divided by `errors`, so near 1.
    fn gmres(&mut self, device: &mut dyn Device, factor: &Condensed, request: Request, errors: &[f64]) -> Result<()> {
        let (size, rest, [largest, squares, unit]) = (self.trial.len, self.trial_residual, self.scalars.scalars());
        device.upload(
            unit.vector(),
            &errors.iter().map(|error| if error.is_finite() { *error } else { 1.0 }).collect::<Vec<_>>(),
        )?;
        device.map(size, |k| {
            k.store(self.trial, k.load(request.solution));
            k.store(rest, k.load(self.residual) * k.load(request.weights) / k.scalar(unit));
        })?;
        let mut history: Vec<Vec<f64>> = vec![Vec::new(); errors.len()];
        let mut going = vec![true; errors.len()];
        for index in 0..request.effort.min(Self::MAX_DIRECTIONS) {
            let norms = only(
                device,
                |member| going[member],
                |device| {
                    let (along, length) = self.extend_basis(device, factor, request, index)?;
                    let [direction, image] = self.basis[index % self.window];
                    device.map(size, |k| {
                        let length = k.scalar(length);
                        let step = length.select(k.scalar(along) / length, 0.0);
                        let remaining = k.load(rest) - step * k.load(image);
                        k.store(self.trial, k.load(self.trial) + step * k.load(direction));
                        k.store(rest, remaining);
                        k.max(largest, remaining.abs());
                        k.sum(squares, remaining.squared());
                    })?;
                    Ok(device.read(self.scalars.slice(0..2))?)
                },
            )?;
            for (member, [largest, squares]) in norms.into_iter().flatten().enumerate() {
                let patience = (request.effort / 4).max(PATIENCE);
                let stalled = index >= patience && squares > 0.25 * history[member][index - patience];
                going[member] &= largest * errors[member] > 1.0 && !stalled;
                history[member].push(squares);
            }
        }
        Ok(())
    }

    /// Adds the preconditioned residual as a direction, by modified Gram-Schmidt on its image. Returns the image's
    /// inner products with the residual and with itself.
    fn extend_basis(
        &mut self,
        device: &mut dyn Device,
        factor: &Condensed,
        request: Request,
        index: usize,
    ) -> Result<(Scalar, Scalar)> {
        let (size, rest, [_, _, unit, along, even, odd]) =
            (self.trial.len, self.trial_residual, self.scalars.scalars());
        let window = self.window;
        let (oldest, place) = ((index + 1).saturating_sub(window), |index: usize| index % window);
        if self.basis.len() == place(index) {
            self.basis.push(self.spare.take(device, size)?);
        }
        let ([direction, image], overlaps) = (self.basis[place(index)], [even, odd]);
        device.map(size, |k| k.store(image, k.load(rest) * k.scalar(unit) / k.load(request.weights)))?;
        self.precondition(device, factor, image, direction)?;
        self.system.multiply(device, direction, image, self.scratch)?;
        // Each pass takes away the overlap that the pass before it measured, and measures the next.
        for pass in oldest..=index {
            device.map(size, |k| {
                let value = if pass == oldest {
                    k.load(image) * k.load(request.weights) / k.scalar(unit)
                } else {
                    let (earlier, length) = (self.basis[place(pass - 1)], k.scalar(self.lengths.at(place(pass - 1))));
                    let share = length.select(k.scalar(overlaps[(pass - 1) % 2]) / length, 0.0);
                    k.store(direction, k.load(direction) - share * k.load(earlier[0]));
                    k.load(image) - share * k.load(earlier[1])
                };
                k.store(image, value);
                if pass < index {
                    k.sum(overlaps[pass % 2], value * k.load(self.basis[place(pass)][1]));
                } else {
                    k.sum(along, value * k.load(rest));
                    k.sum(self.lengths.at(place(index)), value.squared());
                }
            })?;
        }
        Ok((along, self.lengths.at(place(index))))
    }
}

#[cfg(test)]
mod tests {
    use pivotless_backend_cpu::{CpuDevice, Threads};

    use super::super::{Kkt, Shifts, Structure};
    use super::*;
    use crate::Settings;

    #[test]
    fn a_short_window_of_directions_still_converges() {
        const N: usize = 40;
        let device: &mut dyn Device = &mut CpuDevice::new(Threads::new(Some(1.try_into().unwrap())).unwrap());
        device.reset(1).unwrap();
        let structure = Structure::new((&[0], &[]), (&[0; N + 1], &[]), [(0.0, 1.0); N].into_iter(), Some(Vec::new()));
        let [moves, rhs, weights, solution] = device.vectors(N).unwrap();
        let system = System::new(device, &structure, moves).unwrap();
        let diagonal: Vec<f64> = (1..=N).map(|index| 0.2 + 0.02 * index as f64).collect();
        for (vector, values) in [(moves, &[1.0; N][..]), (rhs, &[1.0; N]), (weights, &[1e9; N])] {
            device.upload(vector, values).unwrap();
        }
        device.upload(system.diagonal, &diagonal).unwrap();
        let mut kkt = Kkt::new(device, (structure, system), Vec::new(), &Settings::default()).unwrap();
        kkt.refiner.window = 3;
        // Such a shift makes a poor preconditioner, which needs many directions.
        kkt.refactor(device, &[Shifts { unstable: 1.0, rounding: 0.0, floor: 1e-12 }]).unwrap();
        kkt.solve(device, Request::new(rhs, weights, solution, 32)).unwrap();
        for (found, pivot) in device.download(solution).unwrap().into_iter().zip(diagonal) {
            assert!((found * pivot - 1.0).abs() <= 1e-9, "{found} for {pivot}");
        }
        assert_eq!(kkt.refiner.basis.len(), 3);
        assert!(kkt.refiner.solves > 10);
    }
}
