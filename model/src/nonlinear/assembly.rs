//! The patterns of a program's derivatives, and which result each term is added to.

use pivotless_sparse_ldl::Lists;

use super::functions::{Functions, Order};
use super::template::Inputs;

/// How the slots of one order become its results.
pub(super) struct Assembly {
    order: Order,
    /// That of the Jacobian or the Hessian.
    pub pattern: Lists<u32>,
    results: usize,
    /// The result that each of the [`terms`] belongs to.
    targets: Vec<u32>,
}

impl Assembly {
    pub fn new(functions: &Functions, order: Order) -> Self {
        let (n, m, terms) = (functions.program.variables(), functions.program.rows(), terms(functions, order));
        // The pattern's entries are followed by results that are dense: the values, or the objective's gradient.
        let (lists, dense) = [(0, m + 1), (m, n), (n, 0)][order as usize];
        let sparse = terms.clone().map(|[list, index, _]| (list as usize, index)).filter(|&(list, _)| list < lists);
        let (mut pattern, mut sorted) = (Lists::default(), Vec::new());
        for list in Lists::bucket(lists, sparse).iter() {
            sorted.extend_from_slice(list);
            sorted.sort_unstable();
            sorted.dedup();
            pattern.push(sorted.drain(..));
        }
        let (entries, mut targets) = (pattern.items().len(), Vec::new());
        terms.for_each(|[list, index, _]| {
            targets.push(match list as usize {
                _ if order == Order::Values => list,
                list if list == lists => entries as u32 + index,
                list => (pattern.starts()[list] + pattern[list].partition_point(|&other| other < index)) as u32,
            })
        });
        Self { order, pattern, results: entries + dense, targets }
    }

    /// The slots of each result.
    pub fn sums(&self, functions: &Functions) -> Lists<u32> {
        let pairs = self.targets.iter().zip(terms(functions, self.order));
        Lists::bucket(self.results, pairs.map(|(&target, [.., slot])| (target as usize, slot)))
    }

    /// Evaluates the results. Only one group's slots are held at a time.
    pub fn evaluate(&self, functions: &Functions, inputs: Inputs) -> Vec<f64> {
        let (program, order) = (functions.program, self.order as usize);
        let (mut results, mut targets) = (vec![0.0; self.results], self.targets.iter());
        let mut add = |values: &[f64]| {
            values.iter().zip(&mut targets).for_each(|(value, &target)| results[target as usize] += value)
        };
        add(&functions.fixed(self.order));
        for (group, template) in program.groups.iter().zip(functions.templates) {
            let (outputs, items) = (&template.outputs[order], group.items());
            let mut slots = vec![0.0; outputs.stored.len() * items];
            if !slots.is_empty() {
                template.evaluate(group, order, inputs, &mut slots);
            }
            outputs.entries.iter().for_each(|&(_, place)| add(&slots[place * items..][..items]));
        }
        if let Some(external) = &program.external {
            let mut slots = vec![0.0; functions.layouts[order].external];
            external.evaluate(order, inputs, &mut slots);
            add(&slots);
        }
        results
    }
}

/// What is summed: a row and a variable, or in the Hessian two variables, and then a slot. The fixed terms come
/// first, then each derivative of each group for all its items, and last those of the user's own functions.
fn terms<'f>(functions: &'f Functions, order: Order) -> impl Iterator<Item = [u32; 3]> + Clone + 'f {
    let (program, layout) = (functions.program, &functions.layouts[order as usize]);
    let constants = if order == Order::Values { program.constants.len() as u32 } else { 0 };
    let linear = if order == Order::First { &program.linear[..] } else { &[] };
    let groups = program.groups.iter().zip(functions.templates).zip(&layout.groups);
    let derivatives = groups.flat_map(move |((group, template), slots)| {
        template.outputs[order as usize].entries.iter().flat_map(move |&([a, b], place)| {
            let first_slot = (slots.start + place * group.items()) as u32;
            group.rows.iter().enumerate().map(move |(item, &row)| {
                let variable = |slot: u32| group.variables[item * template.variables + slot as usize];
                let slot = first_slot + item as u32;
                match order {
                    Order::Values => [row, 0, slot],
                    Order::First => [row, variable(a), slot],
                    Order::Second => [variable(a).min(variable(b)), variable(a).max(variable(b)), slot],
                }
            })
        })
    });
    let external = &program.external_derivatives(order as usize)[..layout.external];
    let external_slots = (layout.slots - external.len()) as u32..;
    (0..constants)
        .map(|row| [row, 0, row])
        .chain(linear.iter().zip(0..).map(|(&(row, variable, _), slot)| [row, variable, slot]))
        .chain(derivatives)
        .chain(external.iter().zip(external_slots).map(|(&[a, b], slot)| [a, b, slot]))
}
