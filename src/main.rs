//! The `skiff` command.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod allocator;
mod shell;

#[global_allocator]
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    allocator::tune();
    shell::main()
}
