//! Expressions as users write them.
//!
//! An [`Expr`] is `Copy`, so that a formula needs no borrows or clones. Its operations are recorded on a tape that
//! belongs to the thread, and that the [`Model`](super::Model) trims after each item.

use std::cell::RefCell;
use std::iter::{Product, Sum};
use std::marker::PhantomData;
use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

use pivotless_backend_api::{Binary, Unary};

use super::lifting::Extent;
use super::program::has_room;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operand {
    Constant(f64),
    /// `model` tells whose it is.
    Variable {
        model: u32,
        index: u32,
    },
    Parameter {
        model: u32,
        index: u32,
    },
    /// An index past the end of a block, to be reported with the item that used it.
    Outside {
        block: u32,
        index: usize,
    },
    /// What the tape had no room for, to be reported in the same way.
    OutOfMemory,
    /// A place on the tape, valid while the record there has this serial number.
    Record {
        place: u32,
        serial: u64,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operation {
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
    Select(Operand, Operand, Operand),
}

pub(super) struct Record {
    pub operation: Operation,
    pub serial: u64,
    /// The last walk that visited it, and what that walk made of it.
    pub visit: (u64, u32),
    pub extent: Extent,
    /// How many operations use it, and how many terms and rows have copied it.
    pub uses: u8,
    pub copies: u8,
}

pub(super) struct Tape {
    pub records: Vec<Record>,
    /// Counts records and walks alike, so that no number is used twice.
    pub clock: u64,
    /// The models alive on this thread. The tape is emptied with the last.
    pub models: usize,
    /// Whether it has run out of memory, and has not been trimmed since.
    pub is_full: bool,
}

impl Tape {
    pub fn push(&mut self, operation: Operation) -> Operand {
        self.is_full = self.is_full || !has_room(&self.records, 1);
        if self.is_full {
            return Operand::OutOfMemory;
        }
        self.clock += 1;
        let extent = self.measure(operation);
        self.records.push(Record { operation, serial: self.clock, visit: (0, 0), extent, uses: 0, copies: 0 });
        Operand::Record { place: self.records.len() as u32 - 1, serial: self.clock }
    }
}

thread_local! {
    pub(super) static TAPE: RefCell<Tape> = const { RefCell::new(Tape { records: Vec::new(), clock: 0, models: 0, is_full: false }) };
}

/// A function of a model's variables. Operators and the usual functions make new ones, and accept plain numbers.
///
/// One that is made within a block's formula is valid only for that item. One made outside can be used in any.
#[derive(Clone, Copy, Debug)]
pub struct Expr(pub(super) Operand, PhantomData<*const ()>);

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::new(Operand::Constant(value))
    }
}

/// The value of an expression that was made of numbers alone.
pub fn constant_value(expression: Expr) -> Option<f64> {
    match expression.0 {
        Operand::Constant(value) => Some(value),
        _ => None,
    }
}

macro_rules! functions {
    ($($(#[$doc:meta])* $method:ident $name:ident),*) => {$(
        $(#[$doc])*
        pub fn $method(self) -> Self {
            self.unary(Unary::$name)
        }
    )*};
}

impl Expr {
    pub(super) fn new(operand: Operand) -> Self {
        Self(operand, PhantomData)
    }

    fn record(operation: Operation) -> Self {
        Self::new(TAPE.with_borrow_mut(|tape| {
            tape.count_uses(operation);
            tape.push(operation)
        }))
    }

    pub(super) fn unary(self, operation: Unary) -> Self {
        match self.0 {
            Operand::Constant(value) => operation.apply(value).into(),
            operand => Self::record(Operation::Unary(operation, operand)),
        }
    }

    pub(super) fn binary(self, operation: Binary, other: impl Into<Self>) -> Self {
        match (self.0, other.into().0) {
            (Operand::Constant(a), Operand::Constant(b)) => operation.apply(a, b).into(),
            // An absent limit limits nothing.
            (Operand::Constant(limit), a) | (a, Operand::Constant(limit))
                if matches!((operation, limit), (Binary::Min, f64::INFINITY) | (Binary::Max, f64::NEG_INFINITY)) =>
            {
                Self::new(a)
            }
            (a, b) => Self::record(Operation::Binary(operation, a, b)),
        }
    }

    functions! {
        /// The magnitude. Its derivative at 0 is taken from the right.
        abs Abs,
        /// The square root.
        sqrt Sqrt,
        /// The exponential.
        exp Exp,
        /// The natural logarithm.
        ln Log,
        /// The sine.
        sin Sin,
        /// The cosine.
        cos Cos,
        /// The tangent.
        tan Tan,
        /// The inverse sine.
        asin Asin,
        /// The inverse cosine.
        acos Acos,
        /// The inverse tangent.
        atan Atan,
        /// The hyperbolic sine.
        sinh Sinh,
        /// The hyperbolic cosine.
        cosh Cosh,
        /// The hyperbolic tangent.
        tanh Tanh,
        /// The inverse hyperbolic sine.
        asinh Asinh,
        /// The inverse hyperbolic cosine.
        acosh Acosh,
        /// The inverse hyperbolic tangent.
        atanh Atanh
    }

    /// The logarithm to base 10.
    pub fn log10(self) -> Self {
        self.ln() * std::f64::consts::LOG10_E
    }

    /// `ln(1 + self)`, which stays exact near 0.
    pub fn ln_1p(self) -> Self {
        // With u = 1 + self, sinh(ln u / 2) = (u − 1) / 2√u.
        2.0 * (self / (2.0 * (1.0 + self).sqrt())).asinh()
    }

    /// An integer power.
    pub fn powi(self, exponent: i32) -> Self {
        match exponent {
            0 => 1.0.into(),
            1 => self,
            -16..0 => 1.0 / self.powi(-exponent),
            2..=16 => {
                let root = self.powi(exponent / 2);
                if exponent % 2 == 0 { root * root } else { root * root * self }
            }
            _ => self.binary(Binary::Pow, f64::from(exponent)),
        }
    }

    /// Any power. The base may be negative only if the exponent is a constant integer.
    pub fn powf(self, exponent: impl Into<Self>) -> Self {
        match exponent.into() {
            Self(Operand::Constant(0.5), _) => self.sqrt(),
            Self(Operand::Constant(whole), _) if f64::from(whole as i32) == whole => self.powi(whole as i32),
            exponent => self.binary(Binary::Pow, exponent),
        }
    }

    /// The angle of the point `(x, self)`.
    pub fn atan2(self, x: impl Into<Self>) -> Self {
        self.binary(Binary::Atan2, x)
    }

    /// The lesser of two.
    pub fn min(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Min, other)
    }

    /// The greater of two.
    pub fn max(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Max, other)
    }

    /// 1 where `self < other`, and 0 elsewhere.
    pub fn lt(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Less, other)
    }

    /// 1 where `self <= other`, and 0 elsewhere.
    pub fn le(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::LessEqual, other)
    }

    /// `yes` where `self` is positive, and `no` elsewhere. The branch not taken need not be defined.
    pub fn select(self, yes: impl Into<Self>, no: impl Into<Self>) -> Self {
        match self.0 {
            Operand::Constant(value) if value > 0.0 => yes.into(),
            Operand::Constant(_) => no.into(),
            condition => Self::record(Operation::Select(condition, yes.into().0, no.into().0)),
        }
    }
}

impl Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $(, $assign:ident $assign_method:ident)?);*) => {$(
        impl<T: Into<Expr>> $name<T> for Expr {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.binary(Binary::$name, other)
            }
        }

        impl $name<Expr> for f64 {
            type Output = Expr;

            fn $method(self, other: Expr) -> Expr {
                Expr::from(self).binary(Binary::$name, other)
            }
        }

        $(impl<T: Into<Expr>> $assign<T> for Expr {
            fn $assign_method(&mut self, other: T) {
                *self = self.binary(Binary::$name, other);
            }
        })?
    )*};
}

operators!(Add add, AddAssign add_assign; Sub sub, SubAssign sub_assign; Mul mul, MulAssign mul_assign; Div div);

impl Sum for Expr {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.reduce(Add::add).unwrap_or(0.0.into())
    }
}

impl Product for Expr {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.reduce(Mul::mul).unwrap_or(1.0.into())
    }
}
