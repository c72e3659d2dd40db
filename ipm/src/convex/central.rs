//! The start of a conic program, which is set up on the host.
//!
//! A cold start lies on the central path with `μ = 1`: each cone has `t = z = −∇F(t)`. A warm start is a blend of that
//! with the given point (Skajaa, Andersen and Ye 2013).

use std::f64::consts::FRAC_1_SQRT_2;

use pivotless_backend_api::Device;
use pivotless_model::{Cone, ConeEntry, cone_distance};

use super::Start;
use super::embedding::Embedding;
use super::member::Member;
use super::workspace::Workspace;
use crate::Result;

/// The exponential cone's `t = −∇F(t)` (Dahl and Andersen 2022).
const EXPONENTIAL_CENTRE: [f64; 3] = [1.290_927_709_856_958, 0.805_102_001_584_795, -0.827_838_399_065_679];
/// The share of the cold start in a warm one. Measured.
const COLD_SHARE: f64 = 1e-3;

/// One member's scaled point. A vector over sides has the lower ones first.
struct Host {
    v: Vec<f64>,
    y: Vec<f64>,
    t: Vec<f64>,
    z: Vec<f64>,
}

/// An entry of the centre of a [lowered](super::lowering) cone.
fn centre(cone: &Cone, place: usize) -> f64 {
    match (cone, place) {
        (Cone::SecondOrder, 0) => 1.0,
        (Cone::Rotated, 0 | 1) => FRAC_1_SQRT_2,
        (Cone::Exponential, _) => EXPONENTIAL_CENTRE[place],
        (Cone::Power(weights), 0 | 1) => (1.0 + weights[place] / (weights[0] + weights[1])).sqrt(),
        _ => 0.0,
    }
}

/// Moves some values along a cone's centre until they are in `within`, which is that cone or its dual.
fn enter(cone: &Cone, within: &Cone, values: &mut [f64]) {
    /// Each move is twice the distance, so a few are enough.
    const MAX_MOVES: usize = 60;
    for _ in 0..MAX_MOVES {
        let entries: Vec<_> = values.iter().map(|&value| ConeEntry { value, slack: 0.0, scale: 1.0 }).collect();
        let distance = cone_distance(within, &entries, 0.0);
        if !distance.is_normal() {
            return;
        }
        values.iter_mut().enumerate().for_each(|(place, value)| *value += 2.0 * distance * centre(cone, place));
    }
}

/// A member's scaled sides as the device has them.
struct Shape<'a> {
    n: usize,
    sides: Vec<(f64, f64)>,
    /// For each side, its value if it is present.
    present: Vec<Option<f64>>,
    cones: Vec<(&'a Cone, Vec<usize>)>,
}

impl<'a> Shape<'a> {
    fn new(member: &'a Member, large: f64) -> Self {
        let program = &*member.lowered.program;
        let (n, sides) = (program.cost.len(), member.scaling.sides(program).collect::<Vec<_>>());
        let side = |value: f64, (lower, upper): (f64, f64)| (value.abs() <= large && lower != upper).then_some(value);
        let present = sides.iter().map(|&pair| side(pair.0, pair)).chain(sides.iter().map(|&pair| side(pair.1, pair)));
        let blocks = [(&program.bounds, 0), (&program.rows, n)].into_iter().flat_map(|(sides, first)| {
            sides
                .cones
                .iter()
                .map(move |block| (&block.cone, block.members.iter().map(|member| first + member).collect()))
        });
        Self { n, present: present.collect(), cones: blocks.collect(), sides }
    }

    /// The nearest values within the sides, and their distances from those.
    fn clamp(&self, values: impl Iterator<Item = f64>) -> (Vec<f64>, Vec<f64>) {
        let v: Vec<f64> = values.zip(&self.sides).map(|(value, &(lower, upper))| value.max(lower).min(upper)).collect();
        let distances =
            self.present.iter().zip(v.iter().cycle()).map(|(side, v)| side.map_or(1.0, |side| (v - side).abs()));
        let distances = distances.collect();
        (v, distances)
    }

    fn cold(&self) -> Host {
        let (v, distances) = self.clamp(std::iter::repeat(0.0));
        let mut t: Vec<f64> = distances.into_iter().map(|distance| distance.max(1.0)).collect();
        let mut z: Vec<f64> = self.present.iter().zip(&t).map(|(side, t)| side.map_or(0.0, |_| 1.0 / t)).collect();
        for (cone, columns) in &self.cones {
            for (place, &column) in columns.iter().enumerate() {
                (t[column], z[column]) = (centre(cone, place), centre(cone, place));
            }
        }
        let y = (self.n..v.len()).map(|slack| z[slack] - z[v.len() + slack]).collect();
        Host { v, y, t, z }
    }

    /// `given` has the values, the rows' duals and each column's net multiplier. The result is on the boundary.
    fn nearest(&self, given: &[f64]) -> Host {
        let (values, duals) = given.split_at(self.sides.len());
        let ((y, net), (v, mut t)) = (duals.split_at(values.len() - self.n), self.clamp(values.iter().copied()));
        let signed = net.iter().copied().chain(net.iter().map(|net| -net));
        let mut z: Vec<f64> =
            self.present.iter().zip(signed).map(|(side, z)| side.map_or(0.0, |_| z.max(0.0))).collect();
        for (cone, columns) in &self.cones {
            let mut own_t: Vec<f64> = columns.iter().map(|&column| values[column] - self.sides[column].0).collect();
            let mut own_z: Vec<f64> = columns.iter().map(|&column| net[column]).collect();
            enter(cone, cone, &mut own_t);
            enter(cone, &cone.dual(), &mut own_z);
            columns.iter().zip(own_t.into_iter().zip(own_z)).for_each(|(&column, own)| (t[column], z[column]) = own);
        }
        Host { v, y: y.to_vec(), t, z }
    }

    fn start(&self, member: &Member) -> Host {
        let mut start = self.cold();
        if let Start::Warm(given) = member.task.start
            && let Some(given) = member.lowered.lower(given)
        {
            let warm = self.nearest(&member.scaling.scale(&member.lowered.program, &given).collect::<Vec<_>>());
            for (cold, warm) in
                [(&mut start.v, warm.v), (&mut start.y, warm.y), (&mut start.t, warm.t), (&mut start.z, warm.z)]
            {
                cold.iter_mut().zip(warm).for_each(|(cold, warm)| *cold = warm + COLD_SHARE * (*cold - warm));
            }
        }
        for &column in self.cones.iter().flat_map(|(_, columns)| columns) {
            start.v[column] = self.sides[column].0 + start.t[column];
        }
        start
    }
}

impl Embedding {
    /// `κ` starts as the mean product.
    pub fn start(&self, device: &mut dyn Device, work: &Workspace, members: &[Member]) -> Result<()> {
        let mut points = Vec::new();
        for member in members {
            let Host { v, y, t, z } = Shape::new(member, device.info().precision.large()).start(member);
            points.extend([v, y, t, z].into_iter().flatten());
        }
        device.upload(work.point.all, &points)?;
        work.update_measures(device)?;
        Ok(device.map(1, |k| {
            k.store(self.scalars.kappa.vector(), k.scalar(work.measures.complementarity) / k.scalar(work.sides));
        })?)
    }
}
