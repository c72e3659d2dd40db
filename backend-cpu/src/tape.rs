//! Compiles a kernel's program into steps that each work on a block of elements.
//!
//! A step's time goes into reading and writing its block. So equal nodes are computed once, a node with one reader is
//! computed within that reader, and results go straight to their vectors. None of this changes a rounding.

use pivotless_backend_api::{Binary, Node, Program, Reduction, Unary};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operation {
    Copy,
    /// The slots of the vector and of the indices.
    Gather(u32, u32),
    Unary(Unary),
    Binary(Binary),
    /// `outer(inner(a, b), c)`, or `outer(c, inner(a, b))` if flipped. Both are among the four basic operations.
    Chain {
        inner: Binary,
        outer: Binary,
        flipped: bool,
    },
    Select,
    /// `if a < b { c } else { d }`
    SelectLess,
    /// Joins the operand to the running totals that the step writes.
    Reduce(Reduction),
    MaxAbs,
    /// `a b + c d`, or `a b − c d`.
    Products {
        subtracts: bool,
    },
}

impl Operation {
    fn arity(self) -> usize {
        match self {
            Self::Gather(..) => 0,
            Self::Copy | Self::Unary(_) | Self::Reduce(_) | Self::MaxAbs => 1,
            Self::Binary(_) => 2,
            Self::Chain { .. } | Self::Select => 3,
            Self::SelectLess | Self::Products { .. } => 4,
        }
    }
}

/// Where a value is found.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Place {
    /// A block of scratch memory.
    Register,
    /// The vector in this slot.
    Vector(u32),
    /// This one of the tape's uniform nodes.
    Uniform(u32),
    /// The running totals of this reduction.
    Totals(u32),
}

/// It names places by their number. It may write a place that it reads.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub operation: Operation,
    pub operands: [u32; 4],
    pub result: u32,
}

/// Its places are numbered in this order: the totals of each reduction, the lanes, the registers, and the vectors.
#[derive(Default)]
pub(crate) struct Tape {
    /// Nodes that are the same for all elements, numbered among themselves. They are evaluated once a run.
    pub uniform: Vec<Node>,
    pub steps: Vec<Step>,
    /// Each with the slot of its result.
    pub reductions: Vec<(Reduction, u32)>,
    /// The uniform nodes that steps read.
    pub lanes: Vec<u32>,
    pub registers: usize,
    /// The slots that steps read or write.
    pub vectors: Vec<u32>,
}

/// A step whose operands are still nodes.
#[derive(Clone, Copy)]
struct Draft {
    operation: Operation,
    operands: [u32; 4],
    /// The node that it computes, if any step may read the result.
    node: Option<u32>,
    /// The vector or the totals that receive the result.
    target: Option<Place>,
}

/// What is known of a node.
#[derive(Clone, Copy)]
struct Fact {
    /// The first node that equals it.
    twin: u32,
    /// The node itself, reading the twins of its operands.
    node: Node,
    readers: u32,
    /// Its number among the uniform nodes, if it is one.
    uniform: Option<u32>,
    /// Its step, until a reader takes that in.
    draft: Option<Draft>,
    last_use: usize,
    /// The place of its computed value, and whether that is free again after its last use.
    held: Option<(u32, bool)>,
}

/// It keeps its lists from one program to the next, since a small problem takes as long to compile as to solve.
#[derive(Default)]
pub(crate) struct Compiler {
    seen: FxHashMap<Node, u32>,
    facts: Vec<Fact>,
    /// The steps in order, and those of outputs with the node that each follows.
    drafts: Vec<Draft>,
    followers: Vec<(u32, Draft)>,
    free: Vec<u32>,
    late: Vec<Step>,
    /// The places as they are met, and their numbers in the tape.
    places: Places,
    numbers: Vec<u32>,
    tape: Tape,
}

impl Compiler {
    pub fn compile(&mut self, program: &Program) -> Tape {
        self.merge_twins(program);
        self.draft_nodes();
        self.draft_outputs(program);
        self.assign_places();
        self.number_places();
        std::mem::take(&mut self.tape)
    }

    /// Points every reader of a node to the first that equals it, and counts the readers that an output depends on.
    fn merge_twins(&mut self, program: &Program) {
        let Self { seen, facts, .. } = self;
        seen.clear();
        facts.clear();
        for (index, node) in (0u32..).zip(&program.nodes) {
            let node = renumber(*node, |operand| facts[operand as usize].twin);
            let twin = *seen.entry(node).or_insert(index);
            facts.push(Fact { twin, node, readers: 0, uniform: None, draft: None, last_use: 0, held: None });
        }
        for output in &program.outputs {
            let twin = facts[output.node as usize].twin;
            facts[twin as usize].readers += 1;
        }
        for index in (0..facts.len()).rev() {
            if facts[index].readers > 0 {
                facts[index].node.operands().for_each(|operand| facts[operand].readers += 1);
            }
        }
    }

    /// The step of a node that has no other reader, for that reader to take in.
    fn take(&mut self, node: u32, fits: impl Fn(Operation) -> bool) -> Option<Draft> {
        let Fact { draft, readers, .. } = &mut self.facts[node as usize];
        draft.take_if(|draft| *readers == 1 && fits(draft.operation))
    }

    fn is_lone_product(&self, node: u32) -> bool {
        let Fact { draft, readers, .. } = self.facts[node as usize];
        readers == 1 && draft.is_some_and(|draft| draft.operation == Operation::Binary(Binary::Mul))
    }

    fn draft_nodes(&mut self) {
        let is_basic = |operation| matches!(operation, Binary::Add | Binary::Sub | Binary::Mul | Binary::Div);
        for index in 0..self.facts.len() {
            let (Fact { node, readers, .. }, facts) = (self.facts[index], &self.facts);
            let (operation, operands) = match node {
                _ if readers == 0 => continue,
                Node::Load(_) => continue,
                Node::Gather { vector, indices } => (Operation::Gather(vector, indices), [0; 4]),
                Node::Unary(operation, a) if facts[a as usize].uniform.is_none() => {
                    (Operation::Unary(operation), [a; 4])
                }
                Node::Binary(outer @ (Binary::Add | Binary::Sub), a, b)
                    if [a, b].map(|it| self.is_lone_product(it)) == [true; 2] =>
                {
                    let [[a, b, ..], [c, d, ..]] =
                        [a, b].map(|it| self.take(it, |_| true).map_or([0; 4], |draft| draft.operands));
                    (Operation::Products { subtracts: outer == Binary::Sub }, [a, b, c, d])
                }
                Node::Binary(outer, a, b) if node.operands().any(|operand| facts[operand].uniform.is_none()) => {
                    let fits = |step| is_basic(outer) && matches!(step, Operation::Binary(inner) if is_basic(inner));
                    let taken = self.take(b, fits).map(|draft| (draft, a, true));
                    match taken.or_else(|| self.take(a, fits).map(|draft| (draft, b, false))) {
                        Some((Draft { operation: Operation::Binary(inner), operands: [a, b, ..], .. }, c, flipped)) => {
                            (Operation::Chain { inner, outer, flipped }, [a, b, c, 0])
                        }
                        _ => (Operation::Binary(outer), [a, b, 0, 0]),
                    }
                }
                Node::Select(condition, yes, no) if node.operands().any(|operand| facts[operand].uniform.is_none()) => {
                    match self.take(condition, |step| step == Operation::Binary(Binary::Less)) {
                        Some(Draft { operands: [a, b, ..], .. }) => (Operation::SelectLess, [a, b, yes, no]),
                        None => (Operation::Select, [condition, yes, no, 0]),
                    }
                }
                _ => {
                    self.tape.uniform.push(renumber(node, |operand| facts[operand as usize].uniform.unwrap_or(0)));
                    self.facts[index].uniform = Some(self.tape.uniform.len() as u32 - 1);
                    continue;
                }
            };
            self.facts[index].draft = Some(Draft { operation, operands, node: Some(index as u32), target: None });
        }
    }

    /// Puts the steps in order. A reduction follows the step that it reads, so that the register is soon free.
    fn draft_outputs(&mut self, program: &Program) {
        self.followers.clear();
        for output in &program.outputs {
            let node = self.facts[output.node as usize].twin;
            let (operation, operands, target) = match (output.reduction, &mut self.facts[node as usize].draft) {
                (None, Some(Draft { target: target @ None, .. })) => {
                    *target = Some(Place::Vector(output.vector));
                    continue;
                }
                (None, _) => (Operation::Copy, [node; 4], Place::Vector(output.vector)),
                (Some(reduction), _) => {
                    let totals = Place::Totals(self.tape.reductions.len() as u32);
                    self.tape.reductions.push((reduction, output.vector));
                    match self.take(node, |step| reduction == Reduction::Max && step == Operation::Unary(Unary::Abs)) {
                        Some(abs) => (Operation::MaxAbs, abs.operands, totals),
                        None => (Operation::Reduce(reduction), [node; 4], totals),
                    }
                }
            };
            self.followers.push((node, Draft { operation, operands, node: None, target: Some(target) }));
        }
        self.followers.sort_by_key(|&(node, _)| node);
        self.drafts.clear();
        let mut followers = self.followers.iter().peekable();
        for (index, fact) in (0u32..).zip(&self.facts) {
            self.drafts.extend(fact.draft);
            while let Some((_, draft)) = followers.next_if(|(node, _)| *node == index) {
                self.drafts.push(*draft);
            }
        }
    }

    fn assign_places(&mut self) {
        let Self { seen, facts, drafts, free, late, places, tape, .. } = self;
        tape.steps.reserve_exact(drafts.len());
        for (time, draft) in drafts.iter().enumerate() {
            draft.operands[..draft.operation.arity()].iter().for_each(|&node| facts[node as usize].last_use = time);
        }
        free.clear();
        for (time, &Draft { operation, operands: nodes, node, target }) in drafts.iter().enumerate() {
            let (nodes, mut operands) = (&nodes[..operation.arity()], [0; 4]);
            for (operand, &node) in operands.iter_mut().zip(nodes) {
                *operand = match facts[node as usize] {
                    Fact { held: Some((place, _)), .. } => place,
                    Fact { node: Node::Load(slot), .. } => places.find(Place::Vector(slot)),
                    Fact { uniform, .. } => places.find(Place::Uniform(uniform.unwrap_or(0))),
                };
            }
            for &node in nodes {
                let Fact { held, last_use, .. } = &mut facts[node as usize];
                free.extend(held.take_if(|&mut (_, frees)| frees && *last_use == time).map(|(place, _)| place));
            }
            let is_still_read =
                |slot| seen.get(&Node::Load(slot)).is_some_and(|&load| facts[load as usize].last_use > time);
            let result = match target {
                Some(Place::Vector(slot)) if is_still_read(slot) => {
                    let register = free.pop().unwrap_or_else(|| places.add_register());
                    let result = places.find(Place::Vector(slot));
                    late.push(Step { operation: Operation::Copy, operands: [register; 4], result });
                    register
                }
                Some(place) => places.find(place),
                None => free.pop().unwrap_or_else(|| places.add_register()),
            };
            node.into_iter().for_each(|node| facts[node as usize].held = Some((result, target.is_none())));
            tape.steps.push(Step { operation, operands, result });
        }
        tape.steps.append(late);
    }

    fn number_places(&mut self) {
        let Self { places: Places(places), numbers, tape, .. } = self;
        let lanes = places.iter().filter(|place| matches!(place, Place::Uniform(_))).count();
        let registers = places.iter().filter(|&&place| place == Place::Register).count();
        (tape.lanes, tape.vectors) = (Vec::with_capacity(lanes), Vec::with_capacity(places.len() - lanes - registers));
        let first_lanes = tape.reductions.len();
        numbers.clear();
        for place in places.drain(..) {
            numbers.push(match place {
                Place::Totals(index) => index as usize,
                Place::Uniform(_) => first_lanes + tape.lanes.len(),
                Place::Register => first_lanes + lanes + tape.registers,
                Place::Vector(_) => first_lanes + lanes + registers + tape.vectors.len(),
            } as u32);
            match place {
                Place::Totals(_) => {}
                Place::Uniform(index) => tape.lanes.push(index),
                Place::Register => tape.registers += 1,
                Place::Vector(slot) => tape.vectors.push(slot),
            }
        }
        for Step { operands, result, .. } in &mut tape.steps {
            (*operands, *result) = (operands.map(|place| numbers[place as usize]), numbers[*result as usize]);
        }
    }
}

#[derive(Default)]
struct Places(Vec<Place>);

impl Places {
    fn find(&mut self, place: Place) -> u32 {
        self.0.iter().position(|&other| other == place).map_or_else(|| self.add(place), |found| found as u32)
    }

    fn add(&mut self, place: Place) -> u32 {
        self.0.push(place);
        self.0.len() as u32 - 1
    }

    fn add_register(&mut self) -> u32 {
        self.add(Place::Register)
    }
}

fn renumber(node: Node, at: impl Fn(u32) -> u32) -> Node {
    match node {
        Node::Unary(operation, a) => Node::Unary(operation, at(a)),
        Node::Binary(operation, a, b) => Node::Binary(operation, at(a), at(b)),
        Node::Select(a, b, c) => Node::Select(at(a), at(b), at(c)),
        leaf => leaf,
    }
}
