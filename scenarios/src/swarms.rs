//! Dividing the satellites into swarms: a leader and up to four satellites one hop from it.
//!
//! The Lee colouring makes a leader of each satellite whose plane plus twice its slot is a multiple
//! of 5. That tiles a grid exactly only if it is a torus with both sides multiples of 5. On any other,
//! it is the starting point of a search for few leaders that leave nobody out.

use std::cmp::Reverse;

use iapetus_core::{NodeId, Satellite, Swarm};

/// Swarms that partition `satellites`, each follower joined to its leader by one of `links`.
pub(crate) fn form(satellites: &[Satellite], links: &[(usize, usize)]) -> Vec<Swarm> {
    let mut leaders = LeaderSet::new(satellites.len(), links);
    for (node, satellite) in satellites.iter().enumerate() {
        // The Lee colouring.
        if (satellite.plane + 2 * satellite.slot) % 5 == 0 {
            leaders.set_leader(node, true);
        }
    }
    leaders.reach_everyone();
    for node in 0..satellites.len() {
        leaders.dismiss_if_redundant(node);
    }
    // Each replacement lowers the number of leaders, so this ends.
    let mut has_improved = true;
    while has_improved {
        has_improved = false;
        for node in 0..satellites.len() {
            has_improved |= leaders.replace_several_with(node);
        }
    }
    leaders.swarms()
}

/// A choice of leaders, on its way to being a small dominating set of the link graph.
struct LeaderSet {
    /// Each satellite and those one hop from it.
    reach: Vec<Vec<usize>>,
    leads: Vec<bool>,
    /// How many leaders have each satellite in reach.
    leaders_near: Vec<u32>,
}

impl LeaderSet {
    fn new(count: usize, links: &[(usize, usize)]) -> Self {
        let mut reach: Vec<_> = (0..count).map(|node| vec![node]).collect();
        for &(a, b) in links {
            reach[a].push(b);
            reach[b].push(a);
        }
        Self { reach, leads: vec![false; count], leaders_near: vec![0; count] }
    }

    fn set_leader(&mut self, node: usize, leads: bool) {
        self.leads[node] = leads;
        for &near in &self.reach[node] {
            let count = &mut self.leaders_near[near];
            *count = if leads { *count + 1 } else { *count - 1 };
        }
    }

    /// Appoints leaders until everyone has one, first those who gain the most satellites.
    fn reach_everyone(&mut self) {
        for gain in (1..=Swarm::MAX_SIZE).rev() {
            for node in 0..self.leads.len() {
                let left_out =
                    self.reach[node].iter().filter(|&&near| self.leaders_near[near] == 0);
                if left_out.count() >= gain {
                    self.set_leader(node, true);
                }
            }
        }
    }

    /// Dismisses `node` if it leads and every satellite in its reach has another leader.
    fn dismiss_if_redundant(&mut self, node: usize) -> bool {
        let is_redundant =
            self.leads[node] && self.reach[node].iter().all(|&near| self.leaders_near[near] > 1);
        if is_redundant {
            self.set_leader(node, false);
        }
        is_redundant
    }

    /// Appoints `node` if that makes at least two other leaders redundant.
    fn replace_several_with(&mut self, node: usize) -> bool {
        if self.leads[node] {
            return false;
        }
        self.set_leader(node, true);
        let mut dismissed: Vec<_> =
            self.reach[node].iter().flat_map(|&near| &self.reach[near]).copied().collect();
        dismissed.retain(|&rival| rival != node && self.dismiss_if_redundant(rival));
        if dismissed.len() < 2 {
            // Nothing was gained, so the change is undone.
            dismissed.iter().for_each(|&rival| self.set_leader(rival, true));
            self.set_leader(node, false);
        }
        self.leads[node]
    }

    /// Gives each follower to the smallest swarm in reach, starting with those that have no choice.
    fn swarms(&self) -> Vec<Swarm> {
        let mut followers: Vec<_> = self.leads.iter().map(|&leads| leads.then(Vec::new)).collect();
        let mut waiting: Vec<_> = (0..self.leads.len()).filter(|&node| !self.leads[node]).collect();
        waiting.sort_by_key(|&node| self.leaders_near[node]);
        for node in waiting {
            let room = |&leader: &usize| {
                let room = Swarm::MAX_SIZE - 1 - followers[leader].as_ref()?.len();
                (room > 0).then_some((room, Reverse(leader)))
            };
            match self.reach[node].iter().filter_map(room).max() {
                Some((_, Reverse(leader))) => {
                    followers[leader].get_or_insert_default().push(NodeId(node as u32));
                }
                // Only a leader with more than four links can be full.
                None => followers[node] = Some(Vec::new()),
            }
        }
        let led = (0..).map(NodeId).zip(followers);
        led.filter_map(|(leader, followers)| Some(Swarm::new(leader, followers?))).collect()
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::Topology;
    use iapetus_core::random::stream;
    use rand::Rng;

    use super::*;
    use crate::constellation::Constellation;
    use crate::settings::Scenario;

    fn grid(planes: u32, per_plane: u32, phasing: u32) -> Constellation {
        let mut scenario = Scenario::default();
        let settings = &mut scenario.constellation;
        settings.planes = planes;
        settings.per_plane = per_plane;
        settings.phasing = phasing;
        Constellation::new(&scenario, &mut Vec::new()).unwrap()
    }

    fn checked_swarms(Constellation { satellites, links, .. }: Constellation) -> Vec<Swarm> {
        let swarms = form(&satellites, &links);
        for swarm in &swarms {
            let leader = swarm.leader().index();
            for follower in swarm.members()[1..].iter().map(|node| node.index()) {
                assert!(links.contains(&(leader.min(follower), leader.max(follower))));
            }
        }
        Topology::new(satellites, Vec::new(), swarms.clone()).expect("a partition");
        swarms
    }

    #[test]
    fn a_torus_of_fives_keeps_the_exact_lee_tiling() {
        let swarms = checked_swarms(grid(10, 15, 0));
        assert_eq!(swarms.len(), 30);
        assert!(swarms.iter().all(|s| (s.leader().0 / 15 + 2 * (s.leader().0 % 15)) % 5 == 0));
    }

    #[test]
    fn the_papers_grid_needs_at_most_120() {
        let count = checked_swarms(grid(24, 22, 1)).len();
        assert!(count <= 120, "{count}");
    }

    #[test]
    fn any_grid_is_partitioned_even_with_links_missing_or_added() {
        for case in 0..300 {
            let mut random = stream(1, "swarms", case);
            let mut grid = grid(random.random_range(1..12), random.random_range(1..12), 1);
            let kept = random.random_range(0.3..1.2);
            grid.links.retain(|_| random.random::<f64>() < kept);
            if case % 5 == 0 {
                grid.links.retain(|&(a, _)| a != 0);
                grid.links.extend((1..grid.satellites.len()).map(|b| (0, b)));
            }
            checked_swarms(grid);
        }
    }
}
