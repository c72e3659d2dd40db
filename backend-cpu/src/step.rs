//! The loops of a tape's steps. Each takes `W` elements at a time, which become vector lanes.

use std::cell::Cell;

use pivotless_backend_api::elementary::{self, MAX_REDUCED};
use pivotless_backend_api::{Binary, Reduction, Unary};

use crate::raw::{Chunks, Gather};
use crate::tape::{Operation, Step};

/// Gives each listed operation a loop of its own, in which it is a constant.
macro_rules! specialize {
    ($operation:ident in $kind:ident::{$($name:ident),*} => $body:expr) => {
        match $operation {
            $($kind::$name => {
                let $operation = $kind::$name;
                $body
            })*
            #[allow(unreachable_patterns)]
            _ => unreachable!("a tape chains only the basic operations"),
        }
    };
}

/// Runs one step on one block. `gather` finds the block's values by the slots of a vector and of its indices.
#[inline(always)]
pub(crate) fn run<'g, const W: usize>(
    block: Chunks<W>,
    step: &Step,
    gather: impl FnOnce(u32, u32) -> Gather<'g, Cell<f64>>,
) {
    let Step { operation, ref operands, result } = *step;
    macro_rules! each {
        ([$($name:ident),*] => $value:expr) => {
            block.map(std::array::from_fn(|index| operands[index]), result, #[inline(always)] |[$($name),*]| $value)
        };
    }
    match operation {
        Operation::Copy => each!([a] => a),
        Operation::Gather(vector, indices) => {
            block.cells(result).iter().zip(gather(vector, indices).iter()).for_each(|(result, x)| result.set(x.get()));
        }
        Operation::Unary(operation @ (Unary::Sin | Unary::Cos | Unary::Tan))
            if has_large_angle(block.cells(operands[0])) =>
        {
            each!([a] => any_angle(operation, a));
        }
        Operation::Unary(operation) => specialize!(operation in Unary::{
            Neg, Abs, Sqrt, Exp, Log, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh
        } => each!([a] => elementary::unary(operation, a))),
        Operation::Binary(Binary::Pow) => each!([a, b] => elementary::pow(a, b)),
        Operation::Binary(Binary::Atan2) => each!([a, b] => elementary::atan2(a, b)),
        Operation::Binary(operation) => {
            specialize!(operation in Binary::{Add, Sub, Mul, Div, Min, Max, Less, LessEqual} => {
                each!([a, b] => operation.apply(a, b))
            });
        }
        Operation::Chain { inner, outer, flipped } => specialize!(inner in Binary::{Add, Sub, Mul, Div} => {
            specialize!(outer in Binary::{Add, Sub, Mul, Div} => match flipped {
                true => each!([a, b, c] => outer.apply(c, inner.apply(a, b))),
                false => each!([a, b, c] => outer.apply(inner.apply(a, b), c)),
            })
        }),
        Operation::Products { subtracts: false } => each!([a, b, c, d] => a * b + c * d),
        Operation::Products { subtracts: true } => each!([a, b, c, d] => a * b - c * d),
        Operation::Select => each!([condition, yes, no] => if condition > 0.0 { yes } else { no }),
        Operation::SelectLess => each!([a, b, yes, no] => if a < b { yes } else { no }),
        Operation::Reduce(reduction) => specialize!(reduction in Reduction::{Sum, Min, Max} => {
            block.reduce(operands[0], result, #[inline(always)] |total, a| reduction.operation().apply(total, a))
        }),
        Operation::MaxAbs => block.reduce(
            operands[0],
            result,
            #[inline(always)]
            |total, a| Binary::Max.apply(total, a.abs()),
        ),
    }
}

#[inline(always)]
fn has_large_angle(angles: &[Cell<f64>]) -> bool {
    angles.iter().fold(false, |any, angle| any | (angle.get().abs() > MAX_REDUCED))
}

#[inline(never)]
fn any_angle(operation: Unary, angle: f64) -> f64 {
    if angle.abs() > MAX_REDUCED { operation.apply(angle) } else { elementary::unary(operation, angle) }
}
