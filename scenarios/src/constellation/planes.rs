//! Recovering the planes of a shell from where its satellites are.

use std::collections::HashMap;

use crate::geometry::CircularOrbit;
use crate::geometry::earth::RADIUS_KM;

/// A wider gap in ascending node parts two tightly kept planes. Starlink fans a plane out over 0.8°,
/// and flies some planes only 1.3° apart.
const TIGHT_NODE_GAP_DEG: f64 = 0.4;

/// The angles between orbit normals that are tried as the gap that parts planes. The first always
/// applies, since near the equator orbits with any nodes at all lie in one plane.
const NORMAL_GAPS_DEG: [f64; 11] = [0.2, 0.5, 0.75, 1.1, 1.6, 2.4, 3.5, 5.0, 7.5, 11.0, 16.0];

/// The widest angle between the normals of one loosely kept plane. Globalstar's reach about 11°.
const MAX_WIDTH_DEG: f64 = 20.0;

/// A few satellites this near to a fuller plane are a part of it.
const STRAGGLER_REACH_DEG: f64 = 1.5;

/// A node this near to its plane's moves a satellite along the ring by too little to matter.
const SAME_NODE_DEG: f64 = 2.0;

/// In a shell this near to the equator, satellites are abreast where their longitudes agree.
const EQUATORIAL_DEG: f64 = 10.0;

/// The height that a ring's links should clear. It is fixed, so that no setting changes the planes.
const CLEARANCE_KM: f64 = 80.0;

/// How much [`Plane::raggedness`] must fall, for each satellite concerned, to justify joining them.
pub(super) const MIN_GAIN: f64 = 0.1;

/// A satellite of a shell or a plane.
#[derive(Clone, Copy)]
pub(super) struct Member {
    /// The index of its record in the catalogue.
    pub(super) record: usize,
    /// Its orbit at the start.
    pub(super) circle: CircularOrbit,
    /// How far round its plane it is, from the plane's node.
    pub(super) along_deg: f64,
}

impl Member {
    pub(super) fn new(record: usize, circle: CircularOrbit) -> Self {
        Self { record, circle, along_deg: circle.phase_deg }
    }
}

#[derive(Clone)]
pub(super) struct Plane {
    pub(super) node_deg: f64,
    /// In the direction of flight, from that node.
    pub(super) members: Vec<Member>,
}

impl Plane {
    /// How unlike a constellation's ring it is, summed over its satellites. Each counts 0 where they
    /// are evenly spaced, up to 1 where they are spaced no better than by chance, and 1 more if the
    /// Earth hides the next.
    fn raggedness(&self) -> f64 {
        let count = self.members.len();
        let next = self.members.iter().skip(1).map(|member| member.along_deg);
        let next = next.chain([self.members[0].along_deg + 360.0]);
        let (mut squares, mut hidden) = (0.0, 0.0);
        for (member, next_deg) in self.members.iter().zip(next) {
            let gap_deg = next_deg - member.along_deg;
            let horizon = (RADIUS_KM + CLEARANCE_KM) / (RADIUS_KM + member.circle.altitude_km);
            squares += (gap_deg / 360.0).powi(2);
            hidden += f64::from((gap_deg / 2.0).to_radians().cos() < horizon);
        }
        let unevenness = if count < 3 { 1.0 } else { (count as f64 * squares - 1.0).min(1.0) };
        count as f64 * unevenness + hidden
    }

    /// Measures every satellite from the plane's node, and puts them in that order.
    fn line_up(&mut self, inclination_deg: f64) {
        for Member { circle, along_deg, .. } in &mut self.members {
            let east_deg = (circle.node_deg - self.node_deg + 180.0).rem_euclid(360.0) - 180.0;
            let east_deg = if east_deg.abs() > SAME_NODE_DEG { east_deg } else { 0.0 };
            let shift_deg = east_deg * inclination_deg.to_radians().cos();
            *along_deg = (circle.phase_deg + shift_deg).rem_euclid(360.0);
        }
        self.members.sort_by(|a, b| a.along_deg.total_cmp(&b.along_deg));
    }
}

/// How far east `to_deg` is of `from_deg`.
pub(super) fn ahead_deg(from_deg: f64, to_deg: f64) -> f64 {
    (to_deg - from_deg).rem_euclid(360.0)
}

pub(super) fn apart_deg(a_deg: f64, b_deg: f64) -> f64 {
    ahead_deg(a_deg, b_deg).min(ahead_deg(b_deg, a_deg))
}

/// The widest angle between the normals of orbits whose nodes spread over `nodes_deg`.
fn normals_apart_deg(nodes_deg: f64, inclination_deg: f64) -> f64 {
    let half_rad = (nodes_deg.min(180.0) / 2.0).to_radians();
    2.0 * (inclination_deg.to_radians().sin() * half_rad.sin()).asin().to_degrees()
}

pub(super) fn raggedness(planes: &[Plane]) -> f64 {
    planes.iter().map(Plane::raggedness).sum()
}

/// The planes of a shell, eastwards from its widest gap, which is the seam if there is one.
///
/// The gap that parts them comes from the data. The pieces of a loosely kept plane fill each other's
/// empty slots, so a wider gap is taken where it gives clearly better rings.
pub(super) fn recover(mut members: Vec<Member>, inclination_deg: f64) -> Vec<Plane> {
    members.sort_by(|a, b| a.circle.node_deg.total_cmp(&b.circle.node_deg));
    let count = members.len();
    let gap_before = |n: usize| node_gap_deg(&members[(n + count - 1) % count], &members[n]);
    let widest = (0..count).max_by(|&a, &b| gap_before(a).total_cmp(&gap_before(b)));
    members.rotate_left(widest.unwrap_or(0));

    let groups_at = |normal_gap_deg: f64| -> Vec<_> {
        let is_near = |a: &Member, b: &Member| {
            let gap_deg = node_gap_deg(a, b);
            gap_deg <= TIGHT_NODE_GAP_DEG
                || normals_apart_deg(gap_deg, inclination_deg) <= normal_gap_deg
        };
        members.chunk_by(is_near).collect()
    };
    let is_narrow = |group: &&[Member]| {
        let nodes_deg = node_gap_deg(&group[0], &group[group.len() - 1]);
        normals_apart_deg(nodes_deg, inclination_deg) <= MAX_WIDTH_DEG
    };
    let tight = planes_of(&groups_at(NORMAL_GAPS_DEG[0]), inclination_deg);
    let tight_raggedness = raggedness(&tight);
    let tight_sizes: HashMap<_, _> = plane_sizes(&tight).collect();
    let wider = NORMAL_GAPS_DEG[1..].iter().map(|&gap_deg| groups_at(gap_deg));
    let better = wider.take_while(|groups| groups.iter().all(is_narrow)).filter_map(|groups| {
        let planes = planes_of(&groups, inclination_deg);
        let moved = plane_sizes(&planes).filter(|(record, size)| tight_sizes[record] != *size);
        let own = raggedness(&planes);
        (own < tight_raggedness - MIN_GAIN * moved.count().max(1) as f64).then_some((own, planes))
    });
    better.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(tight, |(_, planes)| planes)
}

fn node_gap_deg(west: &Member, east: &Member) -> f64 {
    ahead_deg(west.circle.node_deg, east.circle.node_deg)
}

/// Each satellite's record, with the size of its plane.
fn plane_sizes(planes: &[Plane]) -> impl Iterator<Item = (usize, usize)> {
    planes.iter().flat_map(|plane| plane.members.iter().map(|it| (it.record, plane.members.len())))
}

fn planes_of(groups: &[&[Member]], inclination_deg: f64) -> Vec<Plane> {
    let plane = |group: &&[Member]| Plane {
        node_deg: group[group.len() / 2].circle.node_deg,
        members: group.to_vec(),
    };
    let mut planes: Vec<_> = groups.iter().map(plane).collect();
    gather_stragglers(&mut planes);
    for plane in &mut planes {
        if inclination_deg.min(180.0 - inclination_deg) < EQUATORIAL_DEG {
            plane.node_deg = 0.0;
        }
        plane.line_up(inclination_deg);
    }
    planes
}

/// Moves the satellites of each plane that has few into a fuller one nearby.
fn gather_stragglers(planes: &mut Vec<Plane>) {
    let regular = regular_size(planes).max(3);
    // Smallest first, so that the pieces of a sparse plane gather in its largest.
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
}

/// The least size of a regular plane: a third of the size of the plane that a typical satellite is in.
pub(super) fn regular_size(planes: &[Plane]) -> usize {
    (median(plane_sizes(planes).map(|(_, size)| size as f64)) / 3.0).ceil() as usize
}

/// The upper median of at least one value, which a few stray satellites do not move.
pub(super) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}
