//! The `twogrid` program.

fn main() {
    twogrid::command_line()
}
