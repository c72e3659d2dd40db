/// Declares a struct of named numbers: as scalars of one vector on the device, or as their values for one member.
macro_rules! scalars {
    ($(#[$outer:meta])* $type:ident { $($(#[$doc:meta])* $name:ident),* $(,)? }) => {
        $(#[$outer])*
        #[derive(Clone, Copy, Debug, Default)]
        pub(super) struct $type<T = f64> {
            $($(#[$doc])* pub $name: T),*
        }

        #[allow(dead_code, reason = "some are only read from the device, and some only written")]
        impl $type {
            pub const COUNT: usize = [$(stringify!($name)),*].len();

            pub fn on(vector: pivotless_backend_api::Vector) -> $type<pivotless_backend_api::Scalar> {
                let [$($name),*] = vector.scalars();
                $type { $($name),* }
            }

            pub fn from_array([$($name),*]: [f64; Self::COUNT]) -> Self {
                Self { $($name),* }
            }

            pub fn into_array(self) -> [f64; Self::COUNT] {
                [$(self.$name),*]
            }
        }
    };
}

pub(crate) use scalars;
