//! Whether a unit is meant for its target, going by what stops it from compiling and by the systems that its path names.

use std::path::Path;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::lower::Program;
use crate::preprocess::Unit;
use crate::source::ProblemKind;

/// In order of preference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fitness {
    /// It is for another platform, and belongs to no program.
    Foreign,
    /// It does not compile as it is, or its path names another system. It is linked only if nothing else will do.
    Doubtful,
    Portable,
    /// Its path names the target's family of systems.
    Kindred,
    Native,
}

/// Its word in a target triple, the words that projects use for it, and its own headers.
type System = (&'static str, &'static [&'static str], &'static [&'static str]);

const SYSTEMS: &[System] = &[
    ("linux", &["linux"], &["linux/", "sys/epoll.h", "sys/inotify.h"]),
    ("android", &["android"], &["android/"]),
    (
        "windows",
        &["win", "win32", "win64", "windows", "wince", "mingw", "msvc", "w32"],
        &["windows.h", "winsock2.h", "ws2tcpip.h", "io.h", "direct.h", "process.h", "tchar.h", "conio.h", "crtdbg.h"],
    ),
    ("cygwin", &["cygwin", "msys"], &["sys/cygwin.h"]),
    (
        "darwin",
        &["darwin", "macos", "osx", "apple", "mac", "ios"],
        &["mach/", "mach-o/", "CoreFoundation/", "TargetConditionals.h"],
    ),
    ("bsd", &["bsd", "freebsd", "netbsd", "openbsd", "dragonfly", "kqueue"], &["sys/event.h", "kvm.h", "sys/sysctl.h"]),
    ("solaris", &["solaris", "sunos", "illumos", "evport"], &["port.h", "kstat.h"]),
    ("aix", &["aix", "ibmi", "os400"], &["procinfo.h", "sys/pollset.h", "libperfstat.h"]),
    ("zos", &["os390", "zos"], &[]),
    ("haiku", &["haiku", "beos"], &["OS.h"]),
    ("qnx", &["qnx"], &["sys/neutrino.h"]),
    ("hurd", &["hurd"], &["hurd.h"]),
    ("dos", &["dos", "msdos", "os2", "vms", "amiga"], &["dos.h", "os2.h"]),
];

fn is_target(system: &str, triple: &str) -> bool {
    triple.contains(system) || system == "windows" && triple.contains("mingw")
}

/// Whether a header comes with some system, and not with this target's.
pub fn is_header_of_another_system(header: &str, triple: &str) -> bool {
    let mut headers = SYSTEMS.iter().filter(|(system, ..)| !is_target(system, triple)).flat_map(|system| system.2);
    headers.any(|own| header.to_lowercase().starts_with(&own.to_lowercase()))
}

/// What a unit's path and problems say.
struct Signs {
    is_built: bool,
    names_own_system: bool,
    names_other_system: bool,
    names_family: bool,
    lacks_system_header: bool,
    missing_headers: Vec<String>,
    is_refused: bool,
}

impl Signs {
    fn of(unit: &Unit, root: &Path) -> Signs {
        let (triple, file, problems) = (unit.target().to_string(), &unit.spec().file, unit.problems());
        let path = file.strip_prefix(root).unwrap_or(file).to_string_lossy().to_lowercase();
        let words: Vec<&str> = path.split(|letter: char| !letter.is_ascii_alphanumeric()).collect();
        let named = || SYSTEMS.iter().filter(|system| system.1.iter().any(|word| words.contains(word)));
        let missing_headers: Vec<String> =
            problems.iter().filter_map(|it| it.missing_header()).map(Into::into).collect();
        Signs {
            is_built: unit.spec().is_built,
            names_own_system: named().any(|system| is_target(system.0, &triple)),
            names_other_system: named().any(|system| !is_target(system.0, &triple)),
            names_family: !is_target("windows", &triple) && (words.contains(&"unix") || words.contains(&"posix")),
            lacks_system_header: missing_headers.iter().any(|header| is_header_of_another_system(header, &triple)),
            missing_headers,
            is_refused: problems.iter().any(|problem| problem.kind == ProblemKind::ErrorDirective),
        }
    }
}

/// By unit. One that the build compiles is meant for its target, whatever it is called.
pub fn fitness_of_units(program: &Program, root: &Path) -> Vec<Fitness> {
    let signs: Vec<Signs> = program.units.par_iter().map(|(_, unit)| Signs::of(unit, root)).collect();
    // What ordinary units lack too, such as a `config.h`, is a fault of the set-up. So is whatever follows from it.
    let ordinary = signs.iter().filter(|unit| !unit.names_other_system && !unit.lacks_system_header);
    let lacked_by_all: FxHashSet<&String> = ordinary.flat_map(|unit| &unit.missing_headers).collect();
    let fitness = |unit: &Signs| {
        let fails = unit.is_refused || !unit.missing_headers.is_empty();
        let is_excused = unit.missing_headers.iter().any(|header| lacked_by_all.contains(header));
        match (unit.names_own_system, unit.names_other_system) {
            _ if unit.is_built => Fitness::Portable,
            _ if unit.lacks_system_header => Fitness::Foreign,
            (false, true) if fails && !is_excused => Fitness::Foreign,
            (false, true) => Fitness::Doubtful,
            _ if fails => Fitness::Doubtful,
            (true, _) => Fitness::Native,
            _ if unit.names_family => Fitness::Kindred,
            _ => Fitness::Portable,
        }
    };
    signs.iter().map(fitness).collect()
}
