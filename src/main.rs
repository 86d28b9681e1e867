//! The `uplift` program.

fn main() -> std::process::ExitCode {
    uplift::run_cli()
}
