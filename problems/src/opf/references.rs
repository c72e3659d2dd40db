//! Gives each island a bus whose angle is fixed.

use pivotless_model::grid::{Bus, Grid};

use super::islands::{islands, markets};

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
    let (market, mut is_supplied) = (markets(grid), vec![false; island.len()]);
    (0..island.len()).filter(|&bus| powered[bus]).for_each(|bus| is_supplied[market[bus]] = true);
    let is_dark = |&(place, bus): &(usize, &Bus)| bus.in_service && bus.demand[0] > 0.0 && !is_supplied[market[place]];
    if let Some((_, bus)) = grid.buses.iter().enumerate().find(is_dark) {
        log::warn!("bus {} has a load, but its island has no running generator", bus.id);
    }
    references
}
