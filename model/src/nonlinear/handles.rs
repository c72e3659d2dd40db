//! The blocks of a model, as its user holds them.

use std::ops::Range;

use super::builder::{Shared, State};
use super::expr::{Expr, Operand};
use crate::Sides;
use crate::program::widen;

/// A number for each item of a block: one for all, a list, or a function of the item's index.
pub trait Values {
    /// The numbers of a block of `len` items. A list gives its own, however many they are.
    fn into_values(self, len: usize) -> Vec<f64>;
}

impl Values for f64 {
    fn into_values(self, len: usize) -> Vec<f64> {
        vec![self; len]
    }
}

impl<F: Fn(usize) -> f64> Values for F {
    fn into_values(self, len: usize) -> Vec<f64> {
        (0..len).map(self).collect()
    }
}

macro_rules! lists {
    ($([$($generics:tt)*] $list:ty),*) => {$(
        impl<$($generics)*> Values for $list {
            fn into_values(self, _: usize) -> Vec<f64> {
                self.to_vec()
            }
        }
    )*};
}

lists!([] Vec<f64>, [] &Vec<f64>, [] &[f64], [const N: usize] [f64; N]);

#[derive(Clone)]
pub(super) struct Handle {
    pub state: Shared,
    pub model: u32,
    pub block: u32,
    pub range: Range<usize>,
}

impl Handle {
    fn at(&self, index: usize, operand: impl FnOnce(u32, u32) -> Operand) -> Expr {
        Expr::new(match index < self.range.len() {
            true => operand(self.model, (self.range.start + index) as u32),
            false => Operand::Outside { block: self.block, index },
        })
    }

    fn set(&self, values: Vec<f64>, field: impl FnOnce(&mut State) -> &mut Vec<f64>) {
        let state = &mut *self.state.borrow_mut();
        if values.len() != self.range.len() {
            return state.fail_block(
                self.block,
                format!("has {} items, but was given {} values", self.range.len(), values.len()),
            );
        }
        // After the model is built there is nothing left to set.
        if let Some(slots) = field(state).get_mut(self.range.clone()) {
            slots.copy_from_slice(&values);
        }
    }

    fn set_sides(&self, lower: impl Values, upper: impl Values, sides: fn(&mut State) -> &mut Sides) {
        let [lower, upper] = [lower.into_values(self.range.len()), upper.into_values(self.range.len())];
        self.set(lower.into_iter().map(widen).collect(), |state| &mut sides(state).lower);
        self.set(upper.into_iter().map(widen).collect(), |state| &mut sides(state).upper);
    }
}

macro_rules! block {
    ($(#[$doc:meta])* $name:ident, $place:literal) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $name(pub(super) Handle);

        impl $name {
            /// Names the block, for messages and solution files.
            pub fn named(self, name: &str) -> Self {
                if let Some(block) = self.0.state.borrow_mut().program.blocks.get_mut(self.0.block as usize) {
                    block.name = name.into();
                }
                self
            }

            #[doc = $place]
            pub fn range(&self) -> Range<usize> {
                self.0.range.clone()
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(formatter, "{}({:?})", stringify!($name), self.0.range)
            }
        }
    };
}

block!(
    /// A block of variables. They are free and start at 0 unless told otherwise.
    Variables, "Where the block lies in a solution's `x` and `z`."
);
block!(
    /// A block of numbers that can change between solves without a new analysis.
    Parameters, "Where the block lies among all parameters."
);
block!(
    /// A block of rows. Each must equal 0 unless it is given other sides.
    Constraints, "Where the block lies in a solution's `y`."
);

impl Variables {
    /// One of the variables. An index out of range becomes an error when the model is built.
    pub fn at(&self, index: usize) -> Expr {
        self.0.at(index, |model, index| Operand::Variable { model, index })
    }

    /// Sets the bounds. An infinite one, or one of 1e20 or more, is absent.
    pub fn bounds(self, lower: impl Values, upper: impl Values) -> Self {
        self.0.set_sides(lower, upper, |state| &mut state.program.instance.bounds);
        self
    }

    /// Sets the starting values, which may lie outside the bounds.
    pub fn start(self, values: impl Values) -> Self {
        self.0.set(values.into_values(self.0.range.len()), |state| &mut state.program.instance.start);
        self
    }
}

impl Parameters {
    /// One of the parameters. An index out of range becomes an error when the model is built.
    pub fn at(&self, index: usize) -> Expr {
        self.0.at(index, |model, index| Operand::Parameter { model, index })
    }
}

impl Constraints {
    /// Sets the sides that each row must lie between. An infinite one, or one of 1e20 or more, is absent.
    pub fn bounds(self, lower: impl Values, upper: impl Values) -> Self {
        self.0.set_sides(lower, upper, |state| &mut state.program.instance.rows);
        self
    }
}
