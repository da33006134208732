fn main() -> std::process::ExitCode {
    popos_relayer::flags::main()
}
