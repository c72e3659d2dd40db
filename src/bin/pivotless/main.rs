//! The `pivotless` command.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod huge_pages;

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[global_allocator]
static ALLOCATOR: huge_pages::HugePages = huge_pages::HugePages;

fn main() -> std::process::ExitCode {
    let mut arguments = std::env::args_os();
    let name = arguments.next().unwrap_or_default();
    pivotless::command::run(&[std::env::current_exe().map_or(name, Into::into)], &arguments.collect::<Vec<_>>()).into()
}
