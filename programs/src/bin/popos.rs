fn main() -> std::process::ExitCode {
    popos::cli::popos()
}
