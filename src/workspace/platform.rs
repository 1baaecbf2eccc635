//! Whether a unit is meant for its target, going by what stops it from compiling and by the systems that its path names.

use std::path::Path;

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

/// A unit that the build compiles is meant for its target, whatever it is called.
pub fn fitness(unit: &Unit, root: &Path, is_built: bool) -> Fitness {
    let triple = unit.target().to_string();
    let file = &unit.spec().file;
    let path = file.strip_prefix(root).unwrap_or(file).to_string_lossy().to_lowercase();
    let words: Vec<&str> = path.split(|letter: char| !letter.is_ascii_alphanumeric()).collect();
    let (own, others): (Vec<&System>, Vec<&System>) =
        SYSTEMS.iter().partition(|(system, ..)| is_target(system, &triple));
    let names = |systems: &[&System]| systems.iter().any(|it| it.1.iter().any(|word| words.contains(word)));

    let problems = unit.problems();
    let missing = || problems.iter().filter(|problem| problem.kind == ProblemKind::MissingHeader);
    let is_refused = problems.iter().any(|problem| problem.kind == ProblemKind::ErrorDirective);
    let lacks_system_header = missing().any(|problem| {
        let mut headers = others.iter().flat_map(|system| system.2);
        headers.any(|header| {
            ["`", "<", "\""].iter().any(|opening| problem.message.contains(&format!("{opening}{header}")))
        })
    });
    let fails = is_refused || missing().next().is_some();
    let is_unix = !is_target("windows", &triple) && (words.contains(&"unix") || words.contains(&"posix"));
    match (names(&own), names(&others)) {
        _ if is_built => Fitness::Portable,
        _ if lacks_system_header => Fitness::Foreign,
        (false, true) if fails => Fitness::Foreign,
        (false, true) => Fitness::Doubtful,
        _ if fails => Fitness::Doubtful,
        (true, _) => Fitness::Native,
        _ if is_unix => Fitness::Kindred,
        _ => Fitness::Portable,
    }
}
