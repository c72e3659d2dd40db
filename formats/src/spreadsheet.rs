//! The solution as CSV, for a spreadsheet.

use std::borrow::Cow;
use std::io::{self, Write};

use crate::SolutionFile;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A name as a cell. One that a spreadsheet could take for a formula, a number, a date or a truth value gets an
/// apostrophe before it, and so does one that begins with an apostrophe.
fn text(name: &str) -> Cow<'_, str> {
    let (word, rest) = name.split_at(name.find(|c: char| !c.is_alphabetic() && c != '_').unwrap_or(name.len()));
    let word = word.to_lowercase();
    let is_month = word.len() >= 3 && MONTHS.iter().any(|month| month.starts_with(&word));
    let is_date =
        is_month && !rest.is_empty() && rest.bytes().all(|byte| byte.is_ascii_digit() || b" -/.,".contains(&byte));
    let is_word = rest.is_empty() && ["true", "false", "inf", "infinity", "nan"].contains(&&word[..]);
    if word.is_empty() || is_date || is_word { format!("'{name}").into() } else { name.into() }
}

impl<G> SolutionFile<'_, G> {
    /// Writes a line for the status, the objective, each variable and each row. `activities` holds the rows' values.
    pub fn write_csv(&self, activities: &[f64], mut writer: impl Write) -> io::Result<()> {
        // Without the mark, Excel reads UTF-8 as the system's code page.
        if !self.x_names.iter().chain(self.y_names).all(|name| name.is_ascii()) {
            writer.write_all("\u{feff}".as_bytes())?;
        }
        // Quotes keep a name in one cell where a semicolon parts them too.
        let mut table = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(writer);
        let finite = |value: Option<&f64>| value.copied().filter(|value| value.is_finite());
        table.write_record(["kind", "name", "value", "dual", "ray"])?;
        table.write_record(["status", self.status, "", "", ""])?;
        table.serialize(("objective", "", finite(Some(&self.objective)), "", ""))?;
        if self.relaxed_integers > 0 {
            table.serialize(("relaxed_integers", "", self.relaxed_integers, "", ""))?;
        }
        for (kind, names, values, duals, proof) in [
            ("variable", self.x_names, self.x, self.z, "unbounded"),
            ("row", self.y_names, activities, self.y, "infeasible"),
        ] {
            let ray = self.ray.filter(|_| self.status == proof).unwrap_or_default();
            for (index, name) in names.iter().enumerate() {
                let [value, dual, ray] = [values, duals, ray].map(|numbers| finite(numbers.get(index)));
                table.serialize((kind, text(name), value, dual, ray))?;
            }
        }
        table.flush()
    }
}
