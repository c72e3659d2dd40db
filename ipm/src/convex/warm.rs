//! A start from the solution of a similar problem.
//!
//! A solution lies on the boundary, from which no step leads away. So each product `t z` is raised, in its smaller
//! factor, to a level that grows with the residuals that the point has in the new problem:
//!
//! ```text
//! level = (ROOM max(‖r_p‖, ‖r_d‖))² + μ.
//! ```

use pivotless_backend_api::Device;

use super::Start;
use super::member::Member;
use super::workspace::Workspace;
use crate::Result;
use crate::bounds::halves;

// All of these are measured.
/// How many times the largest residual a side needs, to take the step that removes it.
const ROOM: f64 = 3.0;
/// The least and the greatest level. The greatest is about that of a cold start.
const MIN_LEVEL: f64 = 1e-8;
const MAX_LEVEL: f64 = 1.0;

impl Workspace {
    pub fn start_warm(&self, device: &mut dyn Device, members: &[Member]) -> Result<()> {
        // Each member's scaled `v`, `y` and net multipliers pass through the step's memory.
        let (point, given, columns) = (&self.point, &self.step, self.point.v.len);
        let (mut points, len) = (Vec::new(), given.newton.len + columns);
        for (place, member) in members.iter().enumerate() {
            if let Start::Warm(start) = member.task.start
                && let Some(start) = member.lowered.lower(start)
            {
                points.extend(member.scaling.scale(&member.lowered.program, &start));
            }
            points.resize((place + 1) * len, 0.0);
        }
        device.upload(given.all.slice(0..len), &points)?;
        device.copy(given.y, point.y)?;
        device.map(columns, |k| {
            let ([lower, upper], present) = (k.loads(halves(self.bounds.values)), k.loads(halves(self.bounds.present)));
            let v = k.load(self.bounds.unfixed).select(k.load(given.v), lower);
            let v = present[0].select(v.max(lower), v);
            let v = present[1].select(v.min(upper), v);
            let (distances, net) = (self.bounds.distances(k, v), k.load(halves(given.t)[0]));
            k.store(point.v, v);
            for (side, multiplier) in [net, -net].into_iter().enumerate() {
                k.store(halves(point.t)[side], present[side].select(distances[side], 1.0));
                k.store(halves(point.z)[side], present[side] * multiplier.max(0.0));
            }
        })?;
        self.update_measures(device)?;
        let measures = self.measures;
        Ok(device.map(point.t.len, |k| {
            let ([t, z, present], mean) = (
                k.loads([point.t, point.z, self.bounds.present]),
                k.scalar(measures.complementarity) / k.scalar(self.sides),
            );
            let residual = k.scalar(measures.primal_norm).max(k.scalar(measures.dual_norm));
            let level = ((ROOM * residual).squared() + mean).max(MIN_LEVEL).min(MAX_LEVEL);
            let larger = t.max(z).max(level.sqrt());
            let smaller = t.min(z).max(level / larger);
            k.store(point.t, present.select(t.lt(z).select(smaller, larger), 1.0));
            k.store(point.z, present * t.lt(z).select(larger, smaller));
        })?)
    }
}
