//! Memory that its owners do not need while a system is solved.

use pivotless_backend_api::{Device, Result, Vector};

/// Lent vectors. What a solve leaves in them, or finds there, means nothing.
pub(super) struct Spare(pub Vec<Vector>);

impl Spare {
    /// Takes each vector from those that were lent, or allocates it if none has room.
    pub fn take<const N: usize>(&mut self, device: &mut dyn Device, len: usize) -> Result<[Vector; N]> {
        let mut taken = Vec::with_capacity(N);
        for _ in 0..N {
            taken.push(match self.0.iter_mut().filter(|lent| lent.len >= len).min_by_key(|lent| lent.len) {
                Some(lent) => {
                    let (part, rest) = lent.split(len);
                    *lent = rest;
                    part
                }
                None => device.vector(len)?,
            });
        }
        Ok(std::array::from_fn(|index| taken[index]))
    }
}
