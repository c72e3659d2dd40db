//! Puts a shader's source together.

use std::fmt::Write;

use pivotless_backend_api::{Precision, Program};

use crate::{elementary, map, real};

/// What a pipeline runs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Shader {
    Map(Program),
    Finish,
    Fold,
    Transfer,
    Assemble,
    Eliminate,
    /// With the side of its tiles.
    Update(usize),
    Forward,
    Backward,
    SelfTest,
}

/// How a shader's threads come to see each other's writes to the heap after a `storageBarrier`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coherence {
    /// The heap is declared `@coherent`, which is naga's extension. Vulkan and OpenGL promise nothing without it, and
    /// AMD's RDNA cards spread a workgroup over two caches that do not see each other's writes.
    Declared,
    /// The barrier is enough, as in standard WGSL. In Metal, device memory is coherent within a threadgroup.
    Implied,
}

/// What all shaders of a device depend on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Environment {
    pub precision: Precision,
    pub coherence: Coherence,
    /// The number of pages and the bits of an address within one, for the reals and for the words.
    pub heaps: [(usize, u32); 2],
    pub grid_width: u32,
}

impl Shader {
    pub fn label(&self) -> &'static str {
        match self {
            Self::Map(_) => "map",
            Self::Finish => "finish",
            Self::Fold => "fold",
            Self::Transfer => "transfer",
            Self::Assemble => "assemble",
            Self::Eliminate => "eliminate",
            Self::Update(_) => "update",
            Self::Forward => "forward",
            Self::Backward => "backward",
            Self::SelfTest => "self_test",
        }
    }

    /// The threads of a workgroup.
    pub fn threads(&self) -> usize {
        match self {
            Self::Transfer | Self::SelfTest => 256,
            Self::Assemble => 128,
            Self::Update(tile) => (tile / 4).pow(2),
            _ => 64,
        }
    }

    /// The workgroup memory that it declares.
    pub fn shared_bytes(&self) -> usize {
        8 * match self {
            Self::Map(program) => 64 * program.reductions().count(),
            Self::Finish => 64,
            Self::Fold | Self::Transfer | Self::SelfTest => 0,
            Self::Assemble | Self::Update(_) => 1024 + 32,
            Self::Eliminate => 1024,
            Self::Forward => 512,
            Self::Backward => 512 + 64,
        }
    }

    pub fn source(&self, environment: &Environment) -> String {
        const FRONT: &str = include_str!("shaders/front.wgsl");
        const PIVOTS: &str = include_str!("shaders/pivots.wgsl");
        let body = match self {
            Self::Map(program) => {
                elementary::source(program, environment.precision) + &map::source(program, environment.precision)
            }
            Self::Finish => include_str!("shaders/finish.wgsl").into(),
            Self::Fold => include_str!("shaders/fold.wgsl").into(),
            Self::Transfer => include_str!("shaders/transfer.wgsl").into(),
            Self::Assemble => [FRONT, PIVOTS, include_str!("shaders/assemble.wgsl")].concat(),
            Self::Eliminate => [FRONT, include_str!("shaders/eliminate.wgsl")].concat(),
            Self::Update(tile) => {
                [&format!("const LANES = {}u;\n", tile / 4), FRONT, PIVOTS, include_str!("shaders/update.wgsl")]
                    .concat()
            }
            Self::Forward => [FRONT, include_str!("shaders/forward.wgsl")].concat(),
            Self::Backward => [FRONT, include_str!("shaders/backward.wgsl")].concat(),
            Self::SelfTest => include_str!("shaders/self_test.wgsl").into(),
        };
        // A coherent access bypasses a cache, so only the shaders that pass values through the heap pay for it.
        let is_coherent = environment.coherence == Coherence::Declared && body.contains("storageBarrier");
        let heaps = environment.heap_access(if is_coherent { "@coherent " } else { "" });
        [&real::prelude(environment.precision), &heaps, include_str!("shaders/common.wgsl"), &body].concat()
    }
}

impl Environment {
    /// Declares the pages, and the functions that find an address in them. One page needs no branch.
    fn heap_access(&self, attribute: &str) -> String {
        let [reals, words] = self.heaps;
        let mut source = format!("const GRID_WIDTH = {}u;\n", self.grid_width);
        let real_pages =
            (0..reals.0).map(|page| format!("{attribute}var<storage, read_write> reals{page}: array<Real>"));
        let word_pages = (0..words.0).map(|page| format!("var<storage> words{page}: array<u32>"));
        for (binding, page) in (1..).zip(real_pages.chain(word_pages)) {
            let _ = writeln!(source, "@group(0) @binding({binding}) {page};");
        }
        let accessors = [
            ("load(at: u32) -> Real", "return reals", ";", reals),
            ("store(at: u32, value: Real)", "reals", " = value;", reals),
            ("word(at: u32) -> u32", "return words", ";", words),
        ];
        for (signature, before, after, (pages, bits)) in accessors {
            let access = |page: usize| format!("{before}{page}[at - {}u]{after}", page << bits);
            let cases: String = (1..pages).map(|page| format!("case {page}u: {{ {} }} ", access(page))).collect();
            let _ = match pages {
                1 => writeln!(source, "fn {signature} {{ {} }}", access(0)),
                _ => writeln!(
                    source,
                    "fn {signature} {{ switch at >> {bits}u {{ {cases}default: {{ {} }} }} }}",
                    access(0)
                ),
            };
        }
        source
    }
}
