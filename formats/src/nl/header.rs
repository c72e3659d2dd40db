//! The ten lines that begin an .nl file.

use super::source::Source;
use crate::Error;

/// What the writer of an .nl file wants repeated in the .sol file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    pub(crate) values: Vec<i64>,
    /// Follows the values when the second of them is 3.
    pub(crate) tolerance: Option<f64>,
}

pub(super) struct Header {
    pub options: Options,
    pub variables: usize,
    pub rows: usize,
    pub objectives: usize,
    pub integers: usize,
    /// The entries of all J segments, and of all G segments.
    pub entries: [usize; 2],
    pub defined: usize,
    pub big_endian: bool,
}

impl Header {
    pub fn read(source: &mut Source) -> Result<Self, Error> {
        if !matches!(source.letter(), Some(b'g' | b'b')) {
            return source.fail("this is not an .nl file, which begins with g or b");
        }
        let mut words = source.line()?.split_ascii_whitespace();
        let count = words.next().and_then(|count| count.parse().ok()).unwrap_or(0);
        let values: Vec<i64> = words.by_ref().take(count).map_while(|word| word.parse().ok()).collect();
        let tolerance = words.next().and_then(|word| word.parse().ok()).filter(|_| values.get(1) == Some(&3));

        let [variables, rows, objectives, _, _, logical] = numbers(source, 3)?;
        let [_, _, complementarities] = numbers(source, 2)?;
        numbers::<2>(source, 2)?;
        numbers::<3>(source, 2)?;
        let [_, functions, arithmetic] = numbers(source, 2)?;
        let integers: [usize; 5] = numbers(source, 2)?;
        let entries = numbers(source, 2)?;
        numbers::<2>(source, 2)?;
        let defined = numbers::<5>(source, 5)?.iter().sum();
        let refused = [
            (logical, "logical constraints"),
            (complementarities, "complementarity constraints"),
            (functions, "imported functions"),
        ];
        if let Some((count, what)) = refused.into_iter().find(|&(count, _)| count > 0) {
            return Err(Error::new(format!("{what} are not supported, and the model has {count}")));
        }
        // Each takes at least a byte, so nothing larger than the file is ever allocated.
        if variables + rows + objectives + defined > source.remaining() {
            return source.cut_short();
        }
        let (options, integers) = (Options { values, tolerance }, integers.iter().sum());
        Ok(Self { options, variables, rows, objectives, integers, entries, defined, big_endian: arithmetic == 2 })
    }
}

/// A line's first `N` numbers, of which older writers leave out all but the `required`.
fn numbers<const N: usize>(source: &mut Source, required: usize) -> Result<[usize; N], Error> {
    let parsed: Result<Vec<u32>, _> = source.line()?.split_ascii_whitespace().take(N).map(str::parse).collect();
    match parsed {
        Ok(found) if found.len() >= required => {
            Ok(std::array::from_fn(|index| found.get(index).map_or(0, |&count| count as usize)))
        }
        _ => source.fail(format!("this line of the header needs at least {required} counts")),
    }
}
