//! What a plugin is given while it is being built.

use iapetus_core::random::{self, Rng};
use iapetus_core::{CostModel, Policy};
use iapetus_policies::{IapetusSearch, QualityModel, SearchSettings};
use iapetus_scenarios::TaskModel;

use crate::models::{TrainingProgress, load_iapetus, load_predictor};
use crate::results::CodeLog;
use crate::{Error, Positions, Scenario};

/// Makes one instance of a policy for each actor that needs one.
pub type PolicyFactory = Box<dyn Fn() -> Box<dyn Policy>>;

/// What a plugin may know while it is being built.
///
/// To replace only the predictor of one of ours, give it a changed [`quality`](Self::quality):
///
/// ```
/// use iapetus::{Estimate, Registry};
///
/// #[derive(Default, serde::Serialize, serde::Deserialize)]
/// struct NoSettings {}
///
/// let registry = Registry::new().with_configured_policy("blind", "", |NoSettings {}, setup| {
///     let dense = f64::from(setup.costs().shape.tokens);
///     setup.search(setup.quality()?.replaced_by(move |_descriptor, tokens| {
///         let removed = tokens.last().map_or(0.0, |&left| 1.0 - f64::from(left) / dense);
///         Estimate::new(0.95 - 0.02 * removed, 0.95, 0.05)
///     }))
/// });
/// ```
pub struct Setup<'a> {
    pub(crate) scenario: &'a Scenario,
    /// The one of the scenario's models that the plugin is built for.
    pub(super) model: &'a TaskModel,
    pub(crate) costs: &'a CostModel,
    pub(super) training: Option<&'a dyn TrainingProgress>,
    /// Where a policy in another language reports its code, if the run keeps a record of that.
    pub(crate) code: Option<&'a CodeLog>,
}

impl Setup<'_> {
    /// The backbone, with its times and sizes.
    pub fn costs(&self) -> &CostModel {
        self.costs
    }

    /// A seed for a plugin's own [`random::stream`](crate::random::stream)s, under 2³¹. It follows from
    /// the run's by a one-way function, so that it gives away no task's content, arrival or fault.
    pub fn seed(&self) -> u64 {
        random::stream(self.scenario.seed, "plugin's seed", 0).random_range(0..1 << 31)
    }

    /// The scenario's quality predictor, with its margin.
    pub fn quality(&self) -> Result<QualityModel, Error> {
        load_predictor(self.scenario, self.model, self.costs)
    }

    /// Where every satellite and station is, at any time.
    pub fn positions(&self) -> Result<Positions, Error> {
        Ok(self.scenario.positions()?)
    }

    /// `iapetus-search`, as the scenario sets it, believing `quality`.
    pub fn search(&self, quality: QualityModel) -> Result<impl Policy + Clone + use<>, Error> {
        Ok(self.search_with(self.scenario.policy_settings("iapetus-search")?, quality))
    }

    pub(super) fn search_with(
        &self,
        mut settings: SearchSettings,
        quality: QualityModel,
    ) -> IapetusSearch {
        // The search codes activations only where it knows their loss. A plugin's backend may have no codec.
        if !self.model.knows_codec_loss() || plugin_name(&self.scenario.model.backend).is_some() {
            settings.keep = Some(Vec::new());
        }
        IapetusSearch::new(&settings, quality, self.costs)
    }

    /// `iapetus`, the paper's policy, as the scenario sets it, believing `quality`.
    pub fn iapetus(&self, quality: QualityModel) -> Result<impl Policy + Clone + use<>, Error> {
        let settings = self.scenario.policy_settings("iapetus")?;
        load_iapetus(&settings, &quality, self.scenario, self.model, self.costs, self.training)
    }
}

/// The plugin that a setting names. An empty name stands for none, so that `--set` can take away a
/// plugin that the scenario's file chose.
pub(crate) fn plugin_name(setting: &Option<String>) -> Option<&str> {
    setting.as_deref().filter(|name| !name.is_empty())
}
