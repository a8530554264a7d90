//! A policy with one of its stages replaced.

use std::rc::Rc;

use iapetus_core::{
    Candidate, Cursor, Ending, Offer, Plan, Policy, Queue, Reason, Task, View, Wake,
};

type Screen = dyn Fn(&Task, &View) -> Result<Vec<Candidate>, Reason>;
type Planner = dyn Fn(&Task, &Candidate, &View) -> Result<Plan, Reason>;

/// Another policy, with its screening or its planner replaced by a function.
///
/// ```
/// use iapetus::{Candidate, Mode, Registry, Staged};
///
/// #[derive(Default, serde::Serialize, serde::Deserialize)]
/// struct NoSettings {}
///
/// // Our planner and selection, but only ever in the source's own swarm.
/// let registry = Registry::new().with_configured_policy("at-home", "", |NoSettings {}, setup| {
///     Ok(Staged::new(setup.search(setup.quality()?)?).with_screening(|task, view| {
///         Ok(vec![Candidate::new(view.topology().swarm_of(task.source), Mode::GroundAssisted)])
///     }))
/// });
/// ```
#[derive(Clone)]
pub struct Staged<P> {
    base: P,
    screening: Option<Rc<Screen>>,
    planner: Option<Rc<Planner>>,
}

impl<P> Staged<P> {
    /// `base`, with nothing replaced yet.
    pub fn new(base: P) -> Self {
        Self { base, screening: None, planner: None }
    }

    /// Replaces [`Policy::screen`].
    #[must_use]
    pub fn with_screening(
        self,
        screen: impl Fn(&Task, &View) -> Result<Vec<Candidate>, Reason> + 'static,
    ) -> Self {
        Self { screening: Some(Rc::new(screen)), ..self }
    }

    /// Replaces [`Policy::plan`].
    ///
    /// ```
    /// use iapetus::{Plan, Policy, Staged};
    ///
    /// fn all_at_the_source(base: impl Policy) -> impl Policy {
    ///     Staged::new(base).with_planner(|task, _, view| {
    ///         Ok(Plan::new().compute(task.source, view.costs().shape.dense()))
    ///     })
    /// }
    /// ```
    #[must_use]
    pub fn with_planner(
        self,
        plan: impl Fn(&Task, &Candidate, &View) -> Result<Plan, Reason> + 'static,
    ) -> Self {
        Self { planner: Some(Rc::new(plan)), ..self }
    }
}

impl<P: Policy> Policy for Staged<P> {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        match &self.screening {
            Some(screen) => screen(task, view),
            None => self.base.screen(task, view),
        }
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        match &self.planner {
            Some(plan) => plan(task, candidate, view),
            None => self.base.plan(task, candidate, view),
        }
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        self.base.select(task, offers, view)
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        self.base.resume(task, from, tokens, view)
    }

    fn rank(&mut self, task: &Task, view: &View) -> f64 {
        self.base.rank(task, view)
    }

    fn review(&mut self, wake: Wake, queue: &mut Queue, view: &View) {
        self.base.review(wake, queue, view);
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        self.base.ended(task, ending);
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        if self.screening.is_some() { String::new() } else { self.base.explain(task, view) }
    }

    fn save(&self) -> Vec<u8> {
        self.base.save()
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        self.base.restore(state)
    }
}
