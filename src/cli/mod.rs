//! The command line. Exit status: 0 done, 1 refused, 2 wrong usage.

mod audit;
mod convert;
mod demo;
mod demo_channel;
mod destination;
mod export;
mod hybrid;
mod opener;
mod purge;
mod rtp;
mod titles;
mod token;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{ArgGroup, CommandFactory, Parser, Subcommand};

use crate::config::{Overrides, unreachable_routes};
use crate::proxy::{self, Launch};

const ABOUT: &str = "\
hasdash is a caching reverse proxy for video catalogs in HAS, the HTTP Adaptive Streaming of the Open IPTV Forum. \
It serves them as MPEG-DASH and HLS, and serves DASH to old terminals as HAS.

Try `hasdash demo`, and then `hasdash serve --origin URL`. Packages keep the configuration in \
/etc/hasdash/hasdash.toml, and the manual in /usr/share/doc/hasdash.";

/// Serves OIPF HAS catalogs as MPEG-DASH, and DASH as HAS
#[derive(Debug, Parser)]
#[command(name = "hasdash", version, long_about = ABOUT)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Serve a built-in sample catalog through the proxy, and print URLs to try
    Demo(demo::DemoArguments),
    /// Run the proxy in front of an origin
    #[command(group(ArgGroup::new("source").args(["origin", "config"]).required(true).multiple(true)))]
    Serve {
        /// A TOML file; flags and HASDASH_* variables override it
        #[arg(long, value_name = "FILE", env = "HASDASH_CONFIG")]
        config: Option<PathBuf>,
        #[command(flatten)]
        overrides: Overrides,
    },
    /// Convert one manifest: the result goes to standard output, findings to standard error
    Convert(convert::ConvertArguments),
    /// Say of each title whether it will play, on what, and what is wrong with it
    Audit(audit::AuditArguments),
    /// Write titles as plain files that any web server or bucket can serve
    Export(export::ExportArguments),
    /// Tie a broadcast to an MPD, for hybrid delivery
    #[command(subcommand)]
    Hybrid(hybrid::HybridCommand),
    /// Make every replica forget a path, and report each
    Purge(purge::PurgeArguments),
    /// Print an EdgeAuth token, for trying a guarded route out
    Token(token::TokenArguments),
    /// Check a configuration file, with its plugins and certificates
    CheckConfig {
        file: PathBuf,
        #[command(flatten)]
        overrides: Overrides,
    },
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
    /// Write a manual page for each command into a folder
    ManPages { folder: PathBuf },
}

pub fn main() -> ExitCode {
    let done = |()| ExitCode::SUCCESS;
    let result = match Cli::parse().command {
        Command::Demo(arguments) => demo::run(arguments).map(done),
        Command::Serve { config, overrides } => proxy::run(
            Launch {
                file: config,
                overrides,
            },
            async |_, _| Ok(()),
        )
        .map(done),
        Command::Convert(arguments) => convert::run(&arguments).map(done),
        Command::Audit(arguments) => audit::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
        Command::Hybrid(command) => hybrid::run(&command).map(done),
        Command::Purge(arguments) => purge::run(&arguments).map(done),
        Command::Token(arguments) => token::run(&arguments).and_then(print).map(done),
        Command::CheckConfig { file, overrides } => check_config(&file, overrides).map(done),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "hasdash", &mut script);
            print(script).map(done)
        }
        Command::ManPages { folder } => std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), &folder))
            .map_err(|cause| format!("{}: {cause}", folder.display()))
            .map(done),
    };

    result.unwrap_or_else(|cause| {
        complain(format_args!("hasdash: {cause}"));
        ExitCode::FAILURE
    })
}

fn check_config(file: &Path, overrides: Overrides) -> Result<(), String> {
    let launch = Launch {
        file: Some(file.to_owned()),
        overrides,
    };
    let routes = launch.check()?.routes;

    let file = file.display();
    for warning in unreachable_routes(&routes) {
        complain(format_args!("hasdash: warning: {file}: {warning}"));
    }
    print(format!("{file}: valid, with {} route(s)\n", routes.len()))
}

/// Writes to standard output. A reader that has had enough, as `head` has, is no error.
fn print(bytes: impl AsRef<[u8]>) -> Result<(), String> {
    let mut out = std::io::stdout().lock();
    match out.write_all(bytes.as_ref()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {cause}"))
        }
        _ => Ok(()),
    }
}

fn complain(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// Beside a thread for each core, it has `waiting` more for work that blocks. Each keeps memory of its own.
fn runtime(waiting: usize) -> Result<tokio::runtime::Runtime, String> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);

    tokio::runtime::Builder::new_current_thread()
        .max_blocking_threads(cores + waiting)
        .enable_all()
        .build()
        .map_err(|cause| cause.to_string())
}
