//! Lists of the terms that a front is the sum of, as terms.wgsl reads them.
//!
//! A list costs two words a term, and lets a front take any number of children without a barrier between them.

use std::ops::Range;

use super::plan::{Plan, Words, packed};
use crate::record::{Effort, FLOP, LOAD, REAL, WORD};

/// Marks a term's place in small.wgsl.
const FROM_MATRIX: usize = 1 << 31;

pub(super) struct Term {
    pub place: usize,
    /// An address in the storage, or a place among the matrix's values.
    pub source: usize,
    pub is_from_matrix: bool,
}

/// The terms of some columns of a child's update. `place` tells where an entry of the parent is.
pub(super) fn of_child(
    plan: &Plan,
    child: usize,
    columns: Range<usize>,
    place: impl Fn(usize, usize) -> usize,
) -> impl Iterator<Item = Term> {
    let (places, update) = (&plan.forest.places[child], plan.update(child));
    columns.flat_map(|column| (column..places.len()).map(move |row| (row, column))).map(move |(row, column)| Term {
        place: place(places[row] as usize, places[column] as usize),
        source: update + packed(places.len(), row, column),
        is_from_matrix: false,
    })
}

/// That of adding so many terms, of which one thread has the `longest` part.
pub(super) fn effort(terms: usize, longest: usize, lanes: usize) -> Effort {
    LOAD * (1 + 2 * longest.div_ceil(4)) + (REAL + WORD * 2 + FLOP) * terms + WORD * lanes
}

/// Writes a list for so many threads. Returns its address, and the effort of adding it.
pub(super) fn write(mut terms: Vec<Term>, lanes: usize, words: &mut Words) -> (usize, Effort) {
    terms.sort_by_key(|term| term.place);
    let (share, mut ends) = (terms.len().div_ceil(lanes), vec![0]);
    for lane in 1..=lanes {
        let mut end = terms.len().min(lane * share).max(ends[lane - 1]);
        while end < terms.len() && terms[end].place == terms[end - 1].place {
            end += 1;
        }
        ends.push(end);
    }
    let first = words.end() + ends.len();
    let address = words.add(ends.iter().map(|end| first + 2 * end));
    words.add(terms.iter().flat_map(|term| [term.place + FROM_MATRIX * usize::from(term.is_from_matrix), term.source]));
    (address, effort(terms.len(), ends.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0), lanes))
}
