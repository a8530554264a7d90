//! Who scrapes the metrics, so that a process can let them see its end.
//!
//! To Prometheus, a process that has finished looks like one that has crashed, unless its last scrape
//! says that the run was over.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

/// Prometheus's default. No process waits longer than this for a scraper.
const LONGEST_INTERVAL: Duration = Duration::from_secs(60);
/// For any other program that has come only once.
const SHORT_INTERVAL: Duration = Duration::from_secs(5);
/// How late a scrape may be.
const SLACK: Duration = Duration::from_secs(2);
const MAX_SCRAPERS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Scraper {
    pub(super) address: IpAddr,
    pub(super) is_prometheus: bool,
}

/// For each scraper, when it last came, and the longest time between two of its visits.
#[derive(Default)]
pub(super) struct Scrapers(BTreeMap<Scraper, (Instant, Option<Duration>)>);

impl Scrapers {
    pub(super) fn note(&mut self, scraper: Scraper, at: Instant) {
        if let Some((last, interval)) = self.0.get_mut(&scraper) {
            *interval = (*interval).max(Some(at - *last));
            *last = at.max(*last);
        } else if self.0.len() < MAX_SCRAPERS {
            self.0.insert(scraper, (at, None));
        }
    }

    /// Whether one that has not come since the run `ended` can `now` still be expected.
    pub(super) fn is_any_expected(&self, ended: Instant, now: Instant) -> bool {
        self.0.iter().any(|(scraper, &(last, interval))| {
            let guess = if scraper.is_prometheus { LONGEST_INTERVAL } else { SHORT_INTERVAL };
            last <= ended && now < last + interval.unwrap_or(guess).min(LONGEST_INTERVAL) + SLACK
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_scraper_is_awaited_for_one_of_its_own_intervals() {
        let start = Instant::now();
        let at = |seconds| start + Duration::from_secs(seconds);
        let [server, curl] = [true, false]
            .map(|is_prometheus| Scraper { address: [127, 0, 0, 1].into(), is_prometheus });
        let mut scrapers = Scrapers::default();
        assert!(!scrapers.is_any_expected(at(20), at(20)));

        scrapers.note(server, at(0));
        assert!(scrapers.is_any_expected(at(20), at(59)));
        scrapers.note(server, at(15));
        scrapers.note(curl, at(21));
        assert!(scrapers.is_any_expected(at(20), at(30)));
        assert!(!scrapers.is_any_expected(at(20), at(40)));
        scrapers.note(server, at(30));
        assert!(!scrapers.is_any_expected(at(20), at(30)));
    }
}
