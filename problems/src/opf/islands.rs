//! The parts of a grid that hang together.

use pivotless_model::grid::Grid;

/// For each bus, the first bus that the links join it to, by union and find.
fn components(buses: usize, links: impl Iterator<Item = [usize; 2]>) -> Vec<usize> {
    let mut first: Vec<usize> = (0..buses).collect();
    let find = |first: &mut [usize], mut bus: usize| {
        while first[bus] != bus {
            first[bus] = first[first[bus]];
            bus = first[bus];
        }
        bus
    };
    for ends in links {
        let [a, b] = ends.map(|bus| find(&mut first, bus));
        first[a.max(b)] = a.min(b);
    }
    (0..buses).map(|bus| find(&mut first, bus)).collect()
}

fn closed_branches(grid: &Grid) -> impl Iterator<Item = [usize; 2]> {
    grid.branches.iter().filter(|branch| branch.in_service).map(|branch| branch.ends)
}

/// For each bus, the first bus of its island. The angles of two islands have nothing to do with each other.
pub(super) fn islands(grid: &Grid) -> Vec<usize> {
    components(grid.buses.len(), closed_branches(grid))
}

/// The same for the parts that can trade power, which DC lines join too.
pub(super) fn markets(grid: &Grid) -> Vec<usize> {
    let lines = grid.dc_lines.iter().filter(|line| line.in_service).map(|line| line.ends);
    components(grid.buses.len(), closed_branches(grid).chain(lines))
}

/// The buses with a load that outages have cut off. Of the pieces that a part of the grid falls into, the one with the
/// most buses counts as the rest.
pub fn cut_off_loads(given: &Grid, now: &Grid, has_load: impl Fn(usize) -> bool) -> Vec<usize> {
    let (before, after, mut sizes) = (markets(given), markets(now), vec![0usize; now.buses.len()]);
    after.iter().for_each(|&piece| sizes[piece] += 1);
    let mut rest: Vec<usize> = (0..sizes.len()).collect();
    for (&part, &piece) in before.iter().zip(&after) {
        if sizes[piece] > sizes[rest[part]] {
            rest[part] = piece;
        }
    }
    (0..sizes.len()).filter(|&bus| after[bus] != rest[before[bus]] && has_load(bus)).collect()
}

/// Whether some part of the grid has more active demand than its running generators can give.
pub fn lacks_supply(grid: &Grid, demand: &[f64]) -> bool {
    let (market, mut spare) = (markets(grid), vec![0.0; demand.len()]);
    market.iter().zip(demand).for_each(|(&market, demand)| spare[market] -= demand);
    let running = grid.generators.iter().filter(|generator| generator.in_service);
    running.for_each(|generator| spare[market[generator.bus]] += generator.limits[0][1]);
    spare.iter().any(|&spare| spare < 0.0)
}
