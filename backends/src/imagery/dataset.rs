//! Labelled images in a folder for each class.

use std::path::{Path, PathBuf};

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::error::{InFile, InferenceError, Result, refuse};
use crate::score::{LabelledImage, QualityMeasure};

const EXTENSIONS: &[&str] = &["jpg", "jpeg", "png", "tif", "tiff"];

/// The images under a folder, by class.
#[derive(Clone, Debug)]
pub struct Dataset {
    folder: PathBuf,
    /// Each has at least one image, in the order of their paths.
    classes: Vec<Vec<LabelledImage>>,
    skipped: Vec<PathBuf>,
}

/// The visible entries of a folder, sorted, since the system's order differs between machines.
fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in std::fs::read_dir(folder).in_file(folder)? {
        let entry = entry.in_file(folder)?;
        let name = entry.file_name();
        if !name.as_encoded_bytes().starts_with(b".") && name != "__MACOSX" {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

fn is_image(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
}

/// `count` items of one class, all different unless it has too few.
pub(crate) fn draw_task<'a, T>(
    classes: &'a [Vec<T>],
    count: usize,
    random: &mut impl Rng,
) -> Vec<&'a T> {
    let class = &classes[random.random_range(0..classes.len())];
    let drawn: Vec<_> = class.choose_multiple(random, count).collect();
    drawn.into_iter().cycle().take(count).collect()
}

/// The class that a folder is named for: exactly, else ignoring case and punctuation, else by index.
fn class_of(folder: &Path, labels: &[String]) -> Result<u32> {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    let plain = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let matches = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..labels.len()).filter(|&class| same(&labels[class])).collect()
    };
    let by_index = name.parse().ok().filter(|&class| class < labels.len()).into_iter().collect();
    let found = [matches(&|label| label == name), matches(&|l| plain(l) == plain(&name)), by_index];
    match found.iter().find(|classes| !classes.is_empty()).map(Vec::as_slice) {
        Some(&[class]) => Ok(class as u32),
        Some(classes) => {
            Err(format!("this name fits classes {classes:?}; name it by its index")).in_file(folder)
        }
        None => {
            let more = if labels.len() > 5 { ", …" } else { "" };
            let labels = labels[..labels.len().min(5)].join(", ") + more;
            Err(InferenceError::UnknownClass { folder: folder.into(), name: name.into(), labels })
        }
    }
}

impl Dataset {
    /// Lists `folder`, whose subfolders are named for `labels`. A class may have folders inside it.
    pub fn open(folder: &Path, labels: &[String]) -> Result<Self> {
        Self::for_measure(folder, labels, QualityMeasure::Labels)
    }

    /// Lists `folder` for a model of these `labels`. Agreement takes subfolders of any name as
    /// scenes, and the images outside them as one more.
    pub fn for_measure(folder: &Path, labels: &[String], measure: QualityMeasure) -> Result<Self> {
        if labels.is_empty() {
            let problem = "the checkpoint has no classifier head, so it has no quality to measure; \
                           `iapetus train head` gives it one";
            return refuse(problem);
        }
        match measure {
            QualityMeasure::Labels => Self::list(folder, false, |path, _| class_of(path, labels)),
            QualityMeasure::Agreement => Self::list(folder, true, |_, number| Ok(number)),
        }
    }

    /// Lists `folder` with a class for each subfolder that has images, and gives their names too.
    pub fn by_folder_names(folder: &Path) -> Result<(Self, Vec<String>)> {
        let dataset = Self::list(folder, false, |_, number| Ok(number))?;
        let name = |class: &Vec<LabelledImage>| {
            let first = dataset.relative_path(&class[0].0).iter().next();
            first.unwrap_or_default().to_string_lossy().into_owned()
        };
        let names = dataset.classes.iter().map(name).collect();
        Ok((dataset, names))
    }

    /// `class` is given a subfolder, and how many classes came before it.
    fn list(
        folder: &Path,
        takes_loose_images: bool,
        class: impl Fn(&Path, u32) -> Result<u32>,
    ) -> Result<Self> {
        let mut dataset = Self { folder: folder.to_owned(), classes: vec![], skipped: vec![] };
        let (subfolders, files): (Vec<_>, _) =
            entries(folder)?.into_iter().partition(|it| it.is_dir());
        let (loose, others): (Vec<_>, _) =
            files.into_iter().partition(|it| takes_loose_images && is_image(it));
        dataset.skipped = others;
        dataset.classes.push(loose.into_iter().map(|path| (path, 0)).collect());
        dataset.classes.retain(|images| !images.is_empty());
        for path in subfolders {
            let mut images = Vec::new();
            dataset.gather(&path, class(&path, dataset.classes.len() as u32)?, &mut images)?;
            if !images.is_empty() {
                dataset.classes.push(images);
            }
        }
        if dataset.classes.is_empty() {
            let mut problem = "found no JPEG, PNG or TIFF images".to_owned();
            if !takes_loose_images {
                problem +=
                    "; they belong in a folder for each class, unless quality is `agreement`";
            }
            return Err(InferenceError::file(folder, problem));
        }
        Ok(dataset)
    }

    fn gather(&mut self, folder: &Path, class: u32, images: &mut Vec<LabelledImage>) -> Result<()> {
        for path in entries(folder)? {
            if path.is_dir() {
                self.gather(&path, class, images)?;
            } else if is_image(&path) {
                images.push((path, class));
            } else {
                self.skipped.push(path);
            }
        }
        Ok(())
    }

    /// The folder that was listed.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// An image's path within the data set, which is the same on every machine.
    pub fn relative_path<'p>(&self, image: &'p Path) -> &'p Path {
        image.strip_prefix(&self.folder).unwrap_or(image)
    }

    /// The images of each class.
    pub fn classes(&self) -> &[Vec<LabelledImage>] {
        &self.classes
    }

    /// Every image, class by class.
    pub fn images(&self) -> impl Iterator<Item = &LabelledImage> {
        self.classes.iter().flatten()
    }

    /// What the user should be told about files that were left out.
    pub fn notice(&self) -> Option<String> {
        let first = self.skipped.first()?.display();
        let files = match self.skipped.len() {
            1 => "1 file that is not an image".to_owned(),
            count => format!("{count} files that are not images"),
        };
        Some(format!("left out {files} in a class's folder: {first}"))
    }

    /// A task's images. They are of one class, as the tiles of one scene would be, and all different
    /// unless the class has too few.
    pub fn draw(&self, images: usize, random: &mut impl Rng) -> Vec<LabelledImage> {
        draw_task(&self.classes, images, random).into_iter().cloned().collect()
    }

    /// Splits all the images into tasks like those of [`draw`](Self::draw), in random order. The
    /// last task of a class is filled up with images of its first.
    pub(crate) fn split_into_tasks(
        &self,
        images: usize,
        random: &mut impl Rng,
    ) -> Vec<Vec<LabelledImage>> {
        let mut tasks = Vec::new();
        for class in &self.classes {
            let mut class = class.clone();
            class.shuffle(random);
            let mut endless = class.iter().cycle().cloned();
            let next_task = |_| endless.by_ref().take(images).collect::<Vec<_>>();
            tasks.extend((0..class.len().div_ceil(images)).map(next_task));
        }
        tasks.shuffle(random);
        tasks
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use iapetus_core::random::stream;

    use super::*;

    fn listed(files: &[&str]) -> Result<Dataset> {
        let folder = tempfile::tempdir().unwrap();
        for file in files {
            let path = folder.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, "").unwrap();
        }
        Dataset::open(folder.path(), &["river".into(), "golf course".into(), "port".into()])
    }

    #[test]
    fn folders_are_matched_to_labels_by_name_not_by_order() {
        let files =
            ["2/a.png", "Golf_Course/b.JPG", "river/2024/c.tif", "river/._c.tif", "river/x.db"];
        let dataset = listed(&files).unwrap();
        assert_eq!(dataset.images().map(|image| image.1).collect::<Vec<_>>(), [2, 1, 0]);
        assert!(dataset.notice().unwrap().contains("1 file that"));
    }

    #[test]
    fn a_folder_that_is_no_class_is_named() {
        let error = listed(&["train/river/a.png"]).unwrap_err().to_string();
        assert!(error.contains("no class `train`") && error.contains("golf course"), "{error}");
        assert!(listed(&["a.png"]).unwrap_err().to_string().contains("a folder for each class"));
    }

    #[test]
    fn splitting_uses_every_image_in_full_tasks_of_one_class() {
        let dataset = listed(&["0/a.png", "0/b.png", "0/c.png", "1/d.png"]).unwrap();
        let tasks = dataset.split_into_tasks(2, &mut stream(1, "test", 0));
        assert_eq!(tasks.len(), 3);
        assert!(tasks.iter().all(|task| task.len() == 2 && task[0].1 == task[1].1));
        assert_eq!(tasks.iter().flatten().collect::<BTreeSet<_>>().len(), 4);
    }
}
