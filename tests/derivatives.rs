//! The derivatives of random templates, on the host and on every backend, against forward-mode Taylor arithmetic.
#![cfg(feature = "cpu")]

use pivotless_backend_api::Device;
use pivotless_backend_cpu::{CpuDevice, Threads};
use pivotless_model::{DeviceFunctions, Expr, Functions, Model, NonlinearProgram, Order};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

const VARIABLES: usize = 24;
const ITEMS: usize = 3;

/// A value with its derivatives along two directions, and along both.
#[derive(Clone, Copy)]
struct Jet([f64; 4]);

impl Jet {
    fn constant(value: f64) -> Self {
        Self([value, 0.0, 0.0, 0.0])
    }

    /// Applies a function, whose derivatives come from a five-point stencil and so from no table of rules.
    fn then(self, function: fn(f64) -> f64) -> Self {
        let ([x, a, b, ab], h) = (self.0, 1e-3);
        let [f0, f1, f2, f3, f4] = [-2.0, -1.0, 0.0, 1.0, 2.0].map(|step| function(x + step * h));
        let (first, second) =
            ((f0 - 8.0 * f1 + 8.0 * f3 - f4) / (12.0 * h), (16.0 * (f1 + f3) - f0 - f4 - 30.0 * f2) / (12.0 * h * h));
        Self([f2, first * a, first * b, first * ab + second * a * b])
    }

    fn plus(self, weight: f64, other: Self) -> Self {
        Self(std::array::from_fn(|part| self.0[part] + weight * other.0[part]))
    }

    fn times(self, other: Self) -> Self {
        let ([x, a, b, ab], [y, c, d, cd]) = (self.0, other.0);
        Self([x * y, a * y + x * c, b * y + x * d, ab * y + a * d + b * c + x * cd])
    }
}

type Step = (fn(Expr, Expr) -> Expr, fn(Jet, Jet) -> Jet);

macro_rules! unary {
    ($x:ident => $formula:expr) => {
        (|$x, _| $formula, |a, _| a.then(|$x| $formula))
    };
}

/// Each maps values within ±1 to values within ±1, and stays clear of its singularities.
const STEPS: [Step; 24] = [
    (|a, b| (a + b) / 2.0, |a, b| a.plus(1.0, b).times(Jet::constant(0.5))),
    (|a, b| 0.5 * (a - b), |a, b| a.plus(-1.0, b).times(Jet::constant(0.5))),
    (|a, b| a * b, Jet::times),
    (|a, b| -a / (b + 2.0), |a, b| a.times(b.then(|b| -1.0 / (b + 2.0)))),
    (
        |a, b| (0.4 * a + 0.6).powf(b + 1.5),
        |a, b| a.then(|a| (0.4 * a + 0.6).ln()).times(b.then(|b| b + 1.5)).then(f64::exp),
    ),
    (|a, b| a.atan2(b + 2.0), |a, b| a.times(b.then(|b| 1.0 / (b + 2.0))).then(f64::atan)),
    (|a, b| a.min(b), |a, b| if a.0[0] <= b.0[0] { a } else { b }),
    (
        |a, b| a.max(b).abs(),
        |a, b| {
            [a, b, a.times(Jet::constant(-1.0)), b.times(Jet::constant(-1.0))]
                [usize::from(a.0[0] < b.0[0]) + 2 * usize::from(a.0[0].max(b.0[0]) < 0.0)]
        },
    ),
    (|a, b| (a - 0.3).select((a - 0.2).sqrt(), b), |a, b| if a.0[0] > 0.3 { a.then(|a| (a - 0.2).sqrt()) } else { b }),
    unary!(x => (x - 1.0).exp()),
    unary!(x => (x + 1.5).ln()),
    unary!(x => (x + 1.5).log10()),
    unary!(x => x.sin()),
    unary!(x => x.cos()),
    unary!(x => (0.7 * x).tan()),
    unary!(x => (0.8 * x).asin()),
    unary!(x => (0.8 * x).acos() / 3.0),
    unary!(x => x.atan()),
    unary!(x => (0.8 * x).sinh()),
    unary!(x => x.cosh() - 1.0),
    unary!(x => x.tanh()),
    unary!(x => x.asinh() * (0.7 * x).atanh()),
    unary!(x => (x + 2.5).acosh() / 2.0),
    unary!(x => x.powi(3) * (x + 2.0).powi(-2) * (0.4 * x + 0.6).powf(1.7)),
];

/// A formula, and each item's variables and constant. Variables may repeat within an item.
struct Template {
    steps: Vec<(usize, usize, usize)>,
    items: Vec<(Vec<usize>, f64)>,
}

impl Template {
    /// A wide one sums its leaves first, so that it is one term with too many variables for a kernel.
    fn random(random: &mut SmallRng, is_wide: bool) -> Self {
        let leaves = if is_wide { 60 } else { 4 };
        let mut steps: Vec<_> =
            (0..if is_wide { leaves } else { 0 }).map(|leaf| (0, leaf, leaves + 1 + leaf)).collect();
        for _ in 0..8 {
            let known = leaves + 2 + steps.len();
            steps.push((random.random_range(0..STEPS.len()), known - 1, random.random_range(0..known - 1)));
        }
        let item =
            |_| ((0..leaves).map(|_| random.random_range(0..VARIABLES)).collect(), random.random_range(-1.0..1.0));
        Self { steps, items: (0..ITEMS).map(item).collect() }
    }

    fn apply<T: Copy>(&self, mut values: Vec<T>, step: impl Fn(usize, T, T) -> T) -> T {
        self.steps.iter().for_each(|&(kind, a, b)| values.push(step(kind, values[a], values[b])));
        values[values.len() - 1]
    }

    /// The last item is the objective.
    fn program(&self) -> NonlinearProgram {
        let mut model = Model::new();
        let (x, parameter) = (model.variables(VARIABLES), model.parameters([0.25]));
        let formula = |(variables, constant): &(Vec<usize>, f64)| {
            let leaves = variables.iter().map(|&index| x.at(index)).chain([parameter.at(0), (*constant).into()]);
            self.apply(leaves.collect(), |kind, a, b| STEPS[kind].0(a, b))
        };
        model.constraints(&self.items[..ITEMS - 1], formula);
        model.minimize(&self.items[ITEMS - 1..], formula);
        model.build().unwrap()
    }

    fn jet(&self, item: usize, x: &[f64], [a, b]: [usize; 2]) -> [f64; 4] {
        let (variables, constant) = &self.items[item];
        let leaves = variables.iter().map(|&index| Jet([x[index], f64::from(index == a), f64::from(index == b), 0.0]));
        self.apply(leaves.chain([0.25, *constant].map(Jet::constant)).collect(), |kind, a, b| STEPS[kind].1(a, b)).0
    }
}

/// Compares every entry, also those that the patterns leave out.
fn check(
    template: &Template,
    functions: &Functions,
    (x, weights): (&[f64], &[f64]),
    [values, first, second]: &[Vec<f64>; 3],
) {
    let near = |found: f64, expected: f64| {
        assert!((found - expected).abs() <= 1e-5 * (1.0 + expected.abs()), "{found} is not {expected}")
    };
    let entry = |pattern: &pivotless_sparse_ldl::Lists<u32>, entries: &[f64], list: usize, index: usize| {
        pattern[list].binary_search(&(index as u32)).map_or(0.0, |at| entries[pattern.range(list).start + at])
    };
    for a in 0..VARIABLES {
        for (item, &value) in values.iter().enumerate() {
            let slope = if item == ITEMS - 1 {
                first[first.len() - VARIABLES + a]
            } else {
                entry(functions.jacobian(), first, item, a)
            };
            near(value, template.jet(item, x, [a, a])[0]);
            near(slope, template.jet(item, x, [a, a])[1]);
        }
        for b in a..VARIABLES {
            near(
                entry(functions.hessian(), second, a, b),
                (0..ITEMS).map(|item| weights[item] * template.jet(item, x, [a, b])[3]).sum(),
            );
        }
    }
}

fn check_templates(device: &mut dyn Device, seeds: u64) {
    const ORDERS: [Order; 3] = [Order::Values, Order::First, Order::Second];
    for seed in 0..seeds {
        println!("seed {seed}");
        let random = &mut SmallRng::seed_from_u64(seed);
        let template = Template::random(random, seed % 5 == 4);
        let [x, weights] =
            [VARIABLES, ITEMS].map(|len| (0..len).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>());
        let program = template.program();
        let mut functions = Functions::new(&program).unwrap();
        let on_host = ORDERS.map(|order| functions.evaluate(order, &x, &[0.25], &weights));
        check(&template, &functions, (&x, &weights), &on_host);

        device.reset(1).unwrap();
        let kernels = DeviceFunctions::new(device, &mut functions).unwrap();
        for (vector, values) in [(kernels.x, &x[..]), (kernels.parameters, &[0.25]), (kernels.weights, &weights)] {
            device.upload(vector, values).unwrap();
        }
        let on_device = ORDERS.map(|order| {
            let output = device.vector(on_host[order as usize].len()).unwrap();
            kernels.evaluate(device, order, output).and_then(|()| device.download(output)).unwrap()
        });
        check(&template, &functions, (&x, &weights), &on_device);
    }
}

#[test]
fn on_the_cpu() {
    check_templates(&mut CpuDevice::new(Threads::new(None)), 150);
}

#[test]
#[cfg(feature = "wgpu")]
fn in_wgsl() {
    use pivotless_backend_wgpu::{Adapter, WgpuDevice};
    check_templates(&mut WgpuDevice::open(&Adapter::best(None).unwrap(), Default::default()).unwrap(), 10);
}

#[test]
#[cfg(feature = "cuda")]
#[ignore = "needs an NVIDIA GPU, or scripts/with-cuda-stand-in"]
fn in_cuda() {
    check_templates(&mut pivotless_backend_cuda::CudaDevice::open(0).unwrap(), 10);
}
