//! What a gcc-style command line says about preprocessing. What changes nothing is dropped, and the rest is reported.

mod cl;
mod tables;
mod toolchain;
pub mod vendor;
mod words;

use std::path::{Path, PathBuf};

use super::{Name, paths};
pub use tables::is_layout;
pub use toolchain::{Family, Toolchain};
pub use words::{read_text, split_command, split_lines};

/// A list of flags for all the files in its folder and below.
pub const FILE_NAME: &str = "compile_flags.txt";

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Flags {
    pub toolchain: Toolchain,
    pub folders: Vec<Folder>,
    /// `-D` and `-U`, in order, as directives.
    pub macros: String,
    /// `-imacros`.
    pub macro_files: Vec<String>,
    /// `-include`.
    pub forced_includes: Vec<String>,
    /// Flags that change predefined macros or layouts, and that are safe to show to the compiler.
    pub dialect: Vec<String>,
    pub sysroot: Option<PathBuf>,
    /// The last `-fmacro-prefix-map`: how `__FILE__` starts, and how it is to start instead.
    pub prefix_map: Option<(Name, Name)>,
}

/// The parts of the include path, in the order they are searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Chain {
    Quote,
    Angle,
    System,
    Compiler,
    After,
    /// Guessed from the layout of the workspace. Late, so that it never hides a system header.
    Inferred,
    /// The built-in stand-ins for a C library.
    StandIn,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Folder {
    pub chain: Chain,
    /// Canonical.
    pub path: Name,
    /// As on the command line, which is how `__FILE__` shows it.
    pub spelled: Name,
}

impl Folder {
    pub fn new(chain: Chain, path: &Path) -> Folder {
        Folder { chain, path: Name::of_path(path), spelled: Name::of_path(path) }
    }
}

/// What else a command line held.
#[derive(Debug, Default)]
pub struct Remainders {
    /// The flags that may change the code, and that are not followed.
    pub unknown: Vec<String>,
    /// Why response files could not be read.
    pub errors: Vec<String>,
    /// The value of `-x`.
    pub language: Option<String>,
}

/// Whether a word is a flag whose value is the next word.
pub fn takes_value(word: &str) -> bool {
    tables::words(tables::WITH_VALUE).any(|flag| flag == word)
}

/// A long spelling as the short one. A value after `=` is attached to it.
fn shortened(word: &str) -> String {
    let shorten = |&(long, short): &(&str, &str)| match word.strip_prefix(long)? {
        "" => Some(short.to_owned()),
        rest => Some(format!("{short}{}", rest.strip_prefix('=')?)),
    };
    tables::LONG_SPELLINGS.iter().find_map(shorten).unwrap_or_else(|| word.to_owned())
}

/// Drops the flags that a pattern of `.clangd` stands for, in any spelling and together with their values.
pub fn remove(pattern: &str, arguments: &mut Vec<String>) {
    let normal = |word: &str| shortened(word).replacen("--target=", "-target", 1);
    let option = |word: &str| tables::words(tables::WITH_VALUE).find(|flag| word.starts_with(flag));
    let pattern = normal(pattern);
    let is_removed = |flag: &str| match pattern.strip_suffix('*') {
        Some(start) => flag.starts_with(start),
        None if takes_value(&pattern) => option(flag) == Some(&pattern),
        None if pattern.ends_with('=') || matches!(&*pattern, "-O" | "-W") => flag.starts_with(&pattern),
        None => flag == pattern,
    };
    let mut rest = std::mem::take(arguments).into_iter();
    while let Some(flag) = rest.next() {
        let value = if takes_value(&shortened(&flag)) { rest.next() } else { None };
        let attached = value.as_deref().unwrap_or_default();
        if !is_removed(&format!("{}{attached}", normal(&flag))) && !is_removed(&format!("{flag}{attached}")) {
            arguments.extend([flag].into_iter().chain(value));
        }
    }
}

/// A compiler's arguments, with the response files read.
pub struct Command {
    pub toolchain: Toolchain,
    pub arguments: Vec<String>,
    errors: Vec<String>,
}

impl Command {
    /// Paths are relative to `directory`.
    pub fn new(mut toolchain: Toolchain, arguments: &[String], directory: &Path) -> Command {
        let in_gcc_words = |arguments: Vec<String>| match toolchain.family {
            Family::Vendor(vendor, _) => vendor.translate(&arguments),
            _ => arguments,
        };
        let arguments = in_gcc_words(arguments.iter().flat_map(|word| words::split_pasted(word)).collect());
        let (arguments, errors) = words::expand_response_files(arguments, directory);
        let mut arguments = in_gcc_words(arguments);
        if let Some(program) = toolchain.program.as_mut().filter(|program| program.contains('/')) {
            *program = directory.join(&*program).to_string_lossy().into_owned();
        }
        if arguments.iter().any(|word| word == "--driver-mode=cl") {
            toolchain.family = Family::ClangCl;
        }
        if toolchain.takes_slash_flags() {
            arguments = cl::translate(&arguments);
        }
        Command { toolchain, arguments, errors }
    }

    /// Words that are not flags are passed over, and with them the input files.
    pub fn parse(self, directory: &Path) -> (Flags, Remainders) {
        let (arguments, errors) = words::expand_response_files(self.arguments, directory);
        let mut flags = Flags { toolchain: self.toolchain, ..Flags::default() };
        let mut remainders = Remainders { errors: [self.errors, errors].concat(), ..Remainders::default() };
        flags.extend(&arguments, directory, &mut remainders);
        (flags, remainders)
    }
}

impl Flags {
    pub fn is_for_kernel(&self) -> bool {
        self.macros.contains("#define __KERNEL__ ")
    }

    fn extend(&mut self, arguments: &[String], directory: &Path, remainders: &mut Remainders) {
        let mut prefix = String::new();
        let arguments: Vec<String> = arguments.iter().map(|word| shortened(word)).collect();
        let mut rest = arguments.iter().filter(|word| !matches!(&***word, "-Xclang" | "-Xpreprocessor"));
        while let Some(word) = rest.next() {
            let is_slash_flag = (word.starts_with("/D") || word.starts_with("/I"))
                && !Path::new(word).exists()
                && !word.ends_with(".c");
            if is_slash_flag {
                let pair: Vec<String> =
                    [word].into_iter().chain(rest.by_ref().take(usize::from(word.len() == 2))).cloned().collect();
                self.extend(&cl::translate(&pair), directory, remainders);
            } else if !word.starts_with('-') {
                // A dash from a word processor.
                remainders.unknown.extend(word.starts_with(['\u{2013}', '\u{2014}', '\u{2212}']).then(|| word.clone()));
            } else if word == "-I-" {
                self.folders
                    .iter_mut()
                    .filter(|folder| folder.chain == Chain::Angle)
                    .for_each(|folder| folder.chain = Chain::Quote);
            } else if let Some(list) = word.strip_prefix("-Wp,") {
                self.extend(&list.split(',').map(str::to_owned).collect::<Vec<_>>(), directory, remainders);
            } else if let Some(("-fmacro-prefix-map" | "-ffile-prefix-map", map)) = word.split_once('=') {
                self.prefix_map = map.split_once('=').map(|(old, new)| (Name::new(old), Name::new(new)));
            } else if let Some((flag @ ("-fsanitize" | "-fno-sanitize"), list)) = word.split_once('=') {
                self.sanitize(list, flag == "-fsanitize");
            } else if tables::is_dialect(word) {
                self.dialect.push(word.clone());
            } else if let Some(flag) = tables::words(tables::WITH_VALUE).find(|flag| word.starts_with(flag)) {
                let value = match &word[flag.len()..] {
                    "" => rest.next().map_or("", String::as_str),
                    attached if flag.starts_with("--") || flag == "-specs" => {
                        attached.strip_prefix('=').unwrap_or(attached)
                    }
                    attached => attached,
                };
                match flag {
                    "-x" => remainders.language = (value != "none").then(|| value.to_owned()),
                    "-iprefix" => value.clone_into(&mut prefix),
                    "-iwithprefix" => self.add_folder(Chain::After, &format!("{prefix}{value}"), directory),
                    "-iwithprefixbefore" => self.add_folder(Chain::Angle, &format!("{prefix}{value}"), directory),
                    _ if self.set(flag, value, directory) => {}
                    _ => remainders.unknown.push(format!("{flag} {value}")),
                }
            } else if !tables::is_harmless(word) {
                remainders.unknown.push(word.clone());
            }
        }
    }

    fn sanitize(&mut self, list: &str, is_on: bool) {
        for name in list.split(',') {
            let is_named =
                |flag: &String| flag.strip_prefix("-fsanitize=").is_some_and(|on| on == name || name == "all");
            self.dialect.retain(|flag| !is_named(flag));
            if is_on {
                self.dialect.push(format!("-fsanitize={name}"));
            }
        }
    }

    /// As `-std=` names it.
    pub fn standard(&self) -> Option<&str> {
        self.dialect
            .iter()
            .rev()
            .find_map(|flag| if flag == "-ansi" { Some("c90") } else { flag.strip_prefix("-std=") })
    }

    /// Whether the last of a flag such as `-fshort-enums` and its `no-` form is the former.
    pub fn switch(&self, flag: &str) -> Option<bool> {
        let opposite = format!("{}no-{}", &flag[..2], &flag[2..]);
        self.dialect.iter().rfind(|given| *given == flag || **given == opposite).map(|last| last == flag)
    }

    /// What follows the last flag that starts with `prefix`.
    pub fn value(&self, prefix: &str) -> Option<&str> {
        self.dialect.iter().rev().find_map(|flag| flag.strip_prefix(prefix))
    }

    /// With commas between them.
    pub fn sanitizers(&self) -> Name {
        Name::new(self.dialect.iter().filter_map(|flag| flag.strip_prefix("-fsanitize=")).collect::<Vec<_>>().join(","))
    }

    pub fn append(&mut self, later: &Flags) {
        self.toolchain.append(&later.toolchain);
        self.folders.extend(&later.folders);
        self.macros += &later.macros;
        self.macro_files.extend_from_slice(&later.macro_files);
        self.forced_includes.extend_from_slice(&later.forced_includes);
        self.dialect.extend_from_slice(&later.dialect);
        self.prefix_map = later.prefix_map.or(self.prefix_map);
        self.sysroot = later.sysroot.clone().or(self.sysroot.take());
    }

    /// Returns whether the flag is followed.
    fn set(&mut self, flag: &str, value: &str, directory: &Path) -> bool {
        let line = value.lines().next().unwrap_or_default();
        match flag {
            "-I" => self.add_folder(Chain::Angle, value, directory),
            "-iquote" => self.add_folder(Chain::Quote, value, directory),
            "-isystem" | "-internal-isystem" | "-internal-externc-isystem" => {
                self.add_folder(Chain::System, value, directory)
            }
            "-iwithsysroot" => self.add_folder(Chain::System, &format!("={value}"), directory),
            "-idirafter" | "-isystem-after" | "--embed-dir" => self.add_folder(Chain::After, value, directory),
            "-D" => {
                let (name, body) = line.split_once('=').unwrap_or((line, "1"));
                // The empty line keeps a final backslash from joining the next directive to this one.
                self.macros += &format!("#define {name} {body}\n\n");
            }
            "-U" => self.macros += &format!("#undef {line}\n"),
            "-include" if self.forced_includes.iter().any(|earlier| earlier == line) => {}
            "-include" => self.forced_includes.push(line.to_owned()),
            // The header that it was made from does as well.
            "-include-pch" => {
                let stem = Path::new(line).with_extension("");
                let header = [stem.clone(), stem.with_extension("h")]
                    .into_iter()
                    .find(|header| directory.join(header).is_file());
                return header.is_some_and(|header| self.set("-include", &header.to_string_lossy(), directory));
            }
            "-std=" if tables::is_dialect(&format!("-std={value}")) => self.dialect.push(format!("-std={value}")),
            "-std=" => return false,
            // Only clang has these.
            "--target" | "-target" | "-triple" | "-arch" => {
                let triple = if flag == "-arch" { format!("{line}-apple-darwin") } else { line.to_owned() };
                self.toolchain.triple = Some(triple);
                if matches!(self.toolchain.family, Family::Cc | Family::Gcc) {
                    self.toolchain.family = Family::Clang;
                }
            }
            "-imacros" => self.macro_files.push(line.to_owned()),
            "--sysroot" | "-isysroot" => self.sysroot = Some(paths::canonical(&directory.join(value))),
            // These choose only what is linked.
            "-specs" | "--specs" if matches!(value, "nosys.specs" | "nano.specs" | "rdimon.specs") => {}
            _ => return !tables::words(tables::UNSUPPORTED_WITH_VALUE).any(|unsupported| unsupported == flag),
        }
        true
    }

    fn add_folder(&mut self, chain: Chain, spelled: &str, directory: &Path) {
        let path = match (spelled.strip_prefix('=').or(spelled.strip_prefix("$SYSROOT")), &self.sysroot) {
            (Some(inside), Some(sysroot)) => sysroot.join(inside.trim_start_matches('/')),
            (inside, _) => directory.join(inside.unwrap_or(spelled)),
        };
        self.folders.push(Folder { chain, path: Name::of_path(&paths::canonical(&path)), spelled: Name::new(spelled) });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(command: &str) -> (Flags, Remainders) {
        let (words, directory) = (split_command(command).unwrap(), Path::new("/no/such/build"));
        let (toolchain, arguments) = Toolchain::of_command(&words);
        Command::new(toolchain, arguments, directory).parse(directory)
    }

    #[test]
    fn reads_values_attached_or_apart() {
        let (flags, remainders) = parse(
            "ccache gcc -Wp,-MMD,.a.d,-DW -I ../inc -isystem/opt/x -D 'F(x)=x y' -UG -include k.h -o -a.o -c a.c -zap -q",
        );
        let folders: Vec<_> = flags.folders.iter().map(|folder| (folder.chain, folder.path.to_string())).collect();
        assert_eq!(folders, [(Chain::Angle, "/no/such/inc".into()), (Chain::System, "/opt/x".into())]);
        assert_eq!(flags.macros, "#define W 1\n\n#define F(x) x y\n\n#undef G\n");
        assert_eq!(flags.forced_includes, ["k.h"]);
        assert_eq!(remainders.unknown, ["-q"]);
    }

    #[test]
    fn what_may_change_the_code_is_followed_or_reported() {
        let (flags, remainders) = parse(
            "cc -fno-omit-frame-pointer -ffunction-sections -mtune=generic -fsanitize=address,undefined,leak \
             -fno-sanitize=leak --std c11 -fsso-struct=big-endian -mint8 -trigraphs -specs=mine.specs -include-pch no.pch",
        );
        assert_eq!(flags.dialect, ["-fsanitize=address", "-fsanitize=undefined", "-std=c11"]);
        let reported = ["-fsso-struct=big-endian", "-mint8", "-trigraphs", "-specs mine.specs", "-include-pch no.pch"];
        assert_eq!(remainders.unknown, reported);
    }

    #[test]
    fn reads_the_words_of_cl() {
        let (flags, remainders) =
            parse(r#"C:\bin\clang-cl.exe /nologo /W4 /DA#2 -D "B=\"b\"" /I..\inc /Zp4 /Za /c /Users/a.c"#);
        assert_eq!(flags.macros, "#define A 2\n\n#define B \"b\"\n\n");
        assert_eq!(flags.folders[0].path.to_string(), "/no/such/inc");
        assert_eq!((flags.dialect, remainders.unknown), (vec!["-fpack-struct=4".to_owned()], vec!["-Za".to_owned()]));
    }

    #[test]
    fn a_line_is_one_word_unless_it_has_several_flags() {
        let split = |line| split_lines([line]).join("|");
        assert_eq!(split("-Wall  -I inc -DA=\"b c\" # -DOFF"), "-Wall|-I|inc|-DA=b c");
        assert_eq!(split("-DGREETING=\"hello -world\""), "-DGREETING=\"hello -world\"");
        assert_eq!(split("-DLESS=(a -b)"), "-DLESS=(a -b)");
        assert_eq!(split("-isystem my headers"), "-isystem|my headers");
        assert_eq!(split("# -DOFF"), "");
        assert_eq!(split_lines(["-I", "/opt/my headers", "-D", "A=b c"]), ["-I", "/opt/my headers", "-D", "A=b c"]);
    }

    #[test]
    fn a_pasted_space_separates_flags_but_not_the_parts_of_a_path() {
        let (flags, _) = parse("cc\u{a0}-O2\u{a0}-DA -D\u{a0}B '-DC\u{202f}-DD' -I/my\u{3000}inc\u{a0}-DE");
        assert_eq!(flags.macros.replace("#define ", "").replace(" 1\n\n", ""), "ABCDE");
        assert_eq!(flags.folders[0].path.to_string(), "/my\u{3000}inc");
    }

    #[test]
    fn a_flag_is_removed_in_any_spelling() {
        let left = |pattern| {
            let line = "-Ia --include-directory b -include c -include-pch d -march=x --target=e -DF -D FG";
            let mut arguments = split_command(line).unwrap();
            remove(pattern, &mut arguments);
            line.split(' ').filter(|word| arguments.iter().all(|kept| kept != word)).collect::<Vec<_>>().join(" ")
        };
        let removed = ["-I", "-include", "-march=", "-target", "-DF", "-DF*"].map(left);
        assert_eq!(removed, ["-Ia --include-directory b", "-include c", "-march=x", "--target=e", "-DF", "-DF -D FG"]);
    }

    #[test]
    fn only_harmless_flags_reach_the_compiler() {
        let (flags, _) = parse(
            "cc -O2 -fplugin=./p.so -B. -specs=s -wrapper w -std=gnu11 -mllvm -load -m32 -march=/x -MD -fshort-wchar \
             -fdump-tree-all --sysroot=/s -Xclang -load -save-temps",
        );
        assert_eq!(flags.dialect, ["-O2", "-std=gnu11", "-m32", "-fshort-wchar"]);
    }
}
