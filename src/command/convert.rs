//! `pivotless convert`

use std::io::{self, BufWriter, ErrorKind};
use std::path::PathBuf;

use clap::Args;

use super::arguments::{Input, one_of};
use super::output::Output;
use crate::{Error, Format};

const WRITTEN: [(&str, Format); 3] = [("mps", Format::Mps), ("qps", Format::Mps), ("lp", Format::Lp)];

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// An .mps, .qps or .lp file, or - for standard output.
    output: PathBuf,
    /// The output's format, whatever its name.
    #[arg(long, value_parser = one_of(&WRITTEN))]
    to: Option<Format>,
}

pub fn run(Arguments { input, output, to }: &Arguments) -> Result<u8, Error> {
    let by_name = || crate::settings::by_name::one_of(&WRITTEN, output.extension()?.to_str()?);
    let format = to.or_else(by_name).ok_or_else(|| {
        Error::Settings("the output's name must end in .mps, .qps or .lp, or --to must be given".into())
    })?;
    if output.as_os_str() != "-" {
        let (output, problem) = (Output::new(output, &[&input.path])?, input.read()?);
        return output.write(|writer| problem.write(format, writer)).map(|()| 0);
    }
    match input.read()?.write(format, BufWriter::new(io::stdout().lock())) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::Input(format!("cannot write: {error}"))),
        _ => Ok(0),
    }
}
