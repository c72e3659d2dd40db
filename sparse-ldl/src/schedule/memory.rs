use std::collections::BTreeMap;
use std::ops::Range;

use super::{Forest, Stage};
use crate::NONE;

/// Gives each front's update an offset, so that two share memory only if one was pulled in an earlier stage than the
/// other is made in. `words` is the size of an update. Returns the offsets and the size of the whole.
pub fn place_updates(forest: &Forest, stages: &[Stage], words: impl Fn(usize) -> usize) -> (Vec<usize>, usize) {
    let fronts = |stage: &Stage| -> Vec<usize> {
        stage.tasks.items().iter().chain(&stage.wide).map(|&front| front as usize).collect()
    };
    let mut stage_of = vec![0; forest.fronts.len()];
    for (index, stage) in stages.iter().enumerate() {
        fronts(stage).into_iter().for_each(|front| stage_of[front] = index);
    }
    let parents = forest.parents();

    let (mut offsets, mut total) = (vec![0; forest.fronts.len()], 0);
    // The blocks in use, in order of address, each with the stage that pulls it.
    let mut live: Vec<(Range<usize>, usize)> = Vec::new();
    for (index, stage) in stages.iter().enumerate() {
        live.retain(|&(_, pulled)| pulled >= index);
        let mut by_end: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for front in fronts(stage).into_iter().filter(|&front| parents[front] != NONE) {
            by_end.entry(stage_of[parents[front] as usize]).or_default().push(front);
        }
        for (pulled, group) in by_end.into_iter().rev() {
            let (position, start) = first_gap(&live, group.iter().map(|&front| words(front)).sum());
            let mut end = start;
            for front in group {
                offsets[front] = end;
                end += words(front);
            }
            live.insert(position, (start..end, pulled));
            total = total.max(end);
        }
    }
    (offsets, total)
}

fn first_gap(live: &[(Range<usize>, usize)], size: usize) -> (usize, usize) {
    let mut start = 0;
    for (position, (block, _)) in live.iter().enumerate() {
        if block.start - start >= size {
            return (position, start);
        }
        start = block.end;
    }
    (live.len(), start)
}
