//! MATPOWER cases as engineers have them.

use pivotless_formats::matpower::parse;

const CASE: &str = include_str!("../../examples/five_towns.m");

#[test]
fn the_syntax_around_the_numbers_changes_nothing() {
    let variants = [
        CASE.replace("0.008  0.060", "0.008, ... resistance\n 6e-2,"),
        CASE.replace("0.94;", "0.94 7 NaN"),
        CASE.replace("mpc", "grid"),
        CASE.replace("mpc.baseMVA = 100;", "%{\nmpc.bus(1) = 2;\n%}\nmpc.baseMVA = 300/3; # as Octave has it"),
        format!("{CASE}mpc.bus_name = {{\n 'it''s 100% ]';\n \"b}}\";\n}};\nmpc.dcline = [10 20 0];\nend\n"),
    ];
    for (index, text) in variants.iter().enumerate() {
        assert_eq!(parse(text), parse(CASE), "variant {index}");
    }
}

#[test]
fn an_isolated_bus_takes_its_equipment_out_of_service() {
    let grid = parse(&CASE.replace("50   2   30", "50   4   30")).unwrap();
    assert_eq!([grid.buses[4].in_service, grid.generators[2].in_service, grid.branches[4].in_service], [false; 3]);
    assert_eq!((grid.branches[4].ends, grid.branches[3].in_service), ([3, 4], true));
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name() {
    let cases = [
        (
            format!("{CASE}mpc.branch(:, 3) = mpc.branch(:, 3) / 2;\n"),
            "line 37: 'mpc.branch(:, 3) = mpc.branch(:, 3) / 2;' is code",
        ),
        (format!("{CASE}mpc.dcline = [10 20 1];\n"), "DC lines are not supported"),
        (CASE.replacen("];", "] * 2;", 1), "code is not run"),
        (CASE.replace("20   30  0.010", "20   35  0.010"), "line 26: in branch, there is no bus 35"),
        (CASE.replace("0.010  0.075", "0 0"), "no impedance"),
        (CASE.replace("60   15", "60,5   15"), "this row has 14 columns"),
        (CASE.replace("150   20;", "15   20;"), "Pmin 20 is above Pmax 15"),
        (CASE.replace("2     0        0         3  0.002   8    0;", "1 0 0 3 0 0 1 9 2 10;"), "not convex"),
        (CASE.replace("mpc.gencost", "mpc.prices"), "no mpc.gencost"),
    ];
    for (text, cause) in cases {
        let error = parse(&text).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    assert!((0..CASE.len() - 2).all(|end| parse(&CASE[..end]).is_err()));
}
