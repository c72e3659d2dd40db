// Puts WGSL through Tint, Chrome's compiler, on Dawn's null device.
//
//     node tint.mjs PREFIX FILE...
//
// The npm package `webgpu` is installed under PREFIX. For each file it prints the CPU seconds and the file's name. It
// ends with 1 if any was refused, and says why on standard error.

import { readFileSync } from "node:fs";
import { resolve } from "node:path";

const [prefix, ...paths] = process.argv.slice(2);
const { create } = await import(resolve(prefix, "node_modules/webgpu/index.js"));
const gpu = create(["backend=null"]);
const device = await (await gpu.requestAdapter()).requestDevice();

let refused = false;
for (const path of paths) {
  const start = process.cpuUsage();
  device.pushErrorScope("validation");
  const module = device.createShaderModule({ code: readFileSync(path, "utf8") });
  device.createComputePipeline({ layout: "auto", compute: { module, entryPoint: "main" } });
  const error = await device.popErrorScope();
  const { user, system } = process.cpuUsage(start);
  console.log(((user + system) / 1e6).toFixed(3), path);
  if (error) {
    refused = true;
    console.error(`${path} was refused:\n${error.message}`);
  }
}
// Dawn keeps the event loop alive.
process.exit(Number(refused));
