//! TOML files that people write.

use serde::{Deserialize, de::DeserializeOwned};
use std::fmt;

pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T, ConfigError> {
    toml::from_str(text).map_err(ConfigError)
}

/// Parses a file whose `version` must be `known`. The version is checked first, so that a newer program's file
/// is not blamed for its new keys.
pub fn parse_versioned<T, E>(text: &str, known: i64) -> Result<T, E>
where
    T: DeserializeOwned,
    E: From<ConfigError> + From<UnknownVersion>,
{
    #[derive(Deserialize)]
    struct Versioned {
        version: i64,
    }
    let Versioned { version: found } = parse(text)?;
    if found != known {
        return Err(UnknownVersion { found, known }.into());
    }
    Ok(parse(text)?)
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("it has version {found}, and this program knows only version {known}")]
#[non_exhaustive]
pub struct UnknownVersion {
    pub found: i64,
    pub known: i64,
}

/// A TOML error. Its message shows the line, and suggests the nearest valid key for an unknown one.
#[derive(Debug, PartialEq)]
pub struct ConfigError(pub toml::de::Error);

impl ConfigError {
    pub fn explain(error: &toml::de::Error) -> String {
        let text = error.to_string();
        // The message quotes the key, and then each that was expected.
        let mut quoted = error.message().split('`').skip(1).step_by(2);
        let is_unknown = error.message().starts_with("unknown ");
        let hint = quoted.next().filter(|_| is_unknown).and_then(|given| nearest(given, quoted));
        hint.map_or(text.trim_end().into(), |key| format!("{}\nDid you mean `{key}`?", text.trim_end()))
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Self::explain(&self.0))
    }
}

impl std::error::Error for ConfigError {}

/// The valid word that is most like `given`.
pub fn nearest<'a>(given: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Comparing takes the product of the lengths.
    let given: String = given.chars().take(64).flat_map(char::to_lowercase).collect();
    let likeness = |key: &str| strsim::jaro_winkler(&given, key);
    valid.into_iter().max_by(|one, other| likeness(one).total_cmp(&likeness(other)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Default, PartialEq, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Sample {
        version: Option<i64>,
        capacity: Option<u8>,
        keep_free: Option<u8>,
        listen: Option<u8>,
    }

    #[test]
    fn an_unknown_key_gets_its_line_and_the_nearest_valid_one() {
        for (key, meant) in [("capcity", "capacity"), ("keep-free", "keep_free"), ("LISTEN", "listen")] {
            let error = parse::<Sample>(&format!("\n{key} = 1")).unwrap_err().to_string();
            assert!(
                error.contains("line 2") && error.ends_with(&format!("Did you mean `{meant}`?")),
                "{error}"
            );
        }
        assert!(!parse::<Sample>("listen = 'x'").unwrap_err().to_string().contains("Did you mean"));
    }

    #[test]
    fn another_version_is_reported_before_its_unknown_keys() {
        let load = |text| parse_versioned::<Sample, Box<dyn std::error::Error>>(text, 1);
        assert_eq!(load("version = 1").unwrap(), Sample { version: Some(1), ..Sample::default() });
        let failure = |text| load(text).unwrap_err().to_string();
        assert_eq!(
            failure("version = 2\nnew = 1"),
            "it has version 2, and this program knows only version 1"
        );
        assert!(failure("version = 1\nnew = 1").contains("unknown field `new`"));
        assert!(failure("listen = 1").contains("missing field `version`"));
    }
}
