//! Any sparse symmetric system `A x = b`, solved as the methods solve theirs.
//!
//! The matrix is equilibrated, and its unknowns are sorted into the variables and rows of a KKT system `[H Jᵀ; J −E]`.
//! An answer is judged by its backward error, `max |b − A x| / max (|A| |x| + |b|)`.

use pivotless_backend_api::{Device, Vector};
use pivotless_model::Matrix;
use pivotless_model::equilibrate::{equilibrate, power_of_two};
use pivotless_sparse_ldl::{Lists, NONE};

use crate::kkt::{Compressed, Convexity, Effort, Kkt, Request, Shifts, Structure, System};
use crate::{Form, Result, Settings, Statistics};

// All of these are measured.
const EFFORT: Effort = Effort::checked(32);
/// The relative residual that refinement aims at, and the backward error that needs no further round, in epsilons.
const AIMED_ROUNDINGS: f64 = 64.0;
const GOOD_ROUNDINGS: f64 = 1e3;
/// The pivot floor is epsilon to this power.
const FLOOR_POWER: f64 = 0.75;
/// The most solves for one right-hand side. Later ones remove what is small only in the scaled system.
const MAX_ROUNDS: usize = 4;
/// A diagonal entry below this share of its row's largest is no better a pivot than a zero.
const NEGLIGIBLE: f64 = 1e-8;

/// The signs of a symmetric matrix's eigenvalues, as its pivots show them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Inertia {
    /// The number of positive pivots.
    pub positive: usize,
    /// The number of negative ones.
    pub negative: usize,
    /// How many of them were too small, and were replaced. Unless that is 0, the counts are those of a nearby matrix.
    pub replaced: usize,
}

/// A factorization on a device. It holds all of the device's memory.
///
/// Unknowns with a zero on the diagonal become the rows of a KKT system, so that each is eliminated after a partner.
pub struct Symmetric {
    kkt: Kkt,
    system: System,
    /// The place of each unknown in the KKT system, and its scale.
    places: Vec<usize>,
    scales: Vec<f64>,
    /// The matrix that was factored last.
    matrix: Matrix,
    /// The matrix's entry behind each of the Hessian and of the Jacobian, and each row's diagonal or `NONE`.
    sources: [Vec<u32>; 3],
    vectors: [Vector; 3],
}

impl Symmetric {
    /// Orders a matrix, given as its lower triangle.
    pub fn analyze(device: &mut dyn Device, matrix: &Matrix, settings: &Settings) -> Result<Self> {
        let (is_row, mut counts) = (zero_pivots(matrix), [0, 0]);
        let numbers: Vec<usize> =
            is_row.iter().map(|&is_row| (counts[usize::from(is_row)], counts[usize::from(is_row)] += 1).0).collect();
        let ([n, m], mut entries) = (counts, [Vec::new(), Vec::new()]);
        let mut diagonal = vec![NONE; m];
        for (source, (_, (i, j))) in (0u32..).zip(matrix.iter()) {
            let (i, j) = (i as usize, j as usize);
            match (is_row[i], is_row[j]) {
                (true, true) => diagonal[numbers[i]] = source,
                (true, false) => entries[1].push((numbers[i], (numbers[j] as u32, source))),
                (false, row) => entries[usize::from(row)].push((numbers[j], (numbers[i] as u32, source))),
            }
        }
        let [(hessian, hessian_indices, hessian_sources), (jacobian, jacobian_indices, jacobian_sources)] =
            [(n, 0), (m, 1)].map(|(count, part)| {
                let lists = Lists::bucket(count, entries[part].iter().copied());
                let (indices, sources): (Vec<u32>, Vec<u32>) = lists.items().iter().copied().unzip();
                (lists, indices, sources)
            });
        // Rows choose their partners by size, which must not depend on the units.
        let balanced = scaled(matrix, &scales(matrix));
        let values = jacobian_sources.iter().map(|&source| balanced[source as usize]).collect();
        let sides = (0..n + m).map(|column| if column < n { (f64::NEG_INFINITY, f64::INFINITY) } else { (0.0, 0.0) });
        let structure = Structure::new(
            Compressed { starts: jacobian.starts(), indices: &jacobian_indices },
            Compressed { starts: hessian.starts(), indices: &hessian_indices },
            sides,
            Convexity::Nonconvex { jacobian: values },
        );

        device.reset(1)?;
        let unfixed = device.vector_from(&(0..n + m).map(|column| f64::from(column < n)).collect::<Vec<_>>())?;
        let system = System::new(device, &structure, unfixed)?;
        Ok(Self {
            kkt: Kkt::new(
                device,
                structure,
                system,
                Vec::new(),
                &Settings { form: Some(Form::Augmented), ..settings.clone() },
            )?,
            system,
            places: numbers
                .iter()
                .zip(is_row)
                .map(|(number, is_row)| if is_row { n + m + number } else { *number })
                .collect(),
            scales: Vec::new(),
            matrix: matrix.clone(),
            sources: [hessian_sources, jacobian_sources, diagonal],
            vectors: device.vectors(system.size())?,
        })
    }

    /// Factors a matrix of the pattern that was analyzed. Gives `None` if a pivot overflowed.
    pub fn refactor(&mut self, device: &mut dyn Device, matrix: &Matrix) -> Result<Option<Inertia>> {
        self.scales = scales(matrix);
        let values = scaled(matrix, &self.scales);
        self.matrix.clone_from(matrix);
        let system = &self.system;
        let targets =
            [(system.hessian_values, 1.0), (system.jacobian_values, 1.0), (system.parts(system.diagonal)[2], -1.0)];
        for (sources, (target, sign)) in self.sources.iter().zip(targets) {
            let value = |&source: &u32| values.get(source as usize).map_or(0.0, |value| sign * value);
            device.upload(target, &sources.iter().map(value).collect::<Vec<_>>())?;
        }
        system.refresh_jacobian(device)?;
        system.refresh_hessian(device)?;
        let shifts = Shifts { unstable: 0.0, rounding: 0.0, floor: device.info().precision.epsilon.powf(FLOOR_POWER) };
        let pivots = self.kkt.refactor(device, &[shifts])?[0];
        // A row of the KKT system with nothing in it is given a pivot before it is factored.
        let rows = self.places.iter().zip(largest_entries(matrix));
        let empty = rows.filter(|&(&place, largest)| place >= system.n && largest == 0.0).count();
        Ok(pivots.excess_negative.map(|excess| {
            let negative = system.m.saturating_add_signed(excess);
            Inertia { positive: self.places.len() - negative, negative, replaced: pivots.replaced + empty }
        }))
    }

    /// The solution, and the larger of two errors: its residual over `rhs`, both equilibrated, and its residual over
    /// the largest terms of any row, as they were given.
    pub fn solve(&mut self, device: &mut dyn Device, rhs: &[f64]) -> Result<(Vec<f64>, f64)> {
        let (mut x, first) = self.solve_scaled(device, rhs)?;
        let (mut residual, mut error) = self.residual(&x, rhs);
        for _ in 1..MAX_ROUNDS {
            if error <= GOOD_ROUNDINGS * device.info().precision.epsilon || !error.is_finite() {
                break;
            }
            let corrected: Vec<f64> =
                self.solve_scaled(device, &residual)?.0.iter().zip(&x).map(|(step, x)| x + step).collect();
            match self.residual(&corrected, rhs) {
                (smaller, less) if less < error => (x, residual, error) = (corrected, smaller, less),
                _ => break,
            }
        }
        Ok((x, error.max(first)))
    }

    /// `rhs - A x`, and its backward error.
    fn residual(&self, x: &[f64], rhs: &[f64]) -> (Vec<f64>, f64) {
        let (mut residual, mut sizes) = (rhs.to_vec(), rhs.iter().map(|value| value.abs()).collect::<Vec<_>>());
        for (value, (i, j)) in self.matrix.iter() {
            for (row, column) in [(i, j), (j, i)].into_iter().take(if i == j { 1 } else { 2 }) {
                residual[row as usize] -= value * x[column as usize];
                sizes[row as usize] += (value * x[column as usize]).abs();
            }
        }
        let largest = |values: &[f64]| values.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
        let is_finite = x.iter().chain(&residual).all(|value| value.is_finite());
        let error = if residual.iter().all(|&value| value == 0.0) { 0.0 } else { largest(&residual) / largest(&sizes) };
        (residual, if is_finite { error } else { f64::INFINITY })
    }

    fn solve_scaled(&mut self, device: &mut dyn Device, rhs: &[f64]) -> Result<(Vec<f64>, f64)> {
        let [side, weights, solution] = self.vectors;
        let scaled = rhs.iter().zip(&self.scales).map(|(value, scale)| value * scale);
        let size = scaled.clone().fold(f64::MIN_POSITIVE, |size, value| size.max(value.abs()));
        let mut values = vec![0.0; side.len];
        scaled.zip(&self.places).for_each(|(value, &place)| values[place] = value / size);
        device.upload(side, &values)?;
        let wanted = AIMED_ROUNDINGS * device.info().precision.epsilon;
        device.map(weights.len, |k| k.store(weights, 1.0 / wanted))?;
        let error = self.kkt.solve(device, Request { rhs: side, weights, solution, effort: EFFORT })?[0];
        let values = device.download(solution)?;
        Ok((
            self.places.iter().zip(&self.scales).map(|(&place, scale)| values[place] * scale * size).collect(),
            error * wanted,
        ))
    }

    /// The size of the factor, and the work so far.
    pub fn statistics(&self) -> Statistics {
        self.kkt.statistics()
    }
}

/// Factors for the rows and columns that bring the largest entry of each near 1.
fn scales(matrix: &Matrix) -> Vec<f64> {
    let (first, mut balanced) = (by_diagonal(matrix), matrix.clone());
    balanced.data_mut().copy_from_slice(&scaled(matrix, &first));
    let second = equilibrate(&Matrix::zero((0, matrix.cols())).into_csc(), &balanced, [&[], &[]]);
    first.iter().zip(second).map(|(first, second)| first * second).collect()
}

fn scaled(matrix: &Matrix, scales: &[f64]) -> Vec<f64> {
    matrix.iter().map(|(value, (i, j))| value * scales[i as usize] * scales[j as usize]).collect()
}

fn largest_entries(matrix: &Matrix) -> Vec<f64> {
    let mut largest = vec![0.0f64; matrix.cols()];
    for (value, (i, j)) in matrix.iter() {
        [i, j].into_iter().for_each(|row| largest[row as usize] = largest[row as usize].max(value.abs()));
    }
    largest
}

/// The size of each diagonal entry, or zero where it is negligible.
fn pivots(matrix: &Matrix) -> Vec<f64> {
    let diagonal = matrix
        .outer_iterator()
        .enumerate()
        .map(|(column, entries)| entries.get(column).map_or(0.0, |entry| entry.abs()));
    diagonal
        .zip(largest_entries(matrix))
        .map(|(size, largest)| if size > NEGLIGIBLE * largest { size } else { 0.0 })
        .collect()
}

/// Unknowns with no pivot of their own, of which no two are neighbours.
fn zero_pivots(matrix: &Matrix) -> Vec<bool> {
    let mut chosen: Vec<bool> = pivots(matrix).into_iter().map(|size| size == 0.0).collect();
    for (column, entries) in matrix.outer_iterator().enumerate() {
        if chosen[column] {
            entries.iter().filter(|&(row, _)| row != column).for_each(|(row, _)| chosen[row] = false);
        }
    }
    chosen
}

/// Scales that bring the diagonal near 1, and then the largest entry of each row without one. Equilibration alone
/// could leave a diagonal tiny next to its row, where a mere change of units would not.
fn by_diagonal(matrix: &Matrix) -> Vec<f64> {
    let roots: Vec<f64> = pivots(matrix).into_iter().map(f64::sqrt).collect();
    let mut sizes = roots.clone();
    for (value, (i, j)) in matrix.iter() {
        for (own, other) in [(i as usize, j as usize), (j as usize, i as usize)] {
            if roots[own] == 0.0 && roots[other] > 0.0 {
                sizes[own] = sizes[own].max(value.abs() / roots[other]);
            }
        }
    }
    sizes.into_iter().map(|size| if size > 0.0 { power_of_two(1.0 / size) } else { 1.0 }).collect()
}
