//! Matches equality rows with variables, so that no row is eliminated while its pivot is a bare shift.
//!
//! An equality has a zero on the diagonal. After a variable with the pivot `h` and the entry `a` in that row, its pivot
//! is `−a² / h`, so the two act as one 2 by 2 pivot (Duff and Pralet 2005). The matching is greedy, with short
//! augmenting paths.

use pivotless_sparse_ldl::NONE;

use super::Structure;
use super::form::Elimination;

/// A row takes only a variable whose entry is at least this share of its largest. Measured.
const THRESHOLD: f64 = 0.01;
/// The rows that one search for an augmenting path may visit. Measured.
const MAX_VISITS: usize = 64;

/// Pairs of a variable and its row, as unknowns. `entries` is the Jacobian at the start.
pub(super) fn pairs(structure: &Structure, elimination: &Elimination, entries: &[f64]) -> Vec<(usize, usize)> {
    let (n, first_row) = (structure.n(), structure.n() + structure.m());
    // Each row's candidates: large entries first, and those that few other rows could use.
    let candidates = |row: usize| {
        let links = structure.rows[row]
            .iter()
            .filter(|link| !structure.fixed[link.other as usize] && !elimination.eliminated[link.other as usize]);
        let largest = links.clone().fold(0.0, |largest: f64, link| largest.max(entries[link.entry as usize].abs()));
        let weight = |link: &crate::matrix::Link| {
            entries[link.entry as usize].abs() / (structure.columns[link.other as usize].len() as f64).powi(2)
        };
        let mut links: Vec<_> = links.filter(|link| entries[link.entry as usize].abs() > THRESHOLD * largest).collect();
        links.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
        links.into_iter().map(|link| link.other as usize)
    };
    let rows = (0..structure.m()).filter(|&row| structure.fixed[n + row] && !elimination.eliminated[first_row + row]);
    let mut owner = vec![NONE; n];
    let unmatched: Vec<usize> = rows
        .filter(|&row| {
            candidates(row).find(|&column| owner[column] == NONE).map(|column| owner[column] = row as u32).is_none()
        })
        .collect();

    // A short breadth-first search finds a free variable at the end of a chain of exchanges.
    let mut seen = vec![NONE; n];
    for start in unmatched {
        // Each row visited, with the variable that it would give up and the visit that would take it.
        let mut visits = vec![(start, 0, 0)];
        let mut next = 0;
        'search: while let Some(&(row, ..)) = visits.get(next).filter(|_| next < MAX_VISITS) {
            for column in
                candidates(row).filter(|&column| std::mem::replace(&mut seen[column], start as u32) != start as u32)
            {
                if owner[column] != NONE {
                    visits.push((owner[column] as usize, column, next));
                    continue;
                }
                owner[column] = row as u32;
                while next > 0 {
                    let (_, given_up, taker) = visits[next];
                    (owner[given_up], next) = (visits[taker].0 as u32, taker);
                }
                break 'search;
            }
            next += 1;
        }
    }
    (0..n).filter(|&column| owner[column] != NONE).map(|column| (column, first_row + owner[column] as usize)).collect()
}
