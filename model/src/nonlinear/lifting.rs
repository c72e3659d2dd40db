//! Gives long and much-used expressions a variable and a row of their own, so that a model costs what it took to write.
//!
//! A function of a sum of `n` variables has `n²` second derivatives, and `n` terms that share that sum hold `n` copies
//! of it. With a [hidden](super::hidden) variable `t` in the sum's place, and the row `sum − t = 0`, both cost `n`.

use pivotless_backend_api::{Binary, Unary};
use rustc_hash::FxHashSet;

use super::expr::{Operand, Operation, Tape};
use super::hidden::{Hidden, Role};

// All of these are measured.
/// A term with more variables than this is wide, and so is an operand of it with a greater size.
pub(super) const WIDE: usize = 64;
/// An expression of this size gets a variable once it has been copied this often.
const MIN_SHARED: u16 = 16;
const MAX_COPIES: u8 = 8;
/// A model may copy this many operations before any copy is counted, so a small one stays as it is written.
const FREE_COPIES: u64 = 100_000;

/// Hidden variables and rows are numbered from here until the model is built.
pub(super) const FIRST_HIDDEN: u32 = 1 << 29;

/// How large an expression is.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extent {
    /// Its variables and nonlinear operations, each as often as it is written. It is 0 for a constant.
    size: u16,
    is_nonlinear: bool,
}

impl Extent {
    fn is_wide(self) -> bool {
        usize::from(self.size) > WIDE
    }

    fn and(self, other: Self) -> Self {
        Self { size: self.size.saturating_add(other.size), is_nonlinear: self.is_nonlinear || other.is_nonlinear }
    }

    /// That of a nonlinear function of it.
    fn bent(self) -> Self {
        if self.size == 0 { self } else { self.and(Self { size: 1, is_nonlinear: true }) }
    }
}

impl Tape {
    fn extent(&self, operand: Operand) -> Extent {
        match operand {
            Operand::Variable { .. } => Extent { size: 1, is_nonlinear: false },
            Operand::Record { place, .. } => self.records.get(place as usize).map(|it| it.extent).unwrap_or_default(),
            _ => Extent::default(),
        }
    }

    pub fn measure(&self, operation: Operation) -> Extent {
        match operation {
            Operation::Unary(Unary::Neg, a) => self.extent(a),
            Operation::Unary(_, a) => self.extent(a).bent(),
            Operation::Binary(Binary::Mul, a, b) if a == b => self.extent(a).bent(),
            Operation::Binary(kind, a, b) => match (kind, self.extent(a), self.extent(b)) {
                (Binary::Add | Binary::Sub, a, b)
                | (Binary::Mul, a @ Extent { size: 0, .. }, b)
                | (Binary::Mul | Binary::Div, a, b @ Extent { size: 0, .. }) => a.and(b),
                (_, a, b) => a.and(b).bent(),
            },
            Operation::Select(a, b, c) => self.extent(a).and(self.extent(b)).and(self.extent(c)).bent(),
        }
    }

    pub fn count_uses(&mut self, operation: Operation) {
        let operands: &[Operand] = match operation {
            Operation::Unary(_, a) => &[a],
            Operation::Binary(_, a, b) if a == b => &[a],
            Operation::Binary(_, a, b) => &[a, b],
            Operation::Select(a, b, c) => &[a, b, c],
        };
        for operand in operands {
            if let Operand::Record { place, .. } = *operand
                && let Some(record) = self.records.get_mut(place as usize)
            {
                record.uses = record.uses.saturating_add(1);
            }
        }
    }

    /// The operands whose variables an operation joins with each other in the Hessian. A linear factor beside a narrow
    /// one is not among them, so `xᵀ(Qx)` stays the quadratic form that it is.
    fn curved_operands(&self, operation: Operation) -> [Option<Operand>; 2] {
        let factor = |own: Operand, other: Operand| {
            let other = self.extent(other);
            (other.is_wide() || (other.size > 0 && self.extent(own).is_nonlinear)).then_some(own)
        };
        match operation {
            Operation::Unary(Unary::Neg | Unary::Abs, _) => [None, None],
            Operation::Unary(_, a) => [Some(a), None],
            Operation::Binary(Binary::Mul, a, b) => [factor(a, b), factor(b, a)],
            Operation::Binary(Binary::Div, a, b) => [factor(a, b), Some(b)],
            Operation::Binary(Binary::Pow | Binary::Atan2, a, b) => [Some(a), Some(b)],
            _ => [None, None],
        }
    }
}

/// The hidden row `expression − variable`, which has yet to be split into terms.
pub(super) struct Definition {
    pub row: u32,
    pub variable: u32,
    pub expression: Operand,
}

/// Whether an expression may stand where it need not be defined: in a branch of a `select`. A row must be defined
/// everywhere, so only a linear one can leave such a place.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Open,
    InBranch,
}

#[derive(Default)]
pub(super) struct Lifter {
    pub model: u32,
    pub hidden: Hidden,
    pending: Vec<Definition>,
    is_defining: bool,
    copies: u64,
}

impl Lifter {
    /// A new hidden variable, with a row for each of some expressions.
    pub fn define(&mut self, role: Role, expressions: &[Operand]) -> Operand {
        let rows = self.hidden.push(role, expressions.len());
        let variable = FIRST_HIDDEN + self.hidden.variables() as u32 - 1;
        let definition = |(row, &expression)| Definition { row: FIRST_HIDDEN + row, variable, expression };
        self.pending.extend(rows.zip(expressions).map(definition));
        Operand::Variable { model: self.model, index: variable }
    }

    pub fn next_definition(&mut self) -> Option<Definition> {
        self.is_defining = !self.pending.is_empty();
        self.pending.pop()
    }

    /// Notes that a term or a row is about to copy a record, and lifts one that has been copied too often.
    pub fn meet(&mut self, tape: &mut Tape, index: usize, place: Place) {
        let record = &mut tape.records[index];
        if record.extent.size < MIN_SHARED {
            return;
        }
        self.copies += u64::from(record.copies > 0);
        record.copies = if self.copies > FREE_COPIES { record.copies.saturating_add(1) } else { 1 };
        let is_shared = match self.is_defining {
            false => record.copies > MAX_COPIES,
            // The parts of a lifted sum were copied as often as the sum itself, which is no reason to lift them too.
            true => record.copies > 2 * MAX_COPIES || (record.uses > 1 && record.extent.is_wide()),
        };
        if is_shared {
            self.lift(tape, index, place);
        }
    }

    /// Lifts the wide operands that make a term's Hessian dense. Its records are listed each after its own operands.
    pub fn narrow(&mut self, tape: &mut Tape, records: &[usize]) {
        let mut open: FxHashSet<usize> = records.last().copied().into_iter().collect();
        for &index in records.iter().rev() {
            let always_used = match tape.records[index].operation {
                Operation::Unary(_, a) | Operation::Select(a, ..) => [a, a],
                Operation::Binary(_, a, b) => [a, b],
            };
            if open.contains(&index) {
                open.extend(always_used.iter().filter_map(|it| {
                    if let Operand::Record { place, .. } = *it { Some(place as usize) } else { None }
                }));
            }
        }
        for &index in records {
            let operation = tape.records[index].operation;
            for operand in tape.curved_operands(operation).into_iter().flatten() {
                if let Operand::Record { place, .. } = operand
                    && tape.extent(operand).is_wide()
                {
                    self.lift(
                        tape,
                        place as usize,
                        if open.contains(&(place as usize)) { Place::Open } else { Place::InBranch },
                    );
                }
            }
            tape.records[index].extent = tape.measure(operation);
        }
    }

    /// The record becomes `1 × t`, so that all who hold it now use the variable.
    fn lift(&mut self, tape: &mut Tape, index: usize, place: Place) {
        if place == Place::InBranch && tape.records[index].extent.is_nonlinear {
            return;
        }
        let moved = tape.push(tape.records[index].operation);
        let operation = Operation::Binary(Binary::Mul, Operand::Constant(1.0), self.define(Role::Equal, &[moved]));
        (tape.records[index].extent, tape.records[index].operation) = (tape.measure(operation), operation);
    }
}
