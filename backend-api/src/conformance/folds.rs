//! Segmented folds.

use rand::Rng;

use super::compare::{close, equal, nans};
use super::{generator, sample};
use crate::{Device, Fold, Operand, Result, SegmentedFold};

/// Folds segments of the given lengths with operands that are each absent, direct (`false`) or gathered (`true`).
fn check(device: &mut dyn Device, lengths: &[usize], fold: Fold, kinds: (bool, Option<bool>)) -> Result<()> {
    let (random, mark) = (&mut generator(lengths.len() as u64), device.mark());
    let mut starts = vec![0];
    lengths.iter().for_each(|length| starts.push(starts[starts.len() - 1] + length));
    let mut terms = vec![1.0; starts[lengths.len()]];
    let mut operand = |gathered: bool| -> Result<Operand> {
        let values = sample(random, if gathered { 100 } else { terms.len() });
        let positions: Vec<u32> =
            (0..terms.len() as u32).map(|term| if gathered { random.random_range(0..100) } else { term }).collect();
        terms.iter_mut().zip(&positions).for_each(|(term, &at)| *term *= values[at as usize]);
        Ok(Operand {
            vector: device.vector_from(&values)?,
            indices: gathered.then(|| device.indices(&positions)).transpose()?,
        })
    };
    let (left, right) = (operand(kinds.0)?, kinds.1.map(operand).transpose()?);
    let (segments, output) = (device.segments(&starts)?, device.vector_from(&vec![7.0; lengths.len()])?);
    device.fold(&SegmentedFold { segments, left, right, fold, output })?;

    let join = |total: f64, term: &f64| match fold {
        Fold::Sum => total + term,
        Fold::SumAbs => total + term.abs(),
        Fold::MaxAbs => total.max(term.abs()),
    };
    let expected: Vec<f64> = starts.windows(2).map(|ends| terms[ends[0]..ends[1]].iter().fold(0.0, join)).collect();
    let found = device.download(output)?;
    close(device, &format!("the fold {fold:?}"), &found, &expected, 4.0 * (terms.len() as f64).sqrt())?;
    device.release(mark);
    Ok(())
}

/// Every fold with every kind of operand, over short, empty and long segments.
pub fn every_kind_of_fold(device: &mut dyn Device) -> Result<()> {
    let random = &mut generator(0);
    let lengths: Vec<usize> =
        (0..3000).map(|_| random.random_range(0..9)).chain([64, 65, 0, 4097, 20_000, 1]).collect();
    for fold in [Fold::Sum, Fold::SumAbs, Fold::MaxAbs] {
        for left in [false, true] {
            [None, Some(false), Some(true)]
                .into_iter()
                .try_for_each(|right| check(device, &lengths, fold, (left, right)))?;
        }
    }
    Ok(())
}

/// One segment far too long for one invocation.
pub fn segment_of_a_million(device: &mut dyn Device) -> Result<()> {
    check(device, &[3, 1_000_000, 2], Fold::SumAbs, (false, Some(true)))?;
    check(device, &[1_000_000], Fold::Sum, (false, None))
}

/// No segments, no terms, and one of each.
pub fn empty_folds(device: &mut dyn Device) -> Result<()> {
    [&[][..], &[0, 0], &[1]].into_iter().try_for_each(|lengths| check(device, lengths, Fold::Sum, (true, Some(false))))
}

/// A NaN in one member's long segment shows in that segment only, and an inactive member is left alone.
pub fn batch_folds(device: &mut dyn Device) -> Result<()> {
    device.reset(3)?;
    let mut values = [[1.0; 500], [-2.0; 500], [3.0; 500]];
    values[1][300] = f64::NAN;
    let left = Operand::direct(device.vector_from(values.as_flattened())?);
    let (segments, output) = (device.segments(&[0, 2, 500])?, device.vector(2)?);
    device.fold(&SegmentedFold { segments, left, right: None, fold: Fold::Sum, output })?;
    device.set_active(&[false, true, true])?;
    device.fold(&SegmentedFold { segments, left, right: None, fold: Fold::MaxAbs, output })?;
    let found = device.download(output)?;
    nans("the segment with a NaN", &found[3..4])?;
    equal("the other segments", &[&found[..3], &found[4..]].concat(), &[2.0, 498.0, 2.0, 3.0, 3.0])
}
