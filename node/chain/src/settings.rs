//! TOML files that people write.

use serde::de::DeserializeOwned;
use std::fmt;

pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T, Mistake> {
    toml::from_str(text).map_err(Mistake)
}

/// It shows the line. For an unknown key it adds the nearest valid one.
#[derive(Debug, PartialEq)]
pub struct Mistake(pub toml::de::Error);

impl Mistake {
    pub fn explain(error: &toml::de::Error) -> String {
        let text = error.to_string();
        // The message quotes the key, and then each that was expected.
        let mut quoted = error.message().split('`').skip(1).step_by(2);
        let is_unknown = error.message().starts_with("unknown ");
        let hint = quoted.next().filter(|_| is_unknown).and_then(|given| nearest(given, quoted));
        hint.map_or(text.trim_end().into(), |key| format!("{}\nDid you mean `{key}`?", text.trim_end()))
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Self::explain(&self.0))
    }
}

impl std::error::Error for Mistake {}

pub fn nearest<'a>(given: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Comparing takes the product of the lengths.
    let given: String = given.chars().take(64).flat_map(char::to_lowercase).collect();
    let likeness = |key: &str| strsim::jaro_winkler(&given, key);
    valid.into_iter().max_by(|one, other| likeness(one).total_cmp(&likeness(other)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    #[allow(dead_code)]
    struct Sample {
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
}
