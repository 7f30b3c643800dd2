//! `generate`: documents that are made from the definition of the command line.

use anyhow::anyhow;
use clap::{Arg, Command, Subcommand};
use std::{io::Write, path::PathBuf};

#[derive(Subcommand)]
pub enum GenerateCommand {
    /// Print a shell's completions
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write a manual page for each command
    Man {
        /// Where to put them
        dir: PathBuf,
    },
    /// Print every command and flag, as Markdown
    Reference,
}

pub fn run(root: Command, document: GenerateCommand) -> anyhow::Result<()> {
    let (mut root, mut text) = (root.disable_help_subcommand(true), Vec::new());
    match document {
        GenerateCommand::Completions { shell } => {
            clap_complete::generate(shell, &mut root, "holdfast", &mut text)
        }
        GenerateCommand::Man { dir } => std::fs::create_dir_all(&dir)
            .and_then(|()| clap_mangen::generate_to(root, &dir))
            .map_err(|error| anyhow!("{dir:?}: {error}"))?,
        GenerateCommand::Reference => {
            root.build();
            text.extend(b"# Command reference\n\n`holdfast generate reference` writes this page.\n");
            text.extend(sections(&mut root, true).bytes());
        }
    }
    match std::io::stdout().write_all(&text) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        outcome => Ok(outcome?),
    }
}

/// The options that all commands share are listed once, at the root.
fn sections(command: &mut Command, is_root: bool) -> String {
    let usage = command.render_usage().to_string().replace("Usage: ", "");
    let name = command.get_bin_name().unwrap_or(command.get_name());
    let about = command.get_long_about().or(command.get_about()).map(ToString::to_string).unwrap_or_default();
    let mut text = format!("\n## {name}\n\n{about}\n\n```\n{usage}\n```\n");
    let is_shared = |arg: &Arg| !is_root && arg.get_help_heading().is_some();
    let listed =
        command.get_arguments().filter(|arg| !arg.is_hide_set() && arg.get_id() != "help" && !is_shared(arg));
    let rows: String = listed.map(row).collect();
    if !rows.is_empty() {
        text += &format!("\n| Argument | Meaning |\n|---|---|\n{rows}");
    }
    text.extend(command.get_subcommands_mut().map(|inner| sections(inner, false)));
    text
}

fn row(arg: &Arg) -> String {
    let mut meaning = arg.get_help().map(ToString::to_string).unwrap_or_default();
    if arg.get_action().takes_values() {
        let choices: Vec<String> =
            arg.get_possible_values().iter().map(|value| value.get_name().into()).collect();
        if !choices.is_empty() {
            meaning += &format!(" [one of: {}]", choices.join(", "));
        }
        meaning
            .extend(arg.get_default_values().iter().map(|value| format!(" [default: {}]", value.display())));
    }
    meaning.extend(arg.get_env().map(|name| format!(" [variable: `{}`]", name.display())));
    let short = arg.get_short().map(|letter| format!("`-{letter}`, ")).unwrap_or_default();
    format!("| {short}`{arg}` | {} |\n", meaning.trim().replace('|', "\\|"))
}
