//! A program without its [defined](super::defined) variables, and the way back from it.
//!
//! Each use of `t` becomes a copy of its definition `a t + g(x) = b`, and that row goes, as does each row without sides.
//! A point of the smaller program gives `t` by evaluation. The row's dual follows from `∇f = Jᵀy` in `t`:
//!
//! ```text
//! y = (∂f/∂t − Σ over the other rows of y_i ∂c_i/∂t) / a.
//! ```

use pivotless_backend_api::{Binary, require_host_memory};
use pivotless_sparse_ldl::NONE;
use rustc_hash::FxHashMap;

use super::defined::Definition;
use super::functions::{Functions, MAX_KERNEL_GROUPS, Order};
use super::graph::Node;
use super::program::{Group, Instance, NonlinearProgram};
use super::shape::Term;
use super::terms::Item;
use crate::{Assessment, Point, Sides};

/// What rewriting takes for each occurrence of a variable. Measured.
const BYTES: usize = 100;

/// A smaller program with the same solutions.
pub struct Substitution<'a> {
    /// It has its own instance.
    pub program: NonlinearProgram,
    original: Functions<'a>,
    instance: &'a Instance,
    definitions: Vec<Definition<'a>>,
    /// The variables and rows that stay.
    variables: Vec<usize>,
    rows: Vec<usize>,
}

impl NonlinearProgram {
    /// Substitutes the variables that equalities merely define, if that pays.
    pub fn substitute<'a>(&'a self, instance: &'a Instance) -> Option<Substitution<'a>> {
        let is_plain = !self.has_hidden() && !self.has_kinks() && self.external.is_none();
        let is_valid = instance.bounds.crossed().or(instance.rows.crossed()).is_none();
        if !is_plain || !is_valid || instance.scaling != Default::default() {
            return None;
        }
        require_host_memory(self.occurrences(), BYTES).ok()?;
        let definitions = Some(self.defined_variables(instance)).filter(|definitions| !definitions.is_empty())?;
        let mut rewriter = Rewriter::new(self, instance, &definitions);
        rewriter.rewrite(self);
        let Rewriter { linear, groups, variables, rows, .. } = rewriter;
        if groups.len() > MAX_KERNEL_GROUPS.max(self.groups.len()) {
            return None;
        }
        let kept = |places: &[u32]| (0..places.len()).filter(|&index| places[index] != NONE).collect::<Vec<_>>();
        let (variables, mut rows) = (kept(&variables), kept(&rows));
        let constants = select(&self.constants, &rows);
        rows.pop();
        let sides = |sides: &Sides, kept: &[usize]| Sides {
            lower: select(&sides.lower, kept),
            upper: select(&sides.upper, kept),
            cones: Vec::new(),
        };
        let own = Instance {
            bounds: sides(&instance.bounds, &variables),
            rows: sides(&instance.rows, &rows),
            start: select(&instance.start, &variables),
            parameters: instance.parameters.clone(),
            ..Instance::default()
        };
        let program = Self { sense: self.sense, instance: own, constants, linear, groups, ..Self::default() };
        let original = Functions::up_to(self, Order::First).ok()?;
        Some(Substitution { program, original, instance, definitions, variables, rows })
    }
}

fn select(values: &[f64], kept: &[usize]) -> Vec<f64> {
    kept.iter().map(|&index| values[index]).collect()
}

impl Substitution<'_> {
    /// The smaller program's variables, from the original's.
    pub fn reduce(&self, x: &[f64]) -> Vec<f64> {
        select(x, &self.variables)
    }

    /// The original's point for one of the smaller program, with what its test finds there.
    pub fn restore(&self, point: &Point) -> (Point, Assessment) {
        let spread = |values: &[f64], kept: &[usize], len: usize| {
            let mut all = vec![0.0; len];
            kept.iter().zip(values).for_each(|(&index, &value)| all[index] = value);
            all
        };
        let (Instance { bounds, rows, parameters, .. }, mut scratch) = (self.instance, Vec::new());
        let mut x = spread(&point.x, &self.variables, bounds.len());
        for &Definition { variable, coefficient, offset, term, .. } in &self.definitions {
            let value = offset - term.evaluate(&x, parameters, &mut scratch) / coefficient;
            x[variable] = value.clamp(bounds.lower[variable], bounds.upper[variable]);
        }
        let (mut y, jacobian) = (spread(&point.y, &self.rows, rows.len()), self.original.jacobian());
        let first = self.original.evaluate(Order::First, &x, parameters, &[]);
        let mut reduced = first[jacobian.items().len()..].to_vec();
        for &row in &self.rows {
            let entries = jacobian[row].iter().zip(&first[jacobian.range(row)]);
            entries.for_each(|(&variable, entry)| reduced[variable as usize] -= y[row] * entry);
        }
        self.definitions.iter().for_each(|it| y[it.row] = reduced[it.variable] / it.coefficient);
        let point = Point { x, y, z: spread(&point.z, &self.variables, bounds.len()) };
        let assessment = self.original.assess_with(self.instance, &point, first);
        (point, assessment)
    }
}

struct Rewriter<'d, 'a> {
    /// The new number of each variable and row, or [`NONE`]. The objective is the last row.
    variables: Vec<u32>,
    rows: Vec<u32>,
    defined: Vec<Option<&'d Definition<'a>>>,
    linear: Vec<(u32, u32, f64)>,
    groups: Vec<Group>,
    /// What decides a term's new shape: the groups of itself and of its definitions, and the slot of each variable.
    key: Vec<usize>,
    known: FxHashMap<Vec<usize>, usize>,
    term: Term,
}

impl<'d, 'a> Rewriter<'d, 'a> {
    fn new(program: &NonlinearProgram, instance: &Instance, definitions: &'d [Definition<'a>]) -> Self {
        let mut defined = vec![None; program.variables()];
        let mut stays: Vec<bool> =
            instance.rows.iter().map(|(lower, upper)| lower.is_finite() || upper.is_finite()).collect();
        definitions.iter().for_each(|it| (defined[it.variable], stays[it.row]) = (Some(it), false));
        let number = |next: &mut u32, stays: bool| Some(if stays { std::mem::replace(next, *next + 1) } else { NONE });
        Self {
            variables: defined.iter().map(Option::is_none).scan(0, number).collect(),
            rows: stays.into_iter().chain([true]).scan(0, number).collect(),
            defined,
            linear: Vec::new(),
            groups: Vec::new(),
            key: Vec::new(),
            known: FxHashMap::default(),
            term: Term::default(),
        }
    }

    fn rewrite(&mut self, program: &NonlinearProgram) {
        // The linear uses of defined variables become terms too.
        let mut multiples = Group::new(vec![Node::Variable(0), Node::Constant(0), Node::Binary(Binary::Mul, 1, 0)]);
        for &(row, variable, coefficient) in &program.linear {
            match (self.rows[row as usize], self.variables[variable as usize]) {
                (NONE, _) => {}
                (_, NONE) => multiples.push(row, &[variable], &[], &[coefficient]),
                (row, variable) => self.linear.push((row, variable, coefficient)),
            }
        }
        for group in program.groups.iter().chain([&multiples]) {
            (0..group.items()).for_each(|index| self.add(Item { group, index }));
        }
    }

    fn add(&mut self, outer: Item) {
        let row = self.rows[outer.row() as usize];
        if row == NONE {
            return;
        }
        let (Term { variables, parameters, constants, .. }, key) = (&mut self.term, &mut self.key);
        key.clear();
        variables.clear();
        parameters.clear();
        constants.clear();
        let mut take = |item: Item, key: &mut Vec<usize>, constants: &mut Vec<f64>| {
            key.push(std::ptr::from_ref(item.group).addr());
            parameters.extend(item.parameters());
            constants.extend(item.constants());
        };
        take(outer, key, constants);
        for variable in outer.variables() {
            let inner = match self.defined[*variable as usize] {
                Some(&Definition { coefficient, offset, term, .. }) => {
                    take(term, key, constants);
                    constants.extend([-1.0 / coefficient, offset]);
                    term.variables()
                }
                None => {
                    key.push(0);
                    std::slice::from_ref(variable)
                }
            };
            // A wide term has no defined variables, so none of its own comes twice.
            let may_repeat = outer.variables().len() <= super::shape::MAX_KERNEL_VARIABLES;
            for variable in inner.iter().map(|&variable| self.variables[variable as usize]) {
                let known = may_repeat.then(|| variables.iter().position(|&other| other == variable)).flatten();
                key.push(known.unwrap_or(variables.len()));
                variables.extend(known.is_none().then_some(variable));
            }
        }
        let group = self.known.get(&self.key).copied().unwrap_or_else(|| {
            self.groups.push(Group::new(self.compose(outer)));
            self.known.insert(self.key.clone(), self.groups.len() - 1);
            self.groups.len() - 1
        });
        self.groups[group].push(row, &self.term.variables, &self.term.parameters, &self.term.constants);
    }

    /// The shape of the term that was just laid out. Its first nodes are its variables.
    fn compose(&self, outer: Item) -> Vec<Node> {
        let mut shape: Vec<Node> = (0..self.term.variables.len() as u32).map(Node::Variable).collect();
        let mut first =
            Slots { parameters: outer.parameters().len() as u32, constants: outer.constants().len() as u32 };
        let (mut key, mut operands) = (&self.key[1..], Vec::new());
        for &variable in outer.variables() {
            let definition = self.defined[variable as usize];
            let count = definition.map_or(1, |it| it.term.variables().len());
            let slots: Vec<u32> = key[1..=count].iter().map(|&slot| slot as u32).collect();
            key = &key[1 + count..];
            let Some(Definition { term, .. }) = definition else {
                operands.push(slots[0]);
                continue;
            };
            let (value, scale) =
                (copy(&mut shape, &term.group.shape, &slots, first), first.constants + term.constants().len() as u32);
            let next = shape.len() as u32;
            shape.extend([Node::Constant(scale), Node::Binary(Binary::Mul, next, value)]);
            shape.extend([Node::Constant(scale + 1), Node::Binary(Binary::Add, next + 1, next + 2)]);
            operands.push(next + 3);
            first = Slots { parameters: first.parameters + term.parameters().len() as u32, constants: scale + 2 };
        }
        copy(&mut shape, &outer.group.shape, &operands, Slots { parameters: 0, constants: 0 });
        shape
    }
}

/// Where a part's data begin among those of the whole term.
#[derive(Clone, Copy)]
struct Slots {
    parameters: u32,
    constants: u32,
}

/// Appends a part to a shape, with given nodes in place of its variables. Returns the node of its value.
fn copy(shape: &mut Vec<Node>, part: &[Node], variables: &[u32], first: Slots) -> u32 {
    let mut places: Vec<u32> = Vec::with_capacity(part.len());
    for &node in part {
        let at = |operand: u32| places[operand as usize];
        shape.push(match node {
            Node::Variable(slot) => {
                places.push(variables[slot as usize]);
                continue;
            }
            Node::Parameter(slot) => Node::Parameter(first.parameters + slot),
            Node::Constant(slot) => Node::Constant(first.constants + slot),
            Node::Literal(_) | Node::Weight => node,
            Node::Unary(operation, a) => Node::Unary(operation, at(a)),
            Node::Binary(operation, a, b) => Node::Binary(operation, at(a), at(b)),
            Node::Select(a, b, c) => Node::Select(at(a), at(b), at(c)),
        });
        places.push(shape.len() as u32 - 1);
    }
    places[part.len() - 1]
}
