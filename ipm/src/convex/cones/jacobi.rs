//! The eigenvalues and eigenvectors of `G Gᵀ` for 3 × 3 matrices `G`, by the one-sided Jacobi method.
//!
//! Plane rotations make the columns of `G` orthogonal. They are then the eigenvectors, and their squared lengths the
//! eigenvalues. The product is never formed, so the small eigenvalues keep their digits (Demmel and Veselić 1992).

use pivotless_backend_api::{Device, Result, Vector};

use super::triple::Triple;

/// Convergence is quadratic, and the vectors are made orthogonal at the end in any case. Measured.
const SWEEPS: usize = 3;

/// Replaces the columns of each `G` with the eigenvectors.
pub(super) fn diagonalize(device: &mut dyn Device, columns: [[Vector; 3]; 3], eigenvalues: [Vector; 3]) -> Result<()> {
    let (count, epsilon) = (eigenvalues[0].len, device.info().precision.epsilon);
    for _ in 0..SWEEPS {
        device.map(count, |k| {
            let mut g = columns.map(|column| Triple::load(k, column));
            for (i, j) in [(0, 1), (0, 2), (1, 2)] {
                [g[i], g[j]] = rotate(g[i], g[j], epsilon);
            }
            g.into_iter().zip(columns).for_each(|(g, column)| g.store(k, column));
        })?;
    }
    device.map(count, |k| {
        let g = columns.map(|column| Triple::load(k, column));
        let first = g[0].over_root(g[0].dot(g[0]));
        let rest = g[1] - first * first.dot(g[1]);
        let second = rest.over_root(rest.dot(rest));
        [first, second, first.cross(second)].into_iter().zip(columns).for_each(|(unit, column)| unit.store(k, column));
        Triple(g.map(|g| g.dot(g))).store(k, eigenvalues);
    })
}

/// Makes two columns orthogonal, and puts the longer first.
fn rotate<'k>(u: Triple<'k>, v: Triple<'k>, epsilon: f64) -> [Triple<'k>; 2] {
    let (uu, vv) = (u.dot(u), v.dot(v));
    let (difference, overlap) = (0.5 * (uu - vv) / (uu + vv), u.dot(v) / (uu + vv));
    let tangent = overlap / (difference.abs() + (difference.squared() + overlap.squared()).sqrt() + epsilon);
    let (longer, shorter) = (Triple::select(difference, u, v), Triple::select(difference, v, u));
    [longer + shorter * tangent, shorter - longer * tangent].map(|column| column.over_root(1.0 + tangent.squared()))
}
