//! The bounds `l ≤ v ≤ u` on the device.
//!
//! Each of the `n + m` columns has a lower and an upper side. A vector over sides holds all lower ones, then all upper
//! ones. Whether a side is there is a number, 0 or 1, so no infinity reaches the device.

use pivotless_backend_api::{Builder, Device, Expr, Result, Vector};

/// The lower and the upper half of a vector over sides.
pub(crate) fn halves(vector: Vector) -> [Vector; 2] {
    vector.split(vector.len / 2).into()
}

#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    /// For each side: its value, and 1 if it is present. A fixed column has its value on both sides, but neither.
    pub values: Vector,
    pub present: Vector,
    /// For each column: 0 if it is fixed, and otherwise 1.
    pub unfixed: Vector,
}

impl Bounds {
    /// Stores each member's sides. Also returns how many are present in each. One too far for the device's range is left
    /// out, and only the final test sees it.
    pub fn new<S>(device: &mut dyn Device, members: impl Iterator<Item = S>) -> Result<(Self, Vec<usize>)>
    where
        S: Iterator<Item = (f64, f64)> + Clone,
    {
        let (mut values, mut present, mut unfixed, mut counts) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let large = device.info().precision.large();
        for sides in members {
            let lower = sides.clone().map(|(lower, upper)| (lower, lower != upper));
            let before = present.len();
            for (side, is_unfixed) in lower.chain(sides.clone().map(|(lower, upper)| (upper, lower != upper))) {
                let in_range = side.abs() <= large;
                values.push(if in_range { side } else { 0.0 });
                present.push(f64::from(in_range && is_unfixed));
            }
            unfixed.extend(sides.map(|(lower, upper)| f64::from(lower != upper)));
            counts.push(present[before..].iter().filter(|&&flag| flag > 0.0).count());
        }
        // The members of most batches have the same kinds of bounds, which nearly every kernel reads.
        let first = &present[..present.len() / counts.len()];
        let is_common = present.chunks(first.len().max(1)).all(|own| own == first);
        let present = if is_common { device.constants(first) } else { device.vector_from(&present) }?;
        Ok((Self { values: device.vector_from(&values)?, present, unfixed: device.vector_from(&unfixed)? }, counts))
    }

    /// `v − l` and `u − v`, whether the sides are present or not.
    pub fn distances<'k>(&self, k: &'k Builder, v: Expr<'k>) -> [Expr<'k>; 2] {
        let [lower, upper] = k.loads(halves(self.values));
        [v - lower, upper - v]
    }
}
