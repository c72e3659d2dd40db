//! Puts a shader's source together.

use std::fmt::Write;

use pivotless_backend_api::Precision;

use crate::jobs::{self, Kind};
use crate::real;

/// What a pipeline runs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Shader {
    Jobs(Vec<Kind>),
    Transfer,
    Small,
    Assemble,
    Eliminate,
    Update(Tiles),
    Forward,
    Backward,
    SelfTest,
}

/// A variant of update.wgsl.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Tiles {
    pub side: usize,
    pub products: Products,
    pub pages: Pages,
}

/// The pages of the heap that hold a front's finished columns and a tile, where each lies in one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pages {
    pub panel: Option<u32>,
    pub tile: Option<u32>,
}

/// The arithmetic in which the tiles of a wide front are summed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Products {
    /// That of the device's reals.
    Real,
    /// Pairs of `f32`, with about 46 bits.
    Pairs,
    /// Plain `f32`.
    Single,
}

impl Products {
    /// How many operands fill the 8 KiB that they are staged in.
    pub(crate) fn operands(self) -> usize {
        match self {
            Self::Real => 1024,
            Self::Pairs => 512,
            Self::Single => 2048,
        }
    }

    fn source(self) -> String {
        let source = match self {
            Self::Real => include_str!("shaders/products/real.wgsl"),
            Self::Pairs => include_str!("shaders/products/pairs.wgsl"),
            Self::Single => include_str!("shaders/products/single.wgsl"),
        };
        format!("const OPERANDS = {}u;\n{}", self.operands(), real::write_out_guards(source))
    }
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
            Self::Jobs(_) => "kernels",
            Self::Transfer => "transfer",
            Self::Small => "small",
            Self::Assemble => "assemble",
            Self::Eliminate => "eliminate",
            Self::Update(Tiles { products: Products::Real, .. }) => "update",
            Self::Update(Tiles { products: Products::Pairs, .. }) => "update_pairs",
            Self::Update(Tiles { products: Products::Single, .. }) => "update_single",
            Self::Forward => "forward",
            Self::Backward => "backward",
            Self::SelfTest => "self_test",
        }
    }

    /// The threads of a workgroup.
    pub fn threads(&self) -> usize {
        match self {
            Self::Jobs(_) => jobs::THREADS,
            Self::Update(tiles) => (tiles.side / 4).pow(2),
            _ => 256,
        }
    }

    /// The workgroup memory that it declares.
    pub fn shared_bytes(&self) -> usize {
        8 * match self {
            Self::Jobs(kinds) => jobs::shared_reals(kinds),
            Self::Transfer => 0,
            Self::Small | Self::Assemble => 2040,
            Self::Eliminate | Self::Update(_) => 1024 + 528,
            Self::Forward | Self::SelfTest => 256,
            Self::Backward => 512,
        }
    }

    pub fn products(&self) -> Products {
        if let Self::Update(tiles) = self { tiles.products } else { Products::Real }
    }

    pub fn source(&self, environment: &Environment) -> String {
        const FRONT: &str = include_str!("shaders/front.wgsl");
        const TEAMS: &str = include_str!("shaders/teams.wgsl");
        const TERMS: &str = include_str!("shaders/terms.wgsl");
        const PIVOTS: &str = include_str!("shaders/pivots.wgsl");
        let body = match self {
            Self::Jobs(kinds) => jobs::source(kinds, environment.precision),
            Self::Transfer => include_str!("shaders/transfer.wgsl").into(),
            Self::Small => [FRONT, TEAMS, TERMS, PIVOTS, include_str!("shaders/small.wgsl")].concat(),
            Self::Assemble => [FRONT, TERMS, PIVOTS, include_str!("shaders/assemble.wgsl")].concat(),
            Self::Eliminate => [FRONT, include_str!("shaders/eliminate.wgsl")].concat(),
            Self::Update(Tiles { side, products, pages }) => {
                let [panel, tile] =
                    [pages.panel, pages.tile].map(|page| page.map_or("ANY_PAGE".into(), |page| format!("{page}u")));
                let constants =
                    format!("const LANES = {}u;\nconst PANEL_PAGE = {panel};\nconst TILE_PAGE = {tile};\n", side / 4);
                [&constants, &products.source(), FRONT, PIVOTS, include_str!("shaders/update.wgsl")].concat()
            }
            Self::Forward => [FRONT, TEAMS, include_str!("shaders/forward.wgsl")].concat(),
            Self::Backward => [FRONT, TEAMS, include_str!("shaders/backward.wgsl")].concat(),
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
            ("load_in(page: u32, at: u32) -> Real", "return reals", ";", reals),
            ("store_in(page: u32, at: u32, value: Real)", "reals", " = value;", reals),
            ("word_in(page: u32, at: u32) -> u32", "return words", ";", words),
        ];
        for (signature, before, after, (pages, bits)) in accessors {
            let access = |page: usize| format!("{before}{page}[at - {}u]{after}", page << bits);
            let cases: String = (1..pages).map(|page| format!("case {page}u: {{ {} }} ", access(page))).collect();
            let _ = match pages {
                1 => writeln!(source, "fn {signature} {{ {} }}", access(0)),
                _ => writeln!(
                    source,
                    "fn {signature} {{ switch select(page, at >> {bits}u, page == ANY_PAGE) {{ {cases}default: {{ {} }} }} }}",
                    access(0)
                ),
            };
        }
        source
    }
}
