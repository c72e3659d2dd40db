//! The Conic Benchmark Format, and its errors.

use pivotless_formats::{cbf, mps};
use pivotless_model::{Cone, Sense};

const BARN: &str = include_str!("../../examples/barn.cbf");
const INFINITY: f64 = f64::INFINITY;

#[test]
fn constants_become_sides_and_each_cone_has_its_members() {
    let text = "VER\n3\nPOW*CONES\n1 2\n2\n1\n3\nOBJSENSE\nMIN\nVAR\n6 2\nEXP* 3\n@0:POW* 3\nINT\n1\n0\n\
                CON\n6 5\nL+ 1\nL- 1\nL= 1\nF 1\nQR 2\nOBJBCOORD\n7\nBCOORD\n5\n0 1\n1 2\n2 3\n3 4\n5 5\nCHANGE\nanything";
    let file = cbf::parse(text).unwrap();
    let (bounds, rows) = (file.program.bounds, file.program.rows);
    assert_eq!((file.integers, file.program.offset, file.program.sense), (1, 7.0, Sense::Minimize));
    assert_eq!(rows.lower, [-1.0, -INFINITY, -3.0, -INFINITY, 0.0, -5.0]);
    assert_eq!(rows.upper, [INFINITY, -2.0, -3.0, INFINITY, INFINITY, INFINITY]);
    let cones: Vec<_> = bounds.cones.into_iter().chain(rows.cones).map(|block| (block.cone, block.members)).collect();
    let dual_power = Cone::DualPower(vec![1.0, 3.0]);
    assert_eq!(
        cones,
        [(Cone::DualExponential, vec![0, 1, 2]), (dual_power, vec![3, 4, 5]), (Cone::Rotated, vec![4, 5])]
    );
}

#[test]
fn each_fault_is_named_with_its_line() {
    let faults = [
        ("VER\n3", "VER\n9", "line 4: the versions of CBF"),
        ("MAX", "MAXIMUM", "line 13: the objective's sense"),
        ("OBJSENSE\nMAX", "", "no OBJSENSE"),
        ("@0:POW", "@1:POW", "line 17: '1' is not one of the 1 POWCONES"),
        ("2\n1\n1", "2\n1\n0", "line 17: a power cone needs weights"),
        ("EXP 3", "EXP 2", "line 24: an exponential cone has 3 entries, not 2"),
        ("Q 3", "SVECPSD 3", "semidefinite cones (SVECPSD)"),
        ("Q 3", "ONENORM 3", "the cone 'ONENORM' is not supported"),
        ("7 3", "8 3", "declares 8 entries, and its cones have 7"),
        ("7 3", "99999999999 3", "past the limit"),
        ("OBJACOORD", "PSDVAR", "line 27: semidefinite cones (PSDVAR)"),
        ("OBJACOORD", "VAR", "there is a second VAR"),
        ("4 1\n\n", "3 1\n\n", "line 30: variable 3 has a second entry"),
        ("0 1 -1", "0 0 -1", "line 35: variable 0 has a second entry in row 0"),
        ("6 5 1", "7 5 1", "'7' is not one of the 7 rows"),
        ("6 5 1", "6 5 inf", "must be finite"),
        ("6 5 1", "6 5", "ACOORD needs a row, a variable and a number here"),
        ("0 8", "0 1e30", "row 0 has a constant of 1e20 or more"),
        ("4 2\n", "", "the file ends within BCOORD"),
    ];
    assert!(cbf::parse(BARN).is_ok());
    for (right, wrong, message) in faults {
        let error = cbf::parse(&BARN.replacen(right, wrong, 1)).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn each_type_of_csection_has_its_cone() {
    let file = |header: &str| {
        let columns = "COLUMNS\n a o 1\n b o 1\n c o 1\nBOUNDS\n FR x b\n FR x c\n";
        mps::parse(&format!("NAME\nROWS\n N o\n{columns}CSECTION k {header}\n a\n b\n c\nENDATA\n"))
    };
    let kinds = [
        ("QUAD", Cone::SecondOrder),
        ("0.0 RQUAD", Cone::Rotated),
        ("0 PEXP", Cone::Exponential),
        ("0 DEXP", Cone::DualExponential),
        ("0.25 PPOW", Cone::Power(vec![0.25, 0.75])),
        ("0.25 DPOW", Cone::DualPower(vec![0.25, 0.75])),
    ];
    for (header, cone) in kinds {
        let program = file(header).unwrap().program;
        assert_eq!((&program.bounds.cones[0].cone, &program.bounds.lower[..]), (&cone, &[0.0; 3][..]));
    }
    assert_eq!(file("0 ZERO").unwrap().names.rows, ["k[a]", "k[b]", "k[c]"]);
    assert!(file("1.5 PPOW").is_err() && file("0 PSD").is_err());
}
