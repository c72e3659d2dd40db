//! Allocation, upload and download.

use super::compare::{ensure, equal, same_count};
use super::{generator, sample};
use crate::{Device, Error, Result};

/// What is uploaded comes back, whole and in parts, for each member.
pub fn round_trips(device: &mut dyn Device) -> Result<()> {
    for members in [1, 3] {
        device.reset(members)?;
        for len in [0, 1, 7, 40_000] {
            let mut values = sample(&mut generator(len as u64), len * members);
            let vector = device.vector_from(&values)?;
            equal("an uploaded vector", &device.download(vector)?, &values)?;

            let part = len / 3..len / 2;
            device.upload(vector.slice(part.clone()), &vec![2.0; part.len() * members])?;
            values.chunks_mut(len.max(1)).for_each(|member| member[part.clone()].fill(2.0));
            equal("a vector with a new part", &device.download(vector)?, &values)?;
            equal("the new part", &device.download(vector.slice(part.clone()))?, &vec![2.0; part.len() * members])?;
        }
    }
    Ok(())
}

/// Every member reads the same constants, and several vectors come back at once.
pub fn constants_and_several_downloads(device: &mut dyn Device) -> Result<()> {
    device.reset(3)?;
    let (constants, own) = (device.constants(&[1.0, 2.0])?, device.vector_from(&[1.0, 1.0, 2.0, 2.0, 3.0, 3.0])?);
    let [products, _] = device.vectors(2)?;
    device.map(2, |k| k.store(products, k.load(constants) * k.load(own)))?;
    let found = device.download_all(&[products, own.slice(1..2), own.slice(0..0), constants])?;
    same_count("their lengths", found.iter().map(Vec::len).collect(), vec![6, 3, 0, 6])?;
    equal("the products", &found[0], &[1.0, 2.0, 2.0, 4.0, 3.0, 6.0])?;
    equal("a part of a vector", &found[1], &[1.0, 2.0, 3.0])?;
    equal("the constants", &found[3], &[1.0, 2.0].repeat(3))
}

/// Memory that is used again holds zeros, and what was allocated before the mark survives.
pub fn fresh_vectors_are_zero(device: &mut dyn Device) -> Result<()> {
    let kept = device.vector_from(&[1.0, 2.0])?;
    let mark = device.mark();
    device.vector_from(&[3.0; 1000])?;
    let peak = device.counters().peak_bytes;
    for _ in 0..100 {
        device.release(mark);
        let vector = device.vector(1000)?;
        equal("a fresh vector", &device.download(vector)?, &[0.0; 1000])?;
        device.upload(vector, &[4.0; 1000])?;
    }
    equal("a vector from before the mark", &device.download(kept)?, &[1.0, 2.0])?;
    same_count("the peak of bytes", device.counters().peak_bytes, peak)
}

/// Running out of memory is its own error, and the device works after it.
pub fn too_much_is_an_error(device: &mut dyn Device) -> Result<()> {
    for len in [1 << 55, usize::MAX] {
        let outcome = device.vector(len);
        ensure(matches!(outcome, Err(Error::OutOfMemory { .. })), || format!("a vector of {len} gave {outcome:?}"))?;
    }
    let vector = device.vector_from(&[5.0])?;
    equal("a vector after the error", &device.download(vector)?, &[5.0])
}

/// Calls that would read or write out of place are refused.
pub fn misuse_is_an_error(device: &mut dyn Device) -> Result<()> {
    let [a, b] = device.vectors(4)?;
    let (reversed, beyond) = (device.indices(&[3, 2, 1, 0])?, device.indices(&[0, 1, 2, 4])?);
    let mark = device.mark();
    let released = device.vector(4)?;
    device.release(mark);
    let attempts = [
        device.upload(a, &[1.0]),
        device.download(released).map(drop),
        device.set_active(&[true, true]),
        device.segments(&[1, 0]).map(drop),
        device.map(3, |k| k.store(b, k.load(a))),
        device.map(4, |k| k.store(b, k.gather(a, beyond))),
        device.map(4, |k| k.store(a, k.gather(a, reversed))),
        device.map(3, |k| k.store(a.slice(1..4), k.load(a.slice(0..3)))),
        device.map(4, |k| k.sum(b.at(0), k.load(a) * k.scalar(b.at(0)))),
        device.map(4, |k| k.store(a, f64::INFINITY)),
    ];
    for (index, attempt) in attempts.into_iter().enumerate() {
        ensure(matches!(attempt, Err(Error::Usage(_))), || format!("attempt {index} gave {attempt:?}"))?;
    }
    Ok(())
}
