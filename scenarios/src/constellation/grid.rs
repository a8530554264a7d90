//! Recovering the planes of a shell, and a +Grid of links over them.

use super::median::median;
use crate::geometry::CircularOrbit;

/// A satellite of a shell or a plane.
#[derive(Clone, Copy)]
pub(super) struct Member {
    /// The index of its record in the catalogue.
    pub(super) record: usize,
    /// Its orbit at the start.
    pub(super) circle: CircularOrbit,
}

/// A wider gap in ascending node parts two planes. Starlink fans a plane out over 0.8°, and flies
/// some planes only 1.3° apart.
const PLANE_GAP_DEG: f64 = 0.4;

/// A few satellites this near to a fuller plane are a part of it.
const STRAGGLER_REACH_DEG: f64 = 1.5;

/// Planes further apart fly against each other, as at a star's seam, and are never linked.
const SEAM_DEG: f64 = 150.0;

#[derive(Clone)]
pub(super) struct Plane {
    node_deg: f64,
    /// In the direction of flight, from the ascending node.
    pub(super) members: Vec<Member>,
}

/// How far east `to_deg` is of `from_deg`.
fn ahead_deg(from_deg: f64, to_deg: f64) -> f64 {
    (to_deg - from_deg).rem_euclid(360.0)
}

fn apart_deg(a_deg: f64, b_deg: f64) -> f64 {
    ahead_deg(a_deg, b_deg).min(ahead_deg(b_deg, a_deg))
}

/// The planes of a shell, eastwards from its widest gap, which is the seam if there is one.
pub(super) fn planes(mut members: Vec<Member>) -> Vec<Plane> {
    members.sort_by(|a, b| a.circle.node_deg.total_cmp(&b.circle.node_deg));
    let gap_deg = |a: &Member, b: &Member| ahead_deg(a.circle.node_deg, b.circle.node_deg);
    let count = members.len();
    let gap_before = |n: usize| gap_deg(&members[(n + count - 1) % count], &members[n]);
    let widest = (0..count).max_by(|&a, &b| gap_before(a).total_cmp(&gap_before(b)));
    members.rotate_left(widest.unwrap_or(0));

    let mut planes: Vec<_> = (members.chunk_by(|a, b| gap_deg(a, b) <= PLANE_GAP_DEG))
        .map(|group| Plane {
            node_deg: group[group.len() / 2].circle.node_deg,
            members: group.into(),
        })
        .collect();
    // Stragglers join a fuller plane nearby.
    // Smallest first, so that the pieces of a sparse plane gather in its largest.
    let regular = regular_size(&planes).max(3);
    let mut order: Vec<_> = (0..planes.len()).collect();
    order.sort_by_key(|&n| planes[n].members.len());
    for n in order {
        let (size, node_deg) = (planes[n].members.len(), planes[n].node_deg);
        let off_deg = |other: usize| apart_deg(node_deg, planes[other].node_deg);
        let fuller = (0..planes.len())
            .filter(|&other| other != n && planes[other].members.len() >= size)
            .min_by(|&a, &b| off_deg(a).total_cmp(&off_deg(b)))
            .filter(|&fuller| size < regular && off_deg(fuller) <= STRAGGLER_REACH_DEG);
        if let Some(fuller) = fuller {
            let stragglers = std::mem::take(&mut planes[n].members);
            planes[fuller].members.extend(stragglers);
        }
    }
    planes.retain(|plane| !plane.members.is_empty());
    for plane in &mut planes {
        plane.members.sort_by(|a, b| a.circle.phase_deg.total_cmp(&b.circle.phase_deg));
    }
    planes
}

/// The least size of a regular plane: a third of the size of the plane that a typical satellite is in.
pub(super) fn regular_size(planes: &[Plane]) -> usize {
    let sizes = planes.iter().map(|plane| plane.members.len());
    let by_satellite = sizes.flat_map(|size| std::iter::repeat_n(size as f64, size));
    (median(by_satellite) / 3.0).ceil() as usize
}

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
    for (a, Member { circle, .. }) in west.iter().enumerate() {
        let aim_deg = (circle.phase_deg + lean_deg) % 360.0;
        let next = east.partition_point(|other| other.circle.phase_deg < aim_deg);
        // The two satellites behind the aim and the two ahead of it, around the ring.
        for b in (0..4).map(|step| (next + 2 * east.len() + step - 2) % east.len()) {
            pairs.push((apart_deg(aim_deg, east[b].circle.phase_deg), a, b));
        }
    }
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs.into_iter().map(|(_, a, b)| (a, b)).collect()
}
