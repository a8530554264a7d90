//! Finding the plugins that a scenario names, and checking their settings.

use std::path::Path;

use iapetus_backends::EngineKind;

use super::registry::Registry;
use super::setup::plugin_name;
use crate::{Error, Scenario};

/// Whether `policy` is the path of a Python file, and not a name.
pub(crate) fn is_python_file(policy: &str) -> bool {
    Path::new(policy).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("py"))
}

impl Registry {
    /// The name that `policy` gets, if it is a Python file.
    pub(crate) fn name_of_python_file(&self, policy: &str) -> Option<String> {
        let stem = Path::new(policy).file_stem().filter(|_| is_python_file(policy))?;
        let name = stem.to_string_lossy().replace(|c: char| !c.is_alphanumeric() && c != '_', "-");
        Some(if self.policies.has(&name) { name + "-py" } else { name })
    }

    /// Turns a policy that is given as a Python file into a name, and a table that names the file.
    fn declare_python_file(&self, scenario: &mut Scenario) -> Result<(), Error> {
        let Some(name) = self.name_of_python_file(&scenario.policy) else { return Ok(()) };
        let path = Path::new(&scenario.policy);
        let file = path.canonicalize().map_err(|error| Error::in_file(path, error))?;
        let file = file.to_str().ok_or_else(|| Error::in_file(path, "the path is not Unicode"))?;
        let table = scenario.policies.entry(name.clone()).or_default();
        let earlier = table.insert("file".into(), file.into());
        if let Some(other) = earlier.filter(|it| it.as_str() != Some(file)) {
            let problem =
                format!("{other} and \"{file}\" would both be policy `{name}`; rename one");
            return Err(Error::Input(problem));
        }
        scenario.policy = name;
        Ok(())
    }

    /// Makes `policy`, a name or a Python file, the scenario's.
    pub(crate) fn choose(&self, scenario: &mut Scenario, policy: &str) -> Result<(), Error> {
        let chosen = format!("policy={}", toml::Value::from(policy));
        *scenario = scenario.with_from("--policy", &[chosen])?;
        self.declare_python_file(scenario)
    }

    /// The names of `policies`. Python files among them are declared in `scenario`.
    pub(crate) fn choose_each(
        &self,
        scenario: &mut Scenario,
        policies: &[String],
    ) -> Result<Vec<String>, Error> {
        let mut names = Vec::new();
        for policy in policies {
            self.choose(scenario, policy.trim())?;
            let name = &scenario.policy;
            if names.contains(name) {
                return Err(Error::Input(format!("--policy lists `{name}` twice")));
            }
            names.push(name.clone());
        }
        Ok(names)
    }

    /// Checks the settings of every plugin that `scenario` mentions, and writes the defaults into them.
    pub(crate) fn resolve(&self, scenario: &mut Scenario) -> Result<(), Error> {
        self.declare_python_file(scenario)?;
        self.resolve_policies(scenario)?;
        self.resolve_backends_and_methods(scenario)
    }

    fn resolve_policies(&self, scenario: &mut Scenario) -> Result<(), Error> {
        let names = std::iter::once(&scenario.policy).chain(scenario.policies.keys());
        for name in names.cloned().collect::<Vec<_>>() {
            if self.is_external(scenario, &name) {
                continue;
            }
            let key = if name == scenario.policy { "policy" } else { &format!("policies.{name}") };
            let settings = self.policies.settings(&name, key, scenario)?;
            if !settings.is_empty() {
                scenario.policies.insert(name, settings);
            }
        }
        Ok(())
    }

    fn resolve_backends_and_methods(&self, scenario: &mut Scenario) -> Result<(), Error> {
        let mut resolved = Vec::new();
        if let Some(name) = plugin_name(&scenario.model.backend) {
            let is_built_in = EngineKind::ALL.iter().any(|kind| kind.to_string() == name);
            if is_built_in && !self.backends.has(name) {
                let problem =
                    "this key is for plugins; measured.backend chooses a built-in backend";
                return Err(scenario.invalid("model.backend", problem).into());
            }
            resolved
                .push((name.to_owned(), self.backends.settings(name, "model.backend", scenario)?));
        }
        if let Some(name) = plugin_name(&scenario.model.method) {
            resolved
                .push((name.to_owned(), self.methods.settings(name, "model.method", scenario)?));
        }
        // Both kinds keep their settings in `[plugins]`.
        for name in scenario.plugins.keys() {
            let key = format!("plugins.{name}");
            let settings = if self.methods.has(name) {
                self.methods.settings(name, &key, scenario)?
            } else {
                self.backends.settings(name, &key, scenario)?
            };
            resolved.push((name.clone(), settings));
        }
        scenario.plugins.extend(resolved.into_iter().filter(|(_, settings)| !settings.is_empty()));
        Ok(())
    }
}
