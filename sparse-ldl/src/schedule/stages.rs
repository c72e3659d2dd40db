use super::Forest;
use crate::Lists;
use crate::etree::find;

/// How much work one workgroup takes on, in the units of the caller's cost function.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// For branches that could have run side by side. Past it, a further stage is the quicker way.
    pub subtree: usize,
    /// For a chain, where nothing could have run side by side. No task exceeds it.
    pub chain: usize,
}

/// One step of a schedule. Its tasks run first, all at once, and then its wide fronts, all at once.
#[derive(Clone, Debug, Default)]
pub struct Stage {
    /// Each task is the fronts that one workgroup processes in turn.
    pub tasks: Lists<u32>,
    /// Fronts that are spread over many workgroups.
    pub wide: Vec<u32>,
}

/// Schedules each front that `is_due` as early as its children allow. Its other children are taken to be done.
/// `cost` is a front's work in one workgroup, at most `budget.chain`, or `None` for a wide front.
pub fn stages(
    forest: &Forest,
    budget: Budget,
    is_due: impl Fn(usize) -> bool,
    cost: impl Fn(usize) -> Option<usize>,
) -> Vec<Stage> {
    let count = forest.fronts.len();
    // A task is named after its last front, which holds its load. Wide fronts have no load.
    let mut task: Vec<u32> = (0..count as u32).collect();
    let (mut load, mut stage): (Vec<Option<usize>>, Vec<usize>) = (vec![None; count], vec![0; count]);
    for (front, children) in forest.children.iter().enumerate().filter(|&(front, _)| is_due(front)) {
        let children = children.iter().map(|&child| child as usize).filter(|&child| is_due(child));
        let last = children.clone().map(|child| stage[child]).max().unwrap_or(0);
        let latest = children.filter(|&child| stage[child] == last);
        let inherited: Option<usize> = latest.clone().map(|child| load[child]).sum();
        let limit = if latest.clone().count() > 1 { budget.subtree } else { budget.chain };
        (stage[front], load[front]) = match (cost(front), inherited) {
            (None, Some(_)) => (last, None),
            (Some(own), Some(inherited)) if own + inherited <= limit => {
                latest.for_each(|child| task[child] = front as u32);
                (last, Some(own + inherited))
            }
            (own, _) => (last + 1, own),
        };
    }

    let leaders: Vec<u32> = (0..count as u32).map(|front| find(&mut task, front)).collect();
    let members =
        Lists::bucket(count, leaders.iter().enumerate().map(|(front, &leader)| (leader as usize, front as u32)));
    let mut stages = vec![Stage::default(); stage.iter().max().map_or(0, |last| last + 1)];
    for (leader, fronts) in members.iter().enumerate().filter(|&(leader, fronts)| !fronts.is_empty() && is_due(leader))
    {
        match load[leader] {
            Some(_) => stages[stage[leader]].tasks.push(fronts.iter().copied()),
            None => stages[stage[leader]].wide.push(leader as u32),
        }
    }
    stages
}
