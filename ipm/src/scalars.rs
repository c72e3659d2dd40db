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
            ) -> pivotless_backend_api::Result<Vec<$type>> {
                Ok(Self::parse(&device.download(self.vector())?))
            }

            /// Each member's values, from a download of [`vector`](Self::vector).
            pub fn parse(values: &[f64]) -> Vec<$type> {
                values.as_chunks().0.iter().map(|&[$($name),*]| $type { $($name),* }).collect()
            }

            /// Takes each member's values.
            pub fn write(
                &self,
                device: &mut dyn pivotless_backend_api::Device,
                members: impl Iterator<Item = $type>,
            ) -> pivotless_backend_api::Result<()> {
                device.write(self.vector(), members.map(|values| [$(values.$name),*]))
            }
        }
    };
}

pub(crate) use scalars;
