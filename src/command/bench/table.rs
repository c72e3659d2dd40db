//! Merges runs, and sums them up by size and tolerance.

use std::collections::BTreeMap;

use super::by_problem;
use super::results::{Run, Setup};
use crate::command::markdown::escape;

/// Each class of sizes with the nonzeros at which it begins, as in Montoison, Shin, Pacaud and Anitescu's Table 1.
const CLASSES: [(&str, u64); 3] = [("small", 0), ("medium", 1 << 18), ("large", 1 << 20)];
const SHIFT: f64 = 10.0;

/// A table of text. Its first `labels` columns are words, and the others numbers.
pub struct Table {
    pub title: String,
    pub note: String,
    pub labels: usize,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

pub struct Merged {
    /// Each setup with its name, in the order of their first runs.
    pub setups: Vec<(Setup, String)>,
    /// Loosest first.
    pub tolerances: Vec<f64>,
    /// The runs of each setup by problem, for each tolerance and then for the factorization alone.
    runs: BTreeMap<(usize, usize), BTreeMap<String, Run>>,
    pub sizes: BTreeMap<String, u64>,
}

impl Merged {
    /// Of two runs of the same thing, the later counts.
    pub fn new(runs: Vec<Run>) -> Self {
        let mut tolerances: Vec<f64> = runs.iter().filter_map(|run| run.tolerance).collect();
        tolerances.sort_by(|a, b| b.total_cmp(a));
        tolerances.dedup();
        let (mut setups, mut sizes, mut grouped) =
            (Vec::<Setup>::new(), BTreeMap::new(), BTreeMap::<_, BTreeMap<_, _>>::new());
        for run in runs {
            let setup = setups.iter().position(|known| known.matches(&run.setup)).unwrap_or(setups.len());
            setups.extend((setup == setups.len()).then(|| run.setup.clone()));
            if setups[setup].processor.is_empty() {
                setups[setup].processor.clone_from(&run.setup.processor);
            }
            let level = tolerances.iter().position(|&known| Some(known) == run.tolerance).unwrap_or(tolerances.len());
            // Solvers count nonzeros in their own ways, and one count must put a problem in one class for all.
            if let Some(nonzeros) = run.nonzeros() {
                sizes.entry(run.problem.clone()).or_insert(nonzeros);
            }
            grouped.entry((level, setup)).or_default().insert(run.problem.clone(), run);
        }
        Self {
            setups: setups.iter().map(|setup| (setup.clone(), name(setup, &setups))).collect(),
            tolerances,
            runs: grouped,
            sizes,
        }
    }

    /// Each setup that has runs at a tolerance, given by its place, with those runs.
    pub fn at(&self, level: usize) -> impl Iterator<Item = (usize, &BTreeMap<String, Run>)> + Clone {
        self.runs.range((level, 0)..(level + 1, 0)).map(|(&(_, setup), runs)| (setup, runs))
    }

    pub fn tables(&self) -> Vec<Table> {
        let details = (0..self.tolerances.len()).flat_map(|level| by_problem::tables(self, level));
        let tables = [self.solves()].into_iter().chain(details).chain([self.factorizations(), self.devices()]);
        tables.filter(|table| !table.rows.is_empty()).collect()
    }

    fn solves(&self) -> Table {
        let class = |problem: &String| {
            self.sizes.get(problem).and_then(|size| CLASSES.iter().rposition(|(_, least)| size >= least))
        };
        let (mut rows, mut is_uneven) = (Vec::new(), false);
        for (level, tolerance) in self.tolerances.iter().enumerate() {
            for (setup, runs) in self.at(level) {
                is_uneven |= self.at(level).any(|(_, others)| !others.keys().eq(runs.keys()));
                let mut row = vec![format!("{tolerance:e}"), self.setups[setup].1.clone()];
                for wanted in (0..CLASSES.len()).map(Some).chain([None]) {
                    row.extend(summary(
                        runs.values().filter(|run| wanted.is_none() || class(&run.problem) == wanted).collect(),
                    ));
                }
                rows.push(row);
            }
        }
        let classes = CLASSES.iter().map(|(name, _)| *name).chain(["total"]);
        let header = classes.flat_map(|name| [format!("{name}: solved"), "SGM10".into()]);
        let mut note =
            "SGM10 is the geometric mean of the seconds, shifted by 10, with the time limit charged for a miss. \
                        Small problems have fewer than 2¹⁸ nonzeros, and large ones at least 2²⁰."
                .to_string();
        note.extend(is_uneven.then_some(" Not every solver ran the same problems, so their times do not all compare."));
        Table {
            title: "Problems solved".into(),
            note,
            labels: 2,
            header: ["tolerance".into(), "solver".into()].into_iter().chain(header).collect(),
            rows,
        }
    }

    fn factorizations(&self) -> Table {
        let row = |setup: usize, run: &Run| {
            let time = |phase| run.seconds(phase).filter(|_| run.status() == "timed");
            let rate = time("refactor")
                .zip(run.result["factor"]["flops"].as_f64())
                .map(|(seconds, flops)| 1e-9 * flops / seconds);
            let figures = [time("refactor").map(|time| 1e3 * time), time("substitute").map(|time| 1e3 * time), rate];
            let figures = figures.map(|figure| figure.map_or(run.status().into(), |figure| format!("{figure:.3}")));
            [run.problem.clone(), self.setups[setup].1.clone()].into_iter().chain(figures).collect::<Vec<_>>()
        };
        let runs =
            self.at(self.tolerances.len()).flat_map(|(setup, runs)| runs.values().map(move |run| row(setup, run)));
        let mut rows: Vec<_> = runs.collect();
        rows.sort_by(|a, b| a[0].cmp(&b[0]));
        let header = ["problem", "solver", "refactor ms", "solve ms", "Gflop/s"].map(String::from).into();
        Table {
            title: "The factorization alone".into(),
            note: "Each time is the best of several.".into(),
            labels: 2,
            header,
            rows,
        }
    }

    fn devices(&self) -> Table {
        let own = self.setups.iter().filter(|(setup, _)| !setup.backend.is_empty());
        let row = |(setup, name): &(Setup, String)| {
            [name, &setup.version, &setup.processor, &setup.api, &setup.driver, &setup.ordering]
                .map(String::clone)
                .into()
        };
        let note = "A device marked as software, or as a stand-in, only imitates a GPU: its times say nothing of one.";
        let note = if own.clone().any(|(setup, _)| setup.software) { note.into() } else { String::new() };
        let header = ["solver", "version", "CPU", "interface", "driver", "ordering"].map(String::from).into();
        Table { title: "Devices".into(), note, labels: 6, header, rows: own.map(row).collect() }
    }

    pub fn markdown(&self) -> String {
        let line = |cells: &[String]| {
            format!("| {} |\n", cells.iter().map(|cell| escape(cell)).collect::<Vec<_>>().join(" | "))
        };
        let section = |table: Table| {
            let rule: String =
                (0..table.header.len()).map(|column| if column < table.labels { "---|" } else { "--:|" }).collect();
            let rows: String = table.rows.iter().map(|row| line(row)).collect();
            format!("## {}\n\n{}|{rule}\n{rows}\n{}", table.title, line(&table.header), table.note)
                .trim_end()
                .to_string()
        };
        self.tables().into_iter().map(section).collect::<Vec<_>>().join("\n\n")
    }
}

/// How many were solved, and their SGM10.
fn summary(runs: Vec<&Run>) -> [String; 2] {
    if runs.is_empty() {
        return ["–".into(), "–".into()];
    }
    let logarithms: f64 = runs.iter().map(|run| (run.solved().unwrap_or(run.time_limit) + SHIFT).ln()).sum();
    let solved = runs.iter().filter_map(|run| run.solved()).count();
    [format!("{solved}/{}", runs.len()), format!("{:.3}", ((logarithms / runs.len() as f64).exp() - SHIFT).max(0.0))]
}

/// It tells what ran, and whatever else sets the setup apart from others on its backend.
fn name(setup: &Setup, all: &[Setup]) -> String {
    let alike = all.iter().filter(|other| {
        (&other.solver, &other.backend, &other.device) == (&setup.solver, &setup.backend, &setup.device)
    });
    let apart = |field: fn(&Setup) -> &String| {
        Some(field(setup).clone()).filter(|own| alike.clone().any(|other| field(other) != own))
    };
    let details = [
        Some(setup.device.clone()).filter(|_| setup.backend != "cpu"),
        setup.threads.map(|count| format!("{count} thread{}", if count == 1 { "" } else { "s" })),
        Some(setup.precision.clone()).filter(|precision| precision != "f64"),
        Some(format!("{} factors", setup.factor_precision)).filter(|_| !setup.factor_precision.is_empty()),
        apart(|setup| &setup.processor),
        apart(|setup| &setup.api),
        apart(|setup| &setup.driver),
        apart(|setup| &setup.ordering),
        apart(|setup| &setup.version),
        Some(setup.machine.clone()),
    ];
    let head = format!("{} {}", setup.solver, setup.backend).trim_end().to_string();
    let parts: Vec<String> =
        [head].into_iter().chain(details.into_iter().flatten()).filter(|part| !part.is_empty()).collect();
    parts.join(", ") + if setup.software { " (software)" } else { "" }
}
