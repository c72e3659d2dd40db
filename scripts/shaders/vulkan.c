// Compiles SPIR-V to machine code with the first Vulkan device that the loader finds.
//
//     vulkan DRIVER FILE...
//
// DRIVER is a part of the name that the driver must give itself, so that no other can answer in its place. For each
// file it prints the CPU seconds and the file's name. It ends with 1 if any was refused.

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <vulkan/vulkan.h>

static void require(bool holds, const char *action, const char *object) {
    if (holds) return;
    fprintf(stderr, "cannot %s %s\n", action, object);
    exit(2);
}

static VkDevice open_device(const char *name) {
    VkApplicationInfo application = {VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = VK_API_VERSION_1_2};
    VkInstanceCreateInfo instance_info = {VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, .pApplicationInfo = &application};
    VkInstance instance;
    VkPhysicalDevice adapter;
    uint32_t count = 1;
    require(!vkCreateInstance(&instance_info, NULL, &instance), "load", name);
    require(vkEnumeratePhysicalDevices(instance, &count, &adapter) >= 0 && count == 1, "find a device of", name);

    VkPhysicalDeviceDriverProperties driver = {.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
    VkPhysicalDeviceProperties2 properties = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, .pNext = &driver};
    vkGetPhysicalDeviceProperties2(adapter, &properties);
    require(strstr(driver.driverName, name), "use the driver", driver.driverName);

    VkPhysicalDeviceFeatures features = {.robustBufferAccess = true, .shaderFloat64 = true};
    VkDeviceQueueCreateInfo queue = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = 1, .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo info = {VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, .queueCreateInfoCount = 1, .pQueueCreateInfos = &queue,
                               .pEnabledFeatures = &features};
    VkDevice device;
    require(!vkCreateDevice(adapter, &info, NULL, &device), "open", properties.properties.deviceName);
    return device;
}

// The arguments, the reals and the words.
static VkPipelineLayout make_layout(VkDevice device) {
    VkDescriptorSetLayoutBinding bindings[] = {
        {0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, 1, VK_SHADER_STAGE_COMPUTE_BIT, NULL},
        {1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT, NULL},
        {2, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT, NULL},
    };
    VkDescriptorSetLayoutCreateInfo set_info = {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, .bindingCount = 3,
                                                .pBindings = bindings};
    VkDescriptorSetLayout set;
    VkPipelineLayoutCreateInfo info = {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, .setLayoutCount = 1, .pSetLayouts = &set};
    VkPipelineLayout layout;
    require(!vkCreateDescriptorSetLayout(device, &set_info, NULL, &set) && !vkCreatePipelineLayout(device, &info, NULL, &layout),
            "make", "the layout");
    return layout;
}

static VkShaderModule read_module(VkDevice device, const char *path) {
    FILE *file = fopen(path, "rb");
    require(file && fseek(file, 0, SEEK_END) == 0, "open", path);
    size_t size = ftell(file);
    uint32_t *code = malloc(size);
    rewind(file);
    VkShaderModuleCreateInfo info = {VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = size, .pCode = code};
    VkShaderModule module;
    require(code && fread(code, 1, size, file) == size && !vkCreateShaderModule(device, &info, NULL, &module), "read", path);
    fclose(file);
    free(code);
    return module;
}

int main(int count, char **arguments) {
    require(count > 2, "run without", "DRIVER FILE...");
    VkDevice device = open_device(arguments[1]);
    VkPipelineLayout layout = make_layout(device);
    bool refused = false;
    for (char **path = arguments + 2; *path; path++) {
        VkPipelineShaderStageCreateInfo stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                                 .stage = VK_SHADER_STAGE_COMPUTE_BIT, .module = read_module(device, *path),
                                                 .pName = "main"};
        VkComputePipelineCreateInfo info = {VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, .stage = stage, .layout = layout};
        VkPipeline pipeline;
        clock_t start = clock();
        VkResult result = vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, NULL, &pipeline);
        printf("%.3f %s\n", (double)(clock() - start) / CLOCKS_PER_SEC, *path);
        if (result == VK_SUCCESS) continue;
        refused = true;
        fprintf(stderr, "%s was refused, with the result %d\n", *path, result);
    }
    return refused;
}
