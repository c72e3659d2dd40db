//! Splits a traced expression into terms, and parts each term into its shape and its data.

use pivotless_backend_api::{Binary, Unary};

use super::expr::{Operand, Operation, Record, Tape};
use super::graph::Node;
use super::lifting::{Definition, FIRST_HIDDEN, Lifter, Place, WIDE};

/// A term with more variables than this gets no kernel, and a sum with more is split.
pub(super) const MAX_KERNEL_VARIABLES: usize = 16;

/// The most terms that stay together. Longer sums, such as a bus's balance, would each be a shape of their own.
const MAX_JOINED: usize = 4;
/// The operations that all terms together may have: this many, and this many for each that was written. Only what cannot
/// be lifted is ever copied so often.
const MAX_COPIES: u64 = 20_000_000;
const MAX_GROWTH: u64 = 64;

/// Why an item cannot be part of a model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    NotFinite(f64),
    Outside { block: u32, index: usize },
    Foreign,
    Expired,
    TooMuchShared,
    OutOfMemory,
}

/// One nonlinear term. Its shape names variables, parameters and constants by their place in the three lists.
#[derive(Clone, Debug, Default)]
pub(super) struct Term {
    pub shape: Vec<Node>,
    pub variables: Vec<u32>,
    pub parameters: Vec<u32>,
    pub constants: Vec<f64>,
}

/// Receives the parts of an expression.
pub(super) trait Sink {
    /// Later parts belong to this row.
    fn move_to(&mut self, row: u32);
    fn constant(&mut self, value: f64);
    fn linear(&mut self, variable: u32, coefficient: f64) -> Result<(), Fault>;
    fn term(&mut self, term: &Term) -> Result<(), Fault>;
}

/// Walks without recursion, so that no depth overflows the stack. Its lists are kept between items.
#[derive(Default)]
pub(super) struct Splitter {
    pub lifter: Lifter,
    pending: Vec<(Operand, f64)>,
    nonlinear: Vec<(Operand, f64)>,
    stack: Vec<usize>,
    /// How many records on that stack are a `select`.
    branches: usize,
    term: Term,
    /// The records of that term, each after its own operands.
    records: Vec<usize>,
    /// For each of the user's variables and each hidden one, the last walk that met it and its node there.
    seen: [Vec<(u64, u32)>; 2],
    /// The number of the walk that makes the present term.
    walk: u64,
    /// The operations that have gone into terms, and the tape's clock when the first did.
    visits: u64,
    began: Option<u64>,
}

fn finite(value: f64) -> Result<f64, Fault> {
    if value.is_finite() { Ok(value) } else { Err(Fault::NotFinite(value)) }
}

fn record(tape: &mut Tape, place: u32, serial: u64) -> Result<&mut Record, Fault> {
    tape.records.get_mut(place as usize).filter(|record| record.serial == serial).ok_or(Fault::Expired)
}

impl Splitter {
    /// Splits an expression, and then the hidden rows that it gave rise to.
    pub fn split(&mut self, tape: &mut Tape, root: Operand, sink: &mut impl Sink) -> Result<(), Fault> {
        let written = tape.clock - *self.began.get_or_insert(tape.clock - tape.records.len() as u64);
        let limit = MAX_COPIES + MAX_GROWTH * written;
        self.split_row(tape, root, limit, sink)?;
        while let Some(Definition { row, variable, expression }) = self.lifter.next_definition() {
            sink.move_to(row);
            sink.linear(variable, -1.0)?;
            self.split_row(tape, expression, limit, sink)?;
        }
        Ok(())
    }

    fn split_row(&mut self, tape: &mut Tape, root: Operand, limit: u64, sink: &mut impl Sink) -> Result<(), Fault> {
        let check = |visits: u64| if visits > limit { Err(Fault::TooMuchShared) } else { Ok(()) };
        self.gather_terms(tape, root, sink)?;
        let terms = std::mem::take(&mut self.nonlinear);
        // Terms that stay together share their common subexpressions.
        if terms.len() > 1 && terms.len() <= MAX_JOINED && self.extract(tape, &terms)? <= MAX_KERNEL_VARIABLES {
            sink.term(&self.term)?;
        } else {
            for term in terms.chunks(1) {
                if self.extract(tape, term)? > WIDE {
                    self.lifter.narrow(tape, &self.records);
                    self.extract(tape, term)?;
                }
                sink.term(&self.term)?;
                check(self.visits)?;
            }
        }
        self.nonlinear = terms;
        check(self.visits)
    }

    /// Opens sums and constant multiples. A sum that is met twice is opened once, so shared ones cannot multiply.
    fn gather_terms(&mut self, tape: &mut Tape, root: Operand, sink: &mut impl Sink) -> Result<(), Fault> {
        use Operand::Constant;
        tape.clock += 1;
        let walk = tape.clock;
        self.nonlinear.clear();
        self.pending.clear();
        self.pending.push((root, 1.0));
        while let Some((operand, weight)) = self.pending.pop() {
            self.visits += 1;
            let found = match operand {
                Constant(value) => {
                    sink.constant(finite(weight * value)?);
                    continue;
                }
                Operand::Variable { model, index } if model == self.lifter.model => {
                    sink.linear(index, finite(weight)?)?;
                    continue;
                }
                Operand::Record { place, serial } if record(tape, place, serial)?.visit.0 != walk => {
                    self.lifter.meet(tape, place as usize, Place::Open);
                    tape.records[place as usize].visit.0 = walk;
                    Some(tape.records[place as usize].operation)
                }
                _ => None,
            };
            match found {
                Some(Operation::Binary(Binary::Add, a, b)) => self.pending.extend([(b, weight), (a, weight)]),
                Some(Operation::Binary(Binary::Sub, a, b)) => self.pending.extend([(b, -weight), (a, weight)]),
                Some(Operation::Unary(Unary::Neg, a)) => self.pending.push((a, -weight)),
                Some(
                    Operation::Binary(Binary::Mul, Constant(factor), a)
                    | Operation::Binary(Binary::Mul, a, Constant(factor)),
                ) => {
                    self.pending.push((a, weight * factor));
                }
                Some(Operation::Binary(Binary::Div, a, Constant(divisor))) => self.pending.push((a, weight / divisor)),
                _ => self.nonlinear.push((operand, finite(weight)?)),
            }
        }
        Ok(())
    }

    /// Makes the weighted sum of some operands the present term. Returns its number of variables.
    fn extract(&mut self, tape: &mut Tape, parts: &[(Operand, f64)]) -> Result<usize, Fault> {
        tape.clock += 1;
        self.walk = tape.clock;
        self.records.clear();
        let Term { shape, variables, parameters, constants } = &mut self.term;
        shape.clear();
        variables.clear();
        parameters.clear();
        constants.clear();
        let mut sum = None;
        for &(operand, weight) in parts {
            self.visit(tape, operand)?;
            let (value, weight) = (self.node(tape, operand)?, self.node(tape, Operand::Constant(weight))?);
            let product = self.push(Node::Binary(Binary::Mul, weight, value));
            sum = Some(sum.map_or(product, |sum| self.push(Node::Binary(Binary::Add, sum, product))));
        }
        Ok(self.term.variables.len())
    }

    /// Adds the records below an operand to the shape, each after its own operands.
    fn visit(&mut self, tape: &mut Tape, root: Operand) -> Result<(), Fault> {
        let walk = self.walk;
        let unvisited = |tape: &mut Tape, operand: Operand| match operand {
            Operand::Record { place, serial } => {
                Ok((record(tape, place, serial)?.visit.0 != walk).then_some(place as usize))
            }
            _ => Ok(None),
        };
        self.stack.clear();
        self.branches = 0;
        unvisited(tape, root)?.into_iter().for_each(|place| self.enter(tape, place));
        'records: while let Some(&place) = self.stack.last() {
            let operation = tape.records[place].operation;
            let operands: &[Operand] = match operation {
                Operation::Unary(_, a) => &[a],
                Operation::Binary(_, a, b) => &[a, b],
                Operation::Select(a, b, c) => &[a, b, c],
            };
            for &operand in operands {
                if let Some(below) = unvisited(tape, operand)? {
                    self.enter(tape, below);
                    continue 'records;
                }
            }
            let node = match operation {
                Operation::Unary(kind, a) => Node::Unary(kind, self.node(tape, a)?),
                Operation::Binary(kind, a, b) => Node::Binary(kind, self.node(tape, a)?, self.node(tape, b)?),
                Operation::Select(a, b, c) => {
                    Node::Select(self.node(tape, a)?, self.node(tape, b)?, self.node(tape, c)?)
                }
            };
            tape.records[place].visit = (walk, self.push(node));
            self.records.extend(self.stack.pop());
            self.branches -= usize::from(matches!(node, Node::Select(..)));
            self.visits += 1;
        }
        Ok(())
    }

    fn enter(&mut self, tape: &mut Tape, place: usize) {
        self.lifter.meet(tape, place, if self.branches > 0 { Place::InBranch } else { Place::Open });
        self.branches += usize::from(matches!(tape.records[place].operation, Operation::Select(..)));
        self.stack.push(place);
    }

    /// The node of a leaf, or of a record that was visited.
    fn node(&mut self, tape: &Tape, operand: Operand) -> Result<u32, Fault> {
        let node = match operand {
            Operand::Record { place, .. } => return Ok(tape.records[place as usize].visit.1),
            Operand::OutOfMemory => return Err(Fault::OutOfMemory),
            Operand::Outside { block, index } => return Err(Fault::Outside { block, index }),
            Operand::Variable { model, .. } | Operand::Parameter { model, .. } if model != self.lifter.model => {
                return Err(Fault::Foreign);
            }
            Operand::Constant(value) => Node::Constant(append(&mut self.term.constants, finite(value)?)),
            Operand::Parameter { index, .. } => Node::Parameter(append(&mut self.term.parameters, index)),
            Operand::Variable { index, .. } => {
                let (list, at) = (usize::from(index >= FIRST_HIDDEN), (index % FIRST_HIDDEN) as usize);
                if self.seen[list].len() <= at {
                    self.seen[list].resize(at + 1, (0, 0));
                }
                if self.seen[list][at].0 != self.walk {
                    let node = Node::Variable(append(&mut self.term.variables, index));
                    self.seen[list][at] = (self.walk, self.push(node));
                }
                return Ok(self.seen[list][at].1);
            }
        };
        Ok(self.push(node))
    }

    fn push(&mut self, node: Node) -> u32 {
        append(&mut self.term.shape, node)
    }
}

fn append<T>(list: &mut Vec<T>, item: T) -> u32 {
    list.push(item);
    list.len() as u32 - 1
}
