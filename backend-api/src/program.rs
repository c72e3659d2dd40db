//! The kernel language as backends see it: an expression graph that names its vectors only by slot.

/// An operation on one real.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Unary {
    Neg,
    Abs,
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}

impl Unary {
    /// Every operation.
    pub const ALL: [Self; 17] = {
        use Unary::*;
        [Neg, Abs, Sqrt, Exp, Log, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh]
    };

    /// Whether it is one of the [`elementary`](crate::elementary) functions, and not an instruction.
    pub fn is_elementary(self) -> bool {
        !matches!(self, Self::Neg | Self::Abs | Self::Sqrt)
    }

    /// The operation in host arithmetic.
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            // The standard library computes these three from their formulas, which lose digits.
            Self::Asinh => libm::asinh(x),
            Self::Acosh if x < 1.0 => f64::NAN,
            Self::Acosh => libm::acosh(x),
            Self::Atanh => libm::atanh(x),
        }
    }
}

/// An operation on two reals. A comparison gives 1 or 0, and 0 for a NaN. `Min` and `Max` pass a NaN on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Min,
    Max,
    Less,
    LessEqual,
    Pow,
    Atan2,
}

impl Binary {
    /// Every operation.
    pub const ALL: [Self; 10] = {
        use Binary::*;
        [Add, Sub, Mul, Div, Min, Max, Less, LessEqual, Pow, Atan2]
    };

    /// The operation in host arithmetic.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let pick = |first: bool| if first | a.is_nan() { a } else { b };
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Min => pick(a < b),
            Self::Max => pick(a > b),
            Self::Less => f64::from(a < b),
            Self::LessEqual => f64::from(a <= b),
            Self::Pow => a.powf(b),
            Self::Atan2 => a.atan2(b),
        }
    }
}

/// How the values of all elements become one scalar. A NaN among them is the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reduction {
    /// Their sum.
    Sum,
    /// The least of them and 1, as a step length is.
    Min,
    /// The greatest of them and 0, as a norm is.
    Max,
}

impl Reduction {
    /// Every reduction.
    pub const ALL: [Self; 3] = [Self::Sum, Self::Min, Self::Max];

    /// The result for no elements.
    pub fn start(self) -> f64 {
        f64::from(self == Self::Min)
    }

    /// What joins two values.
    #[inline(always)]
    pub fn operation(self) -> Binary {
        match self {
            Self::Sum => Binary::Add,
            Self::Min => Binary::Min,
            Self::Max => Binary::Max,
        }
    }
}

/// One value of a kernel. Operands are earlier nodes, by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of a finite `f64`.
    Constant(u64),
    /// This element of the vector in a slot.
    Load(u32),
    /// The only element of the vector in a slot.
    Scalar(u32),
    /// The element of a vector at this element of an index slot.
    Gather {
        /// The vector's slot.
        vector: u32,
        /// The slot of the indices.
        indices: u32,
    },
    /// An operation on one node.
    Unary(Unary, u32),
    /// An operation on two nodes.
    Binary(Binary, u32, u32),
    /// The second node where the first is positive, and the third elsewhere.
    Select(u32, u32, u32),
}

impl Node {
    /// The nodes that this one reads.
    #[inline]
    pub fn operands(self) -> impl Iterator<Item = usize> {
        let (nodes, count) = match self {
            Self::Unary(_, a) => ([a, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::Select(a, b, c) => ([a, b, c], 3),
            _ => ([0; 3], 0),
        };
        nodes.into_iter().take(count).map(|node| node as usize)
    }
}

/// One result of a kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Output {
    /// The value.
    pub node: u32,
    /// The slot of the vector or scalar that receives it.
    pub vector: u32,
    /// `None` stores it element by element.
    pub reduction: Option<Reduction>,
}

/// The part of a kernel that is compiled.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Program {
    /// The values, each after its operands.
    pub nodes: Vec<Node>,
    /// The results. An element's are written after all its loads.
    pub outputs: Vec<Output>,
}

impl Program {
    /// Whether some output depends on each node.
    pub fn live(&self) -> Vec<bool> {
        let mut live = vec![false; self.nodes.len()];
        self.outputs.iter().for_each(|output| live[output.node as usize] = true);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if live[index] {
                node.operands().for_each(|operand| live[operand] = true);
            }
        }
        live
    }

    /// Whether each node is the same for all elements.
    pub fn uniform(&self) -> Vec<bool> {
        let mut uniform: Vec<bool> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let varies = matches!(node, Node::Load(_) | Node::Gather { .. });
            uniform.push(!varies && node.operands().all(|operand| uniform[operand]));
        }
        uniform
    }

    /// The outputs that are reduced.
    pub fn reductions(&self) -> impl Iterator<Item = (&Output, Reduction)> + Clone {
        self.outputs.iter().filter_map(|output| Some((output, output.reduction?)))
    }
}
