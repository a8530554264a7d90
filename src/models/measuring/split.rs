//! Dividing a folder of images into sets that have none in common. Each set is a folder of links.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use iapetus_backends::{Dataset, Preprocessing, link_or_copy};
use iapetus_core::random::stream;
use rand::seq::SliceRandom;

use crate::Error;

/// The images that the predictor learns from.
pub(super) const FIT: &str = "fit";
/// Those that set its margin.
pub(super) const CALIBRATION: &str = "calibration";
/// Those that runs are made of.
pub(super) const TEST: &str = "test";
/// The rest, which a new head learns from.
pub(super) const HEAD: &str = "head";

/// The folders of a data set that comes already split.
pub(super) struct GivenSplit {
    pub(super) train: PathBuf,
    validation: Option<PathBuf>,
    /// The validation set, if there is no other.
    pub(super) test: PathBuf,
}

impl GivenSplit {
    pub(super) fn find(data: &Path) -> Option<Self> {
        let folders: Vec<_> =
            data.read_dir().ok()?.flatten().filter(|it| it.path().is_dir()).collect();
        let named = |names: &[&str]| {
            let is_named = |it: &&fs::DirEntry| {
                names.iter().any(|name| it.file_name().eq_ignore_ascii_case(name))
            };
            folders.iter().find(is_named).map(fs::DirEntry::path)
        };
        let mut validation = named(&["val", "valid", "validation"]);
        let test = named(&["test", "testing"]).or_else(|| validation.take())?;
        Some(Self { train: named(&["train", "training"])?, validation, test })
    }
}

pub(super) struct Splitter<'a> {
    pub(super) preprocessing: &'a Preprocessing,
    /// Lists a folder of classes or scenes.
    pub(super) list: &'a dyn Fn(&Path) -> Result<Dataset, Error>,
    /// The most images of a class in each set, but for the head's.
    pub(super) per_class: usize,
    pub(super) needs_head: bool,
    pub(super) seed: u64,
}

impl Splitter<'_> {
    /// Makes the folder `out`, which appears only when it is whole.
    pub(super) fn split(&self, data: &Path, out: &Path) -> Result<(), Error> {
        // Held-out images are placed first, so that a duplicate is dropped from the training side.
        let sources: Vec<(PathBuf, &[&str])> = match GivenSplit::find(data) {
            Some(GivenSplit { train, validation: Some(validation), test }) => {
                vec![(test, &[TEST]), (validation, &[CALIBRATION]), (train, &[FIT])]
            }
            Some(GivenSplit { train, test, .. }) => {
                vec![(test, &[TEST, CALIBRATION]), (train, &[FIT])]
            }
            None => vec![(data.to_owned(), &[TEST, CALIBRATION, FIT])],
        };
        let partial = out.with_added_extension("partial");
        let _ = fs::remove_dir_all(&partial);
        let mut seen = HashSet::new();
        for (folder, sets) in sources {
            self.place(&(self.list)(&folder)?, sets, &mut seen, &partial)?;
        }
        if let Some(set) =
            [TEST, CALIBRATION, FIT].into_iter().find(|set| !partial.join(set).exists())
        {
            let problem = format!("too few different images to leave any for the {set} set");
            return Err(Error::in_file(data, problem));
        }
        fs::rename(&partial, out).map_err(|error| Error::writing(out, error))
    }

    fn place(
        &self,
        dataset: &Dataset,
        sets: &[&str],
        seen: &mut HashSet<String>,
        out: &Path,
    ) -> Result<(), Error> {
        let feeds_head = self.needs_head && sets.contains(&FIT);
        for (number, class) in (0..).zip(dataset.classes()) {
            let mut paths: Vec<_> = class.iter().map(|(path, _)| path).collect();
            paths.shuffle(&mut stream(self.seed, "measured sets", number));
            // A head gets at least twice as many as each of the other sets.
            let parts = sets.len() + 2 * usize::from(feeds_head);
            let each = self.per_class.min(paths.len() / parts);
            let mut placed = 0;
            for path in paths {
                let set = match placed < each * sets.len() {
                    true => sets[placed % sets.len()],
                    false if feeds_head => HEAD,
                    false => break,
                };
                if seen.insert(self.preprocessing.load(path)?.checksum()) {
                    let link = out.join(set).join(dataset.relative_path(path));
                    (link.parent().map_or(Ok(()), fs::create_dir_all))
                        .and_then(|()| link_or_copy(&std::path::absolute(path)?, &link))
                        .map_err(|error| Error::writing(&link, error))?;
                    placed += 1;
                }
            }
        }
        Ok(())
    }
}
