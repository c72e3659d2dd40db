//! Writing a kernel as its formula.

use std::cell::{Cell, RefCell};
use std::sync::OnceLock;

use crate::code::{Entry, decode};
use crate::{Error, Expr, Indices, IntoExpr, Node, Output, Program, Reduction, Result, Scalar, Vector};

thread_local! {
    /// The last kernel that was used only once. The next one takes over its lists, and so allocates nothing.
    static SPARE: Cell<Option<Box<Builder>>> = const { Cell::new(None) };
}

/// A program with the vectors that it runs on.
#[derive(Clone, Debug, Default)]
pub struct Kernel {
    elements: usize,
    code: Vec<Entry>,
    nodes: u32,
    program: OnceLock<Program>,
    vectors: Vec<Vector>,
    /// What it does with each of those, as a set of the flags below.
    uses: Vec<u8>,
    indices: Vec<Indices>,
    /// A rule that its formula broke.
    fault: Option<&'static str>,
}

/// Each element reads its own entry, or some element reads another's.
const LOADED: u8 = 1;
const SHARED: u8 = 2;
const STORED: u8 = 4;
const REDUCED: u8 = 8;
const WRITTEN: u8 = STORED | REDUCED;

const OVERLAP: &str = "a kernel's outputs must not overlap";
const OVERWRITE: &str = "a kernel may overwrite an input only element by element";

impl Kernel {
    /// Describes a kernel over `elements` elements.
    ///
    /// ```
    /// # use pivotless_backend_api::{Kernel, Vector};
    /// # let [s, ds, out] = [0, 1, 2].map(|id| Vector { id, offset: 0, len: 8 });
    /// # let step = out.at(0);
    /// // The largest step along `ds` that keeps `s` positive.
    /// let max_step = Kernel::build(s.len, |k| {
    ///     let (s, ds) = (k.load(s), k.load(ds));
    ///     k.min(step, ds.lt(0.0).select(-s / ds, 1.0));
    /// });
    /// assert!(max_step.validate().is_ok());
    /// ```
    pub fn build(elements: usize, formula: impl FnOnce(&Builder)) -> Self {
        let builder = Builder(RefCell::new(Self { elements, ..Self::default() }));
        formula(&builder);
        builder.0.into_inner()
    }

    /// Describes a kernel for one use.
    #[inline]
    pub(crate) fn once<T>(elements: usize, formula: impl FnOnce(&Builder), run: impl FnOnce(&Self) -> T) -> T {
        let mut builder = Builder::spare(elements);
        formula(&builder);
        let result = run(builder.0.get_mut());
        builder.keep();
        result
    }

    /// The number of elements.
    pub fn elements(&self) -> usize {
        self.elements
    }

    /// What is computed.
    pub fn program(&self) -> &Program {
        self.program.get_or_init(|| decode(&self.code))
    }

    /// The same as words, which are equal only for equal programs.
    pub fn code(&self) -> &[u32] {
        self.code.as_flattened()
    }

    /// The vector in each slot. No two are equal, so a program shows which of its inputs it overwrites.
    pub fn vectors(&self) -> &[Vector] {
        &self.vectors
    }

    /// The indices in each slot.
    pub fn indices(&self) -> &[Indices] {
        &self.indices
    }

    /// Checks that every access is in range, and that no element depends on what another one writes.
    pub fn validate(&self) -> Result<()> {
        self.fault.map_or(Ok(()), |fault| Err(Error::Usage(fault)))?;
        let slots = || self.vectors.iter().zip(&self.uses);
        for (target, &uses) in slots().filter(|&(target, uses)| uses & WRITTEN != 0 && target.len > 0) {
            Error::require(uses & SHARED == 0 && (uses & LOADED == 0 || uses & REDUCED == 0), OVERWRITE)?;
            if let Some((_, uses)) = slots().find(|&(other, _)| target.overlaps(*other) && other != target) {
                return Err(Error::Usage(if uses & WRITTEN != 0 { OVERLAP } else { OVERWRITE }));
            }
        }
        Ok(())
    }

    fn require(&mut self, holds: bool, rule: &'static str) {
        if !holds {
            self.fault = Some(rule);
        }
    }

    #[inline]
    fn slot(&mut self, vector: Vector, usage: u8) -> u32 {
        let Some(slot) = self.vectors.iter().position(|other| *other == vector) else {
            self.vectors.push(vector);
            self.uses.push(usage);
            return self.uses.len() as u32 - 1;
        };
        self.require(usage & WRITTEN == 0 || self.uses[slot] & WRITTEN == 0 || vector.len == 0, OVERLAP);
        self.uses[slot] |= usage;
        slot as u32
    }
}

/// Records a kernel's formula. Loads see the values from before the kernel, wherever they stand in it.
pub struct Builder(RefCell<Kernel>);

impl Builder {
    fn spare(elements: usize) -> Box<Self> {
        let spare = SPARE.try_with(Cell::take).ok().flatten();
        let mut builder = spare.unwrap_or_else(|| Box::new(Self(RefCell::default())));
        let kernel = builder.0.get_mut();
        kernel.code.clear();
        kernel.vectors.clear();
        kernel.uses.clear();
        kernel.indices.clear();
        kernel.program.take();
        (kernel.elements, kernel.nodes, kernel.fault) = (elements, 0, None);
        builder
    }

    /// A thread that is ending keeps nothing.
    fn keep(self: Box<Self>) {
        let _ = SPARE.try_with(|spare| spare.set(Some(self)));
    }

    /// Adds a node whose operands belong to this kernel.
    #[inline(always)]
    pub(crate) fn node(&self, node: Node) -> Expr<'_> {
        let [kind, a, b, c] = node.encode();
        Expr { builder: self, node: self.push(kind, a, b, c) }
    }

    /// One copy serves all formulas, so that they stay small.
    #[inline(never)]
    fn push(&self, kind: u32, a: u32, b: u32, c: u32) -> u32 {
        let kernel = &mut *self.0.borrow_mut();
        kernel.code.push([kind, a, b, c]);
        kernel.nodes += 1;
        kernel.nodes - 1
    }

    fn output(&self, target: Vector, value: Expr<'_>, reduction: Option<Reduction>) {
        let kernel = &mut *self.0.borrow_mut();
        kernel.require(reduction.is_some() || target.len == kernel.elements, "a stored vector's length");
        let vector = kernel.slot(target, if reduction.is_some() { REDUCED } else { STORED });
        kernel.code.push(Output { node: value.node, vector, reduction }.encode());
    }

    /// A number that is compiled in. One that changes between runs belongs in a [`Scalar`].
    pub fn constant(&self, value: f64) -> Expr<'_> {
        self.0.borrow_mut().require(value.is_finite(), "a kernel's constants must be finite");
        self.node(Node::Constant(value.to_bits()))
    }

    /// This element of a vector.
    pub fn load(&self, vector: Vector) -> Expr<'_> {
        let mut kernel = self.0.borrow_mut();
        let (fits, slot) = (vector.len == kernel.elements, kernel.slot(vector, LOADED));
        kernel.require(fits, "a loaded vector's length");
        drop(kernel);
        self.node(Node::Load(slot))
    }

    /// This element of each of several vectors.
    pub fn loads<const N: usize>(&self, vectors: [Vector; N]) -> [Expr<'_>; N] {
        vectors.map(|vector| self.load(vector))
    }

    /// A scalar's value.
    pub fn scalar(&self, scalar: Scalar) -> Expr<'_> {
        let slot = self.0.borrow_mut().slot(scalar.vector(), SHARED);
        self.node(Node::Scalar(slot))
    }

    /// `vector[indices[element]]`.
    pub fn gather(&self, vector: Vector, indices: Indices) -> Expr<'_> {
        let mut kernel = self.0.borrow_mut();
        let fits = indices.len == kernel.elements && indices.bound <= vector.len;
        kernel.require(fits, "gathered indices must fit the kernel and the vector");
        let known = kernel.indices.iter().position(|other| *other == indices);
        let slot = known.unwrap_or(kernel.indices.len());
        kernel.indices.extend(known.is_none().then_some(indices));
        let node = Node::Gather { vector: kernel.slot(vector, SHARED), indices: slot as u32 };
        drop(kernel);
        self.node(node)
    }

    /// Writes this element of a vector.
    pub fn store<'k>(&'k self, target: Vector, value: impl IntoExpr<'k>) {
        self.output(target, value.into_expr(self), None);
    }

    /// Writes the sum over all elements.
    pub fn sum(&self, target: Scalar, value: Expr<'_>) {
        self.output(target.vector(), value, Some(Reduction::Sum));
    }

    /// Writes the least of 1 and all elements.
    pub fn min(&self, target: Scalar, value: Expr<'_>) {
        self.output(target.vector(), value, Some(Reduction::Min));
    }

    /// Writes the greatest of 0 and all elements.
    pub fn max(&self, target: Scalar, value: Expr<'_>) {
        self.output(target.vector(), value, Some(Reduction::Max));
    }
}
