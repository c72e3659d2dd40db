//! Writes the shaders to `target/tmp/shaders`, in the form that each compiler of `scripts/check-shaders` is given.

use std::fs;
use std::path::Path;

use pivotless_backend_api::Precision;

use crate::{SHADERS, directx, spirv};

#[test]
fn each_is_written_for_the_vendors_compilers() {
    let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join("shaders");
    if root.exists() {
        fs::remove_dir_all(&root).unwrap();
    }
    for precision in [Precision::F64, Precision::F32X2] {
        let folder = root.join(precision.name);
        fs::create_dir_all(&folder).unwrap();
        for (index, shader) in SHADERS.iter().filter(|shader| shader.precision == precision).enumerate() {
            let write = |extension: &str, contents: &[u8]| {
                fs::write(folder.join(format!("{}-{index}.{extension}", shader.label)), contents).unwrap();
            };
            write("spv", &spirv(shader).into_iter().flat_map(u32::to_le_bytes).collect::<Vec<_>>());
            if precision == Precision::F32X2 {
                write("wgsl", shader.standard.as_bytes());
                for model in directx::MODELS {
                    write(&format!("{}.hlsl", model.to_str()), directx::hlsl(shader, model).as_bytes());
                }
            }
        }
    }
}
