//! The preconditioner: the system scaled, shifted, condensed and factored.
//!
//! Scaling makes every eliminated pivot ±1 and no other entry larger than 1. Shifts and the pivot floor are then
//! relative to each row's own size, which a floor alone could not be.

use std::sync::Arc;

use pivotless_backend_api::{Device, Factor, Fold, Indices, Operand, Refactor, Result, SegmentedFold, Vector};
use pivotless_sparse_ldl::{NONE, Symbolic};

use super::assembly::{Pool, Reduced};
use super::form::{Elimination, Form};
use super::{Structure, System};
use crate::matrix::{Rows, owners};

/// The pivots of a factorization.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pivots {
    /// How many more are negative than a minimum has, or `None` if some are not finite.
    pub excess_negative: Option<isize>,
    pub replaced: usize,
}

/// The perturbations that only the factorization has, for refinement to remove.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shifts {
    /// For pivots that may come before those that would make them large.
    pub unstable: f64,
    /// For sums of squares, which only rounding makes indefinite.
    pub rounding: f64,
    pub floor: f64,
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
    pool: (Vector, Pool),
    /// The column and row of each Hessian entry.
    ends: [Indices; 2],
    plain: Indices,
    products: Option<SegmentedFold>,
    /// Where rows are eliminated, the place of each variable's diagonal entry among the values.
    diagonal_entries: Option<Indices>,
    values: Vector,

    /// The kept variables and slacks, and the kept rows, each counted from the first of its kind.
    kept: [Indices; 2],
    position: Indices,
    /// The reduced system's vector, then a zero that eliminated unknowns read.
    reduced: Vector,
    shifts: Vector,
    counts: Vector,
    pub factor: Factor,
}

impl Condensed {
    pub fn new(
        device: &mut dyn Device,
        (structure, system): (&Structure, System),
        elimination: &Elimination,
        symbolic: &Arc<Symbolic>,
    ) -> Result<Self> {
        let (n, first_row, flags) = (system.n, system.n + system.m, &elimination.eliminated);
        let (reduced, pool) = (Reduced::new(structure, elimination), Pool::new(structure));
        let primal = reduced.kept.partition_point(|&unknown| (unknown as usize) < first_row);
        let positive: Vec<bool> = (0..reduced.kept.len()).map(|place| place < primal).collect();
        let factor = device.factor(symbolic, structure.nonconvex.is_none().then_some(&positive))?;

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
            eliminated: device.shared_vector(&flags.iter().map(|&flag| f64::from(flag)).collect::<Vec<_>>())?,
            scale,
            inverse,
            scratch: [first, second],
            pool: (pool_values, pool),
            ends: [owners(device, &structure.hessian)?, device.indices(&hessian_rows)?],
            plain: device.indices(&maps.plain)?,
            products,
            diagonal_entries: drops_rows.then(|| device.indices(&diagonal().collect::<Vec<_>>())).transpose()?,
            values,
            kept: [device.indices(&reduced.kept[..primal])?, device.indices(&kept_rows)?],
            position: device.indices(&reduced.position.iter().map(padded).collect::<Vec<_>>())?,
            reduced: device.vector(reduced.kept.len() + 1)?,
            shifts: device.vector(3)?,
            counts: device.vector(3)?,
            factor,
        })
    }

    /// Factors the system as it now is. `shifts` has an entry for each member.
    pub fn refactor(&self, device: &mut dyn Device, shifts: &[Shifts]) -> Result<Vec<Pivots>> {
        device.write(self.shifts, shifts.iter().map(|shift| [shift.unstable, shift.rounding, shift.floor]))?;
        self.scale_columns(device)?;
        self.scale_rows(device)?;
        self.assemble(device)?;
        device
            .refactor(self.factor, Refactor { values: self.values, floor: self.shifts.at(2), counts: self.counts })?;
        let (rows, size) = (self.kept[1].len as f64, self.reduced.len as f64 - 1.0);
        let pivots = |[positive, negative, replaced]: [f64; 3]| Pivots {
            excess_negative: (positive + negative == size).then_some((negative - rows) as isize),
            replaced: replaced as usize,
        };
        Ok(device.read(self.counts)?.into_iter().map(pivots).collect())
    }

    /// The vectors that only assembly uses.
    pub fn spare(&self) -> [Vector; 2] {
        [self.pool.0.slice(0..self.pool.1.zero), self.scratch[1]]
    }

    fn pool(&self, part: impl FnOnce(&Pool) -> &std::ops::Range<usize>) -> Vector {
        self.pool.0.slice(part(&self.pool.1).clone())
    }

    /// Leaves the scales of kept columns in the first scratch vector, and of eliminated ones in the second.
    fn scale_columns(&self, device: &mut dyn Device) -> Result<()> {
        let (system, count) = (&self.system, self.system.moves.len);
        let columns = |vector: Vector| vector.slice(0..count);
        let tiny = 1.0 / device.info().precision.large();
        device.map(count, |k| {
            let [moves, eliminated] = k.loads([system.moves, columns(self.eliminated)]);
            let pivot = k.load(columns(system.diagonal)) + k.load(system.hessian_diagonal);
            // A kept column's other entries are about 1, since the problem was equilibrated.
            let inverse = moves / pivot.abs().max(eliminated.select(tiny, 1.0));
            let scale = inverse.sqrt();
            k.store(columns(self.scale), scale);
            k.store(columns(self.inverse), eliminated * inverse);
            k.store(columns(self.scratch[0]), scale - eliminated * scale);
            k.store(columns(self.scratch[1]), eliminated * scale);
            let scaled = pivot * inverse + k.scalar(self.shifts.at(0));
            k.store(columns(self.pool(|pool| &pool.diagonal)), moves.select(scaled, 1.0));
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
            let is_safe = eliminated * k.load(system.moves.split(system.n).1);
            let pivot = own
                + is_safe.select(0.0, k.scalar(self.shifts.at(0)) * kept)
                + k.scalar(self.shifts.at(1)) * size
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
        let Rows { columns, .. } = system.jacobian;
        let jacobian =
            (system.jacobian_values, self.pool(|pool| &pool.jacobian), (scale_y, system.entry_rows), columns);
        let hessian = (system.hessian_values, self.pool(|pool| &pool.hessian), (scale_x, self.ends[1]), self.ends[0]);
        for (values, scaled, (row_scale, rows), columns) in
            [jacobian, hessian].into_iter().filter(|part| part.0.len > 0)
        {
            device.map(values.len, |k| {
                k.store(scaled, k.load(values) * k.gather(row_scale, rows) * k.gather(scale_x, columns));
            })?;
        }
        if let Some(products) = &self.products {
            device.fold(products)?;
            // The sums can be so large that their rounding would swallow the shift of their column.
            if let Some(entries) = self.diagonal_entries {
                let diagonal = system.parts(self.pool(|pool| &pool.diagonal))[0];
                device.map(system.n, |k| {
                    k.store(diagonal, k.load(diagonal) + k.scalar(self.shifts.at(1)) * k.gather(self.values, entries));
                })?;
            }
        }
        device.map(self.values.len, |k| {
            let plain = k.gather(self.pool.0, self.plain);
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

        let (reduced, [kept_columns, kept_rows]) = (self.reduced.slice(0..self.reduced.len - 1), self.kept);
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
