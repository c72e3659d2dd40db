//! A program's functions as kernels, so that `x` never leaves the device.

use pivotless_backend_api::{Builder, Device, Expr, Fold, Indices, Kernel, Operand, Result, SegmentedFold, Vector};
use pivotless_sparse_ldl::Lists;

use super::functions::{Functions, Order};
use super::graph::Node;
use super::program::Group;
use super::template::{Inputs, Template};

/// The work of one order.
struct Pass {
    kernels: Vec<Kernel>,
    /// The slots of the groups that have no kernels, and where they begin among all slots.
    host_slots: (Vector, usize),
    sum: SegmentedFold,
}

/// The functions of a program on a device.
pub struct DeviceFunctions<'a> {
    /// The same functions on the host.
    pub host: &'a Functions<'a>,
    /// Where the functions are evaluated.
    pub x: Vector,
    /// The values of the parameters.
    pub parameters: Vector,
    /// The Hessian's weight for each row, and then for the objective.
    pub weights: Vector,
    /// `x`, the parameters and the weights.
    inputs: Vector,
    /// Memory that each evaluation of derivatives fills anew, so that others may use it in between.
    pub scratch: Vector,
    passes: Vec<Pass>,
}

/// A group's data on the device, by slot.
struct Columns {
    rows: Indices,
    variables: Vec<Indices>,
    parameters: Vec<Indices>,
    /// `None` for a constant that all items share.
    constants: Vec<Option<Vector>>,
}

impl Columns {
    fn new(device: &mut dyn Device, group: &Group, template: &Template) -> Result<Self> {
        let slots = |len: usize| 0..(len / group.items()) as u32;
        let mut indices = |list: &[u32]| -> Result<Vec<Indices>> {
            slots(list.len()).map(|slot| device.indices(&group.column(list, slot).collect::<Vec<_>>())).collect()
        };
        let (variables, parameters) = (indices(&group.variables)?, indices(&group.parameters)?);
        let mut constants = vec![None; slots(group.constants.len()).len()];
        for node in &template.nodes {
            if let Node::Constant(slot) = *node {
                constants[slot as usize] =
                    Some(device.constants(&group.column(&group.constants, slot).collect::<Vec<_>>())?);
            }
        }
        Ok(Self { rows: device.indices(&group.rows)?, variables, parameters, constants })
    }
}

impl<'a> DeviceFunctions<'a> {
    /// Uploads the program's data, and describes its kernels. The host lets go of the Hessian's pattern, which is large.
    pub fn new(device: &mut dyn Device, functions: &'a mut Functions) -> Result<Self> {
        let (program, [values, first, second]) = (functions.program, functions.layouts.each_ref().map(|it| it.slots));
        let (n, fixed) = (program.variables(), program.linear.len());
        let input_len = n + program.instance.parameters.len() + program.rows() + 1;
        // The values' slots follow the inputs, so that one fold sums linear and nonlinear terms alike.
        let (pool, shared) = (device.vector(input_len + values)?, device.vector(first.max(fixed + second))?);
        let ((inputs, value_slots), scratch) = (pool.split(input_len), shared.split(fixed).1);
        let slots = [value_slots, shared.slice(0..first), scratch.slice(0..second)];
        let sums = [
            value_sum(device, functions, pool, input_len)?,
            plain_sum(device, &functions.assembly(Order::First).sums(functions), slots[1])?,
            plain_sum(device, &functions.assembly(Order::Second).sums(functions), slots[2])?,
        ];
        functions.assemblies[Order::Second as usize].take();

        let (x, rest) = inputs.split(n);
        let (parameters, weights) = rest.split(program.instance.parameters.len());
        let mut this = Self { host: functions, x, parameters, weights, inputs, scratch, passes: Vec::new() };
        let mut columns = Vec::new();
        for index in (0..program.groups.len()).filter(|&index| this.host.has_kernels[index]) {
            columns.push((index, Columns::new(device, &program.groups[index], &this.host.templates[index])?));
        }
        for ((order, slots), sum) in [Order::Values, Order::First, Order::Second].into_iter().zip(slots).zip(sums) {
            let (groups, fixed) = (&this.host.layouts[order as usize].groups, this.host.fixed(order));
            device.upload(slots.slice(0..fixed.len()), &fixed.repeat(device.members()))?;
            let used = columns.iter().filter(|(index, _)| !groups[*index].is_empty());
            let kernels = used.map(|(index, columns)| {
                this.kernel(*index, order as usize, columns, slots.slice(groups[*index].clone()))
            });
            let first = columns.iter().map(|(index, _)| groups[*index].end).max().unwrap_or(fixed.len());
            let pass = Pass { kernels: kernels.collect(), host_slots: (slots.split(first).1, first), sum };
            this.passes.push(pass);
        }
        Ok(this)
    }

    fn kernel(&self, group: usize, order: usize, columns: &Columns, slots: Vector) -> Kernel {
        let (template, items) = (&self.host.templates[group], self.host.program.groups[group].items());
        let outputs = &template.outputs[order];
        Kernel::build(items, |k: &Builder| {
            let mut values: Vec<Expr> = Vec::with_capacity(outputs.needed.len());
            let place = |node: u32| outputs.needed.partition_point(|&other| other < node);
            for &node in &outputs.needed {
                let at = |operand: u32| values[place(operand)];
                values.push(match template.nodes[node as usize] {
                    Node::Variable(slot) => k.gather(self.x, columns.variables[slot as usize]),
                    Node::Parameter(slot) => k.gather(self.parameters, columns.parameters[slot as usize]),
                    Node::Constant(slot) => {
                        k.load(columns.constants[slot as usize].expect("each constant of the template was uploaded"))
                    }
                    Node::Literal(bits) => k.constant(f64::from_bits(bits)),
                    Node::Weight => k.gather(self.weights, columns.rows),
                    Node::Unary(operation, a) => at(a).unary(operation),
                    Node::Binary(operation, a, b) => at(a).binary(operation, at(b)),
                    Node::Select(a, b, c) => at(a).select(at(b), at(c)),
                });
            }
            for (index, &node) in outputs.stored.iter().enumerate() {
                k.store(slots.slice(index * items..(index + 1) * items), values[place(node)]);
            }
        })
    }

    /// Whether all values come from kernels, so that evaluating them needs no wait and calls nothing of the user's.
    pub fn has_kernels_for_values(&self) -> bool {
        self.passes[Order::Values as usize].host_slots.0.len == 0
    }

    /// Evaluates at [`x`](Self::x). Only groups without kernels make vectors move.
    pub fn evaluate(&self, device: &mut dyn Device, order: Order, output: Vector) -> Result<()> {
        let Pass { kernels, host_slots: (host_slots, first), sum } = &self.passes[order as usize];
        kernels.iter().try_for_each(|kernel| device.run(kernel))?;
        if host_slots.len > 0 {
            let (all_inputs, mut slots) = (device.download(self.inputs)?, vec![0.0; host_slots.len * device.members()]);
            let members = all_inputs.chunks(self.inputs.len).zip(slots.chunks_mut(host_slots.len)).zip(device.active());
            for ((inputs, slots), _) in members.filter(|(_, active)| **active) {
                let (x, rest) = inputs.split_at(self.x.len);
                let (parameters, weights) = rest.split_at(self.parameters.len);
                self.host.fill(order, Inputs { x, parameters, weights }, *first, slots);
            }
            device.upload(*host_slots, &slots)?;
        }
        device.fold(&SegmentedFold { output, ..*sum })
    }
}

/// Sums each row's slots and linear terms. `pool` holds the variables, and the slots from `first_slot` on.
fn value_sum(device: &mut dyn Device, functions: &Functions, pool: Vector, first_slot: usize) -> Result<SegmentedFold> {
    let sums = functions.assembly(Order::Values).sums(functions);
    let slots = sums.pairs().map(|(row, slot)| (row, (first_slot as u32 + slot, 1.0)));
    let linear = functions.program.linear.iter().map(|&(row, variable, value)| (row as usize, (variable, value)));
    let terms = Lists::bucket(sums.len(), slots.chain(linear));
    let (positions, coefficients): (Vec<_>, Vec<_>) = terms.items().iter().copied().unzip();
    Ok(SegmentedFold {
        segments: device.segments(terms.starts())?,
        left: Operand::direct(device.constants(&coefficients)?),
        right: Some(Operand::gathered(pool, device.indices(&positions)?)),
        fold: Fold::Sum,
        output: pool,
    })
}

fn plain_sum(device: &mut dyn Device, sums: &Lists<u32>, slots: Vector) -> Result<SegmentedFold> {
    let left = Operand::gathered(slots, device.indices(sums.items())?);
    Ok(SegmentedFold { segments: device.segments(sums.starts())?, left, right: None, fold: Fold::Sum, output: slots })
}
