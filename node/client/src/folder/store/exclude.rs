//! Patterns of members to leave out, in the manner of `.gitignore`.

use crate::FolderError;
use glob::{MatchOptions, Pattern};
use holdfast_folder::path;

const OPTIONS: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: false,
};

#[derive(Clone)]
struct Exclude {
    pattern: Pattern,
    /// A pattern with a `/` before its end is matched against the whole path, and any other against each name.
    is_anchored: bool,
    only_dirs: bool,
}

#[derive(Clone)]
pub(super) struct Excludes(Vec<Exclude>);

impl Excludes {
    pub fn parse(patterns: &[String]) -> Result<Self, FolderError> {
        let parse = |text: &String| {
            let malformed = |cause| FolderError::Pattern { pattern: text.clone(), cause };
            let body = text.trim_end_matches('/');
            let relative = body.strip_prefix("./").unwrap_or(body).trim_start_matches('/');
            if relative.is_empty() {
                return Err(malformed("it names nothing inside the folder"));
            }
            let pattern = Pattern::new(relative).map_err(|error| malformed(error.msg))?;
            Ok(Exclude { pattern, is_anchored: body.contains('/'), only_dirs: text.ends_with('/') })
        };
        patterns.iter().map(parse).collect::<Result<_, _>>().map(Self)
    }

    pub fn matches(&self, member: &[u8], is_dir: bool) -> bool {
        self.0.iter().filter(|exclude| is_dir || !exclude.only_dirs).any(|exclude| {
            let subject = if exclude.is_anchored { member } else { path::split_last(member).1 };
            exclude.pattern.matches_with(&String::from_utf8_lossy(subject), OPTIONS)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_a_name_at_any_depth_unless_it_has_a_slash() {
        let cases: [(&str, &[u8], bool, bool); 11] = [
            ("*.o", b"a/b/c.o", false, true),
            ("*.o", b"a/\xff.o", false, true),
            ("*.o", b"a.o/b", false, false),
            ("*", b".git", true, true),
            ("target/", b"a/target", true, true),
            ("target/", b"a/target", false, false),
            ("/target", b"a/target", true, false),
            ("./target", b"target", true, true),
            ("a/*.o", b"a/b/c.o", false, false),
            ("a/**/*.o", b"a/b/c/d.o", false, true),
            ("**/b/c", b"a/b/c", false, true),
        ];
        for (pattern, member, is_dir, expected) in cases {
            assert_eq!(
                Excludes::parse(&[pattern.into()]).unwrap().matches(member, is_dir),
                expected,
                "{pattern}"
            );
        }
        assert!(
            ["", "/", "[a", "a**b"].iter().all(|pattern| Excludes::parse(&[pattern.to_string()]).is_err())
        );
    }
}
