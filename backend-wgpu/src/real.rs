//! A real as a device stores it, and as a shader spells it.

use pivotless_backend_api::Precision;

/// The nearest pair of `f32`. A number past their range becomes an infinity. A subnormal second part is
/// dropped, since drivers differ in whether they compute with it.
fn pair(value: f64) -> [f32; 2] {
    let high = value as f32;
    let low = (value - f64::from(high)) as f32;
    [high, if low.is_normal() { low } else { 0.0 }]
}

pub(crate) fn encode(precision: Precision, value: f64) -> [u8; 8] {
    if precision == Precision::F64 { value.to_ne_bytes() } else { bytemuck::cast(pair(value)) }
}

pub(crate) fn decode(precision: Precision, bytes: [u8; 8]) -> f64 {
    if precision == Precision::F64 {
        return f64::from_ne_bytes(bytes);
    }
    let [high, low] = bytemuck::cast::<_, [f32; 2]>(bytes).map(f64::from);
    // Adding a zero would lose the sign of one.
    if low == 0.0 { high } else { high + low }
}

/// The type `Real` and its arithmetic, with which every shader begins.
pub(crate) fn prelude(precision: Precision) -> String {
    if precision == Precision::F64 {
        concat!("enable wgpu_f64;\n", include_str!("shaders/f64.wgsl")).into()
    } else {
        write_out_guards(include_str!("shaders/f32x2.wgsl"))
    }
}

/// A sum of pairs has twenty guards, and FXC's time grows faster than the number of calls that it has to inline.
pub(crate) fn write_out_guards(source: &str) -> String {
    let (mut written, mut closers) = (String::new(), Vec::new());
    for piece in source.split_inclusive(['(', ')']) {
        if let Some(before) = piece.strip_suffix("guard(") {
            written.extend([before, "bitcast<f32>(bitcast<u32>("]);
            closers.push(" ^ zero)");
        } else {
            written += piece;
            if piece.ends_with('(') {
                closers.push("");
            } else if piece.ends_with(')') {
                written.extend(closers.pop());
            }
        }
    }
    written
}

/// The shortest decimal of the largest `f32` is a little above it, and Tint refuses that. As an `f64` it is exact.
fn single_literal(value: f32) -> String {
    format!("{:e}f", f64::from(value))
}

/// Any number as an expression.
pub(crate) fn literal(precision: Precision, value: f64) -> String {
    // The call keeps the compiler from folding it, which would reject a constant division by zero.
    let negated = match pair(-value) {
        _ if value.is_nan() => return "not_a_number()".into(),
        _ if value > precision.max => return "infinity()".into(),
        _ if value < -precision.max => "infinity()".into(),
        _ if precision == Precision::F64 => format!("{:e}lf", -value),
        [high, low] => format!("Real({}, {})", single_literal(high), single_literal(low)),
    };
    format!("neg({negated})")
}
