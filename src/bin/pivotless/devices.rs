//! `pivotless devices`

use std::process::ExitCode;

use pivotless::{DeviceEntry, Error, devices};
use serde_json::{Value, json};

use crate::console;

pub fn run(as_json: bool) -> Result<ExitCode, Error> {
    let entries = devices();
    if as_json {
        console::result(json!({"devices": entries.iter().map(describe).collect::<Vec<_>>()}))?;
        return Ok(ExitCode::SUCCESS);
    }
    for DeviceEntry { backend, index, name, driver, precision, gpu, .. } in &entries {
        let kind = if *gpu || *backend == pivotless::Backend::Cpu { "" } else { ", software" };
        console::result(format_args!(
            "{:4} {index}  {name} ({driver}{kind}), {}",
            backend.name(),
            precision.unwrap_or("no f64: unusable")
        ))?;
    }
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
