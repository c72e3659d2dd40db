//! AMD's RDNA cards spread a workgroup over two L0 caches. A load that must see another thread's write has to bypass
//! them, which its machine code shows as the flag `glc`.

use std::fs;

use crate::{SHADERS, Shader, radv, spirv};

/// The vector loads of 8 bytes in a listing, which are those of reals. Scalar loads are only for memory that is constant.
fn loads(assembly: &str) -> impl Iterator<Item = &str> {
    assembly
        .lines()
        .filter(|line| line.contains("buffer_load_dwordx2") || line.contains("buffer_load_b64"))
        .filter(|line| !line.contains("s_buffer_load"))
}

fn passes_values_through_the_heap(shader: &Shader) -> bool {
    shader.label.starts_with("update")
        || ["small", "assemble", "forward", "backward", "self_test"].contains(&shader.label)
}

/// Two neighbouring words make a load of 8 bytes too. They are never written, so they need no flag. They get it here, so
/// that each load without it is one of a real. Unless `keeps_reals`, the reals lose theirs.
fn with_coherent_words(shader: &Shader, keeps_reals: bool) -> Shader {
    let mut module = shader.module.clone();
    for (_, heap) in module.global_variables.iter_mut() {
        if heap.name.as_ref().is_some_and(|name| name.starts_with("words")) {
            heap.memory_decorations = naga::MemoryDecorations::COHERENT;
        } else if !keeps_reals {
            heap.memory_decorations = naga::MemoryDecorations::empty();
        }
    }
    Shader { module, info: shader.info.clone(), standard: shader.standard.clone(), ..*shader }
}

#[test]
fn loads_that_follow_a_storage_barrier_bypass_the_caches_of_rdna() {
    let shaders: Vec<&Shader> = SHADERS.iter().filter(|shader| passes_values_through_the_heap(shader)).collect();
    let folder = tempfile::tempdir().unwrap();
    let path = |index: usize, kind: &str| folder.path().join(format!("{kind}-{index}.spv"));
    for (index, &shader) in shaders.iter().enumerate() {
        for (kind, keeps_reals) in [("coherent", true), ("plain", false)] {
            let shader = &with_coherent_words(shader, keeps_reals);
            fs::write(path(index, kind), spirv(shader).into_iter().flat_map(u32::to_le_bytes).collect::<Vec<_>>())
                .unwrap();
        }
    }
    for names in [&["navi21"][..], &["gfx1100", "navi31"]] {
        let family = names.iter().find(|family| radv::run_test("none_spills", family, folder.path())).unwrap();
        for (index, Shader { label, precision, .. }) in shaders.iter().enumerate() {
            let [coherent, plain] =
                ["coherent", "plain"].map(|kind| fs::read_to_string(path(index, kind).with_extension("s")).unwrap());
            let cached = |assembly: &str| loads(assembly).filter(|line| !line.contains(" glc")).count();
            let name = format!("{label} in {} on {family}", precision.name);
            assert!(loads(&coherent).count() > 0 && cached(&coherent) == 0, "{name}");
            assert!(cached(&plain) > 0, "without `@coherent`, {name}");
        }
    }
}
