//! The analysis of random patterns, against elimination carried out on sets.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::ops::ControlFlow::{Break, Continue};

use pivotless_sparse_ldl::schedule::{Budget, Forest, place_updates, stages};
use pivotless_sparse_ldl::{Error, Lists, Method, NONE, Options, Ordering, Pattern, Symbolic};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn pattern(size: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Pattern {
    let entries: BTreeSet<_> = edges.into_iter().map(|(i, j)| (i.min(j), i.max(j) as u32)).collect();
    Pattern::new(Lists::bucket(size, entries.into_iter().collect::<Vec<_>>().into_iter())).unwrap()
}

fn patterns() -> impl Strategy<Value = Pattern> {
    (1..600usize).prop_flat_map(|size| {
        prop::collection::vec((0..size, 0..size), 0..3 * size).prop_map(move |edges| pattern(size, edges))
    })
}

fn analyze(pattern: &Pattern, method: Method, pairs: Vec<(u32, u32)>) -> Result<Symbolic, Error> {
    let mut options = Options::default();
    (options.method, options.pairs) = (method, pairs);
    Symbolic::analyze(pattern.clone(), &options)
}

fn positions(symbolic: &Symbolic) -> Vec<usize> {
    let mut position = vec![usize::MAX; symbolic.size()];
    symbolic.permutation().iter().enumerate().for_each(|(new, &old)| position[old as usize] = new);
    position
}

/// The rows of each column of L.
fn eliminate(symbolic: &Symbolic) -> Vec<BTreeSet<usize>> {
    let position = positions(symbolic);
    let mut columns: Vec<_> = (0..symbolic.size()).map(|column| BTreeSet::from([column])).collect();
    for (column, &row) in symbolic.pattern().columns().pairs() {
        let (a, b) = (position[column], position[row as usize]);
        columns[a.min(b)].insert(a.max(b));
    }
    for column in 0..columns.len() {
        let below: Vec<usize> = columns[column].iter().skip(1).copied().collect();
        if let Some(&parent) = below.first() {
            columns[parent].extend(below);
        }
    }
    columns
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn supernodes_hold_the_factor(pattern in patterns(), method in prop::sample::select(vec![Method::Amd, Method::Metis, Method::Auto])) {
        let symbolic = analyze(&pattern, method, vec![]).unwrap();
        let (columns, position) = (eliminate(&symbolic), positions(&symbolic));
        prop_assert_eq!(symbolic.cost().nonzeros as usize, columns.iter().map(BTreeSet::len).sum::<usize>());
        let entries: Vec<_> = pattern.columns().pairs().map(|(j, &i)| (position[j], position[i as usize])).collect();
        for (node, rows) in symbolic.rows().iter().enumerate() {
            for column in symbolic.columns(node) {
                prop_assert!(columns[column].iter().all(|&row| rows.binary_search(&(row as u32)).is_ok()));
                for entry in &symbolic.entries()[column] {
                    let (a, b) = entries[entry.source as usize];
                    prop_assert_eq!((column, rows[entry.row as usize] as usize), (a.min(b), a.max(b)));
                }
            }
        }
        prop_assert_eq!(symbolic.entries().items().len(), pattern.entries());
    }

    #[test]
    fn pairs_keep_their_order_and_separators_separate(pattern in patterns()) {
        let mut used = BTreeSet::new();
        let edges = pattern.columns().pairs().map(|(column, &row)| (row, column as u32)).filter(|(a, b)| a != b);
        let pairs: Vec<_> = edges.clone().step_by(2).filter(|&(a, b)| used.insert(a) & used.insert(b)).collect();
        for method in [Method::Amd, Method::Metis] {
            let symbolic = analyze(&pattern, method, pairs.clone()).unwrap();
            let position = positions(&symbolic);
            prop_assert!(pairs.iter().all(|&(first, second)| position[first as usize] < position[second as usize]));
            prop_assert_eq!(symbolic.separators().is_some(), method == Method::Metis);
            let Some(tree) = symbolic.separators() else { continue };
            for (a, b) in edges.clone() {
                let (early, late) = if position[a as usize] < position[b as usize] { (a, b) } else { (b, a) };
                let mut path = std::iter::successors(Some(tree.block_of[early as usize]), |block| Some(block.checked_sub(1)? / 2));
                prop_assert!(path.any(|block| block == tree.block_of[late as usize]));
                prop_assert!(tree.block_of[early as usize] < (1 << tree.levels) - 1);
            }
        }
    }

    #[test]
    fn a_schedule_respects_the_tree_and_shares_no_live_memory(pattern in patterns()) {
        let forest = Forest::new(&analyze(&pattern, Method::Amd, vec![]).unwrap(), 3, 12);
        let cost = |front: usize| Some(forest.fronts[front].size).filter(|&size| size <= 20);
        // Children come before their parents, so the first fronts can be scheduled on their own.
        let part = |is_early: bool| stages(&forest, Budget { subtree: 30, chain: 60 }, |front| (front < 5) == is_early, cost);
        let stages = [part(true), part(false)].concat();
        // When each front runs: its dispatch, its task, and its turn.
        let mut slot = vec![None; forest.fronts.len()];
        for (index, stage) in stages.iter().enumerate() {
            for (task, fronts) in stage.tasks.iter().enumerate() {
                prop_assert!(fronts.iter().map(|&front| cost(front as usize).unwrap()).sum::<usize>() <= 60);
                fronts.iter().enumerate().for_each(|(turn, &front)| slot[front as usize] = Some((2 * index, task, turn)));
            }
            stage.wide.iter().for_each(|&front| slot[front as usize] = Some((2 * index + 1, front as usize, 0)));
        }
        let (slot, parents): (Vec<_>, _) = (slot.into_iter().map(Option::unwrap).collect(), forest.parents());
        let words = |front: usize| forest.fronts[front].below();
        let (offsets, total) = place_updates(&forest, &stages, words);
        let children: Vec<usize> = (0..parents.len()).filter(|&front| parents[front] != NONE).collect();
        for &child in &children {
            let (own, above) = (slot[child], slot[parents[child] as usize]);
            prop_assert!(own.0 < above.0 || (own.0 == above.0 && own.1 == above.1 && own.2 < above.2));
            let mapped = forest.places[child].iter().map(|&place| &forest.rows[parents[child] as usize][place as usize]);
            prop_assert!(mapped.eq(&forest.rows[child][forest.fronts[child].width..]));
            prop_assert!(offsets[child] + words(child) <= total);
            for &other in children.iter().filter(|&&other| other != child && (own.0..=above.0).contains(&slot[other].0)) {
                prop_assert!(offsets[child] + words(child) <= offsets[other] || offsets[other] + words(other) <= offsets[child]);
            }
        }
    }
}

#[test]
fn a_dense_row_goes_last_and_into_the_root() {
    let pattern = pattern(2000, (1..2000).flat_map(|i| [(i, 0), (i, i - 1)]));
    let symbolic = analyze(&pattern, Method::Metis, vec![]).unwrap();
    assert_eq!((symbolic.permutation()[1999], symbolic.separators().unwrap().block_of[0]), (0, 0));
    assert!(symbolic.cost().nonzeros < 10_000);
}

#[test]
fn graphs_of_fewer_than_two_vertices_are_ordered() {
    for method in [Method::Amd, Method::Metis, Method::Auto] {
        assert!(analyze(&pattern(0, []), method, vec![]).unwrap().permutation().is_empty());
        assert_eq!(analyze(&pattern(1, [(0, 0)]), method, vec![]).unwrap().permutation(), [0]);
        // A pair is one vertex.
        assert_eq!(analyze(&pattern(2, [(0, 1)]), method, vec![(1, 0)]).unwrap().permutation(), [1, 0]);
    }
}

#[test]
fn a_vertex_whose_neighbours_add_up_past_32_bits_is_ordered() {
    let (size, leaves) = (700_000, 8000);
    let star = pattern(size, (size - leaves..size).map(|leaf| (leaf, 0)));
    assert_eq!(analyze(&star, Method::Amd, vec![]).unwrap().cost().nonzeros as usize, size + leaves);
}

fn cube(side: usize) -> Pattern {
    let behind = |i: usize, stride: usize| (i, if (i / stride).is_multiple_of(side) { i } else { i - stride });
    pattern(side.pow(3), (0..side.pow(3)).flat_map(|i| [1, side, side * side].map(|stride| behind(i, stride))))
}

#[test]
fn any_number_of_threads_gives_one_order_and_a_true_separator_tree() {
    let (pattern, mut options) = (cube(28), Options::default());
    let [alone, two, five] = [1, 2, 5].map(|threads| {
        (options.method, options.threads) = (Method::Metis, NonZeroUsize::new(threads));
        Symbolic::analyze(pattern.clone(), &options).unwrap()
    });
    assert!(alone == two && alone == five);
    let tree = alone.separators().unwrap();
    let is_above = |high: u32, low: u32| (0..tree.levels).any(|up| (low + 1) >> up == high + 1);
    for (column, &row) in pattern.columns().pairs() {
        let (a, b) = (tree.block_of[column], tree.block_of[row as usize]);
        assert!(is_above(a, b) || is_above(b, a));
    }
    // A plane of the cube would do.
    assert!((1..=28 * 28).contains(&tree.block_of.iter().filter(|&&block| block == 0).count()));
}

#[test]
fn minimum_degree_shows_true_lower_bounds_and_can_be_stopped() {
    let (options, mut bounds) = (Options::default(), Vec::new());
    let ordering = Ordering::first(cube(20), &options, &mut |least| {
        bounds.push(least);
        Continue(())
    });
    let cost = ordering.unwrap().unwrap().cost();
    assert!(bounds.iter().all(|least| least.nonzeros <= cost.nonzeros && least.flops <= cost.flops));
    assert!(bounds.last().unwrap().flops > 0.2 * cost.flops);
    assert!(Ordering::first(cube(20), &options, &mut |_| Break(())).unwrap().is_none());
}

#[test]
fn minimum_degree_leaves_a_tree_without_fill_and_a_cube_with_little() {
    let tree = pattern(5000, (1..5000).map(|i| (i, i * 7919 % 10_007 % i)));
    assert_eq!(analyze(&tree, Method::Amd, vec![]).unwrap().cost().nonzeros, 2 * 5000 - 1);
    let [amd, metis] = [Method::Amd, Method::Metis].map(|method| analyze(&cube(16), method, vec![]).unwrap().cost());
    assert!(amd.nonzeros < metis.nonzeros * 5 / 4, "{amd:?} against {metis:?}");
}

#[test]
fn auto_takes_metis_only_where_it_pays() {
    assert!(analyze(&cube(4), Method::Auto, vec![]).unwrap().separators().is_none());
    let (chosen, amd) =
        (analyze(&cube(24), Method::Auto, vec![]).unwrap(), analyze(&cube(24), Method::Amd, vec![]).unwrap());
    assert!(chosen.separators().is_some() && chosen.cost().flops < amd.cost().flops);
}

#[test]
fn concurrent_analyses_agree() {
    let pattern = pattern(3000, (0..9000).map(|i| (i % 3000, i * i % 2999)));
    let results: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> =
            (0..4).map(|_| scope.spawn(|| analyze(&pattern, Method::Metis, vec![]).unwrap())).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert!(results.iter().all(|result| *result == results[0]));
}

#[test]
fn bad_patterns_and_pairs_are_refused() {
    let cases: [(&[i32], &[i32], &str); 6] = [
        (&[], &[], "column starts"),
        (&[0, 2, 1], &[0], "column starts"),
        (&[0, 2, 2], &[1, 1], "column 0 has rows that repeat"),
        (&[0, 0, 1], &[0], "column 1 has an entry above"),
        (&[0, 1], &[1], "past the last"),
        (&[0, 1], &[-1], "past the last"),
    ];
    for (starts, rows, cause) in cases {
        assert!(Pattern::from_csc(starts, rows).unwrap_err().to_string().contains(cause), "{cause}");
    }
    assert_eq!(analyze(&pattern(3, []), Method::Amd, vec![(0, 1), (1, 2)]), Err(Error::InvalidPair(1, 2)));
    assert_eq!(analyze(&pattern(3, []), Method::Amd, vec![(0, 3)]), Err(Error::InvalidPair(0, 3)));
}

#[test]
fn sprs_matrices_give_the_same_pattern() {
    let lower = sprs::CsMat::new_csc((2, 2), vec![0, 2, 3], vec![0, 1, 1], vec![1.0; 3]);
    assert_eq!(Pattern::from_sprs(lower.view()), Ok(pattern(2, [(0, 0), (1, 0), (1, 1)])));
    assert_eq!(Pattern::from_sprs(lower.transpose_view()), Pattern::from_sprs(lower.view()));
}
