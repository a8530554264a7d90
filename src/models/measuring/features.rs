//! A backbone's features of many images, kept in a file as they are computed so that a rerun goes on.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use iapetus_backends::{Dataset, FirstNotice, Model};
use iapetus_core::Compression;
use iapetus_training::Example;

use super::steps::MeasuringProgress;
use crate::Error;
use crate::results::try_lock;

const BATCH: usize = 6;

/// JSON lines, each a key and the features. The key is of the model and the pixels, so no line can go stale.
pub(super) struct FeatureCache<'a> {
    model: &'a Model,
    fingerprint: String,
    known: HashMap<String, Vec<f32>>,
    file: File,
    path: PathBuf,
}

impl<'a> FeatureCache<'a> {
    pub(super) fn open(model: &'a Model, path: &Path) -> Result<Self, Error> {
        let failed = |error| Error::writing(path, error);
        let mut file = File::options().create(true).append(true).open(path).map_err(failed)?;
        try_lock(&file, path)?;
        let text = fs::read(path).map_err(failed)?;
        // A line that was cut off is ended, and its image is computed again.
        file.write_all(b"\n").map_err(failed)?;
        let lines = text.split(|&byte| byte == b'\n');
        let known = lines.filter_map(|line| serde_json::from_slice(line).ok()).collect();
        let fingerprint = model.checkpoint().fingerprint()?;
        Ok(Self { model, fingerprint, known, file, path: path.to_owned() })
    }

    pub(super) fn examples(
        &mut self,
        dataset: &Dataset,
        progress: &dyn MeasuringProgress,
    ) -> Result<Vec<Example>, Error> {
        let images: Vec<_> = dataset.images().collect();
        let report = progress.start("reading images", 0, images.len() as u64);
        let (mut examples, mut first_notice) = (Vec::new(), FirstNotice::default());
        for batch in images.chunks(BATCH) {
            let (mut keys, mut new_keys, mut pictures) = (Vec::new(), Vec::new(), Vec::new());
            for (path, _) in batch {
                let picture = self.model.checkpoint().preprocessing().load(path)?;
                first_notice.of(&picture).into_iter().for_each(|notice| progress.note(notice));
                let key = format!("{} {}", self.fingerprint, picture.checksum());
                if !self.known.contains_key(&key) {
                    new_keys.push(key.clone());
                    pictures.push(picture);
                }
                keys.push(key);
            }
            let dense = self.model.shape().dense();
            let computed = self.model.classify(&pictures, Compression::default(), &dense)?;
            for entry in new_keys.into_iter().zip(computed) {
                let line = serde_json::to_string(&entry).expect("plain data always encodes") + "\n";
                self.file
                    .write_all(line.as_bytes())
                    .map_err(|it| Error::writing(&self.path, it))?;
                self.known.insert(entry.0, entry.1);
            }
            let classes = batch.iter().map(|(_, class)| *class as usize);
            examples.extend(keys.iter().map(|key| self.known[key].clone()).zip(classes));
            report(examples.len() as u64);
        }
        Ok(examples)
    }

    pub(super) fn remove(self) -> Result<(), Error> {
        fs::remove_file(&self.path).map_err(|error| Error::writing(&self.path, error))
    }
}
