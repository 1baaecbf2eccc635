//! The keys of `aliasd.toml`, and the overrides from the command line and the editor.
//!
//! Every source is reduced to dotted keys with values, applied one at a time, so an error always names its key.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{fmt, io};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{limits, paths};

pub const FILE_NAME: &str = "aliasd.toml";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub analysis: Analysis,
    pub query: Query,
    pub check: Check,
    pub models: Models,
    pub workspace: Workspace,
}

/// The `[analysis]` table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Analysis {
    pub field: bool,
    pub flow: bool,
    pub context: bool,
    pub path: bool,
    pub types: bool,
    /// Under `types`, answer as for a program that is too large to solve.
    pub outline: bool,
    pub world: World,
}

impl Default for Analysis {
    fn default() -> Self {
        Analysis {
            field: true,
            flow: true,
            context: true,
            path: true,
            types: false,
            outline: false,
            world: World::Auto,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum World {
    Auto,
    Closed,
    Open,
    /// As `Auto`, and queries assume `programs`.
    Programs,
}

/// What a query may take for granted. In JSON it is a list of names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<String>", into = "Vec<String>")]
pub struct Assumptions {
    pub types: bool,
    pub programs: bool,
}

impl Assumptions {
    pub const NOTHING: Assumptions = Assumptions { types: false, programs: false };
    pub const BOTH: Assumptions = Assumptions { types: true, programs: true };

    pub fn names(self) -> Vec<String> {
        let all = [("types", self.types), ("programs", self.programs)];
        all.into_iter().filter(|&(_, is_assumed)| is_assumed).map(|(name, _)| name.into()).collect()
    }
}

impl TryFrom<Vec<String>> for Assumptions {
    type Error = String;

    fn try_from(names: Vec<String>) -> Result<Assumptions, String> {
        let mut assumptions = Assumptions::NOTHING;
        for name in &names {
            match name.trim() {
                "types" => assumptions.types = true,
                "programs" => assumptions.programs = true,
                "nothing" if names.len() == 1 => {}
                name => {
                    return Err(format!("cannot assume `{name}`; name `types`, `programs` or both, or just `nothing`"));
                }
            }
        }
        Ok(assumptions)
    }
}

impl From<Assumptions> for Vec<String> {
    fn from(assumptions: Assumptions) -> Vec<String> {
        assumptions.names()
    }
}

impl FromStr for Assumptions {
    type Err = String;

    fn from_str(text: &str) -> Result<Assumptions, String> {
        text.split(',').map(str::to_owned).collect::<Vec<_>>().try_into()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Query {
    pub budget: Budget,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Check {
    /// Also report pointers that outlive their object.
    pub lifetimes: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Models {
    /// Further library models. `Settings::load` makes them absolute.
    pub files: Vec<PathBuf>,
    /// Functions whose result is a fresh object at each call.
    pub allocators: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Workspace {
    /// Patterns as in `.gitignore`.
    pub exclude: Vec<String>,
    /// Added to every unit's flags.
    pub flags: Vec<String>,
    /// The file with the `main` of the one program that queries are about. Empty for all programs.
    pub program: String,
}

/// The worklist insertions that one query may spend.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
pub enum Budget {
    Steps(u64),
    Unlimited,
}

impl Default for Budget {
    fn default() -> Self {
        Budget::Steps(20_000)
    }
}

impl FromStr for Budget {
    type Err = String;

    fn from_str(text: &str) -> Result<Budget, String> {
        match text {
            "unlimited" => Ok(Budget::Unlimited),
            _ => text
                .parse()
                .map(Budget::Steps)
                .map_err(|_| format!("expected a whole number of steps or \"unlimited\", found `{text}`")),
        }
    }
}

impl fmt::Display for Budget {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Budget::Steps(steps) => steps.fmt(out),
            Budget::Unlimited => out.write_str("unlimited"),
        }
    }
}

impl TryFrom<Value> for Budget {
    type Error = String;

    fn try_from(value: Value) -> Result<Budget, String> {
        value.as_str().map_or_else(|| value.to_string().parse(), str::parse)
    }
}

impl From<Budget> for Value {
    fn from(budget: Budget) -> Value {
        match budget {
            Budget::Steps(steps) => steps.into(),
            Budget::Unlimited => "unlimited".into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(pub(super) String);

/// A value for one dotted key. It parses from `KEY=VALUE`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Override {
    key: String,
    value: Value,
}

impl FromStr for Override {
    type Err = SettingsError;

    fn from_str(text: &str) -> Result<Override, SettingsError> {
        let Some((key, value)) = text.split_once('=') else {
            return Err(SettingsError(format!("expected KEY=VALUE, such as `analysis.flow=false`, found `{text}`")));
        };
        // The shell has usually eaten the quotes, so what is not TOML is a string.
        let parsed = toml::from_str::<Value>(&format!("value = {value}")).map(|mut table| table["value"].take());
        Ok(Override { key: key.trim().to_owned(), value: parsed.unwrap_or_else(|_| value.trim().into()) })
    }
}

impl Override {
    pub fn program(main: &str) -> Override {
        Override { key: "workspace.program".into(), value: main.into() }
    }

    /// The leaves of an object, whose keys may be nested or dotted. A null leaves its key alone.
    pub fn from_json(object: &Value) -> Vec<Override> {
        let mut leaves = Vec::new();
        for (key, value) in object.as_object().into_iter().flatten() {
            match value {
                Value::Null => {}
                Value::Object(_) => leaves.extend(
                    Override::from_json(value)
                        .into_iter()
                        .map(|leaf| Override { key: format!("{key}.{}", leaf.key), ..leaf }),
                ),
                _ => leaves.push(Override { key: key.clone(), value: value.clone() }),
            }
        }
        leaves
    }
}

impl Settings {
    /// Those of a query that names none.
    pub fn assumptions(&self) -> Assumptions {
        let programs = self.analysis.world == World::Programs || !self.workspace.program.is_empty();
        Assumptions { types: self.analysis.types, programs }
    }

    /// Those of an answer for people. Whoever has opened the world has said that there are other callers.
    pub fn generous_assumptions(&self) -> Assumptions {
        Assumptions { programs: self.analysis.world != World::Open, ..Assumptions::BOTH }
    }

    /// The defaults, then the root's `aliasd.toml`, then the overrides.
    pub fn load(root: &Path, overrides: &[Override]) -> Result<Settings, SettingsError> {
        let path = root.join(FILE_NAME);
        let in_file = |error: &dyn fmt::Display| SettingsError(format!("{}: {error}", path.display()));
        let mut settings = match paths::read_regular(&path, limits::FILE_BYTES) {
            Ok(bytes) => {
                let (text, encoding) = super::encoding::decode(bytes);
                Settings::parse(&encoding.display(&text)).map_err(|error| in_file(&error))?
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => Settings::default(),
            Err(error) => return Err(in_file(&error)),
        };
        overrides.iter().try_for_each(|change| settings.apply(change))?;
        for file in &mut settings.models.files {
            *file = root.join(&*file);
        }
        Ok(settings)
    }

    fn parse(text: &str) -> Result<Settings, SettingsError> {
        let table = toml::from_str(text).map_err(|error| SettingsError(error.to_string().trim_end().to_owned()))?;
        let mut settings = Settings::default();
        Override::from_json(&table).iter().try_for_each(|change| settings.apply(change))?;
        Ok(settings)
    }

    pub fn apply(&mut self, Override { key, value }: &Override) -> Result<(), SettingsError> {
        let invalid = |error| SettingsError(format!("bad value for `{key}`: {error}"));
        let mut tree = serde_json::to_value(&*self).map_err(invalid)?;
        let keys: Vec<String> = Override::from_json(&tree).into_iter().map(|leaf| leaf.key).collect();
        let Some((table, leaf)) = key.split_once('.').filter(|_| keys.contains(key)) else {
            return Err(unknown_key(key, &keys));
        };
        let slot = &mut tree[table][leaf];
        *slot = if slot.is_array() && value.is_string() { vec![value.clone()].into() } else { value.clone() };
        *self = serde_json::from_value(tree).map_err(invalid)?;
        Ok(())
    }
}

fn unknown_key(key: &str, keys: &[String]) -> SettingsError {
    let leaf = |key: &str| key.rsplit('.').next().unwrap_or(key).to_owned();
    let distance =
        |known: &str| (strsim::damerau_levenshtein(&leaf(key), &leaf(known)), strsim::damerau_levenshtein(key, known));
    SettingsError(match keys.iter().min_by_key(|known| distance(known)).filter(|known| distance(known).0 <= 2) {
        Some(near) => format!("unknown setting `{key}`; did you mean `{near}`?"),
        None => format!("unknown setting `{key}`; the settings are {}", keys.join(", ")),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(text: &str) -> Result<Settings, SettingsError> {
        let mut settings = Settings::default();
        settings.apply(&text.parse()?).map(|()| settings)
    }

    #[test]
    fn the_example_shows_every_key_with_its_default() {
        let example: Value = toml::from_str(include_str!("../../config.example.toml")).unwrap();
        assert_eq!(example, serde_json::to_value(Settings::default()).unwrap());
    }

    #[test]
    fn overrides_need_no_quotes() {
        assert_eq!(set("query.budget=unlimited").unwrap().query.budget, Budget::Unlimited);
        assert_eq!(set("query.budget=50").unwrap().query.budget, Budget::Steps(50));
        assert_eq!(set("analysis.world=open").unwrap().analysis.world, World::Open);
        assert_eq!(set("models.allocators=pool_get").unwrap().models.allocators, ["pool_get"]);
        assert_eq!(set("workspace.flags=['-DA=1', '-DB']").unwrap().workspace.flags, ["-DA=1", "-DB"]);
    }

    #[test]
    fn editor_keys_are_nested_or_dotted() {
        let object = serde_json::json!({"analysis": {"flow": false, "path": null}, "query.budget": 7});
        let mut settings = Settings::default();
        Override::from_json(&object).iter().for_each(|change| settings.apply(change).unwrap());
        assert_eq!(settings, Settings::parse("analysis.flow = false\nquery.budget = 7").unwrap());
        assert!(!settings.analysis.flow);
    }

    #[test]
    fn errors_name_the_key() {
        let error = |text| set(text).unwrap_err().to_string();
        assert_eq!(error("analysis.feild=true"), "unknown setting `analysis.feild`; did you mean `analysis.field`?");
        assert_eq!(error("budget=1"), "unknown setting `budget`; did you mean `query.budget`?");
        assert!(error("query.budget=-1").starts_with("bad value for `query.budget`: expected a whole number"));
        assert!(error("analysis.flow=maybe").starts_with("bad value for `analysis.flow`"));
    }
}
