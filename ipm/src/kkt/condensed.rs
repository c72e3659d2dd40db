//! The preconditioner `M`: the system scaled, shifted, condensed and factored.
//!
//! With the eliminated unknowns first, the scaled system `S K S` has the blocks `[P B; Bᵀ C]`, where `P` is diagonal.
//! What is factored is its Schur complement, with a static shift `δ` that has the sign of each pivot:
//!
//! ```text
//! L D Lᵀ = C + δ − Bᵀ P⁻¹ B.
//! ```
//!
//! `S` makes every entry of `P` ±1 and no other entry larger than 1. Shifts and the pivot floor are then relative to
//! each row's own size, which a floor alone could not be.

use pivotless_backend_api::{
    Device, Factor, FactorPrecision, Fold, Indices, Operand, Refactor, Result, Scalar, SegmentedFold, Vector,
};
use pivotless_sparse_ldl::NONE;

use super::assembly::{Pool, Reduced};
use super::choice::Analysis;
use super::form::Form;
use super::low_rank::Correction;
use super::{Structure, System};
use crate::batch::Each;
use crate::matrix::owners;
use crate::scalars::scalars;

/// The pivots of a factorization.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pivots {
    /// How many more are negative than a minimum has, or `None` if some are not finite.
    pub excess_negative: Option<isize>,
    pub replaced: usize,
}

impl Pivots {
    /// Whether they are those of a minimum. Totals count only if none was replaced.
    pub fn are_right(self) -> bool {
        self.excess_negative == Some(0) && self.replaced == 0
    }
}

scalars! {
    /// The perturbations that only the factorization has, for refinement to remove.
    Shifts {
        /// For pivots that may come before those that would make them large.
        unstable,
        /// For sums of squares, which only rounding makes indefinite.
        rounding,
        /// A smaller pivot is replaced.
        floor,
    }
}

impl Shifts {
    /// The rounding of a sum of squares, in epsilons. Measured.
    const ROUNDINGS: f64 = 4.0;

    /// `raise` multiplies the shift for rounding and the floor, which is half of that shift.
    pub fn new(unstable: f64, epsilon: f64, raise: f64) -> Self {
        let rounding = Self::ROUNDINGS * epsilon * raise;
        Self { unstable, rounding, floor: rounding / 2.0 }
    }

    /// Those for a factorization whose epsilon is so many times the device's.
    pub fn coarser(self, times: f64) -> Self {
        Self { unstable: self.unstable * times.sqrt(), rounding: self.rounding * times, floor: self.floor * times }
    }
}

scalars! {
    /// As [`Refactor`] counts pivots.
    Counts { positive, negative, replaced }
}

pub(super) struct Condensed {
    system: System,
    form: Form,
    /// Whether any variable is kept, any variable eliminated, and any row eliminated.
    keeps_variables: bool,
    drops_variables: bool,
    drops_rows: bool,
    /// For each unknown: 1 if it is eliminated, its scale, and the inverse of its pivot if it is eliminated.
    eliminated: Vector,
    scale: Vector,
    inverse: Vector,
    /// A solve uses only the first.
    scratch: [Vector; 2],
    /// The scaled system's values, and where each kind lies among them.
    pool: Vector,
    layout: Pool,
    /// The column and row of each Hessian entry.
    hessian_columns: Indices,
    hessian_rows: Indices,
    plain: Indices,
    products: Option<SegmentedFold>,
    /// Where rows are eliminated, the place of each variable's diagonal entry among the values.
    diagonal_entries: Option<Indices>,
    values: Vector,

    /// The kept variables and slacks, and the kept rows, each counted from the first of its kind.
    kept_columns: Indices,
    kept_rows: Indices,
    position: Indices,
    /// The reduced system's vector, then a zero that eliminated unknowns read.
    reduced: Vector,
    shifts: Shifts<Scalar>,
    counts: Counts<Scalar>,
    pub factor: Factor,
    /// Only a system with a term of low rank has one.
    correction: Option<Correction>,
}

impl Condensed {
    pub fn new(
        device: &mut dyn Device,
        structure: &Structure,
        system: System,
        Analysis { elimination, symbolic }: &Analysis,
    ) -> Result<Self> {
        let (n, first_row, flags) = (system.n, system.n + system.m, &elimination.eliminated);
        let (reduced, pool) = (Reduced::new(structure, elimination), Pool::new(structure));
        let primal = reduced.kept.partition_point(|&unknown| (unknown as usize) < first_row);
        let positive: Vec<bool> = (0..reduced.kept.len()).map(|place| place < primal).collect();
        let factor = device.factor(symbolic, structure.is_convex().then_some(&positive))?;

        let maps = reduced.maps(symbolic.pattern(), elimination.products(structure));
        let (pool_values, values) = (device.vector(pool.zero + 1)?, device.vector(maps.plain.len())?);
        let products = match maps.left.is_empty() {
            true => None,
            false => Some(SegmentedFold {
                segments: device.segments(&maps.starts)?,
                left: Operand::gathered(pool_values, device.indices(&maps.left)?),
                right: Some(Operand::gathered(pool_values, device.indices(&maps.right)?)),
                fold: Fold::Sum,
                output: values,
            }),
        };
        let kept_rows: Vec<u32> = reduced.kept[primal..].iter().map(|unknown| unknown - first_row as u32).collect();
        let padded = |&place: &u32| if place == NONE { reduced.kept.len() as u32 } else { place };
        let hessian_rows: Vec<u32> = structure.hessian.items().iter().map(|link| link.other).collect();
        // No variable is eliminated along with rows, and each column begins on the diagonal.
        let drops_rows = flags[first_row..].contains(&true);
        let diagonal = || symbolic.pattern().columns().starts()[..n].iter().map(|&start| start as u32);
        let [scale, inverse, first, second] = device.vectors(system.size())?;
        Ok(Self {
            system,
            form: elimination.form,
            keeps_variables: flags[..n].contains(&false),
            drops_variables: flags[..n].contains(&true),
            drops_rows,
            eliminated: device.constants(&flags.iter().map(|&flag| f64::from(flag)).collect::<Vec<_>>())?,
            scale,
            inverse,
            scratch: [first, second],
            pool: pool_values,
            layout: pool,
            hessian_columns: owners(device, &structure.hessian)?,
            hessian_rows: device.indices(&hessian_rows)?,
            plain: device.indices(&maps.plain)?,
            products,
            diagonal_entries: drops_rows.then(|| device.indices(&diagonal().collect::<Vec<_>>())).transpose()?,
            values,
            kept_columns: device.indices(&reduced.kept[..primal])?,
            kept_rows: device.indices(&kept_rows)?,
            position: device.indices(&reduced.position.iter().map(padded).collect::<Vec<_>>())?,
            reduced: device.vector(reduced.kept.len() + 1)?,
            shifts: Shifts::new_on(device)?,
            counts: Counts::new_on(device)?,
            factor,
            correction: system.low_rank.map(|_| Correction::new(device, system.size())).transpose()?,
        })
    }

    /// Factors the system as it now is. `shifts` has an entry for each member.
    pub fn refactor(
        &self,
        device: &mut dyn Device,
        shifts: impl Iterator<Item = Shifts>,
        precision: FactorPrecision,
    ) -> Result<Each<Pivots>> {
        self.shifts.write(device, shifts)?;
        device.repeat(&[self.values], |device| {
            self.scale_columns(device)?;
            self.scale_rows(device)?;
            self.assemble(device)
        })?;
        device.refactor(
            self.factor,
            Refactor { values: self.values, floor: self.shifts.floor, counts: self.counts.vector(), precision },
        )?;
        if let Some((correction, terms)) = self.correction.as_ref().zip(self.system.low_rank) {
            correction.renew(device, &terms, |device, input, output| self.solve_sparse(device, input, output))?;
        }
        let (rows, size) = (self.kept_rows.len as f64, self.reduced.len as f64 - 1.0);
        let pivots = |Counts { positive, negative, replaced }: Counts| Pivots {
            excess_negative: (positive + negative == size).then_some((negative - rows) as isize),
            replaced: replaced as usize,
        };
        Ok(self.counts.read(device)?.into_iter().map(pivots).collect())
    }

    /// The vectors that only assembly uses.
    pub fn spare(&self) -> [Vector; 2] {
        [self.pool.slice(0..self.layout.zero), self.scratch[1]]
    }

    fn pool(&self, part: impl FnOnce(&Pool) -> &std::ops::Range<usize>) -> Vector {
        self.pool.slice(part(&self.layout).clone())
    }

    /// Leaves the scales of kept columns in the first scratch vector, and of eliminated ones in the second.
    fn scale_columns(&self, device: &mut dyn Device) -> Result<()> {
        let (system, count) = (&self.system, self.system.unfixed.len);
        let columns = |vector: Vector| vector.slice(0..count);
        let tiny = 1.0 / device.info().precision.large();
        device.map(count, |k| {
            let [unfixed, eliminated] = k.loads([system.unfixed, columns(self.eliminated)]);
            let pivot = k.load(columns(system.diagonal)) + k.load(system.hessian_diagonal);
            // A kept column's other entries are about 1, since the problem was equilibrated.
            let inverse = unfixed / pivot.abs().max(eliminated.select(tiny, 1.0));
            let scale = inverse.sqrt();
            k.store(columns(self.scale), scale);
            k.store(columns(self.inverse), eliminated * inverse);
            k.store(columns(self.scratch[0]), scale - eliminated * scale);
            k.store(columns(self.scratch[1]), eliminated * scale);
            let scaled = pivot * inverse + k.scalar(self.shifts.unstable);
            k.store(columns(self.pool(|pool| &pool.diagonal)), unfixed.select(scaled, 1.0));
        })
    }

    fn scale_rows(&self, device: &mut dyn Device) -> Result<()> {
        let system = &self.system;
        let ([kept_x, kept_s, kept_max], [dropped_x, _, dropped_max]) =
            self.scratch.map(|vector| system.parts(vector)).into();
        if self.keeps_variables {
            system.jacobian.fold(device, Fold::MaxAbs, Some(kept_x), kept_max)?;
        }
        if self.drops_variables {
            system.jacobian.fold(device, Fold::MaxAbs, Some(dropped_x), dropped_max)?;
        }
        let rows = |vector: Vector| system.parts(vector)[2];
        let tiny = 1.0 / device.info().precision.large();
        device.map(system.m, |k| {
            let load_if = |present: bool, vector: Vector| if present { k.load(vector) } else { k.constant(0.0) };
            let kept = load_if(self.keeps_variables, kept_max).max(k.load(kept_s)).squared();
            let own = k.load(rows(system.diagonal)) + k.load(system.parts(self.inverse)[1]);
            let size = kept.max(load_if(self.drops_variables, dropped_max).squared()).max(own);
            // A row with nothing in it still needs a pivot.
            let empty = size.le(tiny);
            let eliminated = k.load(rows(self.eliminated));
            // An inequality that is eliminated has a pivot of its own, and adds squares only.
            let is_safe = eliminated * k.load(system.unfixed.split(system.n).1);
            let pivot = own
                + is_safe.select(0.0, k.scalar(self.shifts.unstable) * kept)
                + k.scalar(self.shifts.rounding) * size
                + empty;
            let inverse = 1.0 / eliminated.select(pivot, size + empty);
            let scale = inverse.sqrt();
            k.store(rows(self.scale), scale);
            k.store(rows(self.inverse), eliminated * inverse);
            k.store(rows(self.pool(|pool| &pool.diagonal)), -pivot * inverse);
            k.store(self.pool(|pool| &pool.couplings), -scale * k.load(kept_s));
        })
    }

    fn assemble(&self, device: &mut dyn Device) -> Result<()> {
        let (system, [scale_x, _, scale_y]) = (&self.system, self.system.parts(self.scale));
        let mut scale_entries = |values: Vector, scaled: Vector, row_scale: Vector, rows: Indices, columns: Indices| {
            if values.len == 0 {
                return Ok(());
            }
            device.map(values.len, |k| {
                k.store(scaled, k.load(values) * k.gather(row_scale, rows) * k.gather(scale_x, columns));
            })
        };
        let (jacobian, hessian) = (self.pool(|pool| &pool.jacobian), self.pool(|pool| &pool.hessian));
        scale_entries(system.jacobian_values, jacobian, scale_y, system.entry_rows, system.jacobian.columns)?;
        scale_entries(system.hessian_values, hessian, scale_x, self.hessian_rows, self.hessian_columns)?;
        if let Some(products) = &self.products {
            device.fold(products)?;
            // The sums can be so large that their rounding would swallow the shift of their column.
            if let Some(entries) = self.diagonal_entries {
                let diagonal = system.parts(self.pool(|pool| &pool.diagonal))[0];
                device.map(system.n, |k| {
                    k.store(
                        diagonal,
                        k.load(diagonal) + k.scalar(self.shifts.rounding) * k.gather(self.values, entries),
                    );
                })?;
            }
        }
        device.map(self.values.len, |k| {
            let plain = k.gather(self.pool, self.plain);
            // Eliminated rows have negative pivots, and eliminated variables positive ones.
            match (self.products, self.drops_rows) {
                (None, _) => k.store(self.values, plain),
                (Some(_), false) => k.store(self.values, plain - k.load(self.values)),
                (Some(_), true) => k.store(self.values, plain + k.load(self.values)),
            }
        })
    }

    /// `output = K⁻¹ × input`, as nearly as the factorization knows `K`.
    pub fn solve(&self, device: &mut dyn Device, input: Vector, output: Vector) -> Result<()> {
        device.repeat(&[self.values, input, output], |device| self.solve_sparse(device, input, output))?;
        self.correction.iter().try_for_each(|correction| correction.apply(device, input, output))
    }

    fn solve_sparse(&self, device: &mut dyn Device, input: Vector, output: Vector) -> Result<()> {
        let system = &self.system;
        let ([in_x, in_s, in_y], [out_x, out_s, out_y]) = (system.parts(input), system.parts(output));
        let ([inverse_x, inverse_s, inverse_y], [work_x, product_y, work_y]) =
            (system.parts(self.inverse), system.parts(self.scratch[0]));

        // Move what the eliminated unknowns contribute into the right-hand sides of the others.
        if self.drops_variables {
            device.map(system.n, |k| k.store(work_x, k.load(inverse_x) * k.load(in_x)))?;
            system.jacobian.multiply(device, work_x, product_y)?;
        }
        device.map(system.m, |k| {
            let side = k.load(in_y) + k.load(inverse_s) * k.load(in_s);
            k.store(work_y, if self.drops_variables { side - k.load(product_y) } else { side });
            if self.drops_rows {
                k.store(product_y, k.load(inverse_y) * side);
            }
        })?;
        if self.drops_rows {
            system.transposed.multiply(device, product_y, work_x)?;
        }

        let (reduced, kept_columns, kept_rows) =
            (self.reduced.slice(0..self.reduced.len - 1), self.kept_columns, self.kept_rows);
        let (reduced_columns, reduced_rows) = reduced.split(kept_columns.len);
        device.map(reduced_columns.len, |k| {
            let side = k.gather(input, kept_columns);
            let side = if self.drops_rows { side + k.gather(work_x, kept_columns) } else { side };
            k.store(reduced_columns, side * k.gather(self.scale, kept_columns));
        })?;
        device.map(reduced_rows.len, |k| {
            k.store(reduced_rows, k.gather(work_y, kept_rows) * k.gather(system.parts(self.scale)[2], kept_rows));
        })?;
        device.solve(self.factor, reduced)?;
        device.map(output.len, |k| k.store(output, k.gather(self.reduced, self.position) * k.load(self.scale)))?;

        // Recover the eliminated unknowns.
        if self.drops_variables {
            system.transposed.multiply(device, out_y, work_x)?;
            device.map(system.n, |k| {
                k.store(out_x, k.load(out_x) + k.load(inverse_x) * (k.load(in_x) - k.load(work_x)))
            })?;
        }
        if self.drops_rows {
            system.jacobian.multiply(device, out_x, product_y)?;
        }
        if self.form == Form::Full {
            return Ok(());
        }
        device.map(system.m, |k| {
            let mut lambda = k.load(out_y);
            if self.drops_rows {
                lambda = lambda + k.load(inverse_y) * (k.load(product_y) - k.load(work_y));
                k.store(out_y, lambda);
            }
            k.store(out_s, k.load(inverse_s) * (k.load(in_s) + lambda));
        })
    }
}
