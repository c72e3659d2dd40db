//! `pivotless devices`

use std::process::ExitCode;

use pivotless::{DeviceEntry, Error, cuda_parts, devices};
use serde_json::{Value, json};

use crate::console;

pub fn run(as_json: bool) -> Result<ExitCode, Error> {
    let (entries, parts) = (devices(), cuda_parts());
    if as_json {
        let parts: Vec<Value> =
            parts.iter().map(|part| json!({"name": part.name, "found": part.found, "detail": part.detail})).collect();
        console::result(json!({"devices": entries.iter().map(describe).collect::<Vec<_>>(), "cuda": parts}))?;
        return Ok(ExitCode::SUCCESS);
    }
    for DeviceEntry { backend, index, name, driver, precision, gpu, .. } in &entries {
        let kind = if *gpu || *backend == pivotless::Backend::Cpu { "" } else { ", software" };
        console::result(format_args!(
            "{:4} {index}  {name} ({driver}{kind}), {}",
            backend.name(),
            precision.unwrap_or("not usable")
        ))?;
    }
    parts.iter().try_for_each(|part| console::result(format_args!("cuda    {}: {}", part.name, part.detail)))?;
    Ok(ExitCode::SUCCESS)
}

fn describe(entry: &DeviceEntry) -> Value {
    json!({
        "backend": entry.backend.name(),
        "index": entry.index,
        "name": entry.name,
        "driver": entry.driver,
        "precision": entry.precision,
        "gpu": entry.gpu,
    })
}
