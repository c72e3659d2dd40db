//! The few numbers that pass between the device and the host in each iteration.

use pivotless_backend_api::{Device, Result, Vector};
use smallvec::SmallVec;

/// Those of one transfer. A single problem's are never allocated.
pub(crate) type Numbers = SmallVec<[f64; 16]>;

/// Waits for the device, and gives every member's copy of each vector in turn.
pub(crate) fn fetch(device: &mut dyn Device, vectors: &[Vector]) -> Result<Numbers> {
    let mut numbers =
        Numbers::from_elem(0.0, vectors.iter().map(|vector| vector.len).sum::<usize>() * device.members());
    device.download_into(vectors, &mut numbers).map(|()| numbers)
}

/// Declares a struct of named numbers. `Name<Scalar>` is their place on the device, and `Name` their values for one
/// member. They lie side by side, so one transfer moves them for the whole batch.
macro_rules! scalars {
    ($(#[$outer:meta])* $type:ident { $($(#[$doc:meta])* $name:ident),* $(,)? }) => {
        $(#[$outer])*
        #[derive(Clone, Copy, Debug, Default)]
        pub(crate) struct $type<T = f64> {
            $($(#[$doc])* pub $name: T),*
        }

        #[allow(dead_code, reason = "some are only read from the device, and some only written")]
        impl $type<pivotless_backend_api::Scalar> {
            const COUNT: usize = [$(stringify!($name)),*].len();

            pub fn new_on(device: &mut dyn pivotless_backend_api::Device) -> pivotless_backend_api::Result<Self> {
                let [$($name),*] = device.vector(Self::COUNT)?.scalars();
                Ok(Self { $($name),* })
            }

            pub fn vector(&self) -> pivotless_backend_api::Vector {
                pivotless_backend_api::Vector { len: Self::COUNT, ..[$(self.$name),*][0].vector() }
            }

            /// Waits for the device, and gives each member's values.
            pub fn read(
                &self,
                device: &mut dyn pivotless_backend_api::Device,
            ) -> pivotless_backend_api::Result<$crate::batch::Each<$type>> {
                Ok(Self::parse(&$crate::scalars::fetch(device, &[self.vector()])?))
            }

            /// Each member's values, from a download of [`vector`](Self::vector).
            pub fn parse(values: &[f64]) -> $crate::batch::Each<$type> {
                values.as_chunks().0.iter().map(|&[$($name),*]| $type { $($name),* }).collect()
            }

            /// Takes each member's values.
            pub fn write(
                &self,
                device: &mut dyn pivotless_backend_api::Device,
                members: impl Iterator<Item = $type>,
            ) -> pivotless_backend_api::Result<()> {
                let mut numbers = $crate::scalars::Numbers::new();
                members.for_each(|values| numbers.extend_from_slice(&[$(values.$name),*]));
                device.upload(self.vector(), &numbers)
            }
        }
    };
}

pub(crate) use scalars;
