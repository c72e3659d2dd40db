//! What row types, ranges and bound types mean.

use pivotless_model::INFINITE_BOUND;

use crate::error::quote;

const INFINITY: f64 = f64::INFINITY;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Relation {
    Less,
    Greater,
    Equal,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Row<'a> {
    pub name: &'a str,
    pub relation: Relation,
    pub rhs: Option<f64>,
    pub range: Option<f64>,
}

impl Row<'_> {
    pub fn sides(&self) -> (f64, f64) {
        let rhs = self.rhs.unwrap_or(0.0);
        let width = self.range.map_or(INFINITY, f64::abs);
        let beyond = |sign: f64| if width >= INFINITE_BOUND { sign * INFINITY } else { rhs + sign * width };
        match (self.relation, self.range) {
            (Relation::Equal, None) => (rhs, rhs),
            (Relation::Equal, Some(..0.0)) | (Relation::Less, _) => (beyond(-1.0), rhs),
            _ => (rhs, beyond(1.0)),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Column<'a> {
    pub name: &'a str,
    pub cost: Option<f64>,
    pub integer: bool,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
}

impl Column<'_> {
    /// Whether the bound type is followed by a value.
    pub fn takes_value(kind: &str) -> Result<bool, String> {
        match kind {
            "LO" | "UP" | "FX" | "LI" | "UI" => Ok(true),
            "FR" | "MI" | "PL" | "BV" => Ok(false),
            "SC" | "SI" => Err("semi-continuous variables are not supported".into()),
            _ => Err(format!("{} is not a bound type", quote(kind))),
        }
    }

    /// Applies a bound. Returns whether it replaced another value.
    pub fn bound(&mut self, kind: &str, value: f64) -> bool {
        let (lower, upper) = match kind {
            "LO" | "LI" => (Some(value), None),
            "UP" | "UI" => (None, Some(value)),
            "FX" => (Some(value), Some(value)),
            "FR" => (Some(-INFINITY), Some(INFINITY)),
            "MI" => (Some(-INFINITY), None),
            "PL" => (None, Some(INFINITY)),
            _ => (Some(0.0), Some(1.0)),
        };
        self.integer |= matches!(kind, "LI" | "UI" | "BV");
        let differs = |old: Option<f64>, new: Option<f64>| old.zip(new).is_some_and(|(old, new)| old != new);
        let replaced = differs(self.lower, lower) || differs(self.upper, upper);
        (self.lower, self.upper) = (lower.or(self.lower), upper.or(self.upper));
        replaced
    }

    /// Whether a negative upper bound stands alone, which by convention removes the lower bound of zero.
    pub fn is_negative(&self) -> bool {
        self.lower.is_none() && self.upper.is_some_and(|upper| upper < 0.0)
    }

    pub fn sides(&self) -> (f64, f64) {
        match (self.lower, self.upper) {
            (None, None) if self.integer => (0.0, 1.0),
            (None, Some(upper)) if self.is_negative() => (-INFINITY, upper),
            (lower, upper) => (lower.unwrap_or(0.0), upper.unwrap_or(INFINITY)),
        }
    }
}
