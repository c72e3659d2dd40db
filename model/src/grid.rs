//! A power grid as a case file states it, in MW, MVAr, degrees and per-unit impedances.

/// A grid. Equipment that is out of service is kept, so that results can be given in the file's order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Grid {
    /// The power that per-unit values refer to, in MVA.
    pub base: f64,
    /// The buses.
    pub buses: Vec<Bus>,
    /// The generators.
    pub generators: Vec<Generator>,
    /// The lines and transformers.
    pub branches: Vec<Branch>,
    /// The DC lines.
    pub dc_lines: Vec<DcLine>,
    /// Whether a rating limits the current, as the power at a voltage of 1 per unit. That is pandapower's way.
    pub limits_current: bool,
}

/// A node of the grid.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bus {
    /// Its number in the file, which is only a label.
    pub id: i64,
    /// Whether it takes part.
    pub in_service: bool,
    /// If it is a reference bus, its angle.
    pub reference: Option<f64>,
    /// The active and reactive demand.
    pub demand: [f64; 2],
    /// The shunt's conductance and susceptance, as power at 1 per unit.
    pub shunt: [f64; 2],
    /// The least and greatest voltage, per unit.
    pub voltage: [f64; 2],
    /// The voltage that was saved with the case.
    pub saved: Option<Phasor>,
}

/// A bus's voltage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Phasor {
    /// Per unit.
    pub magnitude: f64,
    /// In degrees.
    pub angle: f64,
}

/// What an hour of some output costs.
#[derive(Clone, Debug, PartialEq)]
pub enum Cost {
    /// The coefficients, from the constant up.
    Polynomial(Vec<f64>),
    /// Points `[output, cost]` of a convex curve, with rising outputs. Its end pieces go on without limit.
    Piecewise(Vec<[f64; 2]>),
}

impl Cost {
    /// That of what is free.
    pub const NONE: Self = Self::Polynomial(Vec::new());
}

/// Two straight lines that a generator's reactive output must lie between. Each is given at two active outputs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Capability {
    /// Those outputs, the lesser first.
    pub active: [f64; 2],
    /// The lower line's reactive output at each, and then the upper one's.
    pub reactive: [[f64; 2]; 2],
}

/// A source of power.
#[derive(Clone, Debug, PartialEq)]
pub struct Generator {
    /// Its bus, by place.
    pub bus: usize,
    /// Whether it and its bus take part.
    pub in_service: bool,
    /// The least and greatest active output, and then the reactive.
    pub limits: [[f64; 2]; 2],
    /// Further limits on the two together.
    pub capability: Option<Capability>,
    /// The cost of active and of reactive output.
    pub costs: [Cost; 2],
    /// The active and reactive output that was saved with the case.
    pub saved: [f64; 2],
}

impl Generator {
    /// The reactive over the active power, if it is a dispatchable load that keeps its power factor. That is one whose
    /// active output is never positive, and that has one reactive limit of 0.
    pub fn power_ratio(&self) -> Option<f64> {
        let [[least, greatest], reactive] = self.limits;
        let is_load = least < 0.0 && greatest == 0.0 && (reactive[0] == 0.0) != (reactive[1] == 0.0);
        Some((reactive[0] + reactive[1]) / least).filter(|ratio| is_load && ratio.is_finite())
    }
}

/// A link whose flow is chosen freely.
#[derive(Clone, Debug, PartialEq)]
pub struct DcLine {
    /// The buses at its from and to end, by place.
    pub ends: [usize; 2],
    /// Whether it and both its buses take part.
    pub in_service: bool,
    /// The least and greatest active power that enters it at the from end.
    pub limits: [f64; 2],
    /// The least and greatest reactive power that it gives to the bus at each end.
    pub reactive: [[f64; 2]; 2],
    /// It loses this much, and this share of what enters at the from end.
    pub loss: [f64; 2],
    /// The cost of what enters there.
    pub cost: Cost,
}

/// A line or transformer.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Branch {
    /// The buses at its from and to end, by place.
    pub ends: [usize; 2],
    /// Whether it and both its buses take part.
    pub in_service: bool,
    /// The series resistance.
    pub resistance: f64,
    /// The series reactance.
    pub reactance: f64,
    /// The shunt conductance of both ends together.
    pub conductance: f64,
    /// The charging susceptance of both ends together.
    pub charging: f64,
    /// The most apparent power at either end, which may be infinite.
    pub rating: f64,
    /// The turns ratio at the from end.
    pub tap: f64,
    /// The phase shift there.
    pub shift: f64,
    /// The least and greatest difference of the two angles, which may be infinite.
    pub angle: [f64; 2],
}
