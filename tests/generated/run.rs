//! Compiles and runs generated programs, and reads what they report.

use std::collections::HashMap;
use std::fmt::Write;
use std::ops::Range;
use std::path::Path;
use std::process::Command;

use crate::generator::UNITS;

#[derive(Default)]
pub struct Run {
    /// For each watch and each time that it ran: the call that it ran in, and its values.
    pub watches: HashMap<usize, Vec<(u64, [u64; 4])>>,
    /// The variables that pointers can point into, with their addresses.
    pub objects: Vec<(String, Range<u64>)>,
    /// A pool's piece is listed as well as the block that it was cut from.
    pub blocks: Vec<Block>,
}

/// The name of a file, and a line.
pub type Line = (String, u64);

pub struct Block {
    pub addresses: Range<u64>,
    pub allocation: Line,
    /// The innermost generated statement that was running.
    pub statement: Line,
}

impl Run {
    fn parse(report: &str) -> Run {
        let mut run = Run::default();
        for line in report.lines() {
            let words: Vec<&str> = line.split(' ').collect();
            let number = |index: usize| words[index].parse::<u64>().unwrap();
            let place = |index: usize| (words[index].rsplit('/').next().unwrap().into(), number(index + 1));
            match words[0] {
                "block" => run.blocks.push(Block {
                    addresses: number(1)..number(1) + number(2),
                    allocation: place(3),
                    statement: place(5),
                }),
                "object" => run.objects.push((words[1].into(), number(2)..number(2) + number(3))),
                _ => run.watches.entry(number(2) as usize).or_default().push((number(1), [3, 4, 5, 6].map(number))),
            }
        }
        run
    }
}

/// Each program lies in the subfolder named after its seed.
pub fn run_all(compiler: &str, folder: &Path, seeds: &[u64]) -> Vec<Run> {
    let files = |seed| ["support.c".into()].into_iter().chain(UNITS.map(|unit| format!("{seed}/{unit}"))).collect();
    reports(compiler, folder, seeds, files).iter().map(|report| Run::parse(report)).collect()
}

/// What each program prints. They are built into one executable, because starting the compiler and the linker costs
/// more than the rest.
pub fn reports(compiler: &str, folder: &Path, seeds: &[u64], files: impl Fn(u64) -> Vec<String>) -> Vec<String> {
    let mut driver = format!("{}int main(void) {{\n", include_str!("driver.c"));
    let mut command = Command::new(compiler);
    for seed in seeds {
        writeln!(driver, "  int main{seed}(void); srand({seed}); main{seed}(); puts(\"end\");").unwrap();
        let includes = files(*seed).iter().map(|file| format!("#include \"{file}\"\n")).collect::<String>();
        let whole = format!("#define main main{seed}\n{includes}");
        std::fs::write(folder.join(format!("{seed}.c")), whole).unwrap();
        command.arg(format!("{seed}.c"));
    }
    std::fs::write(folder.join("driver.c"), driver + "}\n").unwrap();
    let built = command.args(["-w", "-pipe", "-DRUNNING", "driver.c", "-o", "all"]).current_dir(folder).status();
    assert!(built.unwrap_or_else(|error| panic!("cannot start `{compiler}`: {error}")).success());
    let output = Command::new(folder.join("all")).output().unwrap();
    assert!(output.status.success(), "a generated program among {seeds:?} crashed");
    String::from_utf8(output.stdout).unwrap().split_terminator("end\n").map(String::from).collect()
}
