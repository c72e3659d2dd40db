//! Mesa's compiler for AMD GPUs. Its null device compiles for any of them without the hardware.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use ash::khr::pipeline_executable_properties as executables;
use ash::vk;

/// The variable that holds the folder of shaders, in the process that compiles them.
pub const FOLDER: &str = "RADV_SHADERS";

/// Registers, spills and occupancy, by the driver's names for them.
pub type Statistics = BTreeMap<String, u64>;

/// The driver reads its family when it loads, so a test runs again in a process of its own. Returns whether it passed.
pub fn run_test(test: &str, family: &str, folder: &Path) -> bool {
    let drivers = fs::read_dir("/usr/share/vulkan/icd.d").unwrap().map(|file| file.unwrap().path());
    let radeon = drivers.filter(|path| path.to_string_lossy().contains("radeon_icd"));
    let mut again = Command::new(std::env::current_exe().unwrap());
    again.args([test, "--nocapture"]).env(FOLDER, folder).env("RADV_FORCE_FAMILY", family);
    let output = again.env("VK_ICD_FILENAMES", std::env::join_paths(radeon).unwrap()).output().unwrap();
    eprint!("{}", String::from_utf8_lossy(&output.stderr));
    output.status.success()
}

/// Compiles each `.spv` file, and writes beside it its statistics as `.json` and its machine code as `.s`.
pub fn compile_folder(folder: &Path) {
    let compiler = Compiler::open();
    let files = fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect::<Vec<_>>();
    for path in files.iter().filter(|path| path.extension().unwrap() == "spv") {
        let (statistics, assembly) = compiler.compile(&ash::util::read_spv(&mut File::open(path).unwrap()).unwrap());
        fs::write(path.with_extension("s"), assembly).unwrap();
        fs::write(path.with_extension("json"), serde_json::to_vec(&statistics).unwrap()).unwrap();
    }
}

/// Its objects last until the process ends.
struct Compiler {
    device: ash::Device,
    executables: executables::Device,
    layout: vk::PipelineLayout,
    _library: ash::Entry,
}

impl Compiler {
    fn open() -> Self {
        // SAFETY: each description outlives its call, and each handle comes from the call before.
        unsafe {
            let (library, application) =
                (ash::Entry::load().unwrap(), vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2));
            let instance = library
                .create_instance(&vk::InstanceCreateInfo::default().application_info(&application), None)
                .unwrap();
            let features = vk::PhysicalDeviceFeatures::default().shader_float64(true).robust_buffer_access(true);
            let mut statistics =
                vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default().pipeline_executable_info(true);
            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let extensions = [executables::NAME.as_ptr()];
            let description = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_extension_names(&extensions)
                .enabled_features(&features)
                .push_next(&mut statistics);
            let device =
                instance.create_device(instance.enumerate_physical_devices().unwrap()[0], &description, None).unwrap();

            // The arguments, the reals and the words.
            let kinds = [vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC, vk::DescriptorType::STORAGE_BUFFER];
            let bindings = [0, 1, 2].map(|binding| {
                vk::DescriptorSetLayoutBinding::default()
                    .binding(binding)
                    .descriptor_type(kinds[usize::from(binding > 0)])
                    .descriptor_count(1)
                    .stage_flags(vk::ShaderStageFlags::COMPUTE)
            });
            let set = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let sets = [device.create_descriptor_set_layout(&set, None).unwrap()];
            let layout = device
                .create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&sets), None)
                .unwrap();
            Self { executables: executables::Device::new(&instance, &device), device, layout, _library: library }
        }
    }

    fn compile(&self, spirv: &[u32]) -> (Statistics, String) {
        // SAFETY: naga wrote the code, for this layout. RADV gives every statistic as an unsigned integer.
        unsafe {
            let module = self.device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(spirv), None);
            let stage = vk::PipelineShaderStageCreateInfo::default()
                .stage(vk::ShaderStageFlags::COMPUTE)
                .module(module.unwrap())
                .name(c"main");
            let description = vk::ComputePipelineCreateInfo::default()
                .flags(
                    vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR
                        | vk::PipelineCreateFlags::CAPTURE_INTERNAL_REPRESENTATIONS_KHR,
                )
                .stage(stage)
                .layout(self.layout);
            let pipeline =
                self.device.create_compute_pipelines(vk::PipelineCache::null(), &[description], None).unwrap();
            let executable = vk::PipelineExecutableInfoKHR::default().pipeline(pipeline[0]);
            let statistics = self.executables.get_pipeline_executable_statistics(&executable).unwrap();
            let named = |each: &vk::PipelineExecutableStatisticKHR| {
                (each.name_as_c_str().unwrap().to_string_lossy().into(), each.value.u64)
            };
            (statistics.iter().map(named).collect(), self.assembly(&executable))
        }
    }

    fn assembly(&self, executable: &vk::PipelineExecutableInfoKHR) -> String {
        // SAFETY: the first call tells the sizes, and the second writes at most those into buffers that outlive it.
        unsafe {
            let mut forms = self.executables.get_pipeline_executable_internal_representations(executable).unwrap();
            let mut texts: Vec<Vec<u8>> = forms.iter().map(|form| vec![0; form.data_size]).collect();
            forms.iter_mut().zip(&mut texts).for_each(|(form, text)| form.p_data = text.as_mut_ptr().cast());
            let fill = self.executables.fp().get_pipeline_executable_internal_representations_khr;
            fill(self.device.handle(), executable, &mut (forms.len() as u32), forms.as_mut_ptr()).result().unwrap();
            let index = forms.iter().position(|form| form.name_as_c_str().unwrap() == c"Assembly").unwrap();
            String::from_utf8_lossy(&texts[index]).into()
        }
    }
}
