//! MATPOWER cases as engineers have them.

use pivotless_formats::matpower::parse;

const CASE: &str = include_str!("../../examples/five_towns.m");

#[test]
fn the_syntax_around_the_numbers_changes_nothing() {
    let variants = [
        CASE.replace("0.008  0.060", "0.008, ... resistance\n 6e-2,"),
        CASE.replace("0.94;", "0.94 7 NaN"),
        CASE.replace("mpc", "grid"),
        CASE.replace("= five_towns", "= 5_towns") + "mpc.names = {1A};\nmpc.storage = {};\n",
        CASE.replace("mpc.baseMVA = 100;", "%{\nmpc.bus(1) = 2;\n%}\nmpc.baseMVA = 300/3; # as Octave has it"),
        format!("{CASE}mpc.bus_name = {{\n 'it''s 100% ]';\n \"b}}\";\n}};\nmpc.dcline = [];\nend\n"),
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
        (format!("{CASE}mpc = scale_load(2, mpc);\n"), "line 37: 'mpc = scale_load(2, mpc);' is code"),
        (format!("{CASE}mpc.bus(:, 3) = rand(5, 1);\n"), "'rand' is not known"),
        (format!("{CASE}for k = 1:5\nend\n"), "for is not supported"),
        (format!("{CASE}mpc.bus(:, 3) = [1 2];\n"), "does not fit"),
        (format!("{CASE}mpc.baseMVA = sqrt(-1);\n"), "not a real number"),
        (format!("{CASE}mpc.storage = {{10 'a'}};\n"), "mpc.storage would change"),
        (format!("{CASE}mpc.bus3p = [1 2];\n"), "three-phase"),
        (format!("{CASE}mpc.dcline = {{10 20 1}};\n"), "in dcline"),
        (CASE.replace("0.008", "0.0.8"), "'0.0.8' is not a number"),
        (format!("{CASE}mpc.reserves.req = 50;\n"), "reserves are not supported"),
        (format!("{CASE}mpc.dcline = [10 20 1];\n"), "needs 16"),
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

/// The first bus's reactive demand, after some code has set it to `v`.
fn value_of(code: &str) -> f64 {
    parse(&format!("{CASE}define_constants;\n{code}\nmpc.bus(1, QD) = v;\n")).unwrap().buses[0].demand[1]
}

#[test]
fn code_has_the_meaning_that_matlab_gives_it() {
    let cases = [
        ("v = -2^2 + 2^-1 * 4 - 8 / 2 / 2 + 2^3^2;", 60.0),
        ("a = [1 -2, 3 - 1 -4 + 1]; v = numel(a) * 100 + sum(a);", 398.0),
        ("a = [1 2; 3 4]'; v = a(3) + 10 * a(end, 1) + 100 * a(end);", 423.0),
        ("a = []; a(:, 1) = 2; b = []; b(end + 1, :) = [1 2 3]; v = a + sum(b);", 8.0),
        ("a = 2; b = [a (1) a(1)]; v = sum(b .^ 2 ./ [1 1 4]);", 6.0),
        ("v = sum(mpc.bus(mpc.bus(:, PD) > 50 & ~isinf(mpc.bus(:, QD)), BUS_I));", 60.0),
        ("k = find(mpc.gen(:, PMIN) == 0); mpc.gen(k, PMAX) = [1 2]; v = sum(mpc.gen(:, PMAX));", 153.0),
        ("[~, ~, R, X, ~, ~, ~, ~, ~, ~, ~, P, ~, ~, ~, ~, ~, A] = idx_brch; v = X + P + A + PC1;", 41.0),
        ("if 0, for i = 1:3, disp('end'), end, v = 1; elseif [1 0], v = 2; else v = 3; end", 3.0),
        ("if true\n if []\n v = 1;\n end\n v = 2;\nelse\n v = a(end);\nend", 2.0),
        ("a = ones(2, 1) * (1:3); a(end + 1, :) = 5:-2:1; a(:, 2) = []; v = sum(sum(a)) + size(a, 2);", 16.0),
        (
            "b = mpc.bus; b(:, PD) = 0; v = max(mpc.bus(:, PD)) * round(sin(acos(0.6)) * 10) + min(b(2, PD), -1);",
            1359.0,
        ),
    ];
    for (code, expected) in cases {
        assert_eq!(value_of(code), expected, "{code}");
    }
}

#[test]
fn code_is_bounded_in_time_and_memory() {
    let doubling = "a = [a a];\n".repeat(60);
    let codes = [
        "a = 1:1e18;",
        "a = zeros(1e9, 1e9);",
        "a = zeros(1e15, 0);",
        "a = 1; a(4e9, 4e9) = 1;",
        &format!("a = 1;\n{doubling}"),
    ];
    for code in codes {
        assert!(parse(&format!("{CASE}{code}")).unwrap_err().message.contains("than its limit"), "{code}");
    }
    assert!(parse(&format!("{CASE}a = {}", "-([".repeat(100_000))).unwrap_err().message.contains("too deeply"));
}
