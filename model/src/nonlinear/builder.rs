//! Writing a model.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::{AtomicU32, Ordering};

use pivotless_backend_api::require_host_memory;
use rustc_hash::FxHashMap;

use super::expr::{Expr, TAPE};
use super::graph::Node;
use super::handles::{Constraints, Handle, Parameters, Variables};
use super::lifting::{FIRST_HIDDEN, Lifter};
use super::program::{Block, Group, Kind, NonlinearProgram, OBJECTIVE, has_room};
use super::shape::{Fault, Sink, Splitter, Term};
use crate::{Error, Sense};

/// Indices are 32 bits wide, and the KKT system needs some room above them.
pub(super) const MAX_ITEMS: usize = 1 << 28;

/// A variable's bounds and start, with room for their lists to double.
const BYTES_PER_VARIABLE: usize = 64;

pub(super) type Shared = Rc<RefCell<State>>;

/// A mistake, kept until the blocks have their names. `{0}` and `{1}` in its text stand for them.
struct Mistake {
    blocks: [Option<u32>; 2],
    text: String,
}

#[derive(Default)]
pub(super) struct State {
    pub program: NonlinearProgram,
    /// The constants of the hidden rows that have one, and of the objective.
    hidden_constants: Vec<f64>,
    objective_constant: f64,
    sense: Option<Sense>,
    groups: FxHashMap<Vec<Node>, usize>,
    last_group: usize,
    mistake: Option<Mistake>,
}

impl State {
    pub fn fail_block(&mut self, block: u32, text: String) {
        self.mistake.get_or_insert(Mistake { blocks: [Some(block), None], text: format!("{{0}} {text}") });
    }

    /// `block` is `None` for the objective.
    fn fail_item(&mut self, block: Option<u32>, item: usize, fault: Fault) {
        let (other, cause) = match fault {
            Fault::NotFinite(value) => (None, format!("a constant is {value}")),
            Fault::Outside { block, index } => {
                let len = self.program.blocks.get(block as usize).map_or(0, |block| block.range.len());
                (Some(block), format!("index {index} is out of range for {{1}}, which has {len} items"))
            }
            Fault::TooMuchShared => (None, "the terms share expressions so large that a copy for each is past the limit; compute those of parameters alone beforehand, and give those within a select variables and rows of their own".into()),
            Fault::OutOfMemory => (None, "the host is out of memory".into()),
            Fault::Foreign => (None, "it uses a block of another model".into()),
            Fault::Expired => (None, "it uses an expression that was made within another item's formula".into()),
        };
        self.mistake.get_or_insert(Mistake { blocks: [block, other], text: format!("{{0}}, item {item}: {cause}") });
    }

    fn describe(&self, block: Option<u32>) -> String {
        match block.map(|block| self.program.blocks.get(block as usize)) {
            None => "the objective".into(),
            Some(None) => "a block of another model".into(),
            Some(Some(Block { kind, name, .. })) => format!("{} '{name}'", format!("{kind:?}").to_lowercase()),
        }
    }

    /// Finds the first number that means nothing.
    fn check_numbers(&mut self) {
        let instance = &self.program.instance;
        let sides = |(lower, upper): (f64, f64)| {
            let valid = lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY;
            (!valid).then(|| format!("no value lies between the bounds {lower} and {upper}"))
        };
        let finite = |what: &str, value: f64| (!value.is_finite()).then(|| format!("{what} is {value}"));
        let found = (0..).zip(&self.program.blocks).find_map(|(number, block)| {
            let cause = |at: usize| match block.kind {
                Kind::Variables => sides((instance.bounds.lower[at], instance.bounds.upper[at]))
                    .or_else(|| finite("the start", instance.start[at])),
                Kind::Parameters => finite("the value", instance.parameters[at]),
                Kind::Constraints => sides((instance.rows.lower[at], instance.rows.upper[at])),
            };
            let text = block
                .range
                .clone()
                .find_map(|at| Some(format!("{{0}}, item {}: {}", at - block.range.start, cause(at)?)))?;
            Some(Mistake { blocks: [Some(number), None], text })
        });
        self.mistake = self.mistake.take().or(found);
    }
}

/// Adds an expression's parts to one row.
struct Row<'a>(&'a mut State, u32);

impl Sink for Row<'_> {
    fn move_to(&mut self, row: u32) {
        self.1 = row;
    }

    fn constant(&mut self, value: f64) {
        let State { program, hidden_constants, objective_constant, .. } = self.0;
        match self.1.checked_sub(FIRST_HIDDEN).map(|row| row as usize) {
            _ if self.1 == OBJECTIVE => *objective_constant += value,
            None => program.constants[self.1 as usize] += value,
            Some(row) => {
                hidden_constants.resize(hidden_constants.len().max(row + 1), 0.0);
                hidden_constants[row] += value;
            }
        }
    }

    fn linear(&mut self, variable: u32, coefficient: f64) -> Result<(), Fault> {
        let linear = &mut self.0.program.linear;
        has_room(linear, 1).then(|| linear.push((self.1, variable, coefficient))).ok_or(Fault::OutOfMemory)
    }

    fn term(&mut self, term: &Term) -> Result<(), Fault> {
        let State { program, groups, last_group, .. } = self.0;
        if program.groups.get(*last_group).is_none_or(|group| group.shape != term.shape) {
            *last_group = groups.get(&term.shape).copied().unwrap_or_else(|| {
                groups.insert(term.shape.clone(), program.groups.len());
                program.groups.push(Group::new(term.shape.clone()));
                program.groups.len() - 1
            });
        }
        let group = &mut program.groups[*last_group];
        let fits = group.has_room_for(term);
        fits.then(|| group.push(self.1, &term.variables, &term.parameters, &term.constants)).ok_or(Fault::OutOfMemory)
    }
}

/// A nonlinear program in the making.
///
/// An objective or a block of constraints is one formula over a collection of items. Items whose formulas have the
/// same shape share their derivative kernels. A mistake is reported when the model is built, with its block and item.
pub struct Model {
    state: Shared,
    splitter: Splitter,
}

impl Default for Model {
    fn default() -> Self {
        static MODELS: AtomicU32 = AtomicU32::new(0);
        TAPE.with_borrow_mut(|tape| tape.models += 1);
        let mut splitter = Splitter::default();
        splitter.lifter.model = MODELS.fetch_add(1, Ordering::Relaxed);
        Self { state: Shared::default(), splitter }
    }
}

impl Drop for Model {
    fn drop(&mut self) {
        // The tape may already be gone if the thread is ending.
        let _ = TAPE.try_with(|tape| {
            let tape = &mut *tape.borrow_mut();
            tape.models -= 1;
            if tape.models == 0 {
                (tape.records, tape.is_full) = (Vec::new(), false);
            }
        });
    }
}

impl Model {
    /// An empty model.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a block of variables.
    pub fn variables(&mut self, count: usize) -> Variables {
        let start = self.state.borrow().program.variables();
        let is_allowed = count <= MAX_ITEMS - start;
        let fits = is_allowed && require_host_memory(count, BYTES_PER_VARIABLE).is_ok();
        let handle = self.block(Kind::Variables, start..start + if fits { count } else { 0 });
        let state = &mut *self.state.borrow_mut();
        if !is_allowed {
            state.fail_block(handle.block, format!("would take the model past its limit of {MAX_ITEMS} variables"));
        } else if !fits {
            state.fail_block(handle.block, "do not fit: the host is out of memory".into());
        }
        handle.range.clone().for_each(|_| state.program.instance.bounds.push(f64::NEG_INFINITY, f64::INFINITY));
        state.program.instance.start.resize(handle.range.end, 0.0);
        Variables(handle)
    }

    /// Adds a block of parameters with their first values.
    pub fn parameters(&mut self, values: impl IntoIterator<Item = f64>) -> Parameters {
        let values: Vec<f64> = values.into_iter().collect();
        let start = self.state.borrow().program.instance.parameters.len();
        self.state.borrow_mut().program.instance.parameters.extend(&values);
        Parameters(self.block(Kind::Parameters, start..start + values.len()))
    }

    /// Adds a term for each item to an objective that is minimized.
    pub fn minimize<T, E: Into<Expr>>(&mut self, items: impl IntoIterator<Item = T>, term: impl FnMut(T) -> E) {
        self.objective(Sense::Minimize, items, term);
    }

    /// Adds a term for each item to an objective that is maximized.
    pub fn maximize<T, E: Into<Expr>>(&mut self, items: impl IntoIterator<Item = T>, term: impl FnMut(T) -> E) {
        self.objective(Sense::Maximize, items, term);
    }

    /// Adds a block with a row for each item.
    pub fn constraints<T, E: Into<Expr>>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut row: impl FnMut(T) -> E,
    ) -> Constraints {
        let start = self.state.borrow().program.rows();
        let mut handle = self.block(Kind::Constraints, start..start);
        self.trace(
            Some(handle.block),
            items,
            |item| (0, row(item).into()),
            |state, _| {
                if state.mistake.is_some() || !has_room(&state.program.constants, 1) {
                    return Err(Fault::OutOfMemory);
                }
                state.program.instance.rows.push(0.0, 0.0);
                state.program.constants.push(0.0);
                Ok(state.program.rows() as u32 - 1)
            },
        );
        let program = &mut self.state.borrow_mut().program;
        handle.range.end = program.rows();
        program.blocks[handle.block as usize].range = handle.range.clone();
        Constraints(handle)
    }

    /// Adds a term for each item to one of a block's rows. The formula gives that row's index, and the term.
    pub fn add_to<T, E: Into<Expr>>(
        &mut self,
        rows: &Constraints,
        items: impl IntoIterator<Item = T>,
        mut term: impl FnMut(T) -> (usize, E),
    ) {
        let (Handle { block, range, model, .. }, own) = (&rows.0, self.splitter.lifter.model);
        let formula = |item| {
            let (row, term) = term(item);
            (row, term.into())
        };
        self.trace(Some(*block), items, formula, |_, index| match index < range.len() {
            _ if *model != own => Err(Fault::Foreign),
            true => Ok((range.start + index) as u32),
            false => Err(Fault::Outside { block: *block, index }),
        });
    }

    /// Finishes the model, or reports its first mistake. Users make a `Problem` of it instead.
    #[doc(hidden)]
    pub fn build(self) -> Result<NonlinearProgram, Error> {
        self.state.borrow_mut().check_numbers();
        self.close()
    }

    /// The same without a look at the sides, which may cross in a program that was reopened.
    pub(super) fn close(mut self) -> Result<NonlinearProgram, Error> {
        let state = self.state.take();
        if let Some(Mistake { blocks, text }) = &state.mistake {
            let (before, after) =
                text.split_once("{1}").map_or((&text[..], None), |(before, after)| (before, Some(after)));
            let after = after.map_or(String::new(), |after| state.describe(blocks[1]) + after);
            return Err(Error(before.replacen("{0}", &state.describe(blocks[0]), 1) + &after));
        }
        let mut program = state.program;
        let (n, m) = (program.variables() as u32, program.rows() as u32);
        program.hidden = std::mem::take(&mut self.splitter.lifter.hidden);
        let (objective, close) = (program.rows() as u32, |index: u32, first: u32| moved(index, FIRST_HIDDEN, first));
        program.renumber(|index| close(index, n), |row| if row == OBJECTIVE { objective } else { close(row, m) });
        program.constants.extend(state.hidden_constants);
        program.constants.resize(objective as usize, 0.0);
        program.constants.push(state.objective_constant);
        program.sense = state.sense.unwrap_or_default();
        if program.has_hidden() {
            program.order_hidden();
        }
        Ok(program)
    }

    /// Takes a finished program up again, to [`restate`](Self::restate) some of its terms.
    pub(super) fn reopen(mut program: NonlinearProgram) -> Self {
        let (mut model, objective) = (Self::new(), program.rows() as u32);
        model.splitter.lifter.hidden = std::mem::take(&mut program.hidden);
        let (n, m) = (program.variables() as u32, program.rows() as u32);
        let row = |row: u32| if row == objective { OBJECTIVE } else { moved(row, m, FIRST_HIDDEN) };
        program.renumber(|index| moved(index, n, FIRST_HIDDEN), row);
        program.derivatives = Default::default();
        model.state.replace(State {
            objective_constant: program.constants.pop().unwrap_or(0.0),
            hidden_constants: program.constants.split_off(m as usize),
            sense: Some(program.sense),
            groups: program.groups.iter().map(|group| group.shape.clone()).zip(0..).collect(),
            program,
            ..State::default()
        });
        model
    }

    /// Adds a term that may define hidden variables to a row, as the open model numbers it.
    pub(super) fn restate(&mut self, row: u32, formula: impl FnOnce(&mut Lifter) -> Expr) {
        let kept = TAPE.with_borrow(|tape| tape.records.len());
        let expression = formula(&mut self.splitter.lifter);
        self.add(expression, Ok(row), kept).unwrap_or_else(|fault| self.state.borrow_mut().fail_item(None, 0, fault));
    }

    /// Splits an expression into a row, and trims the tape back to its length before the expression was made.
    fn add(&mut self, expression: Expr, row: Result<u32, Fault>, kept: usize) -> Result<(), Fault> {
        let state = &mut *self.state.borrow_mut();
        TAPE.with_borrow_mut(|tape| {
            let added = match state.mistake {
                None => row.and_then(|row| self.splitter.split(tape, expression.0, &mut Row(state, row))),
                Some(_) => Ok(()),
            };
            tape.records.truncate(kept);
            tape.is_full = false;
            added
        })
    }

    fn block(&self, kind: Kind, range: Range<usize>) -> Handle {
        let blocks = &mut self.state.borrow_mut().program.blocks;
        let letter = match kind {
            Kind::Variables => 'x',
            Kind::Parameters => 'p',
            Kind::Constraints => 'c',
        };
        blocks.push(Block { kind, name: format!("{letter}{}", blocks.len()), range: range.clone() });
        Handle { state: self.state.clone(), model: self.splitter.lifter.model, block: blocks.len() as u32 - 1, range }
    }

    fn objective<T, E: Into<Expr>>(
        &mut self,
        sense: Sense,
        items: impl IntoIterator<Item = T>,
        mut term: impl FnMut(T) -> E,
    ) {
        if self.state.borrow_mut().sense.replace(sense).is_some_and(|earlier| earlier != sense) {
            let text = "{0} cannot be both minimized and maximized".into();
            self.state.borrow_mut().mistake.get_or_insert(Mistake { blocks: [None; 2], text });
        }
        self.trace(None, items, |item| (0, term(item).into()), |_, _| Ok(OBJECTIVE));
    }

    /// Adds each item's expression to the row that `locate` finds for its index. No user code runs under a borrow.
    fn trace<T>(
        &mut self,
        block: Option<u32>,
        items: impl IntoIterator<Item = T>,
        mut formula: impl FnMut(T) -> (usize, Expr),
        locate: impl Fn(&mut State, usize) -> Result<u32, Fault>,
    ) {
        for (number, item) in items.into_iter().enumerate() {
            let kept = TAPE.with_borrow(|tape| tape.records.len());
            let (index, expression) = formula(item);
            let row = locate(&mut self.state.borrow_mut(), index);
            self.add(expression, row, kept)
                .unwrap_or_else(|fault| self.state.borrow_mut().fail_item(block, number, fault));
        }
    }
}

/// The number of a variable or row, if the hidden ones move from one first number to another.
pub(super) fn moved(index: u32, from: u32, to: u32) -> u32 {
    if index >= from { index - from + to } else { index }
}
