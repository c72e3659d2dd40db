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

/// The vectors of [`Bounds`] on the host.
#[derive(Default)]
struct Flags {
    values: Vec<f64>,
    present: Vec<f64>,
    unfixed: Vec<f64>,
}

impl Flags {
    /// Adds a member, and returns how many of its sides are present.
    fn append(&mut self, sides: impl Iterator<Item = (f64, f64)>, large: f64) -> usize {
        let (lower, upper): (Vec<f64>, Vec<f64>) = sides.unzip();
        let (before, unfixed) = (self.present.len(), lower.iter().zip(&upper).map(|(lower, upper)| lower != upper));
        self.values.reserve(2 * lower.len());
        self.present.reserve(2 * lower.len());
        for sides in [&lower, &upper] {
            self.values.extend(sides.iter().map(|&side| if side.abs() <= large { side } else { 0.0 }));
            self.present.extend(
                sides.iter().zip(unfixed.clone()).map(|(side, unfixed)| f64::from((side.abs() <= large) & unfixed)),
            );
        }
        self.unfixed.extend(unfixed.map(f64::from));
        self.present[before..].iter().filter(|&&flag| flag > 0.0).count()
    }
}

impl Bounds {
    /// Stores each member's sides. Also returns how many are present in each. One too far for the device's range is left
    /// out, and only the final test sees it.
    pub fn new<S>(device: &mut dyn Device, members: impl Iterator<Item = S>) -> Result<(Self, Vec<usize>)>
    where
        S: Iterator<Item = (f64, f64)>,
    {
        let (mut all, large) = (Flags::default(), device.info().precision.large());
        let counts: Vec<usize> = members.map(|sides| all.append(sides, large)).collect();
        let Flags { values, present, unfixed } = all;
        // The members of most batches have the same kinds of bounds, which nearly every kernel reads.
        let first = &present[..present.len() / counts.len()];
        let is_common = counts.len() > 1 && present.chunks(first.len().max(1)).all(|own| own == first);
        let present = if is_common { device.constants(first) } else { device.vector_from(&present) }?;
        Ok((Self { values: device.vector_from(&values)?, present, unfixed: device.vector_from(&unfixed)? }, counts))
    }

    /// Gives other sides to a single problem, and returns how many are present.
    pub fn reload(&self, device: &mut dyn Device, sides: impl Iterator<Item = (f64, f64)>) -> Result<usize> {
        let mut flags = Flags::default();
        let count = flags.append(sides, device.info().precision.large());
        device.upload(self.values, &flags.values)?;
        device.upload(self.present, &flags.present)?;
        device.upload(self.unfixed, &flags.unfixed).map(|()| count)
    }

    /// `v − l` and `u − v`, whether the sides are present or not.
    pub fn distances<'k>(&self, k: &'k Builder, v: Expr<'k>) -> [Expr<'k>; 2] {
        let [lower, upper] = k.loads(halves(self.values));
        [v - lower, upper - v]
    }
}
