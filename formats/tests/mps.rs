//! MPS in its dialects, and its errors.

use std::io::Write;

use pivotless_formats::{Error, LinearFile, decode, mps, read_text};

const INFINITY: f64 = f64::INFINITY;
const BAKERY: &str = include_str!("../../examples/bakery.mps");

fn file(rows: &str, rest: &str) -> Result<LinearFile, Error> {
    mps::parse(&format!("NAME\nROWS\n N cost\n{rows}COLUMNS\n{rest}ENDATA\n"))
}

#[test]
fn every_bound_type_has_its_sides() {
    let cases = [
        ("UP b x 4", (0.0, 4.0)),
        ("UP b x -4", (-INFINITY, -4.0)),
        ("LO x 1", (1.0, INFINITY)),
        ("FX b x 2", (2.0, 2.0)),
        ("FR b x", (-INFINITY, INFINITY)),
        ("MI x\n UP x 1e30", (-INFINITY, INFINITY)),
        ("BV b x 1", (0.0, 1.0)),
        ("LI b x 2\n UI b x 5\n UI other x 3", (2.0, 5.0)),
    ];
    for (bounds, sides) in cases {
        let program = file("", &format!(" x cost 1\nBOUNDS\n {bounds}\n")).unwrap().program;
        assert_eq!(program.bounds.iter().next(), Some(sides), "{bounds}");
    }
}

#[test]
fn ranges_follow_the_rows_type() {
    let rest = " x a 1\nRHS\n a 5 b 5\n c 5 d 5\nRANGES\n r a -2 b -2\n r c 2 d -2\n";
    let rows = file(" L a\n G b\n E c\n E d\n", rest).unwrap().program.rows;
    assert_eq!(rows.iter().collect::<Vec<_>>(), [(3.0, 5.0), (5.0, 7.0), (5.0, 7.0), (3.0, 5.0)]);
}

#[test]
fn fixed_columns_allow_spaces_in_names() {
    let text = "NAME\nROWS\n N  COST\n L  MY ROW\nCOLUMNS\n    X 1       COST      2.0            MY ROW    3.0\nRHS\n              MY ROW    4.0\nENDATA\n";
    let LinearFile { program, names, .. } = mps::parse(text).unwrap();
    assert_eq!((names.variables, names.rows), (vec!["X 1".to_string()], vec!["MY ROW".to_string()]));
    assert_eq!((program.cost, program.matrix.data(), program.rows.upper), (vec![2.0], &[3.0][..], vec![4.0]));
}

#[test]
fn one_triangle_and_both_give_the_same_hessian() {
    let hessian = |section: &str| file("", &format!(" x cost 1\n y cost 1\n{section}")).unwrap().program.hessian;
    assert_eq!(hessian("QUADOBJ\n x x 2\n x y 3\n").data(), [2.0, 3.0]);
    assert_eq!(hessian("QUADOBJ\n x x 2\n x y 3\n"), hessian("QMATRIX\n x x 2\n x y 3\n y x 3\n"));
}

#[test]
fn an_entry_that_is_repeated_exactly_counts_once() {
    assert_eq!(file(" L a\n", " x a 3\n x a 3\n").unwrap().program.matrix.data(), [3.0]);
}

#[test]
fn pulps_comment_gives_the_sense() {
    let program = mps::parse("*SENSE:Maximize\nNAME\nROWS\n N c\nCOLUMNS\n x c 1\nENDATA\n").unwrap().program;
    assert_eq!(program.sense, pivotless_model::Sense::Maximize);
}

#[test]
fn files_as_people_save_them_read_the_same() {
    let utf16 = |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{BAKERY}").encode_utf16().flat_map(unit).collect();
    let variants: [Vec<u8>; 7] = [
        format!("\u{feff}{BAKERY}").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        [b"* caf\xe9\n", BAKERY.as_bytes(), b"\x1a"].concat(),
        BAKERY.replace('\n', "\r\n\r\n").into(),
        BAKERY.replace('\n', "\r").replace("   ", "\t").into(),
        BAKERY.replace("1200", "1.2D+3").replace("ROWS", "rows").into(),
    ];
    for (index, bytes) in variants.into_iter().enumerate() {
        assert_eq!(mps::parse(&decode(bytes).unwrap()), mps::parse(BAKERY), "variant {index}");
    }
}

#[test]
fn gzip_is_unpacked_and_a_cut_is_an_error() {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packer.write_all(BAKERY.as_bytes()).unwrap();
    let (packed, path) = (packer.finish().unwrap(), tempfile::NamedTempFile::new().unwrap().into_temp_path());
    std::fs::write(&path, &packed).unwrap();
    assert_eq!(read_text(&path).unwrap(), BAKERY);
    std::fs::write(&path, &packed[..packed.len() - 9]).unwrap();
    assert!(read_text(&path).unwrap_err().message.contains("cut short"));
    assert!((0..BAKERY.len() - 1).all(|end| mps::parse(&BAKERY[..end]).is_err()));
}

#[test]
fn an_error_has_its_line_and_cause() {
    let cases = [
        (" x nowhere 1\n", 6, "'nowhere' is not among the ROWS"),
        (" x a 1,5\n", 6, "decimal point"),
        (" x a nan\n", 6, "not a number"),
        (" x a 1\n x a 2\n", 7, "second entry"),
        (" x a 1\nBOUNDS\n UP b y 1\n", 8, "'y' is not among the COLUMNS"),
        (" x a 1\nBOUNDS\n SC b x 1\n", 8, "semi-continuous"),
        (" x a 1\nBOUNDS\n LO b x 1e30\n", 8, "infinite"),
        (" x a 1\nSOS\n", 7, "special ordered sets"),
        (" x a 1\nENDATA\nQUADOBJ\n x x 1\n", 8, "follows ENDATA"),
        (" x a 1\nRHSS\n", 7, "neither a section"),
        (" x a 1\n y a 1\nQUADOBJ\n x y 1\n y x 1\n", 10, "given twice"),
    ];
    for (rest, line, cause) in cases {
        let error = file(" L a\n", rest).unwrap_err();
        assert!(error.line == Some(line) && error.message.contains(cause), "{rest} gave {error}");
    }
}

#[test]
fn a_variable_with_only_quadratic_terms_need_not_be_among_the_columns() {
    let text = "ROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n UP b y 3\nQUADOBJ\n x z 1\n y y 2\nENDATA\n";
    let file = mps::parse(text).unwrap();
    assert_eq!((file.names.variables, file.program.bounds.upper[1]), (vec!["x".into(), "y".into(), "z".into()], 3.0));
    assert_eq!(
        mps::parse(&text.replace(" y y 2\n", "")).unwrap_err().to_string(),
        "line 6: 'y' is not among the COLUMNS"
    );
}
