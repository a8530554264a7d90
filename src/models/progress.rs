//! How a caller follows a training, which takes minutes.

/// Is told how a training goes. The library itself prints nothing.
#[cfg_attr(not(feature = "torch"), allow(dead_code, reason = "nothing can be trained"))]
pub(crate) trait TrainingProgress: Send + Sync {
    /// Something that the user should know, such as why a training starts.
    fn note(&self, text: &str);

    /// `done` of `total` rounds are over. The first call is before this process has done any.
    fn rounds(&self, done: u64, total: u64);

    /// The network has been tried on the validation seeds, with the result that `text` describes.
    fn validated(&self, text: &str);
}
