//! Options under Ipopt's names, as AMPL and the libraries pass them, and Ipopt's return codes.

use std::ffi::OsString;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::settings::by_name::{self, SWITCHES, number, one_of, seconds};
use crate::{Error, Hessian, Settings, Status};

const DEFAULT_FILE: &str = "ipopt.opt";
/// Ipopt's first barrier parameter.
const FIRST_BARRIER: f64 = 0.1;

/// The version of Ipopt whose interfaces these are.
pub const VERSION: &str = "3.14.0";
/// The print levels from which the summary and the iterations are shown.
pub const SUMMARY: u8 = 1;
/// See [`SUMMARY`].
pub const ITERATIONS: u8 = 5;
/// The options that have only Ipopt's name.
const OWN_NAMES: &str = "constr_viol_tol hessian_approximation max_cpu_time max_wall_time mu_strategy obj_scaling_factor \
    option_file_name output_file print_level warm_start_bound_push warm_start_init_point";

/// The names of all options, in order.
pub(super) fn names() -> Vec<&'static str> {
    let mut names: Vec<&str> = OWN_NAMES.split(' ').chain(by_name::names()).collect();
    names.sort_unstable();
    names
}

/// The file that `output_file` names, if any. It gets every line of the log, whatever the print level.
#[derive(Default)]
pub struct LogFile(Option<File>);

impl LogFile {
    /// Whether there is one.
    pub fn is_open(&self) -> bool {
        self.0.is_some()
    }

    /// A disk that is full is no reason to lose the solve.
    pub fn line(&mut self, line: &str) {
        self.0.iter_mut().for_each(|file| _ = writeln!(file, "{line}"));
    }
}

/// Each option with its value. The last for a name counts.
#[derive(Default)]
struct Pairs(Vec<(String, String)>);

/// What Ipopt's options ask for.
pub struct Options {
    /// How to solve.
    pub settings: Settings,
    /// From 1 the summary is printed, and from 5 the iterations too.
    pub print_level: u8,
    /// Whether the given multipliers are used.
    pub warm_start: bool,
    /// Whether `obj_scaling_factor` is negative, so that the objective goes the other way.
    pub reverses_sense: bool,
    /// Where a copy of the log goes.
    pub output_file: Option<PathBuf>,
}

/// Ipopt's `ApplicationReturnStatus` for a status.
pub fn return_code(status: Status) -> i32 {
    match status {
        Status::Optimal => 0,
        Status::Acceptable => 1,
        Status::Infeasible => 2,
        Status::Unbounded => 4,
        Status::Interrupted => 5,
        Status::IterationLimit => -1,
        Status::NumericalError => -3,
        Status::TimeLimit => -4,
    }
}

impl Options {
    /// Reads the environment, then the command line, then the options file, which has the last word as in Ipopt.
    pub fn read(words: &[&OsString]) -> Result<Self, Error> {
        let mut pairs = Pairs::default();
        for variable in ["ipopt_options", "pivotless_options"] {
            pairs.add(split(&std::env::var_os(variable).unwrap_or_default().to_string_lossy()), variable)?;
        }
        let words = words.iter().map(|word| word.to_string_lossy()).flat_map(|word| match word.split_once('=') {
            Some((name, value)) if !value.contains('=') => split(name)
                .into_iter()
                .chain([value.trim_matches(['"', '\'']).into()])
                .filter(|word: &String| !word.is_empty())
                .collect(),
            _ => split(&word),
        });
        pairs.add(words.collect(), "the command line")?;
        Self::from_pairs(pairs.0)
    }

    /// Creates the file for the log's copy.
    pub fn open_log(&self) -> Result<LogFile, Error> {
        let create = |path: &PathBuf| {
            File::create(path).map_err(|error| Error::Settings(format!("cannot write {}: {error}", path.display())))
        };
        self.output_file.as_ref().map(create).transpose().map(LogFile)
    }

    /// Takes names with their values, and then the options file.
    pub fn from_pairs(given: impl IntoIterator<Item = (String, String)>) -> Result<Self, Error> {
        let mut pairs = Pairs(given.into_iter().map(|(name, value)| (name.to_lowercase(), value)).collect());
        let named = pairs.take("option_file_name", |name| Some(name.to_string()))?;
        if let Some(name) =
            named.or(Path::new(DEFAULT_FILE).exists().then(|| DEFAULT_FILE.into())).filter(|name| !name.is_empty())
        {
            let text = pivotless_formats::read_text(name.as_ref())
                .map_err(|error| Error::Settings(format!("{name}: {error}")))?;
            pairs.add(split(&text), &name)?;
        }
        let options = pairs.interpret()?;
        options.settings.validate()?;
        Ok(options)
    }
}

/// Words, parted by blanks or `=`. Quotes hold one together, and `#` begins a comment.
fn split(mut text: &str) -> Vec<String> {
    let (mut words, parts) = (Vec::new(), |c: char| c.is_whitespace() || c == '=');
    loop {
        text = text.trim_start_matches(parts);
        let Some(first) = text.chars().next() else { return words };
        let (word, rest) = match first {
            '#' => text.split_once('\n'),
            '"' | '\'' => text[1..].split_once(first),
            _ => text.split_once(parts),
        }
        .unwrap_or((text, ""));
        words.extend((first != '#').then(|| word.to_string()));
        text = rest;
    }
}

impl Pairs {
    fn add(&mut self, words: Vec<String>, source: &str) -> Result<(), Error> {
        let (pairs, rest) = words.as_chunks();
        self.0.extend(pairs.iter().map(|[name, value]| (name.to_lowercase(), value.clone())));
        rest.first().map_or(Ok(()), |last| {
            Err(Error::Settings(format!("in {source}, {last} or an option before it has no value")))
        })
    }

    /// Removes an option, under any of the names that bars part, and gives its last value.
    fn take<T>(&mut self, names: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>, Error> {
        let last = self.0.extract_if(.., |(name, _)| names.split('|').any(|wanted| wanted == name)).last();
        last.map(|(name, value)| parse(&value).ok_or_else(|| by_name::invalid(&name, &value))).transpose()
    }

    /// Ipopt's own names and rules come first. What is left is named as everywhere else.
    fn interpret(mut self) -> Result<Options, Error> {
        let mut settings = Settings::default();
        settings.max_iterations = self.take("max_iter|maxit", number)?.unwrap_or(settings.max_iterations);
        let limits = [self.take("max_cpu_time", seconds)?, self.take("max_wall_time|time_limit", seconds)?];
        settings.time_limit = limits.into_iter().flatten().min();
        settings.feasibility_tolerance = self.take("constr_viol_tol", number)?;
        let first = self.take("mu_init", number)?;
        let is_monotone = self.take("mu_strategy", |word| one_of(&[("monotone", true), ("adaptive", false)], word))?;
        settings.monotone_barrier = is_monotone.unwrap_or(first.is_some()).then(|| first.unwrap_or(FIRST_BARRIER));
        let warm_start = self.take("warm_start_init_point", |word| one_of(&SWITCHES, word))?.unwrap_or(false);
        let pushes = [self.take("bound_push", number)?, self.take("warm_start_bound_push", number)?];
        settings.bound_push = pushes[usize::from(warm_start)];
        let approximations = [("exact", Hessian::Auto), ("limited-memory", Hessian::Lbfgs)];
        settings.hessian =
            self.take("hessian_approximation", |word| one_of(&approximations, word))?.unwrap_or_default();
        for name in by_name::names() {
            if let Some(value) = self.take(name, |value| Some(value.to_string()))? {
                settings.set(name, &value)?;
            }
        }

        let print_level = self.take("print_level|outlev", number)?.unwrap_or(ITERATIONS);
        let reverses_sense = self.take("obj_scaling_factor", number::<f64>)?.is_some_and(|factor| factor < 0.0);
        let output_file = self.take("output_file", |name| Some(name.to_string()))?.filter(|name| !name.is_empty());
        // There is no banner, and the .sol file is always written.
        self.take("sb|wantsol", |_| Some(()))?;

        let mut ignored: Vec<String> = self.0.into_iter().map(|(name, _)| name).collect();
        ignored.sort();
        ignored.dedup();
        ignored.iter().for_each(|name| log::warn!("the option {name} has no meaning here, and is ignored"));
        Ok(Options { settings, print_level, warm_start, reverses_sense, output_file: output_file.map(PathBuf::from) })
    }
}
