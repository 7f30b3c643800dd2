"""Compares the workspace's public Rust API with the listings of past releases.

`rustdoc` reads the crates, `exports` finds their public paths, `names` and `syntax` spell their types,
`promises` states what callers may rely on, `listing` stores that, and `compare` finds what is broken.

Not seen: whether a future or an `impl Trait` is `Send` without saying so, `UnwindSafe`, the rules of a
macro, a dependency's version, the members of a type that has no public path, and items behind a feature
that a build of the workspace leaves off.

Reported although harmless: another spelling of the same type through a dependency's alias, a lifetime
that is no longer elided, and a new generic parameter with a default. Keep the old spelling.
"""
