//! Each rule refuses what would break it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::*;
use crate::Threads;

fn refuses<T>(attempt: impl FnOnce() -> T) -> bool {
    catch_unwind(AssertUnwindSafe(attempt)).is_err()
}

#[test]
fn a_block_stays_in_its_slice_and_its_shape() {
    let values: Vec<f64> = (0..13).map(f64::from).collect();
    let block = Block::new(&values, 1, 4, 3).part(1..3, 1..3);
    assert_eq!(block.load::<2>(1), [10.0, 11.0]);
    assert!(refuses(|| Block::new(&values, 2, 4, 3)) && refuses(|| Block::new(&values, 14, 0, 0)));
    assert!(refuses(|| block.part(0..3, 0..1)) && refuses(|| block.part(0..1, 0..3)));
    assert!(refuses(|| block.get(2, 0)) && refuses(|| block.get(0, 2)) && refuses(|| block.load::<3>(0)));
    let mut rest = block;
    assert!(rest.take_rows(3).is_none() && rest.take_rows(1).is_some_and(|top| top.column(0) == [6.0]));
    assert_eq!(rest.column(0), [7.0]);
}

#[test]
fn a_product_is_refused_exactly_where_it_overlaps_its_target() {
    let corners = || (0..4).flat_map(|row| (0..4).map(move |column| (row, column)));
    for ((row, column), (i, j)) in corners().flat_map(|target| corners().map(move |other| (target, other))) {
        let (mut values, mut elsewhere) = ([0.0; 25], [0.0; 4]);
        let (all, apart) = (Block::new(cells(&mut values), 0, 5, 5), Block::new(cells(&mut elsewhere), 0, 2, 2));
        let (target, other) = (all.part(row..row + 2, column..column + 2), all.part(i..i + 2, j..j + 2));
        let overlaps = row.abs_diff(i) < 2 && column.abs_diff(j) < 2;
        assert_eq!(refuses(|| target.subtract_product(other, apart)), overlaps);
        assert_eq!(refuses(|| target.subtract_product(apart, other)), overlaps);
    }
}

#[test]
fn positions_stay_in_their_values() {
    let (positions, mut values) = (Positions::new(vec![0, 2]), [1.0, 2.0, 3.0]);
    let (within, values) = (positions.all(), cells(&mut values));
    within.subtract([values], [[1.0, 1.0]]);
    assert!(within.of(values).iter().map(Cell::get).eq([0.0, 2.0]));
    assert!(refuses(|| within.of(&values[..2])) && refuses(|| within.subtract([&values[..2]], [[1.0]])));
    assert!(refuses(|| within.subtract([values], [[1.0; 3]])));
    let collect = |bound| Within::collect(within.of(&[7, 9, 8]), bound, &mut [0; 2]).positions().to_vec();
    assert!(collect(9) == [7, 8] && refuses(|| collect(8)));
    assert!(refuses(|| load::<[f64; 4]>(values)) && refuses(|| store(values, [0.0; 4])));
}

#[test]
fn parts_stay_apart() {
    let (threads, mut values) = (Threads::new(std::num::NonZeroUsize::new(2)), [9.0; 4]);
    let mut number = |edges: &[usize]| split(&threads, true, &mut values, edges, |index, part| part.fill(index as f64));
    number(&[0, 1, 1, 3]);
    assert!(refuses(|| number(&[0, 2, 1, 3])) && refuses(|| number(&[0, 5])));
    assert_eq!(values, [0.0, 2.0, 2.0, 9.0]);
}

#[test]
fn a_stream_holds_its_elements() {
    let mut values = [1.0; 2 * BLOCK];
    let values = cells(&mut values);
    let double = |source| {
        let room = &mut Vec::new();
        let mut streams = Streams::new(BLOCK + 1, room);
        streams.add([source].into_iter());
        streams.advance::<1>(|block| block.map([0], 0, |[value]| 2.0 * value));
    };
    double(Source::Vector(&values[..=BLOCK]));
    assert_eq!([0, BLOCK, BLOCK + 1].map(|at| values[at].get()), [2.0, 2.0, 1.0]);
    assert!(refuses(|| double(Source::Vector(&values[..BLOCK]))));
    assert!(refuses(|| double(Source::Register(&values[..BLOCK - 1]))));
    assert!(refuses(|| double(Source::Lanes(&values[..LANES]))));
    assert!(refuses(|| Streams::new(1, &mut Vec::new()).add([Source::Lanes(&values[..LANES - 1])].into_iter())));
}

#[test]
fn sorted_segments_stay_in_their_terms_and_results() {
    let (segments, terms) = (SortedSegments::new(&[1, 41, 41, 43, 44]), [1.0; 44]);
    let fold = |terms: &[f64], results: &mut [f64]| segments.fold(terms, results, |term| term, |a, b| a + b);
    let mut results = [9.0; 4];
    fold(&terms, &mut results);
    assert_eq!(results, [40.0, 0.0, 2.0, 1.0]);
    assert!(refuses(|| fold(&terms[1..], &mut [0.0; 4])) && refuses(|| fold(&terms, &mut [0.0; 3])));
    assert!(refuses(|| SortedSegments::new(&[0, 2, 1])) && refuses(|| SortedSegments::new(&[0, 1 << 16, 1 << 17])));
}

#[test]
fn each_piece_of_nested_jobs_runs_once_and_a_panic_reaches_the_poster() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    let (threads, counts) = (Threads::new(std::num::NonZeroUsize::new(3)), [const { AtomicUsize::new(0) }; 7 * 5]);
    for _ in 0..200 {
        let count =
            |outer: usize| threads.for_each(5, true, |inner| _ = counts[5 * outer + inner].fetch_add(1, Relaxed));
        threads.for_each(7, true, count);
    }
    assert!(counts.iter().all(|count| count.load(Relaxed) == 200));
    assert!(refuses(|| threads.for_each(64, true, |piece| assert!(piece != 63))));
}
