//! The .nl format in both encodings.

use pivotless_formats::nl::parse;
use pivotless_model::{Functions, Order, Sense};

const HEADER: &str = "3 1 1 0\n 2 1 1 0 0\n 1 1\n 0 0\n 2 2 2\n 0 0 1 1\n 0 0 0 0 0\n 2 1\n 0 0\n 1 0 0 0 0\n";
/// With d = 2 x0 + x1², maximize sin d + 5 x0 subject to (if x0 < x1 then d else 0) + 3 x1 <= 7.
const BODY: &str = "V 2 1 0\n 0 2.0\n o 5\n v 1\n n 2.0\n C 0\n o 35\n o 22\n v 0\n v 1\n v 2\n n 0.0\n O 0 1\n o 41\n v 2\n x 1\n 1 4.0\n \
    r\n #1 7.0\n b\n #3\n #0 -1.0 6.0\n k 1\n 1\n J 0 2\n 0 0.0\n 1 3.0\n G 0 1\n 0 5.0\n";

fn text() -> String {
    format!("g{HEADER}{}", BODY.replace('#', ""))
}

fn binary() -> Vec<u8> {
    let encode = |word: &str| match (word.parse::<i32>(), word.parse::<f64>()) {
        (Ok(integer), _) => integer.to_le_bytes().to_vec(),
        (_, Ok(real)) => real.to_le_bytes().to_vec(),
        _ => word.trim_start_matches('#').into(),
    };
    format!("b{HEADER}").bytes().chain(BODY.split_whitespace().flat_map(encode)).collect()
}

#[test]
fn text_and_binary_state_the_same_functions() {
    let file = parse(text().into()).unwrap();
    assert_eq!(parse(binary()), Ok(file.clone()));
    let (program, instance) = (&file.program, &file.program.instance);
    assert_eq!(
        (program.sense, &instance.start[..], &instance.bounds.upper[1..], instance.rows.upper[0]),
        (Sense::Maximize, &[0.0, 4.0][..], &[6.0][..], 7.0)
    );
    assert_eq!(
        Functions::new(program).unwrap().evaluate(Order::Values, &[1.0, 2.0], &[], &[]),
        [12.0, 6f64.sin() + 5.0]
    );
}

#[test]
fn a_file_cut_anywhere_is_an_error() {
    // Within the last number of a text, a cut cannot be told from a missing line break.
    for (bytes, last) in [(text().into_bytes(), "5.0\n".len()), (binary(), 1)] {
        assert!((0..=bytes.len() - last).all(|end| parse(bytes[..end].to_vec()).is_err()));
    }
    assert_eq!(parse(text().trim_end().into()), parse(text().into()));
}

#[test]
fn deep_nesting_does_not_overflow_the_stack() {
    let program = parse(text().replace("o 41\n", &"o 15\n".repeat(200_000)).into()).unwrap().program;
    assert_eq!(Functions::new(&program).unwrap().evaluate(Order::Values, &[-3.0, 2.0], &[], &[])[1], 2.0 - 15.0);
}

#[test]
fn what_is_not_solved_is_refused_by_name() {
    let cases = [
        (" 0 0 1 1", " 0 1 1 1", "imported functions"),
        ("\n 1 1\n", "\n 1 1 1 0\n", "complementarity"),
        ("o 41", "o 13", "floor"),
    ];
    for (from, to, cause) in cases {
        assert!(parse(text().replace(from, to).into()).unwrap_err().message.contains(cause), "{cause}");
    }
}

/// Each defined variable is the sine of the last, and a term of the objective. The last is also each row.
fn chain(length: usize, rows: usize) -> Vec<u8> {
    let mut text = format!(
        "g3 1 1 0\n 1 {rows} 1 0 0\n {rows} 1\n 0 0\n 1 1 1\n 0 0 0 1\n 0 0 0 0 0\n 0 0\n 0 0\n {length} 0 0 0 0\n"
    );
    text.extend((0..length).map(|last| format!("V{} 0 0\no41\nv{last}\n", last + 1)));
    text.extend((0..rows).map(|row| format!("C{row}\nv{length}\n")));
    text += &format!("O0 0\no54\n{length}\n");
    text.extend((1..=length).map(|link| format!("v{link}\n")));
    (text + "b\n3\nr\n" + &"3\n".repeat(rows)).into()
}

#[test]
fn shared_expressions_do_not_blow_up() {
    let (program, mut x) = (parse(chain(30_000, 30_000)).unwrap().program, vec![1.0]);
    assert!(program.occurrences() < 1_000_000);
    program.complete(&mut x, &[]);
    let sines = std::iter::successors(Some(1f64.sin()), |last| Some(last.sin())).take(30_000);
    let value = Functions::new(&program).unwrap().evaluate(Order::Values, &x, &[], &[])[program.rows()];
    assert!((value - sines.sum::<f64>()).abs() < 1e-9 * value);
}
