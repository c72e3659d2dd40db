//! HLSL as wgpu's DirectX 12 backend writes it for our pipelines.

use naga::back::{hlsl, pipeline_constants};
use naga::{AddressSpace, ShaderStage, StorageAccess};

use crate::Shader;

/// FXC's only model, and the oldest and a recent one of DXC's.
pub const MODELS: [hlsl::ShaderModel; 3] = [hlsl::ShaderModel::V5_1, hlsl::ShaderModel::V6_0, hlsl::ShaderModel::V6_8];

pub fn hlsl(shader: &Shader, shader_model: hlsl::ShaderModel) -> String {
    let options = hlsl::Options {
        shader_model,
        binding_map: bindings(&shader.module),
        fake_missing_bindings: false,
        restrict_indexing: true,
        // The backend turns these two off when it makes a pipeline.
        zero_initialize_workgroup_memory: false,
        force_loop_bounding: false,
        ..Default::default()
    };
    let entry = (ShaderStage::Compute, "main");
    let (module, info) =
        pipeline_constants::process_overrides(&shader.module, &shader.info, Some(entry), &Default::default()).unwrap();
    let pipeline = hlsl::PipelineOptions { entry_point: Some((entry.0, entry.1.into())), ..Default::default() };
    let mut source = String::new();
    let written = hlsl::Writer::new(&mut source, &options, &pipeline).write(&module, &info, None).unwrap();
    assert_eq!(written.entry_point_names[0].as_deref(), Ok("main"));
    source
}

/// Each class of buffers has its own row of registers. Indices into a uniform buffer with a dynamic offset are clamped.
fn bindings(module: &naga::Module) -> hlsl::BindingMap {
    let (mut uniform, mut writable, mut readable) = (0.., 0.., 0..);
    let mut targets = hlsl::BindingMap::default();
    for (_, variable) in module.global_variables.iter() {
        let registers = match variable.space {
            AddressSpace::Uniform => &mut uniform,
            AddressSpace::Storage { access } if access.contains(StorageAccess::STORE) => &mut writable,
            AddressSpace::Storage { .. } => &mut readable,
            _ => continue,
        };
        let target = hlsl::BindTarget {
            register: registers.next().unwrap(),
            restrict_indexing: variable.space == AddressSpace::Uniform,
            ..Default::default()
        };
        targets.insert(variable.binding.unwrap(), target);
    }
    targets
}
