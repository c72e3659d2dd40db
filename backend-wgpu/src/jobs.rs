//! The shader that runs several kernels and folds side by side.
//!
//! Each job has its own run of the arguments, which begins with its number of workgroups.

use std::fmt::Write;

use pivotless_backend_api::{Precision, Program};

use crate::{elementary, fold, map};

pub(crate) const THREADS: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Map(Program),
    /// Joins the partial results of so many reductions.
    Finish(usize),
    Fold,
}

impl Kind {
    pub fn arguments(&self) -> usize {
        match self {
            Self::Map(program) => map::arguments(program),
            Self::Finish(reductions) => 4 + 3 * reductions,
            Self::Fold => fold::ARGUMENTS,
        }
    }

    /// Roughly the length of its code, in operations on reals.
    pub fn operations(&self) -> usize {
        match self {
            Self::Map(program) => map::operations(program),
            Self::Finish(_) | Self::Fold => 12,
        }
    }
}

/// The reals of workgroup memory that the jobs share.
pub(crate) fn shared_reals(kinds: &[Kind]) -> usize {
    let rows = |kind: &Kind| match kind {
        Kind::Map(program) => program.reductions().count(),
        Kind::Finish(_) => 1,
        Kind::Fold => 0,
    };
    THREADS * kinds.iter().map(rows).max().unwrap_or(0)
}

pub(crate) fn source(kinds: &[Kind], precision: Precision) -> String {
    let programs = kinds.iter().filter_map(|kind| if let Kind::Map(program) = kind { Some(program) } else { None });
    let mut source = elementary::source(programs.flat_map(|program| &program.nodes), precision);
    let _ = writeln!(source, "const THREADS = {THREADS}u;");
    if let reals @ 1.. = shared_reals(kinds) {
        let _ = writeln!(source, "var<workgroup> totals: array<Real, {reals}>;");
    }
    source.extend(
        kinds.iter().any(|kind| matches!(kind, Kind::Finish(_))).then_some(include_str!("shaders/finish.wgsl")),
    );
    source.extend(kinds.contains(&Kind::Fold).then_some(include_str!("shaders/fold.wgsl")));

    let (mut starts, mut calls, mut first) = (String::new(), Vec::new(), 1);
    for (index, kind) in kinds.iter().enumerate() {
        let function = match kind {
            Kind::Map(program) => {
                source += &map::source(&format!("map{index}"), program, precision);
                format!("map{index}")
            }
            Kind::Finish(_) => "finish".into(),
            Kind::Fold => "fold".into(),
        };
        let _ = writeln!(starts, "    let start{} = start{index} + argument({first}u);", index + 1);
        calls.push(format!(
            "if group < start{} {{ {function}({first}u, group - start{index}, thread, member); }}",
            index + 1
        ));
        first += kind.arguments();
    }
    format!(
        "{source}@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) thread: u32) {{
    let group = group_index(id);
    let member = member_index(id);
    let start0 = 0u;
{starts}    {}
}}
",
        calls.join("\n    else ")
    )
}
