//! The patterns of a program's derivatives, and which slots sum to each entry.

use pivotless_sparse_ldl::Lists;

use super::functions::{Functions, Order};

/// How the slots of one order become its results.
#[derive(Default)]
pub(super) struct Assembly {
    /// That of the Jacobian or the Hessian.
    pub pattern: Lists<u32>,
    /// The slots of each result.
    pub sums: Lists<u32>,
}

impl Assembly {
    pub fn new(functions: &Functions, order: Order) -> Self {
        let (program, mut found) = (functions.program, derivatives(functions, order as usize));
        let (n, m) = (program.variables(), program.rows());
        match order {
            Order::Values => {
                let constants = (0..=m).map(|row| (row, row as u32));
                let terms = found.iter().map(|&[row, _, slot]| (row as usize, slot));
                Self { pattern: Lists::default(), sums: Lists::bucket(m + 1, constants.chain(terms)) }
            }
            Order::First => {
                found.extend((0..).zip(&program.linear).map(|(slot, &(row, variable, _))| [row, variable, slot]));
                let gradient: Vec<_> = found.extract_if(.., |[row, ..]| *row as usize == m).collect();
                let gradient = Lists::bucket(n, gradient.iter().map(|&[_, variable, slot]| (variable as usize, slot)));
                let mut this = Self::compress(m, found);
                gradient.iter().for_each(|slots| this.sums.push(slots.iter().copied()));
                this
            }
            Order::Second => Self::compress(n, found),
        }
    }

    /// Sorts `[list, index, slot]` triples into a pattern of `count` lists.
    fn compress(count: usize, triples: Vec<[u32; 3]>) -> Self {
        let lists = Lists::bucket(count, triples.iter().map(|&[list, index, slot]| (list as usize, (index, slot))));
        drop(triples);
        let (mut this, mut sorted) = (Self::default(), Vec::new());
        for list in lists.iter() {
            sorted.clear();
            sorted.extend_from_slice(list);
            sorted.sort_unstable();
            let entries = sorted.chunk_by(|a, b| a.0 == b.0);
            this.pattern.push(entries.clone().map(|same| same[0].0));
            entries.for_each(|same| this.sums.push(same.iter().map(|&(_, slot)| slot)));
        }
        this
    }
}

/// Each derivative of each item: its row and variable, or in the Hessian its two variables, and then its slot.
fn derivatives(functions: &Functions, order: usize) -> Vec<[u32; 3]> {
    let (program, layout, mut found) = (functions.program, &functions.layouts[order], Vec::new());
    for ((group, template), slots) in program.groups.iter().zip(&functions.templates).zip(&layout.groups) {
        for (item, &row) in group.rows.iter().enumerate() {
            let variable =
                |slot: u32| if order == 0 { 0 } else { group.variables[item * template.variables + slot as usize] };
            found.extend(template.outputs[order].entries.iter().map(|&([a, b], place)| {
                let (a, b, slot) = (variable(a), variable(b), (slots.start + place * group.items() + item) as u32);
                if order == 2 { [a.min(b), a.max(b), slot] } else { [row, a, slot] }
            }));
        }
    }
    let external = program.external_derivatives(order);
    let slots = (layout.slots - external.len()) as u32..;
    found.extend(external.iter().zip(slots).map(|(&[a, b], slot)| [a, b, slot]));
    found
}
