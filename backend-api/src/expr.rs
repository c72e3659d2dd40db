//! The arithmetic of kernel formulas.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::{Binary, Builder, Node, Unary};

/// A value within a kernel, one for each element.
#[derive(Clone, Copy)]
pub struct Expr<'k> {
    pub(crate) builder: &'k Builder,
    pub(crate) node: u32,
}

/// An expression or a constant.
pub trait IntoExpr<'k> {
    /// The value as a part of the builder's kernel.
    fn into_expr(self, builder: &'k Builder) -> Expr<'k>;
}

impl<'k> IntoExpr<'k> for Expr<'k> {
    fn into_expr(self, _: &'k Builder) -> Self {
        self
    }
}

impl<'k> IntoExpr<'k> for f64 {
    fn into_expr(self, builder: &'k Builder) -> Expr<'k> {
        builder.constant(self)
    }
}

impl<'k> Expr<'k> {
    /// Applies an operation.
    #[inline]
    pub fn unary(self, operation: Unary) -> Self {
        self.builder.node(Node::Unary(operation, self.node))
    }

    /// Applies an operation with `self` on the left.
    pub fn binary(self, operation: Binary, other: impl IntoExpr<'k>) -> Self {
        let other = other.into_expr(self.builder);
        self.builder.node(Node::Binary(operation, self.node, other.node))
    }

    /// `yes` where `self` is positive, and `no` elsewhere. A NaN in the branch not taken does no harm.
    pub fn select(self, yes: impl IntoExpr<'k>, no: impl IntoExpr<'k>) -> Self {
        let (yes, no) = (yes.into_expr(self.builder), no.into_expr(self.builder));
        self.builder.node(Node::Select(self.node, yes.node, no.node))
    }

    /// The magnitude.
    pub fn abs(self) -> Self {
        self.unary(Unary::Abs)
    }

    /// The square root.
    pub fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    /// The natural logarithm.
    pub fn ln(self) -> Self {
        self.unary(Unary::Log)
    }

    /// The square.
    pub fn squared(self) -> Self {
        self * self
    }

    /// The lesser of two, or a NaN.
    pub fn min(self, other: impl IntoExpr<'k>) -> Self {
        self.binary(Binary::Min, other)
    }

    /// The greater of two, or a NaN.
    pub fn max(self, other: impl IntoExpr<'k>) -> Self {
        self.binary(Binary::Max, other)
    }

    /// 1 where `self < other`, else 0.
    pub fn lt(self, other: impl IntoExpr<'k>) -> Self {
        self.binary(Binary::Less, other)
    }

    /// 1 where `self <= other`, else 0.
    pub fn le(self, other: impl IntoExpr<'k>) -> Self {
        self.binary(Binary::LessEqual, other)
    }

    /// 1 where `self > other`, else 0.
    pub fn gt(self, other: impl IntoExpr<'k>) -> Self {
        other.into_expr(self.builder).lt(self)
    }
}

impl Neg for Expr<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl<'k, T: IntoExpr<'k>> $name<T> for Expr<'k> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.binary(Binary::$name, other)
            }
        }

        impl<'k> $name<Expr<'k>> for f64 {
            type Output = Expr<'k>;

            fn $method(self, other: Expr<'k>) -> Expr<'k> {
                other.builder.constant(self).binary(Binary::$name, other)
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);
