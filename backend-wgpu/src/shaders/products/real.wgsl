// A tile's products in the device's own arithmetic.

alias Operand = Real;
alias Sum = Real;

fn to_operand(a: Real) -> Operand { return a; }
fn multiply_add(sum: Sum, a: Operand, b: Operand) -> Sum { return add(sum, mul(a, b)); }
fn tidy(sum: Sum) -> Sum { return sum; }
fn from_sum(sum: Sum) -> Real { return sum; }
