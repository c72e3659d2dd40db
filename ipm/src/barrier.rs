//! Bounds, and the slacks and multipliers that keep a point inside them.
//!
//! Each of the `n + m` columns has a lower and an upper side. A vector over sides holds all lower ones, then all upper
//! ones. An absent side keeps the slack 1 and the multiplier 0, so formulas need few masks.

use pivotless_backend_api::{Builder, Device, Expr, Result, Scalar, Vector};
use pivotless_model::Point;

/// The two halves of a vector over sides.
pub(crate) fn halves(vector: Vector) -> [Vector; 2] {
    vector.split(vector.len / 2).into()
}

#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    /// For each side: its value, and 1 if it is present. A fixed column has its value on both sides, but neither.
    pub values: Vector,
    pub present: Vector,
    /// For each column: 0 if it is fixed, and otherwise 1.
    pub moves: Vector,
}

impl Bounds {
    pub fn new(device: &mut dyn Device, columns: usize) -> Result<Self> {
        let [values, present] = device.vectors(2 * columns)?;
        Ok(Self { values, present, moves: device.vector(columns)? })
    }

    /// Uploads each member's sides. Returns how many are present in each. One too far for the device's range is left
    /// out, and only the final test sees it.
    pub fn load<S>(&self, device: &mut dyn Device, members: impl Iterator<Item = S>) -> Result<Vec<usize>>
    where
        S: Iterator<Item = (f64, f64)> + Clone,
    {
        let (mut values, mut present, mut moves, mut counts) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let large = device.info().precision.large();
        for sides in members {
            let lower = sides.clone().map(|(lower, upper)| (lower, lower != upper));
            let before = present.len();
            for (side, moves) in lower.chain(sides.clone().map(|(lower, upper)| (upper, lower != upper))) {
                let in_range = side.abs() <= large;
                values.push(if in_range { side } else { 0.0 });
                present.push(f64::from(in_range && moves));
            }
            moves.extend(sides.map(|(lower, upper)| f64::from(lower != upper)));
            counts.push(present[before..].iter().filter(|&&flag| flag > 0.0).count());
        }
        device.upload(self.values, &values)?;
        device.upload(self.present, &present)?;
        device.upload(self.moves, &moves)?;
        Ok(counts)
    }

    /// How far `v` is inside its lower and its upper side, whether they are present or not.
    pub fn distances<'k>(&self, k: &'k Builder, v: Expr<'k>) -> [Expr<'k>; 2] {
        let [lower, upper] = k.loads(halves(self.values));
        [v - lower, upper - v]
    }
}

/// A primal-dual point, or a step from one.
#[derive(Clone, Copy)]
pub(crate) struct Iterate {
    /// All of the below, in order.
    pub all: Vector,
    /// `v` and `y`. In a step, the second part is the Newton system's `λ`, which is `-dy`.
    pub newton: Vector,
    /// The variables, then the rows' slacks.
    pub v: Vector,
    pub y: Vector,
    /// For each side: the distance from it, and its multiplier.
    pub t: Vector,
    pub z: Vector,
}

impl Iterate {
    pub fn new(device: &mut dyn Device, n: usize, m: usize) -> Result<Self> {
        let all = device.vector(5 * (n + m) + m)?;
        let (newton, sides) = all.split(n + 2 * m);
        let ((v, y), [t, z]) = (newton.split(n + m), halves(sides));
        Ok(Self { all, newton, v, y, t, z })
    }

    /// `Σ z / t` over a column's sides.
    pub fn curvature<'k>(&self, k: &'k Builder) -> Expr<'k> {
        let ([t_lower, t_upper], [z_lower, z_upper]) = (k.loads(halves(self.t)), k.loads(halves(self.z)));
        z_lower / t_lower + z_upper / t_upper
    }

    /// The pulls of a step towards no complementarity at all.
    pub fn affine_pulls<'k>(&self, k: &'k Builder) -> [Expr<'k>; 2] {
        k.loads(halves(self.z)).map(|z| -z)
    }

    /// A column's bound dual.
    pub fn net_multiplier<'k>(&self, k: &'k Builder) -> Expr<'k> {
        let [lower, upper] = k.loads(halves(self.z));
        lower - upper
    }

    /// For each side, the steps of its slack and its multiplier that go with the step `dv`. `pulls` is what the
    /// multipliers change by if `v` stays.
    pub fn side_steps<'k>(
        &self,
        k: &'k Builder,
        bounds: &Bounds,
        dv: Vector,
        pulls: [Expr<'k>; 2],
    ) -> [[Expr<'k>; 2]; 2] {
        let dv = k.load(dv);
        [(0, dv), (1, -dv)].map(|(side, inward)| {
            let [t, z, present] = k.loads([self.t, self.z, bounds.present].map(|vector| halves(vector)[side]));
            [present * inward, pulls[side] - z / t * inward]
        })
    }

    /// Each member's variables and row multipliers, with `duals` as those of the bounds.
    pub fn download(&self, device: &mut dyn Device, duals: Vector) -> Result<Vec<Point>> {
        let (newton, z) = (device.download(self.newton)?, device.download(duals)?);
        let point = |member: usize| {
            let newton = &newton[member * self.newton.len..][..self.newton.len];
            let z = z[member * duals.len..][..duals.len].to_vec();
            Point { x: newton[..self.v.len - self.y.len].to_vec(), y: newton[self.v.len..].to_vec(), z }
        };
        Ok((0..device.members()).map(point).collect())
    }

    /// Moves along a step, by one length for `v` and `t` and another for `y` and `z`.
    pub fn advance(&self, device: &mut dyn Device, step: &Self, [primal, dual]: [Scalar; 2]) -> Result<()> {
        device.map(self.y.len, |k| k.store(self.y, k.load(self.y) - k.scalar(dual) * k.load(step.y)))?;
        device.map(self.v.len, |k| {
            let sides = |point: Vector, step: Vector, length| {
                halves(point).into_iter().zip(halves(step)).map(move |(a, b)| (a, b, length))
            };
            for (point, step, length) in
                sides(self.t, step.t, primal).chain(sides(self.z, step.z, dual)).chain([(self.v, step.v, primal)])
            {
                k.store(point, k.load(point) + k.scalar(length) * k.load(step));
            }
        })
    }
}

/// The longest step that keeps `room + step × change` positive, if that is below 1.
pub(crate) fn reach<'k>(room: Expr<'k>, change: Expr<'k>) -> Expr<'k> {
    (room + change).lt(0.0).select(room / -change, 1.0)
}
