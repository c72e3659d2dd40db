//! Gives each island a bus whose angle is fixed.

use pivotless_model::grid::Grid;

/// The reference buses with their angles in degrees, which are 0 for the first of each island.
///
/// They are those that the grid names and that have a running generator. An island with none takes the bus of its
/// largest generator, or its first bus.
pub(super) fn choose(grid: &Grid) -> Vec<(usize, f64)> {
    let island = islands(grid);
    let (mut powered, mut largest) = (vec![false; island.len()], vec![None; island.len()]);
    for generator in grid.generators.iter().filter(|generator| generator.in_service) {
        powered[generator.bus] = true;
        let (best, size) = (&mut largest[island[generator.bus]], generator.limits[0][1]);
        if best.is_none_or(|(_, best)| size > best) {
            *best = Some((generator.bus, size));
        }
    }

    let (mut references, mut origin) = (Vec::new(), vec![None; island.len()]);
    for (place, bus) in grid.buses.iter().enumerate().filter(|&(place, _)| powered[place]) {
        let Some(angle) = bus.reference else { continue };
        let (first, first_angle) = *origin[island[place]].get_or_insert((bus.id, angle));
        if first != bus.id {
            log::warn!(
                "buses {first} and {} are both references of one island, so the angle between them is held as given",
                bus.id
            );
        }
        references.push((place, angle - first_angle));
    }
    for first in
        (0..island.len()).filter(|&bus| island[bus] == bus && grid.buses[bus].in_service && origin[bus].is_none())
    {
        references.push((largest[first].map_or(first, |(bus, _)| bus), 0.0));
    }
    let is_dark = |&(place, bus): &(usize, &pivotless_model::grid::Bus)| {
        bus.in_service && bus.demand[0] > 0.0 && largest[island[place]].is_none()
    };
    if let Some((_, bus)) = grid.buses.iter().enumerate().find(is_dark) {
        log::warn!("bus {} has a load, but its island has no running generator", bus.id);
    }
    references
}

/// For each bus, the first bus of its island.
pub(super) fn islands(grid: &Grid) -> Vec<usize> {
    let mut first: Vec<usize> = (0..grid.buses.len()).collect();
    let find = |first: &mut [usize], mut bus: usize| {
        while first[bus] != bus {
            first[bus] = first[first[bus]];
            bus = first[bus];
        }
        bus
    };
    for branch in grid.branches.iter().filter(|branch| branch.in_service) {
        let [a, b] = branch.ends.map(|bus| find(&mut first, bus));
        first[a.max(b)] = a.min(b);
    }
    (0..first.len()).map(|bus| find(&mut first, bus)).collect()
}
