//! A +Grid of links over the planes of a shell.

use super::planes::{Member, Plane, ahead_deg, apart_deg, regular_size};

/// Planes further apart fly against each other, as at a star's seam, and are never linked.
const SEAM_DEG: f64 = 150.0;

/// The links of a shell whose satellites are numbered from `first`, plane by plane.
///
/// Each satellite has a terminal fore, aft, east and west. Regular planes are joined first, so that
/// a few satellites between two of them do not cut the grid; those get the terminals left over.
pub(super) fn links(planes: &[Plane], first: usize) -> Vec<(usize, usize)> {
    let mut links = Vec::new();
    // The number of each plane's first satellite within the shell, and at the end their count.
    let mut starts = vec![0];
    for plane in planes {
        let start = starts[starts.len() - 1];
        let size = plane.members.len();
        links.extend((0..size).map(|slot| (start + slot, start + (slot + 1) % size)));
        starts.push(start + size);
    }
    let regular_size = regular_size(planes);
    let all: Vec<_> = (0..planes.len()).collect();
    let regular: Vec<_> =
        all.iter().copied().filter(|&n| planes[n].members.len() >= regular_size).collect();

    let mut east_is_free = vec![true; starts[planes.len()]];
    let mut west_is_free = east_is_free.clone();
    for ring in [regular, all] {
        for (&west, &east) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            if west == east || ahead_deg(planes[west].node_deg, planes[east].node_deg) > SEAM_DEG {
                continue;
            }
            for (a, b) in abreast(&planes[west].members, &planes[east].members) {
                let (a, b) = (starts[west] + a, starts[east] + b);
                if east_is_free[a] && west_is_free[b] {
                    east_is_free[a] = false;
                    west_is_free[b] = false;
                    links.push((a, b));
                }
            }
        }
    }
    links.into_iter().map(|(a, b)| (first + a, first + b)).collect()
}

/// Pairs of slots in two planes that fly near each other, best first.
fn abreast(west: &[Member], east: &[Member]) -> Vec<(usize, usize)> {
    // Where planes are staggered by half a slot, the satellites ahead and behind are equally near.
    // Leaning one way makes all choose alike, so that none is left without a partner.
    let lean_deg = 0.1 * 360.0 / east.len() as f64;
    let mut pairs = Vec::new();
    for (a, member) in west.iter().enumerate() {
        let aim_deg = (member.along_deg + lean_deg) % 360.0;
        let next = east.partition_point(|other| other.along_deg < aim_deg);
        // The two satellites behind the aim and the two ahead of it, around the ring.
        for b in (0..4).map(|step| (next + 2 * east.len() + step - 2) % east.len()) {
            pairs.push((apart_deg(aim_deg, east[b].along_deg), a, b));
        }
    }
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs.into_iter().map(|(_, a, b)| (a, b)).collect()
}
