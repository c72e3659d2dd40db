//! Map and reduce.

use rand::Rng;

use super::compare::{close, equal, nans, same_count};
use super::{generator, sample};
use crate::{Device, Result};

/// A step on the host, from its two operands and the two values that it compares.
type Formula = fn(f64, f64, f64, f64) -> f64;

/// Random expression graphs agree with the same arithmetic on the host.
pub fn random_formulas(device: &mut dyn Device) -> Result<()> {
    const LEN: usize = 700;
    for seed in 0..6 {
        let random = &mut generator(seed);
        let (first, table, scalar) = (sample(random, LEN), sample(random, 50), sample(random, 1));
        let positions: Vec<u32> = (0..LEN).map(|_| random.random_range(0..50)).collect();
        let [a, b, c] = [device.vector_from(&first)?, device.vector_from(&table)?, device.vector_from(&scalar)?];
        let (indices, outputs) = (device.indices(&positions)?, device.vectors::<3>(LEN)?);
        let mut host =
            vec![first, positions.iter().map(|&at| table[at as usize]).collect(), scalar.repeat(LEN), vec![0.75; LEN]];
        device.map(LEN, |k| {
            let mut nodes = vec![k.load(a), k.gather(b, indices), k.scalar(c.at(0)), k.constant(0.75)];
            for _ in 0..40 {
                // Comparisons take exact inputs, so that rounding cannot change a branch.
                let [i, j, p, q] = [nodes.len(), nodes.len(), 4, 4].map(|count| random.random_range(0..count));
                let (x, y) = (nodes[i], nodes[j]);
                let (node, formula): (_, Formula) = match random.random_range(0..8) {
                    0 => ((x + y) * 0.5, |x, y, _, _| (x + y) * 0.5),
                    1 => (-x * y, |x, y, _, _| -x * y),
                    2 => ((x - y) / (2.0 + y.abs()), |x, y, _, _| (x - y) / (2.0 + y.abs())),
                    3 => ((x.squared() + 1.0).sqrt() - 1.0, |x, _, _, _| (x * x + 1.0).sqrt() - 1.0),
                    4 => (x.min(y), |x, y, _, _| x.min(y)),
                    5 => (x.max(y), |x, y, _, _| x.max(y)),
                    6 => (nodes[p].lt(nodes[q]).select(x, y), |x, y, p, q| if p < q { x } else { y }),
                    _ => (nodes[p].le(nodes[q]) * x, |x, _, p, q| if p <= q { x } else { 0.0 }),
                };
                nodes.push(node);
                host.push((0..LEN).map(|at| formula(host[i][at], host[j][at], host[p][at], host[q][at])).collect());
            }
            outputs.into_iter().zip(nodes.into_iter().rev()).for_each(|(output, node)| k.store(output, node));
        })?;
        for (output, expected) in outputs.into_iter().zip(host.iter().rev()) {
            let found = device.download(output)?;
            close(device, &format!("formula {seed}"), &found, expected, 64.0)?;
        }
    }
    Ok(())
}

/// Sums, minima and maxima, from no elements to many workgroups' worth.
pub fn reductions_of_any_length(device: &mut dyn Device) -> Result<()> {
    let results = device.vector(3)?;
    for len in [0, 1, 2, 63, 257, 513, 5000, 600_001] {
        let values = sample(&mut generator(len as u64), len);
        let vector = device.vector_from(&values)?;
        device.map(len, |k| {
            let value = k.load(vector);
            k.sum(results.at(0), value);
            k.min(results.at(1), value + 1.5);
            k.max(results.at(2), value);
        })?;
        // The samples have so few digits that these sums are exact in any order.
        let least = values.iter().fold(1.0, |least: f64, value| least.min(value + 1.5));
        let expected = [values.iter().sum(), least, values.iter().copied().fold(0.0, f64::max)];
        equal(&format!("the sum, the least and the greatest of {len}"), &device.download(results)?, &expected)?;
    }
    Ok(())
}

/// Sums in one kernel stay apart, although a workgroup may use the same memory for each in turn.
pub fn reductions_of_one_kind(device: &mut dyn Device) -> Result<()> {
    const WEIGHTS: [f64; 4] = [1.0, -2.0, 4.0, -8.0];
    let results = device.vector(WEIGHTS.len())?;
    for len in [256, 20_000] {
        let values = sample(&mut generator(len as u64), len);
        let vector = device.vector_from(&values)?;
        device.map(len, |k| {
            for (index, weight) in WEIGHTS.into_iter().enumerate() {
                k.sum(results.at(index), k.load(vector) * weight);
            }
        })?;
        let expected = WEIGHTS.map(|weight| weight * values.iter().sum::<f64>());
        equal(&format!("the sums of {len}"), &device.download(results)?, &expected)?;
    }
    Ok(())
}

/// A NaN at any place comes through every reduction, and through either side of `min` and `max`.
pub fn nan_reaches_the_host(device: &mut dyn Device) -> Result<()> {
    let results = device.vector(8)?;
    for (len, place) in [(1, 0), (40, 39), (3000, 0), (3000, 1717), (100_000, 99_999)] {
        let mut values = sample(&mut generator(1), len);
        values[place] = f64::NAN;
        let vector = device.vector_from(&values)?;
        device.map(len, |k| {
            let (value, half) = (k.load(vector), k.constant(0.5));
            k.min(results.at(0), value);
            k.max(results.at(1), value.abs());
            for (index, passed) in
                [value, value.min(half), half.min(value), value.max(half), half.max(value)].into_iter().enumerate()
            {
                k.sum(results.at(2 + index), passed);
            }
            k.sum(results.at(7), value.lt(2.0).select(1.0, 0.0));
        })?;
        let found = device.download(results)?;
        nans(&format!("reductions of {len} with a NaN at {place}"), &found[..7])?;
        equal("the count of elements below 2", &found[7..], &[len as f64 - 1.0])?;
    }
    Ok(())
}

/// A kernel uses another's reduction without a wait, and a repeated kernel compiles and uploads nothing.
pub fn scalars_stay_on_the_device(device: &mut dyn Device) -> Result<()> {
    let (vector, largest) = (device.vector_from(&[1.0, -4.0, 2.0])?, device.vector(1)?.at(0));
    let normalize = |device: &mut dyn Device| {
        device.map(3, |k| k.max(largest, k.load(vector).abs()))?;
        device.map(3, |k| k.store(vector, k.load(vector) / k.scalar(largest)))
    };
    // A device may hold kernels back until a download.
    normalize(device)?;
    device.download(vector)?;
    let before = device.counters();
    normalize(device)?;
    same_count("waits", device.counters().syncs, before.syncs)?;
    equal("the normalized vector", &device.download(vector)?, &[0.25, -1.0, 0.5])?;
    let after = device.counters();
    same_count("waits after a download", after.syncs, before.syncs + 1)?;
    same_count("compiled kernels", after.kernels, before.kernels)?;
    same_count("uploaded bytes", after.bytes_up, before.bytes_up)?;
    same_count("downloaded bytes", after.bytes_down, before.bytes_down + 24)?;
    same_count("dispatches", after.dispatches, before.dispatches + 2)
}

/// Two vectors can be swapped in one kernel, and an upload does not overtake queued work.
pub fn loads_precede_stores(device: &mut dyn Device) -> Result<()> {
    let (a, b) = (device.vector_from(&[1.0, 2.0])?, device.vector_from(&[3.0, 4.0])?);
    device.map(2, |k| {
        k.store(a, k.load(b));
        k.store(b, k.load(a));
    })?;
    device.upload(a.slice(0..1), &[9.0])?;
    equal("the swapped vectors", &[device.download(a)?, device.download(b)?].concat(), &[9.0, 4.0, 1.0, 2.0])
}

/// Equal parts of a formula may be computed once, and a vector may be read after the value that replaces it.
pub fn repeats_and_overwrites(device: &mut dyn Device) -> Result<()> {
    const LEN: usize = 300;
    let first: Vec<f64> = (0..LEN).map(|at| at as f64).collect();
    let (a, [b, c, d], two) = (device.vector_from(&first)?, device.vectors(LEN)?, device.vector_from(&[2.0])?.at(0));
    device.map(LEN, |k| {
        let next = k.load(a) + (k.scalar(two) + 1.0);
        k.store(a, next);
        k.store(b, next);
        k.store(c, (k.scalar(two) * 4.0) * k.load(a) - (k.load(a) + (k.scalar(two) + 1.0)));
        k.store(d, k.scalar(two) * 4.0);
    })?;
    for (vector, [slope, offset]) in [(a, [1.0, 3.0]), (b, [1.0, 3.0]), (c, [7.0, -3.0]), (d, [0.0, 8.0])] {
        let expected: Vec<f64> = first.iter().map(|x| slope * x + offset).collect();
        equal(&format!("{slope} x + {offset}"), &device.download(vector)?, &expected)?;
    }
    Ok(())
}

/// Each member has its own vectors and scalars, one's NaN stays its own, and an inactive one is left alone.
pub fn batch_members_are_apart(device: &mut dyn Device) -> Result<()> {
    const LEN: usize = 2000;
    device.reset(3)?;
    let mut values = [[1.0; LEN], [2.0; LEN], [3.0; LEN]];
    values[1][77] = f64::NAN;
    let (vector, scalars) =
        (device.vector_from(values.as_flattened())?, device.vector_from(&[1.0, 0.0, 2.0, 0.0, 3.0, 0.0])?);
    let scale = |device: &mut dyn Device| {
        device.map(LEN, |k| {
            let scaled = k.load(vector) * k.scalar(scalars.at(0));
            k.store(vector, scaled);
            k.max(scalars.at(1), scaled);
        })
    };
    scale(device)?;
    for mask in [[false, false, true], [false; 3]] {
        device.set_active(&mask)?;
        scale(device)?;
    }
    let (found, largest) = (device.download(vector)?, device.download(scalars.slice(1..2))?);
    equal("the outer members' maxima", &[largest[0], largest[2]], &[1.0, 27.0])?;
    nans("the middle member's maximum", &largest[1..2])?;
    equal("the first member", &found[..LEN], &[1.0; LEN])?;
    equal("the middle member", &found[LEN..=LEN], &[4.0])?;
    equal("the last member", &found[2 * LEN..], &[27.0; LEN])
}
