//! What is written reads back as the same.

use pivotless_formats::{LinearFile, Names, lp, mps, write_lp, write_mps};

const AWKWARD: &str = "Maximize
 obj: 0.1 a + 0 b - 3e-300 c + 0 d + 0 e + 7 + [ - 2 a ^ 2 + 0.3 a * c - c ^ 2 ] / 2
Subject To
 range: -0.1 <= a + 1e19 b <= 0.7
 free: a - c >= -inf
 empty: 0 a >= -1
 equal: c = 0
Bounds
 a free
 -inf <= b <= -2
 0 <= c <= -1
 d = 3
End
";

fn text(
    write: fn(&pivotless_model::QuadraticProgram, &Names, &mut Vec<u8>) -> std::io::Result<()>,
    file: &LinearFile,
) -> String {
    let mut bytes = Vec::new();
    write(&file.program, &file.names, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn awkward_numbers_and_names_come_back() {
    let mut file = lp::parse(&AWKWARD.replace("-0.1 <=", "-0.25 <=").replace("0.7", "0.75")).unwrap();
    file.names.variables = ["end", "x y", "x_y", "1st", "$inf[1,*]"].map(String::from).into();
    file.names.rows = ["obj", "obj", "RHS", ""].map(String::from).into();
    let as_mps = mps::parse(&text(|program, names, out| write_mps(program, names, out), &file)).unwrap();
    assert_eq!((&as_mps.program, &as_mps.names.variables[2][..]), (&file.program, "x_y"));

    file.program.rows.upper[0] = f64::INFINITY;
    let as_lp = lp::parse(&text(|program, names, out| write_lp(program, names, out), &file)).unwrap();
    assert_eq!(as_lp.program, file.program);
    assert_eq!(as_lp.names.variables, ["_end", "x_y_1", "x_y", "_1st", "_$inf(1,_)"]);
}

#[test]
fn a_range_becomes_two_rows_of_an_lp_file() {
    let back =
        lp::parse(&text(|program, names, out| write_lp(program, names, out), &lp::parse(AWKWARD).unwrap())).unwrap();
    assert_eq!(
        (back.program.rows.lower[0], back.program.rows.upper[4], &back.names.rows[4][..]),
        (-0.1, 0.7, "range_upper")
    );
}
