//! Feeds bytes to the reader that `READER` names, and takes what it accepts as far as the method's door.
#![no_main]

use std::error::Error;
use std::sync::LazyLock;

use pivotless_formats::{LinearFile, cbf, decode, lp, matpower, mps, nl};
use pivotless_model::Functions;

static READER: LazyLock<String> = LazyLock::new(|| std::env::var("READER").unwrap_or_default());

fn linear(LinearFile { program, products, .. }: LinearFile) -> Result<(), Box<dyn Error>> {
    program.validate()?;
    pivotless_presolve::presolve(&program, &|| false);
    if !products.is_empty() {
        program.restate(&products);
        program.to_nonlinear(&products)?;
    }
    Ok(())
}

fn read(bytes: Vec<u8>) -> Result<(), Box<dyn Error>> {
    match READER.as_str() {
        "mps" => linear(mps::parse(&decode(bytes)?)?)?,
        "lp" => linear(lp::parse(&decode(bytes)?)?)?,
        "cbf" => linear(cbf::parse(&decode(bytes)?)?)?,
        "m" => drop(pivotless_problems::opf::build(&matpower::parse(&decode(bytes)?)?)?),
        "mat" => drop(matpower::parse_mat(&bytes)?),
        "nl" => drop(Functions::new(&nl::parse(bytes)?.program)?),
        _ => panic!("READER must be mps, lp, cbf, m, mat or nl"),
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(read(bytes.to_vec())));
