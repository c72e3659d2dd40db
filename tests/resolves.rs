//! A re-solve keeps its set-up, gives the answer of a first solve, and allocates nothing in its iterations.
#![cfg(feature = "cpu")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::ControlFlow;

use pivotless::{Backend, Matrix, Problem, Settings, Solver, Status};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it passes each call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are those that the system needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the block came from the system.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const SIZE: usize = 60;

/// Diagonals of the Hessian. Only with the second must a factorization show that it is convex.
const DOMINANT: f64 = 11.0;
const WEAK: f64 = 6.0;

/// A QP whose numbers, and the kinds of whose bounds, depend on `round`. The kinds repeat after five rounds.
fn program(round: usize, diagonal: f64) -> Problem {
    let wave = |index: usize| ((index + 7 * round) as f64).sin();
    let entries =
        (0..SIZE / 2).flat_map(|row| [0, 1, 5].map(|step| (row, (2 * row + step) % SIZE, 2.0 + wave(row + step))));
    let matrix = Matrix::from_triplets(SIZE / 2, SIZE, entries).unwrap();
    let upper: Vec<f64> = (0..SIZE).map(|column| [0.0, 3.0, f64::INFINITY, 4.0, 5.0][(column + round) % 5]).collect();
    let cost: Vec<f64> = (0..SIZE).map(wave).collect();
    let lower: Vec<f64> = upper.iter().map(|&upper| if upper > 0.0 { -2.0 } else { 0.0 }).collect();
    let mut problem = Problem::linear(&cost, &matrix, (1.0, 1.0 + (round % 2) as f64), (lower, upper)).unwrap();
    let band = (0..SIZE)
        .flat_map(|column| (column..SIZE).zip([diagonal, -4.0, 1.0]).map(move |(row, value)| (row, column, value)));
    problem.set_hessian(&Matrix::from_triplets(SIZE, SIZE, band).unwrap()).unwrap();
    problem
}

fn solver() -> Solver {
    let mut settings = Settings::default();
    (settings.backend, settings.threads) = (Backend::Cpu, Some(1.try_into().unwrap()));
    Solver::new(&settings).unwrap()
}

#[test]
fn a_kept_set_up_gives_the_bits_of_a_new_one() {
    let other = Problem::read("cops:rocket:10").unwrap();
    // Other fixed variables would leave another Hessian to factor, which takes the set-up's place on the device.
    for (diagonal, stride) in [(DOMINANT, 1), (WEAK, 5)] {
        let (mut kept, first) = (solver(), program(0, diagonal));
        kept.solve(&first).unwrap();
        for next in (1..8).map(|round| program(round * stride, diagonal)) {
            let mut new = solver();
            // This leaves it the same ordering, but no set-up.
            [&first, &other].into_iter().for_each(|problem| drop(new.solve(problem)));
            let [kept, new] = [&mut kept, &mut new].map(|solver| solver.solve(&next).unwrap());
            assert_eq!((kept.status, kept.report.seconds.analyze), (Status::Optimal, 0.0));
            assert!(new.report.seconds.analyze > 0.0);
            assert_eq!((kept.x, kept.y, kept.z, kept.iterations), (new.x, new.y, new.z, new.iterations));
        }
    }
}

#[test]
fn a_hessian_that_stops_being_convex_is_seen() {
    let (mut solver, mut problem) = (solver(), program(0, WEAK));
    assert_eq!(solver.solve(&problem).unwrap().report.seconds.derivatives, 0.0);
    let weaker = problem.hessian().unwrap();
    let weaker = weaker.triplets().map(|(row, column, value)| (row, column, if row == column { 5.0 } else { value }));
    problem.set_hessian(&Matrix::from_triplets(SIZE, SIZE, weaker).unwrap()).unwrap();
    assert!(solver.solve(&problem).unwrap().report.seconds.derivatives > 0.0, "the nonlinear method takes it");
}

#[test]
fn iterations_allocate_nothing_until_a_point_is_tested() {
    let (mut solver, problem) = (solver(), program(3, WEAK));
    let mut counts = Vec::with_capacity(100);
    for _ in 0..6 {
        counts.clear();
        let solution = solver.solve_with(&problem, |progress| {
            counts.extend((progress.residuals.worst() > 1e-6).then(|| ALLOCATIONS.get()));
            ControlFlow::Continue(())
        });
        assert_eq!(solution.unwrap().status, Status::Optimal);
    }
    assert!(counts.len() >= 4 && counts[0] > 0 && counts.iter().all(|&count| count == counts[0]), "{counts:?}");
}
