fn main() -> std::process::ExitCode {
    popos_challenger::flags::main()
}
