// A tile's products in plain f32.

alias Operand = f32;
alias Sum = f32;

fn to_operand(a: Real) -> Operand { return to_f32(a); }
fn multiply_add(sum: Sum, a: Operand, b: Operand) -> Sum { return fma(a, b, sum); }
fn tidy(sum: Sum) -> Sum { return sum; }
fn from_sum(sum: Sum) -> Real { return from_f32(sum); }
