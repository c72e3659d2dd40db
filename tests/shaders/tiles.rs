//! The instructions of the loop in which nearly all of a wide front's flops are done.

use std::fs;

use crate::{SHADERS, radv, spirv};

/// Each thread sums 4 by 4 entries.
const MULTIPLY_ADDS: usize = 16;

/// The instructions of the longest loop that reads workgroup memory, and neither writes nor waits for other threads.
fn tile_loop(assembly: &str) -> usize {
    let lines: Vec<&str> = assembly.lines().map(str::trim).collect();
    let body = |(end, line): (usize, &&str)| {
        let target = line.split_whitespace().nth(1).filter(|_| line.contains("branch"))?;
        let start = lines[..end].iter().position(|line| line.strip_suffix(':') == Some(target))?;
        Some(&lines[start..=end])
    };
    let has = |body: &[&str], words: &[&str]| body.iter().any(|line| words.iter().any(|word| line.starts_with(word)));
    let loops = lines.iter().enumerate().filter_map(body);
    let loops = loops.filter(|body| has(body, &["ds_read"]) && !has(body, &["ds_write", "s_barrier", "buffer_"]));
    loops.map(|body| body.iter().filter(|line| !line.is_empty() && !line.ends_with(':')).count()).max().unwrap()
}

#[test]
fn a_multiply_add_takes_few_instructions_on_navi21() {
    let folder = tempfile::tempdir().unwrap();
    let path = |index: usize| folder.path().join(format!("{index}.spv"));
    let shaders = SHADERS.iter().filter(|shader| shader.label.starts_with("update_")).enumerate();
    for (index, shader) in shaders.clone() {
        fs::write(path(index), spirv(shader).into_iter().flat_map(u32::to_le_bytes).collect::<Vec<_>>()).unwrap();
    }
    assert!(shaders.clone().count() >= 4 && radv::run_test("none_spills", "navi21", folder.path()));
    let mut are_few = true;
    for (index, shader) in shaders {
        let instructions = tile_loop(&fs::read_to_string(path(index).with_extension("s")).unwrap());
        let each = instructions as f64 / MULTIPLY_ADDS as f64;
        println!("{} in {}: {each:.1} instructions a multiply-add", shader.label, shader.precision.name);
        are_few &= (1.0..=if shader.label == "update_pairs" { 25.0 } else { 4.0 }).contains(&each);
    }
    assert!(are_few);
}
