//! `pivotless devices`

use crate::{DeviceEntry, Error, cuda_parts, devices};
use serde_json::{Value, json};

use super::console;

/// The devices, and the parts of CUDA.
pub fn as_json() -> Value {
    let parts: Vec<Value> = cuda_parts()
        .iter()
        .map(|part| json!({"name": part.name, "found": part.found, "detail": part.detail}))
        .collect();
    json!({"devices": devices().iter().map(describe).collect::<Vec<_>>(), "cuda": parts})
}

pub fn run(json: bool) -> Result<u8, Error> {
    if json {
        return console::result(as_json()).map(|()| 0);
    }
    let (entries, parts) = (devices(), cuda_parts());
    for DeviceEntry { backend, index, name, vendor, api, driver, precision, memory, gpu, .. } in &entries {
        let mut facts = vec![vendor.clone(), api.to_string(), driver.clone(), precision.unwrap_or("not usable").into()];
        facts.extend(memory.map(|bytes| format!("{} MiB", bytes >> 20)));
        facts.extend((!gpu && *backend != crate::Backend::Cpu).then(|| "software".into()));
        facts.retain(|fact| !fact.is_empty());
        console::result(format_args!("{:4} {index}  {name}: {}", backend.name(), facts.join(", ")))?;
    }
    parts.iter().try_for_each(|part| console::result(format_args!("cuda    {}: {}", part.name, part.detail)))?;
    Ok(0)
}

pub fn describe(entry: &DeviceEntry) -> Value {
    json!({
        "backend": entry.backend.name(),
        "index": entry.index,
        "name": entry.name,
        "vendor": entry.vendor,
        "api": entry.api,
        "driver": entry.driver,
        "memory_bytes": entry.memory,
        "precision": entry.precision,
        "gpu": entry.gpu,
    })
}
