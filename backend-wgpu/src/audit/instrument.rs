//! Rewrites a shader so that it logs its accesses.
//!
//! It works on the text, and relies on how our shaders are written: the heap is reached only through `load_in` and
//! `store_in`, workgroup memory is arrays that are only indexed, and `main` takes the workgroup and then the thread.

use pivotless_backend_api::{Error, Result};

use super::{READ, WRITE};

/// A shader that logs its accesses.
pub(crate) struct Instrumented {
    pub source: String,
    /// The names of its workgroup arrays.
    pub arrays: Vec<String>,
}

const UNKNOWN_FORM: Error = Error::Usage("a shader is written in a form that the audit does not know");

/// The log takes the binding after the heaps'.
pub(crate) fn instrument(source: &str, binding: usize) -> Result<Instrumented> {
    let code: Vec<&str> = source.lines().map(|line| line.split_once("//").map_or(line, |(code, _)| code)).collect();
    let mut source = announce_thread(&code.join("\n"))
        .ok_or(UNKNOWN_FORM)?
        .replace("fn load_in(", "fn unlogged_load(")
        .replace("fn store_in(", "fn unlogged_store(")
        .replace("storageBarrier()", "counted_storage_barrier()")
        .replace("workgroupBarrier()", "counted_workgroup_barrier()");
    let mut arrays = Vec::new();
    for declaration in code.iter().filter_map(|line| line.trim().strip_prefix("var<workgroup> ")) {
        let (name, length) = name_and_length(declaration).ok_or(UNKNOWN_FORM)?;
        arrays.push(name.to_string());
        source = log_indices(&source, name, &format!("{}u, {length}", arrays.len())).ok_or(UNKNOWN_FORM)?;
    }
    source += &format!("\n@group(0) @binding({binding}) var<storage, read_write> log: Log;\n");
    Ok(Instrumented { source: source + include_str!("../shaders/audit.wgsl"), arrays })
}

fn announce_thread(source: &str) -> Option<String> {
    let (before, main) = source.split_once("fn main(")?;
    let (signature, body) = main.split_once('{')?;
    let thread = signature.split_once("@builtin(local_invocation_index)")?.1.split_once(':')?.0;
    Some(format!("{before}fn main({signature}{{ audit_begin(id, {thread});{body}"))
}

/// Reads `name: array<Type, length>;`.
fn name_and_length(declaration: &str) -> Option<(&str, &str)> {
    let (name, array) = declaration.split_once(": array<")?;
    Some((name, array.trim_end().strip_suffix(">;")?.rsplit_once(',')?.1))
}

/// Turns each `name[index]` into `name[audit_index(array, kind, index)]`.
fn log_indices(source: &str, name: &str, array: &str) -> Option<String> {
    let (mut result, mut copied) = (String::new(), 0);
    for (start, opening) in source.match_indices(&format!("{name}[")) {
        if source[..start].ends_with(|last: char| last.is_alphanumeric() || last == '_') {
            continue;
        }
        let index = start + opening.len();
        let end = index + closing_bracket(&source[index..])?;
        let after = source[end + 1..].trim_start();
        // A compound assignment counts as a read only, so it would hide a write.
        if after.starts_with(['+', '-', '*', '/', '|', '&']) && after[1..].starts_with('=') {
            return None;
        }
        let kind = if after.starts_with('=') && !after.starts_with("==") { WRITE } else { READ };
        result += &format!("{}audit_index({array}, {kind}u, {})", source.get(copied..index)?, &source[index..end]);
        copied = end;
    }
    Some(result + &source[copied..])
}

fn closing_bracket(text: &str) -> Option<usize> {
    let mut depth = 1;
    text.find(|letter| {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        depth == 0
    })
}
