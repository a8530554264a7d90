//! Running any range of a network's stages, in bounded memory.
//!
//! Each stage has a session of its own, so any range can start at once. A session that joins a range is
//! about a tenth quicker, because ONNX Runtime then fuses operators and keeps its own layout across the
//! cuts. But it takes as long to make as several passes, and holds another copy of its weights. So only a
//! few are kept, and no job waits for one.

use std::ops::Range;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Instant;

use super::library::{OnnxDevice, device_error};
use super::network::Network;
use super::sessions::{PartSession, Stages, to_tensors, to_values};
use super::shelf::Shelf;
use super::tensor::Tensor;
use crate::error::{Result, refuse};

/// A range's session, and the numbers in its weights.
type Joined = (PartSession, u64);

fn join(stages: &Stages, range: Range<usize>) -> Result<Joined> {
    let part = stages.part(range.clone());
    let mut session = stages.session(&part, true)?;
    // A session's first run is slow. Zeros may be no valid input, which then costs only that.
    let zeros: Vec<_> = stages.ports(range.start).iter().map(Tensor::zeros).collect();
    drop(to_values(&zeros).and_then(|values| session.run(values)));
    Ok((session, part.weights))
}

pub(super) struct Runner {
    pub(super) stages: Arc<Stages>,
    alone: Vec<PartSession>,
    joined: Shelf<PartSession>,
    joining: Option<(Range<usize>, JoinHandle<Result<Joined>>)>,
    has_failed_to_join: bool,
}

impl Runner {
    /// See [`Stages::open`].
    pub(super) fn open(
        network: &Network,
        device: &OnnxDevice,
        ends: Vec<usize>,
        inputs: &[Tensor],
    ) -> Result<Self> {
        let (stages, alone) = Stages::open(network, device, ends, inputs)?;
        let joined = Shelf::new(stages.part(0..stages.count()).weights);
        Ok(Self { stages: stages.into(), alone, joined, joining: None, has_failed_to_join: false })
    }

    /// What `range` makes of `inputs`: in one session if it is joined, and else stage by stage.
    pub(super) fn run(&mut self, range: Range<usize>, inputs: &[Tensor]) -> Result<Vec<Tensor>> {
        if self.joining.as_ref().is_some_and(|(_, thread)| thread.is_finished()) {
            self.finish_joining();
        }
        let Some(session) = self.joined.for_job(&range) else {
            return Ok(self.run_apart(range, inputs)?.0);
        };
        let values = to_values(inputs).and_then(|values| session.run(values));
        values
            .and_then(|it| to_tensors(self.stages.outputs(range.end - 1), &it))
            .map_err(device_error)
    }

    /// The same stage by stage, with the seconds that each took.
    pub(super) fn run_apart(
        &mut self,
        range: Range<usize>,
        inputs: &[Tensor],
    ) -> Result<(Vec<Tensor>, Vec<f64>)> {
        let (mut values, mut seconds) = (to_values(inputs).map_err(device_error)?, Vec::new());
        for session in &mut self.alone[range.clone()] {
            let start = Instant::now();
            values = session.run(values).map_err(device_error)?;
            seconds.push(start.elapsed().as_secs_f64());
        }
        Ok((
            to_tensors(self.stages.outputs(range.end - 1), &values).map_err(device_error)?,
            seconds,
        ))
    }

    /// Joins these `ranges` now, and no others.
    pub(super) fn join_only(&mut self, ranges: &[Range<usize>]) -> Result<()> {
        self.joined.keep_only(ranges);
        for range in ranges {
            if self.would_gain(range) {
                let (session, weights) = join(&self.stages, range.clone())?;
                self.joined.put(range.clone(), session, weights);
            }
        }
        Ok(())
    }

    /// Starts to join `range` on another thread, if there is room for it and no other is being joined.
    pub(super) fn join_later(&mut self, range: Range<usize>) {
        if self.joining.is_none()
            && !self.has_failed_to_join
            && self.would_gain(&range)
            && self.joined.make_room(self.stages.part(range.clone()).weights)
        {
            let (stages, own) = (self.stages.clone(), range.clone());
            let thread = thread::Builder::new().name("onnx-joining".into());
            self.joining = Some(range).zip(thread.spawn(move || join(&stages, own)).ok());
        }
    }

    fn would_gain(&self, range: &Range<usize>) -> bool {
        range.len() > 1 && !self.joined.has(range)
    }

    fn finish_joining(&mut self) {
        let Some((range, thread)) = self.joining.take() else { return };
        match thread.join().unwrap_or_else(|_| refuse("its thread panicked")) {
            Ok((session, weights)) => self.joined.put(range, session, weights),
            Err(error) => {
                tracing::warn!("no more stages are joined, so they run a little slower: {error}");
                self.has_failed_to_join = true;
            }
        }
    }
}

/// Waits for the thread, since a process that exits while a thread is inside ONNX Runtime may crash.
impl Drop for Runner {
    fn drop(&mut self) {
        self.finish_joining();
    }
}
